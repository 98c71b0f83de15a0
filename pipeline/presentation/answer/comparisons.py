"""What the results of several regimes say together."""

from collections.abc import Iterator, Mapping, Sequence
from math import dist
from statistics import fmean

from pipeline.presentation.answer.formatting import amount, caveat
from solvers.result import TOLERANCE, Equilibria, Equilibrium, Status

_BOTH = ("rights", "no_rights")

Regimes = Mapping[str, Sequence[Equilibrium]]


def summaries(regimes: Regimes, sets: Mapping[str, Equilibria]) -> Iterator[list[str]]:
    """Yield paragraphs that compare the regimes, by first mover and over all equilibria."""
    found = {regime: each.found for regime, each in sets.items() if each.found}
    if all(is_whole(regimes.get(regime, ())) for regime in _BOTH):
        yield _average_worth(regimes["rights"], regimes["no_rights"])
    if all(regime in found for regime in _BOTH):
        yield _range_of_worth(sets["rights"], sets["no_rights"])
    if (plan := regimes.get("central")) and plan[0].demand_served:
        others = {name: results for name, results in regimes.items() if name != "central"}
        if others or found:
            yield _shares(plan, others, {regime: sets[regime] for regime in found})
    if differing := [name for name in _BOTH if name not in sets and differ(regimes.get(name, ()))]:
        yield [
            f"Under {' and '.join(differing)}, the first movers reach different equilibria.",
            "There may be others, which pay more or less: --all lists and ranks them.",
        ]


def is_whole(results: Sequence[Equilibrium]) -> bool:
    """Return whether there is a result for every first mover."""
    return bool(results) and len(results) == len(results[0].payoff)


def differ(results: Sequence[Equilibrium]) -> bool:
    if not is_whole(results) or any(it.status is not Status.CERTIFIED for it in results):
        return False
    first = results[0].payoff
    if any(dist(first, other.payoff) > TOLERANCE * results[0].scale for other in results):
        return True
    sets = [[{each.sites for each in mix} for mix in result.strategies] for result in results]
    return sets.count(sets[0]) < len(sets)


def _taking_part(results: Sequence[Equilibrium]) -> Sequence[Equilibrium]:
    """Return the results without those whose first mover, of several, never opens anything."""
    opens = [it for it in results if any(each.facilities[it.first_mover - 1] for each in results)]
    return opens if len(results) > 2 and opens else results


def mean_payoffs(results: Sequence[Equilibrium]) -> list[float]:
    """Return each player's payoff, averaged over the first movers."""
    return [*map(fmean, zip(*(each.payoff for each in _taking_part(results)), strict=True))]


def _average_worth(rights: Sequence[Equilibrium], without: Sequence[Equilibrium]) -> list[str]:
    lines = [f"The rights, averaged over first movers{caveat([*rights, *without])}:"]
    pairs = zip(mean_payoffs(rights), mean_payoffs(without), strict=True)
    for player, (new, old) in enumerate(pairs, 1):
        change = f" ({new / old - 1:+z.1%})" if old else ""
        lines.append(f"  Player {player}: {amount(old)} without, {amount(new)} with{change}")
    return lines


def range_of_change(rights: Equilibria, without: Equilibria, player: int) -> str:
    """Return the least and the most that the rights change a payoff by, if it can be a share.

    The least sets the worst equilibrium with rights against the best without, and the most does the
    opposite.
    """
    new, old = _ends(rights, player), _ends(without, player)
    return _span(f"{new[0] / old[1] - 1:+z.1%}", f"{new[1] / old[0] - 1:+z.1%}") if old[0] else ""


def _ends(group: Equilibria, player: int) -> list[float]:
    return [each.payoff[player] for each in group.extremes(f"player_{player + 1}")]


def _range_of_worth(rights: Equilibria, without: Equilibria) -> list[str]:
    doubt = caveat([*rights.found, *without.found])
    if not (rights.pure_complete and without.pure_complete):
        doubt += " (incomplete, so the ranges may be wider)"
    lines = [f"The rights, over all equilibria found{doubt}:"]
    for player in range(len(rights.found[0].payoff)):
        new, old = (_span(*map(amount, _ends(group, player))) for group in (rights, without))
        change = range_of_change(rights, without, player)
        lines.append(
            f"  Player {player + 1}: {old} without, {new} with" + f" ({change})" * bool(change)
        )
    return lines


def _shares(
    plan: Sequence[Equilibrium], regimes: Regimes, sets: Mapping[str, Equilibria]
) -> list[str]:
    used = [*plan, *(result for results in regimes.values() for result in results)]
    lines = [f"Demand served, as a share of the central plan{caveat(used)}:"]
    most = plan[0].demand_served
    for regime in dict.fromkeys([*regimes, *sets]):
        shares = []
        if regime in regimes:
            shares.append(f"{fmean(each.demand_served for each in regimes[regime]) / most:.1%}")
        if regime in sets:
            worst, best = (it.demand_served / most for it in sets[regime].extremes("demand_served"))
            doubt = "" if sets[regime].pure_complete else " (incomplete)"
            shares.append(f"{worst:.1%} at worst and {best:.1%} at best of all found{doubt}")
        lines.append(f"  {regime}: {'; '.join(shares)}")
    return lines


def _span(low: str, high: str) -> str:
    return low if low == high else f"{low} to {high}"
