"""The market is everything that the players know before they choose."""

from collections.abc import Iterable, Sequence, Sized
from dataclasses import dataclass, fields
from itertools import chain
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Mask
from solvers.errors import InputError, listed, unknown
from solvers.validation import Axis, distinct_ids, held_sites, numbers, plots

MAX_SITES = 5_000
MAX_CUSTOMERS = 1_000_000
MAX_PAIRS = 50_000_000
MAX_UTILITY = float(np.finfo(float).max)
DEFAULT_OVERBID = 1.5
MAX_PLAYERS = 8

NEAREST, PROPORTIONAL = "nearest", "proportional"
# What each choice rule needs, and what it would silently ignore.
CHOICES = {
    NEAREST: (("distance", "demand"), ("utility", "outside")),
    PROPORTIONAL: (("utility", "weight"), ("demand",)),
}

DEMAND, PROFIT = OBJECTIVES = "demand", "profit"

_NO_TIES = np.zeros((0, 0), dtype=bool)
_NO_TIES.flags.writeable = False


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Market:
    """A `Market` has the sites, the customers and the players' means. It is checked and frozen.

    Matrices are site by customer. A matrix that the market's choice rule has no use for is empty.

    Args:
        sites, customers: Distinct ids.
        distance: From each site to each customer; `None` or infinity where there is no way.
        demand: What a customer spends if served at a site. It never rises with distance.
        cost: Each player's price of each site; `None` or infinity where it is unavailable.
        budget: What each of 2 to 8 players may spend on sites, in the order of their rights.
            Under `profit`, `None` or infinity is unlimited, as two budgets are by default.
        royalty: The share of each player's takings that goes to the franchiser. The default is 0.
        existing: The ids of the sites where each player already has a facility.
        overbid: In the `overbid` regime, the multiple of its budget that player 2 may bid.
        competitors: The ids of the sites where other brands have a facility. They take customers,
            earn for no player, and cannot be bid for.
        odds: In the `lottery` regime, each player's weight in the draw for a contested site. The
            default is 1.
        choice: `nearest`, or `proportional`, which takes the next three in place of `demand`, and
            keeps `distance` only for the record.
        utility: How much a facility at each site attracts each customer.
        weight: What each customer spends in all.
        outside: Each customer's utility of buying elsewhere. The default is 0.
        objective: `demand`, or `profit`, under which the costs of new facilities are paid.
        margin: Under `profit`, the share of sales that is left before royalty and those costs.
        plot: By site. Sites with the same plot are formats of one shop, and `None` is a plot of
            its own.
        territory: In the `rights` regime, the distance round a facility within which no other
            player may open.
        site_distance: From each site to each site, for `territory`.

    >>> Market(sites=["A"], customers=["x", "y"], distance=[[1, 2]], demand=[[9, 4]],
    ...        cost=[[1], [None]], budget=[1, 1])
    <Market: 1 sites, 2 customers, budgets 1 and 1>
    """

    sites: tuple[str, ...]
    customers: tuple[str, ...]
    distance: Floats
    demand: Floats
    cost: Floats
    budget: Floats
    royalty: Floats
    existing: tuple[tuple[str, ...], ...]
    overbid: float
    competitors: tuple[str, ...]
    odds: Floats
    choice: str
    utility: Floats
    weight: Floats | None
    outside: Floats
    objective: str
    margin: float
    plot: tuple[str | None, ...]
    territory: float
    site_distance: Floats
    _tied: Mask
    """Where a customer would spend at a site that is as near as another. Empty if nowhere."""

    def __init__(
        self,
        sites: Iterable[str],
        customers: Iterable[str],
        distance: ArrayLike | Sequence[Sequence[float | None]] | None = None,
        demand: ArrayLike | None = None,
        cost: ArrayLike | Sequence[Sequence[float | None]] | None = None,
        budget: ArrayLike | Sequence[float | None] | None = None,
        royalty: ArrayLike | None = None,
        existing: Sequence[Iterable[str]] | None = None,
        overbid: float = DEFAULT_OVERBID,
        *,
        competitors: Iterable[str] = (),
        odds: ArrayLike | None = None,
        choice: str = NEAREST,
        utility: ArrayLike | None = None,
        weight: ArrayLike | None = None,
        outside: ArrayLike | None = None,
        objective: str = DEMAND,
        margin: float = 1.0,
        plot: Iterable[str | None] | None = None,
        territory: float = 0.0,
        site_distance: ArrayLike | Sequence[Sequence[float | None]] | None = None,
    ) -> None:
        sites, customers = distinct_ids("sites", sites), distinct_ids("customers", customers)
        check_size(len(sites), len(customers))
        if objective not in OBJECTIVES:
            raise InputError(unknown("objective", objective, OBJECTIVES))
        budget = [None, None] if budget is None and objective == PROFIT else budget
        given = {"distance": distance, "demand": demand, "cost": cost, "budget": budget}
        _check_choice(choice, given | {"utility": utility, "weight": weight, "outside": outside})
        if choice == PROPORTIONAL and outside is None:
            outside = np.zeros(len(customers))
        count = count_players(budget)
        players: Axis = ("player", [str(number) for number in range(1, count + 1)])
        if len(existing := [()] * count if existing is None else existing) != count:
            raise InputError(f"existing: expected {count} lists of site ids, one for each player")
        pairs: list[Axis] = [("site", sites), ("customer", customers)]
        vars(self).update(
            sites=sites,
            customers=customers,
            distance=numbers("distance", distance, pairs, may_be_absent=True),
            demand=numbers("demand", demand, pairs),
            choice=choice,
            utility=numbers("utility", utility, pairs, most=MAX_UTILITY),
            weight=None if weight is None else numbers("weight", weight, pairs[1:]),
            outside=numbers("outside", outside, pairs[1:], most=MAX_UTILITY),
            cost=numbers("cost", cost, [players, ("site", sites)], may_be_absent=True),
            budget=numbers("budget", budget, [players], may_be_absent=True),
            royalty=numbers("royalty", [0] * count if royalty is None else royalty, [players]),
            existing=tuple(held_sites("existing", ids, sites) for ids in existing),
            competitors=held_sites("competitors", competitors, sites),
            odds=numbers("odds", [1] * count if odds is None else odds, [players]),
            overbid=float(numbers("overbid", overbid, [])),
            objective=objective,
            margin=float(numbers("margin", margin, [])),
            plot=plots(plot, len(sites)),
            territory=float(numbers("territory", territory, [])),
            site_distance=numbers("site_distance", site_distance, pairs[:1] * 2, True),
        )
        distinct_ids("existing", chain(*self.existing))  # No site may be held twice.
        for player, held in enumerate(self.existing, 1):
            for site in filter(held.__contains__, self.competitors):
                raise InputError(f"competitors: site {site!r} is player {player}'s already")
        if self.royalty.max() > 1:
            raise InputError(f"royalty: {self.royalty.max():g} is not a share between 0 and 1")
        if self.overbid < 1:
            raise InputError(f"overbid: must be at least 1, not {self.overbid:g}")
        self._check_terms()
        vars(self)["_tied"] = self._check_demand_falls() if choice == NEAREST else _NO_TIES

    def __repr__(self) -> str:
        return (
            f"<Market: {len(self.sites)} sites, {len(self.customers)} customers, "
            f"budgets {listed(f'{each:g}' for each in self.budget)}>"
        )

    def replace(self, **changes: Any) -> Self:
        """Return a checked copy, with these arguments of `Market` changed.

        >>> market = Market(["A"], ["x"], [[1]], [[9]], cost=[[1], [1]], budget=[1, 1])
        >>> market.replace(budget=[2, 1])
        <Market: 1 sites, 1 customers, budgets 2 and 1>
        """
        keys = {each.name: getattr(self, each.name) for each in fields(self)}
        keys = {name: value for name, value in keys.items() if not name.startswith("_")}
        for name in changes.keys() - keys.keys():
            raise InputError(unknown("key", name, keys))
        unused = [k for k, each in keys.items() if isinstance(each, np.ndarray) and not each.size]
        if (choice := changes.get("choice")) in CHOICES:
            unused += CHOICES[choice][1]
        if changes.get("objective") == DEMAND:
            keys["margin"] = 1.0
        if count_players(changes.get("budget", self.budget)) != self.player_count:
            is_set = any(self.royalty), any(self.existing), any(self.odds != 1)
            unused += [
                k for k, it in zip(("royalty", "existing", "odds"), is_set, strict=True) if not it
            ]
        keys |= dict.fromkeys(unused) | changes
        return type(self)(**keys)

    @property
    def player_count(self) -> int:
        return len(self.budget)

    @property
    def has_ties(self) -> bool:
        """Whether some customer would spend at two sites that are equally near."""
        return bool(self._tied.size)

    @property
    def has_formats(self) -> bool:
        """Whether some plot has several sites."""
        named = [*filter(None, self.plot)]
        return len({*named}) < len(named)

    @property
    def potential(self) -> Floats:
        """The most that each customer can spend."""
        most: Floats = self.demand.max(axis=0) if self.weight is None else self.weight
        return most

    def __setstate__(self, state: dict[str, Any]) -> None:
        # An older pickle lacks some fields, and every pickle forgets that an array is read-only.
        absent: dict[str, Any] = {
            "competitors": (),
            "choice": NEAREST,
            "weight": None,
            "odds": np.ones(2),
        }
        absent |= {"objective": DEMAND, "margin": 1.0, "plot": (), "territory": 0.0}
        absent |= {"utility": np.empty((0, 0)), "site_distance": np.empty((0, 0))}
        state = absent | {"outside": np.empty(0)} | state
        vars(self).update(state)
        for value in state.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False

    def _check_terms(self) -> None:
        check_objective(self.objective, self.margin, self.budget, self.royalty)
        if self.territory and not self.site_distance.size:
            raise InputError(
                "territory: needs the distances between sites; give `site_distance`, "
                "or in a market file the coordinates of sites and customers"
            )

    def _check_demand_falls(self) -> Mask:
        """Refuse demand that rises with distance. Return the ties, which the same sort reveals."""
        if self.demand[np.isinf(self.distance)].any():
            site, customer = np.argwhere(np.isinf(self.distance) & (self.demand > 0))[0]
            raise InputError(
                f"demand: customer {self.customers[customer]!r} cannot reach site "
                f"{self.sites[site]!r}, so its demand there must be 0"
            )
        order = self.distance.argsort(axis=0)
        cells = order * len(self.customers) + np.arange(len(self.customers))
        far, spend = self.distance.take(cells), self.demand.take(cells)
        tied = far[1:] == far[:-1]
        wrong = (spend[1:] > spend[:-1]) | (tied & (spend[1:] != spend[:-1]))
        if wrong.any():
            rank, customer = np.argwhere(wrong)[0]
            cause = "differs at equal distances" if tied[rank, customer] else "rises with distance"
            seen = " but ".join(
                f"{spend[k, customer]} at site {self.sites[order[k, customer]]!r} "
                f"(distance {far[k, customer]})"
                for k in (rank, rank + 1)
            )
            raise InputError(f"demand {cause} for customer {self.customers[customer]!r}: {seen}")
        tied &= spend[1:] > 0
        mask = np.zeros(self.distance.shape if tied.any() else (0, 0), dtype=bool)
        if mask.size:
            mask.flat[cells[1:][tied]] = mask.flat[cells[:-1][tied]] = True
        mask.flags.writeable = False
        return mask


