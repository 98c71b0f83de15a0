"""The range from which a sampled parameter is drawn.

Like the generator's, these draws must never change; `GENERATOR_VERSION` covers them too.
"""

import math
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, model_validator

from solvers.arrays import Floats
from sweeps.documents import Schema, whole_number

MAX_VALUES = 1_000
_DEVIATIONS = 3
_Whole = Annotated[int, BeforeValidator(whole_number), Field(ge=0, lt=2**53)]
_Value = Annotated[float | str, Field(union_mode="left_to_right")]


class Range(Schema):
    """A `Range` has one key, which names its kind. Only `normal` takes a second, `within`."""

    uniform: tuple[float, float] | None = None
    loguniform: tuple[float, float] | None = None
    integers: tuple[_Whole, _Whole] | None = None
    values: Annotated[tuple[_Value, ...], Field(min_length=1, max_length=MAX_VALUES)] | None = None
    normal: tuple[float, float] | None = None
    triangular: tuple[float, float, float] | None = None
    within: tuple[float, float] | None = None

    @model_validator(mode="before")
    @classmethod
    def _says_how(cls, data: Any) -> Any:
        given = {k for k in data if data[k] is not None} if isinstance(data, Mapping) else set()
        if given != {"normal", "within"} and (len(given) != 1 or "within" in given):
            kinds = ", ".join(name for name in cls.model_fields if name != "within")
            raise ValueError(f"expected one of {kinds}, as in {{uniform: [250, 1000]}}")
        return data

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        if self.normal and self.normal[1] <= 0:
            raise ValueError("normal needs a standard deviation above 0")
        if self.normal and self.limits[0] >= self.limits[1]:
            raise ValueError(f"normal has no valid value within {_DEVIATIONS} deviations")
        if self.triangular and [*self.triangular] != sorted(self.triangular):
            raise ValueError("triangular needs its low end, its mode and its high end, in order")
        ends = None if self.values else self.limits
        if ends and ends[0] >= ends[1]:
            raise ValueError(f"{ends[0]:g} is not below {ends[1]:g}; give the low end first")
        if self.loguniform and self.loguniform[0] <= 0:
            raise ValueError("loguniform needs ends above 0")
        return self

    @property
    def limits(self) -> tuple[Any, ...]:
        """Values that show whether all are valid: the two ends, or every one of a list."""
        if self.normal:
            (mean, deviation), (least, most) = self.normal, self.within or (-math.inf, math.inf)
            reach = _DEVIATIONS * deviation
            return max(mean - reach, least), min(mean + reach, most)
        if self.triangular:
            return self.triangular[::2]
        return self.uniform or self.loguniform or self.integers or self.values or ()

    def keys(self) -> dict[str, list[Any]]:
        """As a sweep file has it."""
        return self.model_dump(mode="json", exclude_none=True)

    def at(self, draws: Floats) -> NDArray[Any]:
        """The values that numbers in [0, 1) stand for."""
        if self.values:
            return np.array(self.values)[(draws * len(self.values)).astype(np.int64)]
        low, high = self.limits
        if self.integers:
            return np.asarray(low + (draws * (high - low + 1)).astype(np.int64))
        if self.normal:
            mean, deviation = self.normal
            ends = (low - mean) / deviation, (high - mean) / deviation
            spread = mean + deviation * _standard_normal(*ends, draws)
        elif self.triangular:
            mode, width = self.triangular[1], high - low
            rising = low + np.sqrt(draws * width * (mode - low))
            falling = high - np.sqrt((1 - draws) * width * (high - mode))
            spread = np.where(draws * width < mode - low, rising, falling)
        else:
            spread = low + draws * (high - low) if self.uniform else _geometric(low, high, draws)
        return np.asarray(spread.clip(low, high))


def _standard_normal(low: float, high: float, draws: Floats) -> Floats:
    """Return the quantiles of the normal distribution between two ends, from a fine table.

    The table comes from a power series, as the last bit of `exp` varies by processor.
    """
    z = low + np.arange(4097) / 4096 * (high - low)
    area, term = z, z
    for n in range(1, 40):
        term = term * (z * z) / (-2 * n)
        area = area + term / (2 * n + 1)
    wanted = area[0] + draws * (area[-1] - area[0])
    k = np.searchsorted(area, wanted, side="right").clip(1, len(z) - 1)
    step = np.maximum(area[k] - area[k - 1], np.finfo(float).tiny)
    return np.asarray(z[k] - (area[k] - wanted) / step * (z[k] - z[k - 1]))


def _geometric(low: float, high: float, draws: Floats) -> Floats:
    """`low * (high / low) ** draws`, from roots: a power's last bit varies by processor."""
    values, root = np.full(len(draws), low), math.sqrt(high) / math.sqrt(low)
    bits = (draws * 2**32).astype(np.uint32)
    for place in reversed(range(32)):
        values *= np.where(bits >> place & 1, root, 1.0)
        root = math.sqrt(root)
    return values
