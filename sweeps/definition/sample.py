"""Parameters that are drawn anew for each instance, the same in every scenario."""

import math
from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass
from functools import lru_cache
from itertools import product
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.errors import InputError
from solvers.market import MAX_PLAYERS
from sweeps.documents import within
from sweeps.generation.draws import by_instance
from sweeps.generation.generator import GeneratorParameters
from sweeps.generation.players import ROYALTIES
from sweeps.generation.ranges import Range
from sweeps.generation.variation import MarketParameters

SHARE = "sites_2_share"
"""It stands in for `sites_2`, which cannot be drawn apart from `sites`."""
_WHOLE = ("nodes", "sites", "sites_2", *(f"existing_{k}" for k in range(1, MAX_PLAYERS + 1)))
_RELATED = (
    (*_WHOLE, SHARE),
    ("choice", "decay", "exponent", "outside", "reach"),
    ("objective", "margin", "royalty", *ROYALTIES),
)
"""A value of one of these can be valid or not, depending on the others."""
_BLOCK = 256

Point = dict[str, Any]


@dataclass(frozen=True)
class Sample:
    """The sampled parameters and their ranges.

    Draws are independent. A low-discrepancy sequence would not do: a shard has every Nth
    instance, and every second point of such a sequence can lie in the same half of a range.
    """

    ranges: tuple[tuple[str, Range], ...] = ()
    is_built_in: bool = True
    """Whether the parameters are siteduel's, whose valid values are known."""

    @classmethod
    def of(cls, ranges: Mapping[str, Range] | None, is_built_in: bool = True) -> "Sample":
        if "players" in (ranges := dict(ranges or {})):
            raise InputError("players: is the same for a whole sweep, so set it under `base`")
        if not is_built_in:
            return cls(tuple(ranges.items()), is_built_in)
        for name, each in ranges.items():
            if each.normal and not each.within:
                with within(name):
                    ranges[name] = Range.parse(each.keys() | {"within": _valid(name, each)})
            if name in _WHOLE and not (each.integers or each.values):
                raise InputError(f"{name}: is a whole number, so it takes `integers` or `values`")
        if SHARE in ranges:
            if "sites_2" in ranges:
                raise InputError(f"{SHARE}: takes the place of sites_2, so sample just one")
            if not all(isinstance(k, int | float) and 0 <= k <= 1 for k in ranges[SHARE].limits):
                raise InputError(f"{SHARE}: must lie between 0 and 1")
        return cls(tuple(ranges.items()))

    def __bool__(self) -> bool:
        return bool(self.ranges)

    @property
    def parameters(self) -> set[str]:
        """Those of a scenario that the draws decide."""
        names = {"sites_2" if name == SHARE else name for name, _ in self.ranges}
        return names | {*ROYALTIES} if self.is_built_in and "royalty" in names else names

    def keys(self) -> dict[str, Any]:
        return {name: each.keys() for name, each in self.ranges}

    def columns(self, seed: int, instances: range) -> dict[str, NDArray[Any]]:
        """Each parameter's values in these instances."""
        drawn = {name: each.at(by_instance(seed, name, instances)) for name, each in self.ranges}
        whole = _WHOLE if self.is_built_in else ()
        return {k: each.astype(np.int64) if k in whole else each for k, each in drawn.items()}

    def point(self, seed: int, instance: int) -> Point:
        block, place = divmod(instance, _BLOCK)
        return {name: values[place] for name, values in _block(self, seed, block).items()}

    def typical(self) -> Point:
        """Any one point would do, but `proportional` keeps parameters that `nearest` drops."""
        return {name: max(each.limits, key=str) for name, each in self.ranges}

    def extremes(self) -> Iterator[Point]:
        """Points that are all valid only if every draw is."""
        typical, limits = self.typical(), {name: each.limits for name, each in self.ranges}
        for name, values in limits.items():
            yield from (typical | {name: value} for value in values)
        for group in _RELATED:
            names = [name for name in group if name in limits]
            for values in product(*(_outermost(limits[name]) for name in names)) if names else ():
                yield typical | dict(zip(names, values, strict=True))


def with_point(changes: Point, point: Point, parse: Callable[[Point], Any]) -> Any:
    """A scenario's parameters at one point of the sample."""
    keys = changes | point
    if (share := keys.pop(SHARE, None)) is not None:
        keys["sites_2"] = round(share * parse(keys).sites)
    return parse(keys)


def _valid(name: str, drawn: Range) -> tuple[float, float]:
    """Return a range's limits, cut to the values that a parameter may take."""
    low, high = drawn.limits
    fields = MarketParameters.model_fields | GeneratorParameters.model_fields
    # A share has the bounds that a royalty has.
    field = fields.get("royalty_1" if name == SHARE else name)
    for bound in field.metadata if field else ():
        above = getattr(bound, "gt", -math.inf) + 1e-6 * (high - low)
        low, high = max(low, getattr(bound, "ge", above)), min(high, getattr(bound, "le", high))
    return low, high


def _outermost(values: tuple[Any, ...]) -> set[Any]:
    has_words = any(isinstance(value, str) for value in values)
    return set(values) if has_words else {min(values), max(values)}


@lru_cache(maxsize=8)
def _block(sample: Sample, seed: int, number: int) -> dict[str, list[Any]]:
    """Drawing for many instances costs little more than for one."""
    columns = sample.columns(seed, range(number * _BLOCK, (number + 1) * _BLOCK))
    return {name: values.tolist() for name, values in columns.items()}
