"""One market's results, for people and for programs."""

import json
import math
import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from pipeline.presentation.answer.comparisons import summaries
from pipeline.presentation.answer.entries import Results, by_regime, items
from pipeline.presentation.answer.formatting import (
    CENTRAL_AIM,
    aligned,
    amount,
    counted,
    draw_lines,
    player_names,
    term_lines,
    totals_line,
)
from pipeline.presentation.answer.headline import MIXTURE, advice, headline
from pipeline.presentation.answer.plans import plan_lines
from pipeline.presentation.answer.ranking import ranking
from pipeline.presentation.terminal import visible
from pipeline.store.variables import plain_strategies
from solvers.assessment import Assessment
from solvers.market import Market
from solvers.result import TOLERANCE, Equilibria, Equilibrium, Status, verdict
from sweeps.markets.table_market import TableMarket

# A mixture is long if its sets name more sites than this in all.
_MOST_NAMES = 24
_LIKELIEST, _MOST_LISTED = 7, 30
_WIDTH = 100
_EFFORT = ("first_mover", "iterations", "milp_solves", "seconds")


def as_json(
    market: Market, results: Sequence[Equilibrium], sets: Sequence[Equilibria] | None = None
) -> str:
    document: dict[str, Any] = {"budget": [None if math.isinf(it) else it for it in market.budget]}
    if isinstance(market, TableMarket) and market.players:
        document["players"] = market.players
    document["results"] = [_plain(result) for result in results]
    if sets is not None:
        document["equilibria"] = {
            each.regime: {
                "pure_complete": each.pure_complete,
                "found": [_plain(result, without=_EFFORT) for result in each.found],
            }
            for each in sets
        }
    return json.dumps(document)


def _plain(result: Equilibrium, without: Sequence[str] = ()) -> dict[str, Any]:
    plain = vars(result) | {"status": str(result.status)}
    plain["strategies"] = plain_strategies(result.strategies)
    if isinstance(result, Assessment):
        plain["best_replies"] = [list(map(vars, replies)) for replies in result.best_replies]
        plain["new_shops"] = list(map(vars, result.new_shops))
        without = ("first_mover", "iterations")
    # The usual proof goes without saying, for programs that expect a fixed set of keys.
    usual = [("gap", TOLERANCE), ("proved_by", None), ("gross", None), ("replying", None)]
    usual.append(("tree_checked", False))
    return {key: it for key, it in plain.items() if key not in without and (key, it) not in usual}


def as_text(market: Market, results: Results, full: bool = False) -> str:
    """Who bids for which sites with what probability, and who earns what."""
    listed = items(results)
    sets = [each for each in listed if isinstance(each, Equilibria)]
    regimes, paragraphs = by_regime(listed), [term_lines(market), _filled(headline(market, listed))]
    paragraphs += [plan_lines(market, each) for each in listed if isinstance(each, Assessment)]
    paragraphs += [lines for group in regimes.values() for lines in _regime(market, group, full)]
    if mixed := next((it for group in regimes.values() for it in group if not it.is_pure), None):
        which = f"Under {mixed.regime}, from first mover {mixed.first_mover}:"
        paragraphs.append(_filled([f"{MIXTURE} {which}"]) + _filled(advice(market, mixed), "  "))
    for each in sets:
        paragraphs.append(ranking(market, each, full))
        if full:
            paragraphs += [
                _headed(f"{each.regime}, equilibrium {number}", _describe(market, result, full))
                for number, result in enumerate(each.found, 1)
            ]
    paragraphs += summaries(regimes, {each.regime: each for each in sets})
    return "\n\n".join("\n".join(map(visible, lines)) for lines in paragraphs if lines)


def _filled(sentences: Sequence[str], indent: str = "") -> list[str]:
    """Break each sentence into lines for a terminal."""
    wrap = textwrap.TextWrapper(
        _WIDTH, indent, indent, break_long_words=False, break_on_hyphens=False
    )
    return [line for each in sentences for line in wrap.wrap(visible(each))]


