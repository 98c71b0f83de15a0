"""This module finds which of a sweep's sampled parameters explain its effects."""

import json
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray
from scipy.special import stdtrit

from pipeline.analysis.estimate import STATS, checked, estimate, slices, usable
from pipeline.analysis.findings import by_name, changes, outcomes_of, under
from pipeline.analysis.variance import Design, Factor
from pipeline.store.parameters import SAMPLED, has_other_source
from solvers.arrays import Floats
from solvers.errors import InputError

_NEEDED = ("franchiser", "demand_served")
_NOISES = ("demand_noise", "cost_noise")
_MOST_BINS = 16

Columns = dict[str, NDArray[Any]]


def sampled(results: xr.Dataset) -> list[str]:
    """The parameters that were drawn for each instance."""
    names = map(str, results.coords)
    return sorted(name.removeprefix(SAMPLED) for name in names if name.startswith(SAMPLED))


def noisy(results: xr.Dataset) -> list[bool]:
    """For each scenario, whether anything is random besides the results' sampled parameters."""
    everywhere = [True] * results.sizes.get("scenario", 1)
    if "sweep" not in results.attrs or "scenario" not in results.coords:
        return everywhere
    sweep = json.loads(results.attrs["sweep"])
    drawn = {*sweep.get("sample", ())}
    if has_other_source(sweep) or drawn & {*_NOISES} or drawn - {*sampled(results)}:
        return everywhere
    # Only a market of the user's own has these parameters. Any other is random throughout.
    return [
        any(sweep["scenarios"].get(name, {}).get(key, True) for key in _NOISES)
        for name in results.scenario.values.reshape(-1).tolist()
    ]


def sensitivity(
    results: xr.Dataset, regime: str = "rights", against: str = "no_rights"
) -> xr.Dataset:
    """Each sampled parameter's share of the variance of each of the `effects`, over instances.

    `benefit`, `relative_benefit` and the rest hold what each `parameter` explains alone. By
    `effect`, `interaction` is what a `parameter` and a `partner` explain beyond that, and
    `interactions` is its sum over all pairs. `random_market` is what is left. In a market of your
    own with no noise that is 0, or with three or more parameters has 0 in its interval. A metric
    with a value for each player gives `NAME_gain_1`, `NAME_gain_2` and so on. So does `payoff`, if
    there are more than two players.

    >>> drawn = Sweep(instances=200, base={"sites": 12}, sample={"budget_2": {"uniform": [0, 999]}})
    >>> found = sensitivity(run(drawn, "drawn.zarr", oracle="search"))
    >>> found.loss.sel(stat="estimate").values.round(1)
    array([[0.4]])
    """
    if not (names := sampled(checked(results))):
        raise InputError("this needs a sweep with `sample`, and its coordinates `sampled_...`")
    results = under(results, regime, against)
    counts = estimate(results, lambda _: {}, _NEEDED)
    scenarios = zip(by_scenario(results, regime, against), noisy(results), strict=True)
    found = [_shares(*columns, has_noise) for columns, has_noise in scenarios]
    shares = xr.concat(found, "scenario") if "scenario" in results.dims else found[0]
    shares = shares.assign_coords(parameter=names, partner=names, stat=list(STATS))
    return counts.assign(shares).assign_attrs(regime=regime, against=against)


def by_scenario(
    results: xr.Dataset, regime: str, against: str
) -> Iterator[tuple[Columns, Columns]]:
    """Yield each scenario's draws and effects, for the instances that are certified.

    Only those need to fit in memory.
    """
    rows = [{"scenario": k} for k in range(results.sizes.get("scenario", 0))] or [{}]
    for one in map(results.isel, rows):
        masks, parts = [], list[Columns]()
        for part in slices(one, outcomes_of(one)):
            masks.append(used := usable(part).values)
            parts.append({})
            for name, (change, base, _) in changes(part, regime, against).items():
                if name.endswith("payoff_gain") and part.sizes["player"] == 2:
                    continue  # The benefit and the loss say the same.
                ratios = by_name(change.copy(data=_ratio(change, base)), "{name}_{player}", name)
                parts[-1] |= {key: each.values[used] for key, each in ratios.items()}
        kept = np.concatenate(masks)
        draws = {name: one[SAMPLED + name].values for name in sampled(one)}
        effects = {name: np.concatenate([part.pop(name) for part in parts]) for name in {*parts[0]}}
        draws = draws if kept.all() else {name: values[kept] for name, values in draws.items()}
        yield draws, dict(sorted(effects.items()))


def _ratio(change: xr.DataArray, base: xr.DataArray | float) -> Floats:
    """Return `change / base`, which is 0 for no change, and infinite for a change from 0."""
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(change == 0, 0.0, change / base)


def _shares(draws: Columns, effects: Columns, has_noise: bool) -> xr.Dataset:
    usual, found = Design(list(draws.values()), has_noise), {}
    for name, values in effects.items():
        has_size = np.isfinite(values)
        design = usual
        if not has_size.all():
            design = Design([k[has_size] for k in draws.values()], has_noise)
        found[name] = design.shares(values[has_size])
    each = list(found.values())
    return xr.Dataset(
        {name: (("parameter", "stat"), shares.alone) for name, shares in found.items()}
        | {
            "interaction": (("effect", "parameter", "partner", "stat"), [k.pairs for k in each]),
            "interactions": (("effect", "stat"), [k.all_pairs for k in each]),
            "random_market": (("effect", "stat"), [k.rest for k in each]),
        },
        {"effect": list(found)},
    )


def main_effect(draws: NDArray[Any], effect: Floats) -> tuple[Sequence[Any], Floats]:
    """Bin the draws, and return the bins' middles and the effect's mean and interval in each."""
    draws, effect = draws[np.isfinite(effect)], effect[np.isfinite(effect)]
    factor, is_text = Factor(draws), draws.dtype.kind == "U"
    count = factor.distinct if is_text else np.clip(len(effect) // 100, 4, _MOST_BINS)
    bins = factor.bins(int(count))
    sizes = np.bincount(bins)
    means = np.bincount(bins, effect) / sizes
    spare = np.where(sizes > 1, sizes - 1, np.nan)
    variance = np.bincount(bins, (effect - means[bins]) ** 2) / spare
    half = stdtrit(spare, 0.975) * np.sqrt(variance / sizes)
    middles = np.unique(draws) if is_text else np.bincount(bins, draws) / sizes
    return middles.tolist(), np.array([means, means - half, means + half])
