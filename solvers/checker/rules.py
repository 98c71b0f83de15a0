"""This module states the rules again, from a market's raw tables. Players count from 0."""

import math
from bisect import bisect
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import accumulate, chain, combinations, pairwise, product

import numpy as np

from solvers.arrays import Floats
from solvers.clock import keep_to
from solvers.errors import SolverError
from solvers.interrupts import check_interrupt
from solvers.market import NEAREST, PROPORTIONAL, Market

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
        occupied = {*chain(*self.existing, self.competitors)}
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
        return len(set(bids)) == len(bids) and self.cost(player, bids) <= budgets * BUDGET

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

    def expected_takings(self, regime: str, mixtures: Sequence[Mixture]) -> Floats:
        """Return the demand that each player captures on average, before royalty."""
        ends = self.openings(regime, mixtures)
        return sum(
            (chance * self.takings(opened) for chance, opened in ends), np.zeros(len(mixtures))
        )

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
        sales, ends = self._sales([*chain(*groups)]), [0, *accumulate(map(len, groups))]
        matrices = [sales[start:stop] for start, stop in pairwise(ends)]
        return matrices[: len(opened)], matrices[len(opened) :]

    def _sales(self, facilities: list[int]) -> Floats:
        market = self.market
        if market.choice == NEAREST:
            distance = market.distance[facilities]
            is_nearest = distance == distance.min(axis=0, initial=np.inf)
            return ratio(is_nearest * market.demand[facilities], is_nearest.sum(axis=0))
        utility = np.vstack([market.utility[facilities], market.outside])
        utility = ratio(utility, utility.max(axis=0))  # Or their sum could overflow.
        sales: Floats = ratio(utility[:-1], utility.sum(axis=0)) * np.asarray(market.weight)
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
    if cost > 2 * budget:
        return TOO_DEAR
    return max(1, math.floor(cost / budget * UNITS))
