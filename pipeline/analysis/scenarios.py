"""How a store's scenarios relate to each other, and looking up one result."""

import json
from collections import defaultdict
from dataclasses import fields
from typing import Any

import xarray as xr

from pipeline.analysis.health import gap_of
from pipeline.store.variables import CELL, SOLVED_BY, VARIABLES, parse_strategies
from solvers.errors import InputError, unknown
from solvers.result import Equilibrium, Status, Strategies
from solvers.settings import Oracle
from sweeps.generation.players import ROYALTIES


def parameters(results: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Each scenario's parameters, as the sweep gave them."""
    stored = json.loads(results.attrs["sweep"], object_pairs_hook=_with_tuples)["scenarios"]
    return {name: stored[name] for name in results.scenario.values.reshape(-1).tolist()}


def _with_tuples(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    return {key: tuple(value) if isinstance(value, list) else value for key, value in pairs}


def _independent(results: xr.Dataset) -> dict[str, dict[str, Any]]:
    """Return the `parameters` without the players' royalties that only follow `royalty`."""
    given = parameters(results)
    following = {
        key
        for key in ROYALTIES
        if all(each.get(key, ...) == each.get("royalty") is not None for each in given.values())
    }
    return {name: {k: each[k] for k in each if k not in following} for name, each in given.items()}


def swept(results: xr.Dataset) -> list[str]:
    """The parameters that differ between scenarios."""
    first, *others = _independent(results).values()
    return [key for key in first if any(other[key] != first[key] for other in others)]


def families(results: xr.Dataset, *varying: str) -> list[list[str]]:
    """Groups of two or more scenarios that differ in nothing but the `varying` parameters."""
    groups = defaultdict(list)
    for name, values in _independent(results).items():
        groups[tuple(value for key, value in values.items() if key not in varying)].append(name)
    return [names for names in groups.values() if len(names) > 1]


def as_grid(results: xr.Dataset, *dimensions: str) -> xr.Dataset:
    """Replace `scenario` by one dimension for each swept parameter, or for each that is named.

    It works on results and on findings. Combinations that were not swept hold NaN, and 0 for
    whole numbers: their `status` is pending, and they have no `instances`.

    >>> as_grid(effects(results)).benefit.dims
    ('budget_2', 'stat')
    """
    if not isinstance(results, xr.Dataset) or "sweep" not in results.attrs:
        raise InputError("expected a whole dataset of results or findings; select from the grid")
    names = list(dimensions) or swept(results)
    known = [str(name) for name, values in results.coords.items() if values.dims == ("scenario",)]
    for name in names:
        if name not in known:
            raise InputError(unknown("parameter", name, known))
    if not names:
        raise InputError("no parameter differs between these scenarios")
    if results.scenario.to_dataframe(name="_").duplicated(names).any():
        raise InputError(f"some scenarios have the same {', '.join(names)}; select fewer first")
    points = results.drop_vars([name for name in known if name not in names])
    if len(names) == 1:
        return points.swap_dims(scenario=names[0]).sortby(names)
    for name in names:
        if points[name].isnull().any():
            raise InputError(f"some scenarios have no {name}; select fewer first")
    blanks = {name: 0 for name, values in points.data_vars.items() if values.dtype.kind == "i"}
    grid = points.set_index(scenario=names).unstack("scenario", fill_value=blanks)
    return grid.sortby(names).transpose(*names, ...)


def strategies(
    results: xr.Dataset, scenario: str, instance: int, regime: str, first_mover: int = 1
) -> Strategies:
    """The players' strategies in one result, from the dataset of `open_results` or `run`.

    >>> first, second = strategies(results, "budget_2=500", 7, "no_rights")
    >>> second[0].sites
    ('n1', 'n5')
    """
    result = _one_result(results, ["strategies"], scenario, instance, regime, first_mover)
    return parse_strategies(result["strategies"])


def equilibrium(
    results: xr.Dataset, scenario: str, instance: int, regime: str, first_mover: int = 1
) -> Equilibrium:
    """One stored result, as `solve` returns it, from the dataset of `open_results` or `run`.

    >>> first, second = equilibrium(results, "budget_2=500", 7, "no_rights").strategies
    >>> second[0].sites
    ('n1', 'n5')
    """
    names = [each.name for each in fields(Equilibrium) if each.name in VARIABLES]
    keys = _one_result(results, [*names, "solved_by"], scenario, instance, regime, first_mover)
    keys |= {"status": Status(keys["status"]), "strategies": parse_strategies(keys["strategies"])}
    oracle = SOLVED_BY[keys.pop("solved_by")]
    keys["tree_checked"] = oracle is Oracle.CHECKED and keys["independent"]
    if oracle is Oracle.SEARCH and results.attrs.get("oracle") in (Oracle.HYBRID, Oracle.CHECKED):
        keys["proved_by"] = str(Oracle.SEARCH)
    return Equilibrium(regime, first_mover, gap=gap_of(results), **keys)


def _one_result(results: xr.Dataset, names: list[str], *labels: str | int) -> dict[str, Any]:
    """Return these variables of the solved result with these labels, as plain values."""
    if "strategies" not in results:
        raise InputError("this dataset has no strategies; open the store with `open_results`")
    place = dict(zip((*CELL, "first_mover"), labels, strict=True))
    results = results.expand_dims([name for name in place if name not in results.dims])
    for name, label in place.items():
        if label not in results.indexes[name]:
            raise InputError(unknown(name, label, results.indexes[name]))
    result = results[list({"status", *names})].sel(place).compute()
    if (status := Status(int(result.status))) in (Status.PENDING, Status.FAILED):
        raise InputError(f"that result has no strategies, as its status is '{status}'")
    values = {name: result[name].values.tolist() for name in names}
    return {name: tuple(each) if isinstance(each, list) else each for name, each in values.items()}
