"""How the solving went."""

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import LEFT_OUT, slices
from solvers.result import Status

_WITHIN = ("instance", "regime", "first_mover")


def count_statuses(results: xr.Dataset) -> dict[Status, int]:
    """How many results have each status that occurs."""
    counts = np.zeros(len(Status), dtype=int)
    for part in slices(results, []):
        counts += [(part.status.values == status).sum() for status in Status]
    return {status: int(counts[status]) for status in Status if counts[status]}


def health(results: xr.Dataset) -> xr.Dataset:
    """By scenario: results by status, total effort, and the worst time and relative regret."""
    effort = ("iterations", "milp_solves", "seconds")
    totals: xr.Dataset | int = 0
    peaks: xr.Dataset | float = 0.0
    for part in slices(results, (*effort, "regret")):
        solved = part.status.isin([Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT])
        statuses = {"certified": Status.CERTIFIED} | LEFT_OUT
        added = {name: part.status == status for name, status in statuses.items()}
        added |= {name: part[name].where(solved, 0) for name in effort}
        larger = part.payoff.max("player", skipna=False).clip(min=np.finfo(float).tiny)
        worst = {
            "slowest": part.seconds,
            "regret": part.regret.max("player", skipna=False) / larger,
        }
        totals = xr.Dataset(added).sum(_WITHIN) + totals
        peaks = xr.Dataset(worst).where(solved, 0.0).max(_WITHIN).clip(min=peaks)
    assert isinstance(totals, xr.Dataset) and isinstance(peaks, xr.Dataset)
    return totals.assign(peaks)
