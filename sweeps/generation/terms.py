"""The parameters for the terms of a franchise, which random markets and given ones share."""

import math
from typing import Any, Self

from pydantic import Field, model_validator

from solvers.errors import InputError
from solvers.market import DEMAND, check_objective
from sweeps.generation.players import PlayerParameters
from sweeps.markets.terms import Objective

LARGE = 1e30


class TermParameters(PlayerParameters):
    objective: Objective = DEMAND
    margin: float = Field(1.0, ge=0, le=1)
    territory: float = Field(0.0, ge=0, le=LARGE)

    @model_validator(mode="after")
    def _terms_fit(self) -> Self:
        budgets = [math.inf if each is None else each for each in self.each("budget")]
        try:
            check_objective(self.objective, self.margin, budgets, self.each("royalty"))
        except InputError as error:
            raise ValueError(str(error)) from None
        return self

    def terms(self) -> dict[str, Any]:
        """Return the arguments of `Market` that these parameters give as they are."""
        by_player = {name: self.each(name) for name in ("budget", "royalty", "odds")}
        return by_player | {"objective": self.objective, "margin": self.margin}
