"""What solving a market gives."""

from dataclasses import dataclass
from enum import IntEnum

TOLERANCE = 1e-6
"""A result is certified when neither regret exceeds this share of the larger payoff."""


class Status(IntEnum):
    """How far a result has come. The values are the flags in a store."""

    PENDING = 0
    CERTIFIED = 1
    STOPPED_AT_A_LIMIT = 2
    FAILED = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Strategy:
    """A set of bids, without existing facilities, and how often it is played."""

    sites: tuple[str, ...]
    probability: float


Strategies = tuple[tuple[Strategy, ...], tuple[Strategy, ...]]


@dataclass(frozen=True)
class Equilibrium:
    """The solution of one market under one regime. Pairs are player 1, player 2.

    Amounts are expectations over both players' strategies.
    """

    regime: str
    first_mover: int
    status: Status
    payoff: tuple[float, float]
    """Demand captured, less royalty."""
    regret: tuple[float, float]
    """A proven limit on what each player could gain by changing its strategy."""
    strategies: Strategies
    franchiser: float
    demand_served: float
    facilities: tuple[float, float]
    """New facilities opened."""
    contested: float
    """Sites that both players bid for."""
    iterations: int
    milp_solves: int
    seconds: float
