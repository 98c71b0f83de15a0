"""This module states the rules again, from a market's raw tables. Players count from 0."""

import math
from bisect import bisect
from collections.abc import Callable, Collection, Iterator, Sequence
from functools import cached_property
from itertools import accumulate, chain, combinations, compress, pairwise, product

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Indices, Mask
from solvers.clock import keep_to
from solvers.errors import SolverError
from solvers.interrupts import check_interrupt
from solvers.market import NEAREST, PROFIT, PROPORTIONAL, Market

Sites = tuple[int, ...]
"""Site numbers in rising order."""
Mixture = Sequence[tuple[Sites, float]]
"""A mixed strategy: sets of bids, each with its probability."""
Players = tuple[int, ...]

UNITS = 2**48
BUDGET = UNITS + 4
"""Costs count in whole units of the budget. Four spare ones let 0.1 + 0.2 fit a budget of 0.3."""
TOO_DEAR = 2 * UNITS


def _lottery(market: Market, bidders: Players) -> dict[Players, float]:
    odds = [float(market.odds[player]) for player in bidders]
    odds = odds if any(odds) else [1.0] * len(odds)
    return {(player,): own / sum(odds) for player, own in zip(bidders, odds, strict=True)}


CONTESTS: dict[str, Callable[[Market, Players], dict[Players, float]]] = {
    "rights": lambda _, bidders: {(min(bidders),): 1.0},
    "no_rights": lambda _, bidders: {bidders: 1.0},
    "lottery": _lottery,
}
"""Who opens a site that these players bid for, with its chance: all of them, or just one.

Either way the same facilities open whoever wins, and a player's takings are the sum of their sales
times its chances of winning them. So one draw for all sites has the right average.
"""
REGIMES = (*CONTESTS, "overbid", "sequential", "central")
CHOICES = (NEAREST, PROPORTIONAL)
"""The rules that are stated here. Any other is refused, and not taken for the nearest of these."""

_COMBINATIONS_AT_ONCE = 1_000
_TRACE = 2.0**-200
"""Under profit a player keeps at least this, so that its costs can be stated in takings."""


