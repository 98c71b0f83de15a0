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
_Whole = Annotated[int, BeforeValidator(whole_number), Field(ge=0, lt=2**53)]
_Value = Annotated[float | str, Field(union_mode="left_to_right")]


class Range(Schema):
    """It has just one key. `integers` include both ends, and `values` are equally likely."""

    uniform: tuple[float, float] | None = None
    loguniform: tuple[float, float] | None = None
    integers: tuple[_Whole, _Whole] | None = None
    values: Annotated[tuple[_Value, ...], Field(min_length=1, max_length=MAX_VALUES)] | None = None

    @model_validator(mode="before")
    @classmethod
    def _says_how(cls, data: Any) -> Any:
        if not isinstance(data, Mapping) or sum(each is not None for each in data.values()) != 1:
            kinds = ", ".join(cls.model_fields)
            raise ValueError(f"expected one of {kinds}, as in {{uniform: [250, 1000]}}")
        return data

    @model_validator(mode="after")
    def _has_room(self) -> Self:
        ends = self.uniform or self.loguniform or self.integers
        if ends and ends[0] >= ends[1]:
            raise ValueError(f"{ends[0]:g} is not below {ends[1]:g}; give the low end first")
        if self.loguniform and self.loguniform[0] <= 0:
            raise ValueError("loguniform needs ends above 0")
        return self

    @property
    def limits(self) -> tuple[Any, ...]:
        """Values that show whether all are valid: the two ends, or every one of a list."""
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
        spread = low + draws * (high - low) if self.uniform else _geometric(low, high, draws)
        return np.asarray(spread.clip(low, high))


def _geometric(low: float, high: float, draws: Floats) -> Floats:
    """`low * (high / low) ** draws`, from roots: a power's last bit varies by processor."""
    values, root = np.full(len(draws), low), math.sqrt(high) / math.sqrt(low)
    bits = (draws * 2**32).astype(np.uint32)
    for place in reversed(range(32)):
        values *= np.where(bits >> place & 1, root, 1.0)
        root = math.sqrt(root)
    return values
