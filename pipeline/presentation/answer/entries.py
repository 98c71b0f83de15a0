"""This module flattens the solvers' results, in whatever form, into one list."""

from collections.abc import Iterable, Iterator, Mapping
from typing import NamedTuple

from solvers.assessment import Assessment
from solvers.errors import InputError
from solvers.result import Equilibria, Equilibrium, measures

Results = Equilibrium | Equilibria | Mapping[str, Equilibria] | Iterable[Equilibrium | Equilibria]
"""What `solve`, `all_equilibria` or `assess` returns, any of its items, or a mix of them."""

_MOST_FIGURES = 200_000


class Entry(NamedTuple):
    """An `Entry` is a result with its place, from 1, among a regime's `Equilibria`, if any."""

    result: Equilibrium
    number: int | None = None

    def __str__(self) -> str:
        if self.number:
            return f"equilibrium {self.number}"
        if isinstance(self.result, Assessment):
            return "the plans"
        mover = self.result.first_mover
        return f"first mover {mover}" if mover else "one equilibrium"


def items(results: Results) -> list[Equilibrium | Equilibria]:
    if isinstance(results, Equilibrium | Equilibria):
        return [results]
    listed: list[Equilibrium | Equilibria] = [
        *(results.values() if isinstance(results, Mapping) else results)
    ]
    for each in listed:
        if not isinstance(each, Equilibrium | Equilibria):
            raise InputError(f"expected results of `solve` or `all_equilibria`, not {each!r:.60}")
    return listed


def by_regime(results: Results) -> dict[str, list[Equilibrium]]:
    """Return the first movers' results, without plans and without lists of all equilibria."""
    regimes: dict[str, list[Equilibrium]] = {}
    for each in items(results):
        if isinstance(each, Equilibrium) and not isinstance(each, Assessment):
            regimes.setdefault(each.regime, []).append(each)
    return regimes


def entries(results: Results, customers: int = 0) -> list[Entry]:
    """Return the results as a flat list of entries.

    A file with a figure for each of its `customers` grows with every equilibrium, so its list is
    cut short. The extremes are always kept.
    """
    most = _MOST_FIGURES // customers if customers else None
    listed: list[Entry] = []
    for each in items(results):
        listed += [Entry(each)] if isinstance(each, Equilibrium) else _numbered(each, most)
    return listed


def _numbered(equilibria: Equilibria, most: int | None) -> Iterator[Entry]:
    found = equilibria.found
    names = measures(len(found[0].payoff)) if found else ()
    kept = {id(each) for measure in names for each in equilibria.extremes(measure)}
    for result in found:
        if most is None or len(kept) < most:
            kept.add(id(result))
    return (Entry(result, k) for k, result in enumerate(found, 1) if id(result) in kept)
