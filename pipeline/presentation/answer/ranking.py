"""A regime's equilibria in words: how many there are, and which are best and worst for whom."""

from collections import defaultdict

from pipeline.presentation.answer.formatting import aligned, amounts, caveat, counted
from solvers.errors import listed
from solvers.market import Market
from solvers.result import Equilibria, Equilibrium, measures, ranking_key

_MOST_ROWS = 10
_MOST_LETTERS = 60


def count_line(equilibria: Equilibria) -> str:
    """How many were found, and what is proven about any others."""
    pure = sum(result.is_pure for result in equilibria.found)
    count = counted(pure, "pure equilibrium", "pure equilibria")
    if not equilibria.pure_complete:
        words = f"incomplete, with {count} found before a limit was reached"
    else:
        words = f"{count}, and there is no other" if pure else "there is no pure equilibrium"
    if mixed := len(equilibria.found) - pure:
        words += f"; a sample of {counted(mixed, 'mixed one')}"
    return words + (caveat(equilibria.found) if equilibria.found else "")


def titles(equilibria: Equilibria) -> dict[int, str]:
    """For whom an equilibrium is the best or the worst, by its number."""
    number = {id(result): k for k, result in enumerate(equilibria.found, 1)}
    held: dict[int, dict[str, list[str]]] = defaultdict(lambda: {"best": [], "worst": []})
    for measure in measures(len(equilibria.found[0].payoff))[:-1] if len(number) > 1 else ():
        who = "the franchiser" if measure == "franchiser" else measure.replace("_", " ")
        worst, best = equilibria.extremes(measure)
        if _differ(measure, worst, best):
            held[number[id(best)]]["best"].append(who)
            held[number[id(worst)]]["worst"].append(who)
    return {
        k: "; ".join(f"{end} for {listed(who)}" for end, who in ends.items() if who)
        for k, ends in held.items()
    }


def _differ(measure: str, worst: Equilibrium, best: Equilibrium) -> bool:
    low, high = ranking_key(measure, worst), ranking_key(measure, best)
    # Without royalties the franchiser earns nothing, and is taken to want demand served.
    key = 1 if measure == "franchiser" and not high[0] else 0
    return high[key] - low[key] > 1e-9 * high[key]


def ranking(market: Market, equilibria: Equilibria, full: bool) -> list[str]:
    """A table from player 1's best to its worst. A long one is cut to the extremes."""
    lines = [f"{equilibria.regime}, all equilibria: {count_line(equilibria)}"]
    if not (found := equilibria.found):
        return lines
    title = titles(equilibria)
    numbers = sorted(range(1, len(found) + 1), key=lambda k: found[k - 1].payoff, reverse=True)
    if not full and len(found) > _MOST_ROWS:
        numbers = [k for k in numbers if k in title] or numbers[:1]
    royalties = bool(market.royalty.any())
    players = [f"player {k}" for k in range(1, market.player_count + 1)]
    rows = [["number", *players, "franchiser" if royalties else "served", "bids"]]
    every = [each for k in numbers for each in found[k - 1].payoff]
    for k in numbers:
        result = found[k - 1]
        third = result.franchiser if royalties else result.demand_served
        figures = amounts([*result.payoff, third, *every])[: len(players) + 1]
        rows.append([str(k), *figures, _bids(result)])
        if k in title:
            rows.append([*[""] * (len(players) + 2), f"({title[k]})"])
    lines += [f"  {line}" for line in aligned(rows)]
    if rest := len(found) - len(numbers):
        lines.append(f"  and {rest:,} more within these ranges; --full lists them")
    return lines


def _bids(result: Equilibrium) -> str:
    if not result.is_pure:
        return f"mixed, over {listed(str(len(each)) for each in result.strategies)} sets"
    bids = [mixture[0].sites for mixture in result.strategies]
    named = " | ".join(", ".join(sites) or "no site" for sites in bids)
    if len(named) <= _MOST_LETTERS:
        return named
    return f"pure, with {listed(str(len(sites)) for sites in bids)} sites"
