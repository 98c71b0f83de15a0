"""This module has the keys of a sweep file, and multiplies them out into scenarios."""

import math
from collections.abc import Iterable, Iterator
from itertools import chain, product
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from solvers.errors import InputError, unknown
from solvers.regimes import DEFAULT_REGIMES
from sweeps.definition.sample import SHARE, Sample
from sweeps.documents import Schema, label
from sweeps.generation.generator import GeneratorParameters
from sweeps.generation.own_generator import OwnGenerator
from sweeps.generation.ranges import Range
from sweeps.generation.sources import Source, VariedMarket
from sweeps.generation.variation import MarketParameters
from sweeps.markets.players import player_of
from sweeps.text import is_harmless

MAX_INSTANCES = 10_000_000
MAX_SCENARIOS = 10_000
_EACH = "each"


_Values = Annotated[list[Any], Field(min_length=1)]


def _listed(names: object) -> object:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


def _each_as_list(grid: Any) -> Any:
    is_each = isinstance(grid, dict) and str(grid.get("withheld")) == _EACH
    return grid | {"withheld": [_EACH]} if is_each else grid


class SweepKeys(Schema):
    seed: int = Field(1, ge=0, lt=2**63)
    instances: int | None = Field(None, ge=1, le=MAX_INSTANCES)
    regimes: Annotated[tuple[str, ...], BeforeValidator(_listed)] = DEFAULT_REGIMES
    equilibria: Literal["first", "all"] = "first"
    market: str | None = None
    markets: Annotated[list[str], BeforeValidator(_listed)] | None = None
    generator: str | None = None
    metrics: dict[str, str] | None = None
    base: dict[str, Any] | None = None
    scenarios: dict[str, dict[str, Any] | None] | None = None
    grid: Annotated[dict[str, _Values] | None, BeforeValidator(_each_as_list)] = None
    sample: dict[str, Range] | None = None

    @classmethod
    def _misfit(cls, key: object, valid: list[str]) -> str:
        if key in GeneratorParameters.model_fields | MarketParameters.model_fields:
            return f"{key}: is a parameter, and belongs under `base`, `grid` or a scenario"
        return super()._misfit(key, valid)


def expand(keys: SweepKeys, source: Source, sample: Sample) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each scenario's name and its changes to the defaults, with the grid multiplied out."""
    base, grid = keys.base or {}, keys.grid or {}
    if isinstance(source, VariedMarket) and "withheld" in grid:
        each = [None, *source.market.sites]
        choices = (each if value == _EACH else [value] for value in grid["withheld"])
        grid = grid | {"withheld": [*chain(*choices)]}
    named = {name: changes or {} for name, changes in (keys.scenarios or {}).items()}
    count = max(len(named), 1) * math.prod(map(len, grid.values()))
    if count > MAX_SCENARIOS:
        raise InputError(f"{count:,} scenarios is beyond the limit of {MAX_SCENARIOS:,}")
    sections = {"base": base, "grid": grid} | {f"scenario {n!r}": c for n, c in named.items()}
    for section, changes in sections.items():
        for key in changes:
            if key not in source.names:
                raise InputError(f"{section}: {_misfit(key, source)}")
            if key in sample.parameters:
                raise InputError(
                    f"{section}: sets {key}, which is also sampled; keep one of the two"
                )
    for key in sample.parameters - {*source.names}:
        raise InputError(f"sample: {_misfit(key, source)}")
    for name, changes in named.items():
        if not name.strip() or not all(map(is_harmless, name)):
            raise InputError(f"scenario {name!r}: a name must be one line of visible text")
        if both := sorted(changes.keys() & grid.keys()):
            raise InputError(f"scenario {name!r}: sets {both[0]}, which the grid would overwrite")
    for (name, changes), values in product((named or {"": {}}).items(), product(*grid.values())):
        point = dict(zip(grid, values, strict=True))
        labels = [name, *(f"{key}={_label(key, value)}" for key, value in point.items())]
        yield ", ".join(filter(None, labels)) or "base", base | changes | point


def _label(key: str, value: Any) -> str:
    if key != "withheld":
        return "unlimited" if value is None and key.startswith("budget_") else label(value)
    sites = value if isinstance(value, list | tuple) else [value] * (value is not None)
    return " + ".join(map(str, sites)) or "none"


def _misfit(key: str, source: Source) -> str:
    if isinstance(source, OwnGenerator):
        return f"{source.code.name}: {unknown('parameter', key, source.names)}"
    if key == SHARE:
        return f"{key} is only for `sample`; set sites_2 instead"
    if key in GeneratorParameters.model_fields:
        names = (name for name in source.names if player_of(name) <= 2)
        return f"{key} is for random markets; choose from {', '.join(names)}"
    if key in MarketParameters.model_fields:
        return f"{key} is only for a sweep that names a `market`"
    return unknown("key", key, source.names)
