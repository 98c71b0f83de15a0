"""The rules of the game, from a market's raw tables. Players are numbered 0 and 1."""

import math
from collections.abc import Collection, Iterator, Sequence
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

UNITS = 2**48
BUDGET = UNITS + 4
"""Costs count in whole units of the budget. Four spare ones let 0.1 + 0.2 fit a budget of 0.3."""
TOO_DEAR = 2 * UNITS

REGIMES = ("rights", "no_rights", "overbid", "sequential", "central")
CHOICES = (NEAREST, PROPORTIONAL)
"""The rules that are stated here. Any other is refused, and not taken for the nearest of these."""

_PAIRS_AT_ONCE = 1_000


class Rules:
    """One market, with its sites by number, and without the facilities that have `closed`."""

    def __init__(self, market: Market, closed: Collection[str] = ()) -> None:
        refuse_unknown("choice rule", market.choice, CHOICES)
        self.market = market
        self.number = {site: i for i, site in enumerate(market.sites)}
        *self.existing, self.competitors = (
            self.numbered([site for site in ids if site not in closed])
            for ids in (*market.existing, market.competitors)
        )
        occupied = {*self.existing[0], *self.existing[1], *self.competitors}
        self.offers: list[dict[int, int]] = []
        """By player, the sites that it can afford, each with its cost in units."""
        for costs, budget in zip(market.cost.tolist(), market.budget.tolist(), strict=True):
            units = {i: _units(cost, budget) for i, cost in enumerate(costs) if i not in occupied}
            self.offers.append({i: cost for i, cost in units.items() if cost <= BUDGET})

    def numbered(self, ids: Sequence[str]) -> Sites:
        return tuple(sorted(self.number[site] for site in ids))

    def cost(self, player: int, bids: Sites) -> float:
        """In units. It is infinite if the player cannot have one of the sites."""
        return sum(self.offers[player].get(i, math.inf) for i in bids)

    def allows(self, regime: str, player: int, bids: Sites) -> bool:
        """Whether a player may make these bids."""
        budgets = self.market.overbid if (regime, player) == ("overbid", 1) else 1
        return len(set(bids)) == len(bids) and self.cost(player, bids) <= budgets * BUDGET

    def expected_takings(self, regime: str, one: Mixture, two: Mixture) -> Floats:
        """The demand that each player captures on average, before royalty."""
        expected = np.zeros(2)
        for chance, first, second in pairs(one, two):
            expected += chance * self.takings(first, self.opened(regime, first, second))
        return expected

    def opened(self, regime: str, first: Sites, second: Sites) -> Sites:
        """The sites that player 2 opens after these bids. Player 1 always opens all of its own."""
        refuse_unknown("regime", regime, REGIMES)
        granted = second if regime == "no_rights" else tuple(i for i in second if i not in first)
        if regime != "overbid":
            return granted
        # It takes the best subset that it can afford; of equal ones the cheapest, then the first.
        worth = {sites: self.takings(first, sites)[1] for sites in self._affordable_parts(granted)}
        least = max(worth.values()) * (1 - 1e-9)
        best = {sites: self.cost(1, sites) for sites in worth if worth[sites] >= least}
        same_cost = min(best.values()) + 64  # Rounding to units can make equal costs differ.
        return min(sites for sites in best if best[sites] <= same_cost)

    def takings(self, first: Sites, second: Sites) -> Floats:
        """The demand that each player captures when they open these sites."""
        new_1, new_2, old_1, old_2, _ = self.sales(first, second)
        return np.array([new_1.sum() + old_1.sum(), new_2.sum() + old_2.sum()])

    def sales(self, first: Sites, second: Sites) -> list[Floats]:
        """By facility and customer, the demand captured when the players open these sites.

        There is one matrix each for the two players' new facilities, for their existing ones, and
        for those of competitors.
        """
        check_interrupt()
        groups = (first, second, *self.existing, self.competitors)
        sales, ends = self._sales([*chain(*groups)]), [0, *accumulate(map(len, groups))]
        return [sales[start:stop] for start, stop in pairwise(ends)]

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


def refuse_unknown(kind: str, name: str, known: Collection[str]) -> None:
    if name not in known:
        raise SolverError(f"the checker does not know the {kind} {name!r}, so it proves nothing")


def pairs(
    one: Mixture, two: Mixture, deadline: float = math.inf
) -> Iterator[tuple[float, Sites, Sites]]:
    """Each pair of bids with its probability. A long list ends in `TimeoutError` at a deadline."""
    for count, ((first, p), (second, q)) in enumerate(product(one, two), 1):
        if count % _PAIRS_AT_ONCE == 0:
            keep_to(deadline)
        yield p * q, first, second


def ratio(part: Floats, whole: Floats) -> Floats:
    """A part over its whole, and 0 where the whole is 0."""
    return part / np.where(whole > 0, whole, 1.0)


def _units(cost: float, budget: float) -> int:
    if cost == 0:
        return 0
    if cost > 2 * budget:
        return TOO_DEAR
    return max(1, math.floor(cost / budget * UNITS))
