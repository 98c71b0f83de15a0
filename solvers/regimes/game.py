"""What every regime must be able to say."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import ClassVar, NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.oracle import Responder
from solvers.compiled import clock
from solvers.market import Market
from solvers.payoff import takings
from solvers.restricted_game import Profile, RestrictedGame
from solvers.settings import Limits
from solvers.side import FULL_BUDGET, Side


class Outcome(NamedTuple):
    """Strategies, and a proven limit on the demand each player could add to its takings."""

    profile: Profile
    shortfall: tuple[float, float]
    iterations: int
    restricted: RestrictedGame | None = None


class Game(ABC):
    """One market under one regime. Players are numbered 0 and 1 here."""

    depends_on_first_mover: ClassVar[bool] = False

    def __init__(self, market: Market, sides: tuple[Side, Side], responder: Responder) -> None:
        self.market, self.sides, self.responder = market, sides, responder
        self.report: Callable[[int, float], None] = lambda *_: None
        """Told the round and the latest gain from deviating, as a share of the larger takings."""

    @property
    def has_two_runs(self) -> bool:
        """Whether the second first mover's result needs work of its own."""
        return self.depends_on_first_mover

    def opens(self, first: Mask, second: Mask) -> Mask:
        """The sites that player 2 opens after these bids. Player 1 always opens all of its own."""
        return second & ~first

    def allows(self, player: int, bids: Mask) -> bool:
        """Whether a player may make these bids."""
        return bool(self.sides[player].weight[bids].sum() <= FULL_BUDGET)

    def takings(self, first: Mask, second: Mask) -> Floats:
        """Demand captured, by player, for every pair of a row of `first` and of `second`."""
        return takings(self.sides[0], first, second, True)

    def openings(self, first: Mask, second: Mask) -> Floats:
        """How many facilities player 2 opens, for every pair of rows."""
        counts: Floats = self.opens(first[:, np.newaxis], second).sum(axis=-1, dtype=float)
        return counts

    def expected_takings(self, profile: Profile) -> Floats:
        """Each player's expected demand captured."""
        one, two = profile
        return self.takings(one.bids, two.bids) @ two.probability @ one.probability

    def expected_openings(self, profile: Profile) -> float:
        """The expected number of facilities that player 2 opens."""
        one, two = profile
        return float(one.probability @ self.openings(one.bids, two.bids) @ two.probability)

    @abstractmethod
    def play(self, first: int, limits: Limits) -> Outcome:
        """Solve the game, starting with a reply by player `first` where that matters."""

    @abstractmethod
    def shortfall(self, profile: Profile, deadline: float) -> tuple[float, float]:
        """Prove afresh how much more demand each player could capture by deviating."""


def deadline_of(limits: Limits) -> float:
    """When a solve that starts now must stop."""
    return clock() + limits.seconds
