"""This module compares scenarios and regimes with each other, and shows how outcomes spread."""

import warnings
from collections.abc import Sequence

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import (
    EACH_REGIME,
    Quantity,
    checked,
    estimate,
    labelled_like,
    slices,
    usable,
)
from pipeline.analysis.findings import averaged, difference, outcomes_of
from solvers.errors import InputError, unknown
from solvers.result import Status


def contrasts(
    results: xr.Dataset, scenario: str | None = None, regime: str | None = None
) -> xr.Dataset:
    """Each payoff's and metric's difference from a `scenario`, a `regime` or both, by instance.

    It gives `payoff`, `franchiser`, `demand_served` and each metric, with `stat`. `payoff_better`
    and the like are the shares of instances where they are higher. An instance counts if it is
    certified on both sides.

    >>> found = contrasts(results, scenario="budget_2=500").sel(regime="rights", stat="estimate")
    >>> (found.payoff.sel(player=2) > 0).values
    array([False,  True])
    """
    base = {k: label for k, label in (("scenario", scenario), ("regime", regime)) if label}
    if not base:
        raise InputError("name a scenario, a regime or both to compare with")
    for name, label in base.items():
        if label not in (labels := checked(results).indexes.get(name, ())):
            raise InputError(unknown(name, label, labels))
    names = outcomes_of(results)

    def paired(part: xr.Dataset) -> xr.Dataset:
        theirs = part.status.sel(base, drop=True)
        return part.assign(status=part.status.where(part.status != Status.CERTIFIED, theirs))

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        quantities = {}
        for name in names:
            change = difference(values := averaged(part[name]), values.sel(base, drop=True))
            quantities[name] = Quantity(change)
            is_higher = (change > 0).where(change.notnull())
            quantities[f"{name}_better"] = Quantity(is_higher, is_share=True)
        return quantities

    return estimate(results, measure, names, EACH_REGIME, paired)


def quantiles(results: xr.Dataset, q: float | Sequence[float] = (0.05, 0.5, 0.95)) -> xr.Dataset:
    """The `quantile`s of each payoff and metric over the certified `instances`.

    >>> quantiles(results).payoff.dims
    ('scenario', 'regime', 'player', 'quantile')
    """
    if not all(0 <= each <= 1 for each in np.ravel(q)):
        raise InputError(f"q: must lie between 0 and 1, not {q}")
    names, found = outcomes_of(results), []
    # One scenario at a time is in memory.
    for row in [{"scenario": [k]} for k in range(results.sizes.get("scenario", 0))] or [{}]:
        parts = [
            part[names]
            .map(averaged)
            .where(used := usable(part, EACH_REGIME))
            .assign(instances=used)
            for part in slices(results.isel(row), names)
        ]
        values = xr.concat(parts, "instance")
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "All-NaN slice")
            spread = values[names].quantile(q, "instance")
        # A metric that some results lack has no quantiles, as it has no mean.
        counts = values.instances.sum("instance")
        spread = spread.where(values[names].count("instance") == counts)
        found.append(
            spread.assign(instances=counts).transpose(..., "quantile", missing_dims="ignore")
        )
    joined = xr.concat(found, "scenario") if "scenario" in results.dims else found[0]
    return labelled_like(results, joined)
