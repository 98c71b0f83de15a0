"""Decay curves say how a customer's spending, or a site's utility, falls with distance."""

from collections.abc import Callable
from typing import Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, model_validator

from solvers.arrays import Floats
from solvers.errors import InputError, unknown
from solvers.market import CHOICES, NEAREST
from sweeps.documents import Schema
from sweeps.markets.utility import from_logs

CURVES: dict[str, Callable[[Floats, float], Floats]] = {
    "step": lambda distance, reach: (distance <= reach).astype(float),
    "linear": lambda distance, reach: np.maximum(0.0, 1.0 - distance / reach),
    "exponential": lambda distance, reach: np.exp(-distance / reach),
}
POWER = "power"
MAX_EXPONENT, MAX_ATTRACTIVENESS_EXPONENT = 1000, 100


def _one_of(what: str, *names: str) -> AfterValidator:
    def known(name: str) -> str:
        if name not in names:
            raise ValueError(unknown(what, name, names))
        return name

    return AfterValidator(known)


Kind = Annotated[str, _one_of("kind", *CURVES, POWER)]
AttractivenessExponent = Annotated[float, Field(ge=0, le=MAX_ATTRACTIVENESS_EXPONENT)]
Choice = Annotated[str, _one_of("choice", *CHOICES)]


class Decay(Schema):
    """A curve with its `reach`, in the unit of the distances, or a power with its `exponent`."""

    kind: Kind
    reach: float | None = Field(None, gt=0)
    exponent: float | None = Field(None, gt=0, le=MAX_EXPONENT)

    @model_validator(mode="after")
    def _has_its_parameter(self) -> Self:
        needed, unused = ("exponent", "reach") if self.kind == POWER else ("reach", "exponent")
        if getattr(self, needed) is None:
            raise ValueError(f"`{needed}` is required for the kind {self.kind}")
        if getattr(self, unused) is not None:
            raise ValueError(f"`{unused}` has no meaning for the kind {self.kind}")
        return self

    @property
    def farthest(self) -> float:
        """The distance beyond which nobody buys."""
        return self.reach if self.reach and self.kind in ("step", "linear") else np.inf

    def demand(self, distance: Floats, weight: Floats) -> Floats:
        """Site-by-customer demand of customers who spend `weight` at distance zero."""
        if self.reach is None:
            raise InputError("decay: the kind power needs `choice: proportional`")
        return weight * CURVES[self.kind](distance, self.reach)

    def spending(
        self,
        choice: str,
        distance: Floats,
        weight: Floats,
        attractiveness: Floats | None = None,
        outside: Floats | None = None,
        attractiveness_exponent: float = 1.0,
    ) -> dict[str, Any]:
        """Return the keywords of `Market` that say who buys where.

        The choice `nearest` ignores the last three arguments.
        """
        keywords = {"choice": choice, "distance": distance, "weight": weight}
        if choice == NEAREST:
            return keywords | {"demand": self.demand(distance, weight)}
        utility, outside = from_logs(
            self._log(distance),
            np.ones(len(distance)) if attractiveness is None else attractiveness,
            np.zeros(len(weight)) if outside is None else outside,
            attractiveness_exponent,
        )
        return keywords | {"utility": utility, "outside": outside}

    def _log(self, distance: Floats) -> Floats:
        with np.errstate(divide="ignore", over="ignore"):
            if self.exponent is not None:
                return -self.exponent * np.log(distance)
            assert self.reach is not None
            if self.kind == "exponential":
                return -distance / self.reach
            return np.log(CURVES[self.kind](distance, self.reach))
