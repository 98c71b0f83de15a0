"""A market that remembers what its tables said beyond the game itself."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import NEAREST, PROPORTIONAL, Market
from solvers.validation import Axis, numbers
from sweeps.markets.decay import Decay
from sweeps.markets.geometry import Coordinates  # Older pickles look for it here.

_BEHIND_SPENDING = {"decay", "choice", "distance", "weight", "attractiveness", "outside"}
_BEHIND_SPENDING |= {"attractiveness_exponent"}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class TableMarket(Market):
    """Keeps what a sweep needs to compute demand or utility anew, and what maps and answers show.

    Args:
        decay: The curve behind `demand` or `utility`.
        coordinates: Where the sites and customers are.
        attractiveness: By site, the factor on the decay in `utility`. None is 1 everywhere.
        given_outside: By customer, `outside` before it was scaled along with `utility`.
        players: Their names.
        attractiveness_exponent: The power to which `attractiveness` is raised.
        trips: By site and customer, the trips that a survey counted.
        sales: By site, what it was seen to sell, and NaN where that is unknown.
    """

    decay: Decay | None
    coordinates: Coordinates | None
    # These defaults serve an older pickle, which lacks the fields.
    attractiveness: Floats | None = None
    given_outside: Floats | None = None
    players: tuple[str, ...] | None = None
    attractiveness_exponent: float = 1.0
    trips: Floats | None = None
    sales: Floats | None = None

    def __init__(
        self,
        *,
        decay: Decay | None = None,
        coordinates: Coordinates | None = None,
        attractiveness: Floats | None = None,
        given_outside: Floats | None = None,
        players: Sequence[str] | None = None,
        attractiveness_exponent: float = 1.0,
        trips: Any = None,
        sales: Any = None,
        **market: Any,
    ) -> None:
        if coordinates and market.get("territory") and market.get("site_distance") is None:
            market["site_distance"] = coordinates.between_sites
            vars(self)["_measures_sites"] = True
        super().__init__(**market)
        if players and len(players) != self.player_count:
            raise InputError(
                f"players: expected {self.player_count} names, one for each `budget`, "
                f"but found {len(players)}"
            )
        pairs: list[Axis] = [("site", self.sites), ("customer", self.customers)]
        if sales is not None:
            sales = [None if each != each else each for each in sales]
            sales = numbers("sales", sales, pairs[:1], may_be_absent=True)
        vars(self).update(
            attractiveness_exponent=float(
                numbers("attractiveness_exponent", attractiveness_exponent, [])
            ),
            trips=None if trips is None else numbers("trips", trips, pairs),
            sales=None if sales is None else np.where(sales == np.inf, np.nan, sales),
            decay=decay,
            coordinates=coordinates,
            attractiveness=attractiveness,
            given_outside=given_outside,
            players=tuple(players) if players else None,
        )

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy. If it has a decay curve, demand or utility follows that anew."""
        if changes.keys() & {"sites", "customers"}:  # What was observed is of the old ones.
            changes = dict.fromkeys(["trips", "sales"]) | changes
        if changes.keys() & {"demand", "utility"}:
            changes = dict.fromkeys(["decay", "attractiveness", "given_outside"]) | changes
            changes = {"attractiveness_exponent": 1.0} | changes
        elif changes.keys() & _BEHIND_SPENDING and (decay := changes.get("decay", self.decay)):
            changes |= self._spending(Decay.parse(decay), changes)
        return super().replace(**{"site_distance": given_site_distance(self)} | changes)

    def _spending(self, decay: Decay, changes: dict[str, Any]) -> dict[str, Any]:
        """Return the keys that follow from a curve, once a stand-in has checked its inputs."""
        own = {"outside": unscaled_outside(self) if self.outside.size else None}
        inputs = {k: v for k, v in changes.items() if k not in ("decay", "choice")}
        blank: dict[str, Any] = {"choice": PROPORTIONAL, "utility": np.zeros(self.distance.shape)}
        checked = super().replace(**own | inputs | blank)
        appeal, choice = checked.attractiveness, changes.get("choice", self.choice)
        if appeal is not None and (appeal := np.asarray(appeal, float)).shape != (len(self.sites),):
            raise InputError(f"attractiveness: expected one for each of {len(self.sites)} sites")
        assert checked.weight is not None
        outside = None if choice == NEAREST else checked.outside
        power = checked.attractiveness_exponent
        spending = decay.spending(choice, checked.distance, checked.weight, appeal, outside, power)
        return spending | {"decay": decay, "attractiveness": appeal, "given_outside": outside}


def decay_of(market: Market) -> Decay | None:
    return market.decay if isinstance(market, TableMarket) else None


def given_site_distance(market: Market) -> Floats | None:
    """Return the distances between sites, unless they are absent or follow from coordinates."""
    is_given = market.site_distance.size and not vars(market).get("_measures_sites")
    return market.site_distance if is_given else None


def site_distance_for(market: Market, territory: float) -> Floats | None:
    """Return the distances between sites that a market has, or needs for this territory."""
    at = market.coordinates if isinstance(market, TableMarket) else None
    given = given_site_distance(market)
    return at.between_sites if given is None and territory and at else given


def unscaled_outside(market: Market) -> Floats:
    """Each customer's utility of buying elsewhere, as the user gave it. Empty under `nearest`."""
    given = market.given_outside if isinstance(market, TableMarket) else None
    return market.outside if given is None else given