def check_size(sites: int, customers: int) -> None:
    """Refuse a market beyond the stated limits, before any matrix of that size is made."""
    for kind, count, most in (
        ("sites", sites, MAX_SITES),
        ("customers", customers, MAX_CUSTOMERS),
        ("site-customer pairs", sites * customers, MAX_PAIRS),
    ):
        if count == 0:
            raise InputError(f"a market needs {kind}, and there are none")
        if count > most:
            raise InputError(f"{count:,} {kind} is beyond the limit of {most:,}")


def count_players(budget: Any) -> int:
    """Return how many players a list of budgets stands for."""
    is_list = isinstance(budget, Sized) and not isinstance(budget, str) and np.iterable(budget)
    if not 2 <= (count := len(budget) if is_list else 1) <= MAX_PLAYERS:
        raise InputError(
            f"budget: expected one for each of 2 to {MAX_PLAYERS} players, but found {count}"
        )
    return count


def check_objective(
    objective: str, margin: float, budgets: Iterable[float], royalties: Iterable[float]
) -> None:
    """Refuse terms that the objective would ignore, or under which every sale makes a loss."""
    if objective == DEMAND and np.inf in budgets:
        raise InputError("budget: can be unlimited only with `objective: profit`")
    if objective == DEMAND and margin != 1:
        raise InputError("margin: has no meaning without `objective: profit`")
    if margin > 1:
        raise InputError(f"margin: {margin:g} is not a share between 0 and 1")
    for player, royalty in enumerate(royalties, 1):
        if margin < royalty:
            raise InputError(
                f"margin: {margin:g} is below player {player}'s royalty of {royalty:g}, so every "
                "sale makes a loss; give the margin before royalty, as a share of sales"
            )


def _check_choice(choice: str, given: dict[str, Any]) -> None:
    if choice not in CHOICES:
        raise InputError(unknown("choice", choice, CHOICES))
    needed, unused = CHOICES[choice]
    for name in unused:
        if given[name] is not None:
            raise InputError(f"{name}: has no meaning with `choice: {choice}`")
    for name in (*needed, "cost", "budget"):
        if given[name] is None:
            raise InputError(f"{name}: is missing")