class Rules:
    """`Rules` holds one market by site number, without the facilities that have `closed`."""

    def __init__(self, market: Market, closed: Collection[str] = ()) -> None:
        refuse_unknown("choice rule", market.choice, CHOICES)
        self.market = market
        self.number = {site: i for i, site in enumerate(market.sites)}
        *self.existing, self.competitors = (
            self.numbered([site for site in ids if site not in closed])
            for ids in (*market.existing, market.competitors)
        )
        plots = market.plot or [None] * len(market.sites)
        self.plot = [f"plot {name}" if name else f"site {i}" for i, name in enumerate(plots)]
        built_on = {self.plot[i] for i in chain(*self.existing, self.competitors)}
        occupied = {i for i, plot in enumerate(self.plot) if plot in built_on}
        self.is_for_profit = market.objective == PROFIT
        self.kept = np.maximum(market.margin - market.royalty, _TRACE * self.is_for_profit)
        """The share of its takings that each player earns."""
        self.price = np.where(self.is_for_profit & (market.cost < np.inf), market.cost, 0.0)
        """What each player pays for a site that it opens."""
        self.offers: list[dict[int, int]] = []
        """By player, the sites that it can afford, each with its cost in units."""
        for costs, budget in zip(market.cost.tolist(), market.budget.tolist(), strict=True):
            units = {i: _units(cost, budget) for i, cost in enumerate(costs) if i not in occupied}
            self.offers.append({i: cost for i, cost in units.items() if cost <= BUDGET})

    def numbered(self, ids: Sequence[str]) -> Sites:
        return tuple(sorted(self.number[site] for site in ids))

    def cost(self, player: int, bids: Sites) -> float:
        """Return the cost in units, or infinity if the player cannot have one of the sites."""
        return sum(self.offers[player].get(i, math.inf) for i in bids)

    def allows(self, regime: str, player: int, bids: Sites) -> bool:
        """Return whether a player may make these bids."""
        budgets = self.market.overbid if (regime, player) == ("overbid", 1) else 1
        has_one_a_plot = len({self.plot[i] for i in bids}) == len(bids)
        return has_one_a_plot and self.cost(player, bids) <= budgets * BUDGET

    def excludes(self, regime: str) -> bool:
        """Return whether a facility can refuse bids for other sites than its own."""
        return regime == "rights" and bool(self.market.territory or self.market.has_formats)

    def granted(self, bids: Sequence[Indices]) -> list[Mask]:
        """Flag the bids that open where `excludes` holds. Leading axes run over separate cases."""
        granted: list[Mask] = []
        for player, own in enumerate(bids):
            rivals = [
                i for other, held in enumerate(self.existing) if other != player for i in held
            ]
            refused = self._refuses[rivals][:, own].any(axis=0)
            for sites, is_open in zip(bids, granted, strict=False):
                clashes = self._refuses[sites[..., np.newaxis], own[..., np.newaxis, :]]
                refused = refused | (clashes & is_open[..., np.newaxis]).any(axis=-2)
            granted.append(np.asarray(~refused))
        return granted

    @cached_property
    def _refuses(self) -> Mask:
        """Whether a facility at one site refuses another player's bid for a second."""
        plot = np.unique(self.plot, return_inverse=True)[1]
        is_near = self.market.territory > 0 and self.market.site_distance < self.market.territory
        return np.asarray((plot[:, np.newaxis] == plot) | is_near)

    @cached_property
    def single_site(self) -> Floats:
        """Under profit, the most that each player's only new facility can sell. Otherwise 0."""
        there, offers = [*chain(*self.existing, self.competitors)], self.offers
        sites = {*chain(*offers)} if self.is_for_profit else ()
        sold = {i: self.sales_at([i, *there])[0].sum() for i in sites}
        return np.array([max([sold.get(i, 0.0) for i in own], default=0.0) for own in offers])

    def contest(self, regime: str, bidders: Players) -> dict[Players, float]:
        """Return a regime's entry in `CONTESTS`. In the other regimes, player 1 has the rights."""
        refuse_unknown("regime", regime, REGIMES)
        chances = CONTESTS.get(regime, CONTESTS["rights"])(self.market, bidders)
        if chances.keys() != {bidders} and not all(len(winners) == 1 for winners in chances):
            raise SolverError(f"the checker's models do not hold under {regime}")
        return chances

    def draws(self, regime: str, bids: Sequence[Sites]) -> Iterator[tuple[float, list[Sites]]]:
        """Yield the sites that each player may open after these bids, with their chance.

        The draw is a number from 0 to 1, of which each site's possible winners have a stretch each.
        """
        if self.excludes(regime):
            flags = self.granted([np.array(own, dtype=int) for own in bids])
            yield 1.0, [tuple(compress(*each)) for each in zip(bids, flags, strict=True)]
            return
        bidders = {i: tuple(p for p, own in enumerate(bids) if i in own) for i in chain(*bids)}
        contests = {who: self.contest(regime, who) for who in {*bidders.values()}}
        ends = {who: [*accumulate(chances.values())][:-1] for who, chances in contests.items()}
        for low, high in pairwise(sorted({0.0, 1.0, *chain(*ends.values())})):
            winners = {who: [*contests[who]][bisect(ends[who], low)] for who in contests}
            opened = [
                tuple(i for i in own if p in winners[bidders[i]]) for p, own in enumerate(bids)
            ]
            if regime == "overbid":
                opened[1] = self._chosen(*opened)
            yield high - low, opened

    def openings(
        self, regime: str, mixtures: Sequence[Mixture], deadline: float = math.inf
    ) -> Iterator[tuple[float, list[Sites]]]:
        """Yield the `draws` of all the strategies that may meet. Raises `TimeoutError` if late."""
        for played, bids in meetings(mixtures, deadline):
            for chance, opened in self.draws(regime, bids):
                yield played * chance, opened

    def expected_values(self, regime: str, mixtures: Sequence[Mixture]) -> Floats:
        """Return each player's `value` on average."""
        ends = self.openings(regime, mixtures)
        return sum(
            (chance * self.value(opened) for chance, opened in ends), np.zeros(len(mixtures))
        )

    def value(self, opened: Sequence[Sites]) -> Floats:
        """Return the takings, less those that pay the costs, plus `single_site`.

        That constant keeps a value above 0 where the profit is 0, as relative tolerances need.
        """
        return self.takings(opened) - ratio(self.costs(opened), self.kept) + self.single_site

    def costs(self, opened: Sequence[Sites]) -> Floats:
        """Return what each player pays for these facilities."""
        return np.array([self.price[p, list(own)].sum() for p, own in enumerate(opened)])

    def _chosen(self, first: Sites, granted: Sites) -> Sites:
        """Return those of player 2's granted bids that it opens under `overbid`."""
        # It takes the best subset that it can afford; of equal ones the cheapest, then the first.
        worth = {
            sites: self.takings((first, sites))[1] for sites in self._affordable_parts(granted)
        }
        least = max(worth.values()) * (1 - 1e-9)
        best = {sites: self.cost(1, sites) for sites in worth if worth[sites] >= least}
        same_cost = min(best.values()) + 64  # Rounding to units can make equal costs differ.
        return min(sites for sites in best if best[sites] <= same_cost)

    def takings(self, opened: Sequence[Sites]) -> Floats:
        """Return the demand that each player captures when they open these sites."""
        new, old = self.sales(opened)
        return np.asarray(by_owner(new).sum(axis=1) + by_owner(old[:-1]).sum(axis=1))

    def sales(self, opened: Sequence[Sites]) -> tuple[list[Floats], list[Floats]]:
        """Return what each facility captures from each customer, if players open these sites.

        The first list has a matrix for each player's new facilities. The second has one for each
        player's existing facilities, and last one for those of competitors.
        """
        check_interrupt()
        groups = (*opened, *self.existing, self.competitors)
        sales, ends = self.sales_at([*chain(*groups)]), [0, *accumulate(map(len, groups))]
        matrices = [sales[start:stop] for start, stop in pairwise(ends)]
        return matrices[: len(opened)], matrices[len(opened) :]

    def sales_at(self, facilities: ArrayLike, is_open: ArrayLike = True) -> Floats:
        """Return what each facility captures from each customer. Leading axes run over cases."""
        market, sites = self.market, np.asarray(facilities, dtype=int)
        is_open = np.asarray(is_open)[..., np.newaxis]
        if market.choice == NEAREST:
            distance = np.where(is_open, market.distance[sites], np.inf)
            is_nearest = is_open & (distance == distance.min(-2, keepdims=True, initial=np.inf))
            return ratio(is_nearest * market.demand[sites], is_nearest.sum(-2, keepdims=True))
        utility = is_open * market.utility[sites]
        largest = np.maximum(utility.max(-2, keepdims=True, initial=0.0), market.outside)
        utility, outside = ratio(utility, largest), ratio(market.outside, largest)  # No overflow.
        everyone = utility.sum(-2, keepdims=True) + outside
        sales: Floats = ratio(utility, everyone) * np.asarray(market.weight)
        return sales

    def _affordable_parts(self, bids: Sites) -> Iterator[Sites]:
        subsets = (sites for size in range(len(bids) + 1) for sites in combinations(bids, size))
        return (sites for sites in subsets if self.cost(1, sites) <= BUDGET)


def meetings(
    mixtures: Sequence[Mixture], deadline: float = math.inf
) -> Iterator[tuple[float, Sequence[Sites]]]:
    """Yield each combination of one strategy a player, with its probability."""
    for count, played in enumerate(product(*mixtures), 1):
        if count % _COMBINATIONS_AT_ONCE == 0:
            keep_to(deadline)
        bids, chances = zip(*played, strict=True)
        yield math.prod(chances), bids


def by_owner(sales: Sequence[Floats]) -> Floats:
    """Return what each owner's facilities capture together, by customer."""
    return np.array([each.sum(axis=0) for each in sales])


def refuse_unknown(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise SolverError(f"the checker does not know the {kind} {name!r}, so it proves nothing")


def ratio(part: Floats, whole: Floats) -> Floats:
    """Return a part over its whole, and 0 where the whole is 0."""
    return part / np.where(whole > 0, whole, 1.0)


def _units(cost: float, budget: float) -> int:
    if cost == 0:
        return 0
    if cost > 2 * budget or cost == math.inf:
        return TOO_DEAR
    return max(1, math.floor(cost / budget * UNITS))
