"""This module counts how the solving went.

In a shard's store, what belongs to other shards is not counted.
"""

import json
from collections.abc import Iterator, Sequence

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import LEFT_OUT, slices
from pipeline.store.shard import Shard
from pipeline.store.variables import EQUILIBRIA, SOLVED
from solvers.result import TOLERANCE, Status

_WITHIN = ("instance", "regime", "first_mover")
_ELSEWHERE = -1


def gap_of(results: xr.Dataset) -> float:
    """Return the gap: the most regret that a certified result has, over its larger payoff."""
    return float(results.attrs.get("gap", TOLERANCE))


def shard_of(results: xr.Dataset) -> Shard | None:
    return Shard.parse(results.attrs["shard"]) if results.attrs.get("shard") else None


def count_statuses(results: xr.Dataset) -> dict[Status, int]:
    """How many results have each status that occurs."""
    return _tally(part.status for part in _own_slices(results, []))


def count_searches(results: xr.Dataset) -> dict[Status, int]:
    """Count the searches for all equilibria by status, where certified means complete."""
    if EQUILIBRIA.status not in results:
        return {}
    results = results.sel(regime=list(filter(EQUILIBRIA.covers, results.regime.values)))
    return _tally(part[EQUILIBRIA.status] for part in _own_slices(results, [EQUILIBRIA.status]))


def count_independent(results: xr.Dataset) -> int:
    """The certified results that the checker proved too."""
    parts = _own_slices(results, ["independent"])
    return sum(int((part.independent & (part.status == Status.CERTIFIED)).sum()) for part in parts)


def health(results: xr.Dataset) -> xr.Dataset:
    """By scenario: results by status, total effort, and the worst time and relative regret."""
    effort = ("iterations", "milp_solves", "seconds")
    totals: xr.Dataset | int = 0
    peaks: xr.Dataset | float = 0.0
    for part in _own_slices(results, (*effort, "regret")):
        solved = part.status.isin(SOLVED)
        statuses = {"certified": Status.CERTIFIED} | LEFT_OUT
        added = {name: part.status == status for name, status in statuses.items()}
        added |= {name: part[name].where(solved, 0) for name in effort}
        larger = part.payoff.max("player", skipna=False)
        larger = larger.where(larger > 0, np.inf)  # Under profit, nobody may earn anything.
        worst = {
            "slowest": part.seconds,
            "regret": part.regret.max("player", skipna=False) / larger,
        }
        totals = xr.Dataset(added).sum(_WITHIN) + totals
        peaks = xr.Dataset(worst).where(solved, 0.0).max(_WITHIN).clip(min=peaks)
    assert isinstance(totals, xr.Dataset) and isinstance(peaks, xr.Dataset)
    return totals.assign(peaks)


def _own_slices(results: xr.Dataset, names: Sequence[str]) -> Iterator[xr.Dataset]:
    if (shard := shard_of(results)) is None:
        yield from slices(results, names)
        return
    stored = json.loads(results.attrs["sweep"])["scenarios"]
    turns = json.loads(results.attrs.get("shard_turns", "[]")) or range(len(stored))
    turn_of = dict(zip(stored, turns, strict=True))
    rows = [turn_of[name] for name in results.scenario.values.tolist()]
    for part in slices(results, names):
        held = xr.DataArray(shard.holds(rows, part.instance.values), dims=("scenario", "instance"))
        statuses = {"status", EQUILIBRIA.status} & part.keys()
        yield part.assign({name: part[name].where(held, _ELSEWHERE) for name in statuses})


def _tally(statuses: Iterator[xr.DataArray]) -> dict[Status, int]:
    counts = np.zeros(len(Status), dtype=int)
    for part in statuses:
        counts += [(part.values == status).sum() for status in Status]
    return {status: int(counts[status]) for status in Status if counts[status]}
