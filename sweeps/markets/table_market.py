"""A market that remembers what its tables said beyond the game itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from solvers.arrays import Floats
from solvers.market import Market
from sweeps.markets.decay import Decay


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Where things are, as rows of (x, y), or of (longitude, latitude) if `geographic`."""

    sites: Floats
    customers: Floats
    geographic: bool
    crs: str | None = None
    """The coordinate system, as a code such as `EPSG:27700` or as WKT, if a table stated one."""


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TableMarket(Market):
    """Keeps what a sweep needs to compute demand or utility anew, and what maps and answers show.

    Args:
        decay: The curve behind `demand` or `utility`.
        coordinates: Where the sites and customers are.
        attractiveness: By site, the factor on the decay in `utility`. None is 1 everywhere.
        given_outside: By customer, `outside` before it was scaled along with `utility`.
        players: The names of players 1 and 2.
    """

    decay: Decay | None
    coordinates: Coordinates | None
    # These defaults serve an older pickle, which lacks the fields.
    attractiveness: Floats | None = None
    given_outside: Floats | None = None
    players: tuple[str, ...] | None = None

    def __init__(
        self,
        *,
        decay: Decay | None = None,
        coordinates: Coordinates | None = None,
        attractiveness: Floats | None = None,
        given_outside: Floats | None = None,
        players: Sequence[str] | None = None,
        **market: Any,
    ) -> None:
        super().__init__(**market)
        vars(self).update(
            decay=decay,
            coordinates=coordinates,
            attractiveness=attractiveness,
            given_outside=given_outside,
            players=tuple(players) if players else None,
        )


def decay_of(market: Market) -> Decay | None:
    return market.decay if isinstance(market, TableMarket) else None


def unscaled_outside(market: Market) -> Floats:
    """Each customer's utility of buying elsewhere, as the user gave it. Empty under `nearest`."""
    given = market.given_outside if isinstance(market, TableMarket) else None
    return market.outside if given is None else given