def _regime(market: Market, results: list[Equilibrium], full: bool) -> Iterator[list[str]]:
    bodies = [_describe(market, result, full) for result in results]
    # The short form could hide a difference.
    is_whole = len(results) == market.player_count
    if is_whole and len({(*_describe(market, each, True),) for each in results}) == 1:
        which = "either" if len(results) == 2 else "any"
        yield _headed(f"{results[0].regime}, {which} first mover", bodies[0])
        return
    for result, body in zip(results, bodies, strict=True):
        mover = f", first mover {result.first_mover}" if result.first_mover else ""
        yield _headed(result.regime + mover, body)


def _headed(name: str, body: list[str]) -> list[str]:
    return [f"{name}: {body[0]}", *body[1:]]


def _describe(market: Market, result: Equilibrium, full: bool) -> list[str]:
    lines = [verdict(result) + _regret(result)]
    verb = "bids for" if result.regime not in ("central", "sequential") else "opens"
    short = not full and any(
        len(mixture) > 1 and sum(len(each.sites) for each in mixture) > _MOST_NAMES
        for mixture in result.strategies
    )
    for player, mixture in enumerate(result.strategies):
        who, owned = player_names(market)[player], market.existing[player]
        held = (
            ", ".join(owned) if full or len(owned) <= _LIKELIEST else f"{len(owned):,} facilities"
        )
        earns = f"  P{who[1:]} earns {amount(result.payoff[player])}"
        earns += f", has {held}, and" if owned else " and"
        if short:
            lines.append(f"{earns} plays {counted(len(mixture), 'set')} of sites")
        else:
            lines.append(f"{earns} {verb}")
            lines += [
                f"    {each.probability:6.1%}  {', '.join(each.sites) or 'no site'}"
                for each in mixture
            ]
    if short:
        lines += [f"    {line}" for line in _likeliest_bids(result)]
    lines += [f"  {totals_line(result)}", *draw_lines(market, result.regime)]
    return [*lines, f"  {CENTRAL_AIM}"] if result.regime == "central" else lines


def _regret(result: Equilibrium) -> str:
    """Return the words on a result's regret that follow its verdict.

    A result that stopped also gives the best deviation found, as its proven bound may be far above
    its true regret.
    """
    gain, regret, payoff = max(result.gain), max(result.regret), result.scale
    if not regret:
        return ""
    words = f", with regret up to {_with_share(regret, payoff)}"
    if result.status is Status.CERTIFIED:
        return words
    if not gain:
        return f"{words}; no deviation that gains was found"
    return f"{words}; the best deviation found gains {_with_share(gain, payoff)}"


def _with_share(regret: float, payoff: float) -> str:
    if regret <= TOLERANCE * payoff or not payoff:
        return f"{regret:.3g}"
    share = 100 * regret / payoff
    return f"{amount(regret)} ({share:.{'2g' if share < 10 else '0f'}}%)"


def _likeliest_bids(result: Equilibrium) -> list[str]:
    players = range(len(result.strategies))
    chances: dict[str, list[float]] = defaultdict(lambda: [0.0 for _ in players])
    for player, mixture in enumerate(result.strategies):
        for strategy in mixture:
            for site in strategy.sites:
                chances[site][player] += strategy.probability
    # Rounded, so that dust does not decide the order of sites that are equally likely.
    order = sorted(chances, key=lambda site: [-round(f(chances[site]), 9) for f in (max, sum)])
    # Each player's likeliest sites are listed, and so is any site likelier than one of those.
    own = (sorted(order, key=lambda it: -round(chances[it][k], 9))[:_LIKELIEST] for k in players)
    shown = order[: min(1 + max(order.index(site) for it in own for site in it), _MOST_LISTED)]
    rows = [
        [*(f"{chance:.1%}" if chance else "-" for chance in chances[site]), site] for site in shown
    ]
    lines = aligned([[*(f"{player + 1} bids" for player in players), "site"], *rows])
    if rest := order[len(shown) :]:
        most = f"up to {max(chances[rest[0]]):.1%}"
        lines.append(f"and {counted(len(rest), 'more site')}, {most}; --full lists every set")
    return lines
