"""What solving a market gives."""

from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from typing import NamedTuple

TOLERANCE = 1e-6
"""The default gap, and the tightest: the share of the larger payoff that a regret may be."""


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
    """1 or 2, or 0 for one of the `Equilibria`, which no first mover led to."""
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
    gap: float = TOLERANCE
    """The share of the larger payoff that a regret had to be within, to be certified."""
    proved_by: str | None = None
    """`search` where CBC ran out of time for its second opinion. Else the proof is the oracle's."""

    @property
    def is_pure(self) -> bool:
        return all(len(mixture) == 1 for mixture in self.strategies)


# What equilibria are ranked by. The second key settles a tie, as when there is no royalty.
MEASURES: dict[str, Callable[[Equilibrium], tuple[float, float]]] = {
    "player_1": lambda result: (result.payoff[0], result.payoff[1]),
    "player_2": lambda result: (result.payoff[1], result.payoff[0]),
    "franchiser": lambda result: (result.franchiser, result.demand_served),
    "demand_served": lambda result: (result.demand_served, result.franchiser),
}


@dataclass(frozen=True)
class Equilibria:
    """The certified equilibria of one market under one regime: pure ones, then mixed ones.

    The mixed ones are a sample. Profiles in which the same facilities serve customers count once.
    """

    regime: str
    pure_complete: bool
    """Whether it is proven that there is no other pure equilibrium."""
    found: tuple[Equilibrium, ...]

    def extremes(self, measure: str) -> tuple[Equilibrium, Equilibrium]:
        """The worst and the best that were found, by one of the `MEASURES`."""
        return min(self.found, key=MEASURES[measure]), max(self.found, key=MEASURES[measure])


class Step(NamedTuple):
    """How far a solve has come, for whoever watches it."""

    regime: str
    first_mover: int
    """0 during a search for all equilibria, where `round` counts those found."""
    round: int
    regret: float
    """The latest gain from deviating, as a share of the larger payoff. It is no proven limit."""
    seconds: float
