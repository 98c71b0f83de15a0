"""A market that remembers what its tables said beyond the game itself."""

from dataclasses import dataclass
from typing import Any

from solvers.arrays import Floats
from solvers.market import Market
from sweeps.decay import Decay


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Where things are, as rows of (x, y), or of (longitude, latitude) if `geographic`."""

    sites: Floats
    customers: Floats
    geographic: bool


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TableMarket(Market):
    """Keeps the curve, so that a sweep can vary reach, and places for maps."""

    decay: Decay | None
    coordinates: Coordinates | None

    def __init__(
        self,
        *,
        decay: Decay | None = None,
        coordinates: Coordinates | None = None,
        **market: Any,
    ) -> None:
        super().__init__(**market)
        vars(self).update(decay=decay, coordinates=coordinates)
