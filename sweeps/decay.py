"""How a customer's spending falls with distance."""

from collections.abc import Callable

import numpy as np
from pydantic import Field, field_validator

from solvers.arrays import Floats
from solvers.errors import unknown
from sweeps.documents import Schema

CURVES: dict[str, Callable[[Floats, float], Floats]] = {
    "step": lambda distance, reach: (distance <= reach).astype(float),
    "linear": lambda distance, reach: np.maximum(0.0, 1.0 - distance / reach),
    "exponential": lambda distance, reach: np.exp(-distance / reach),
}


class Decay(Schema):
    """A demand curve and its scale, in the unit of the distances."""

    kind: str
    reach: float = Field(gt=0)

    @field_validator("kind")
    @classmethod
    def _known(cls, kind: str) -> str:
        if kind not in CURVES:
            raise ValueError(unknown("kind", kind, CURVES))
        return kind

    def demand(self, distance: Floats, weight: Floats) -> Floats:
        """Site-by-customer demand of customers who spend `weight` at distance zero."""
        return weight * CURVES[self.kind](distance, self.reach)
