"""The rules again, in plain Python and by brute force. It shares no code with the solvers."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import combinations, product
from math import exp, inf, prod

import numpy as np

from solvers import Market


def exact(number):
    return Fraction(str(float(number)))


class Rules:
    """Sets of sites are sorted tuples of site numbers."""

    def __init__(self, market):
        self.market = market
        self.existing = [tuple(map(market.sites.index, ids)) for ids in market.existing]
        self.brands = tuple(map(market.sites.index, market.competitors))
        self.columns = list(zip(market.distance.T.tolist(), market.demand.T.tolist(), strict=False))
        self.utilities = market.utility.T.tolist()
        self.own = [self.affordable(p) for p in (0, 1)]
        self.kept, self._captured = (1 - market.royalty).tolist(), {}

    def price(self, player, sites):
        return sum(exact(self.market.cost[player, i]) for i in sites)

    def affordable(self, player, factor=1):
        cost, held = self.market.cost[player], self.existing[0] + self.existing[1] + self.brands
        offered = [i for i in range(len(cost)) if cost[i] < inf and i not in held]
        budget, found = exact(self.market.budget[player]) * exact(factor), []
        for size in range(len(offered) + 1):
            fit = [s for s in combinations(offered, size) if self.price(player, s) <= budget]
            if not fit:
                break
            found += fit
        return found

    def strategies(self, regime, player):
        if regime == "overbid" and player == 1:
            return self.affordable(1, self.market.overbid)
        return self.own[player]

    def sales(self, shops):
        """What each facility captures, given the site of each."""
        sold = [0.0] * len(shops)
        for j, utility in enumerate(self.utilities):
            if everyone := self.market.outside[j] + sum(utility[i] for i in shops):
                for k, i in enumerate(shops):
                    sold[k] += self.market.weight[j] * (utility[i] / everyone)
        for distance, demand in self.columns if shops else ():
            least = min(distance[i] for i in shops)
            nearest = [k for k, i in enumerate(shops) if distance[i] == least]
            for k in nearest:
                sold[k] += demand[shops[k]] / len(nearest)
        return sold

    def captured(self, first, second):
        if (first, second) not in self._captured:
            one, two = first + self.existing[0], second + self.existing[1]
            sold = self.sales(one + two + self.brands)
            self._captured[first, second] = [
                sum(sold[: len(one)]),
                sum(sold[len(one) :][: len(two)]),
            ]
        return self._captured[first, second]

    def follow(self, first, menu=None):
        """Player 2's second step."""
        options = [
            s for s in self.own[1] if not {*s} & {*first} and (menu is None or {*s} <= {*menu})
        ]
        best = max(self.captured(first, s)[1] for s in options)
        tied = [s for s in options if self.captured(first, s)[1] >= best * (1 - 1e-9)]
        return min(tied, key=lambda s: (self.price(1, s), s))

    def awards(self, regime):
        """The players who may open a site that both bid for, with their chance."""
        if regime == "lottery":
            one, two = map(exact, self.market.odds)
            first = one / (one + two) if one + two else Fraction(1, 2)
            return {(0,): float(first), (1,): float(1 - first)}
        return {(0, 1): 1} if regime == "no_rights" else {(0,): 1}

    def draws(self, regime, first, second):
        """What both may open after these bids, with its chance. Each site has its own draw."""
        if regime == "overbid":
            second = self.follow(first, second)
        contested = [i for i in first if i in second]
        for draw in product(self.awards(regime).items(), repeat=len(contested)):
            winners = {i: players for i, (players, _) in zip(contested, draw, strict=True)}
            one = tuple(i for i in first if 0 in winners.get(i, [0]))
            two = tuple(i for i in second if 1 in winners.get(i, [1]))
            yield prod(chance for _, chance in draw), one, two

    def payoff(self, regime, first, second):
        draws = [(p, self.captured(*opened)) for p, *opened in self.draws(regime, first, second)]
        return [kept * sum(p * it[k] for p, it in draws) for k, kept in enumerate(self.kept)]

    def numbered(self, result):
        return [
            [(tuple(map(self.market.sites.index, s.sites)), s.probability) for s in mixture]
            for mixture in result.strategies
        ]

    def judge(self, result, regime=None):
        """A result's true payoffs and true regrets."""
        regime = regime or result.regime
        one, two = self.numbered(result)
        for player, mixture in enumerate((one, two)):
            assert abs(sum(chance for _, chance in mixture) - 1) < 1e-9
            assert all(sites in self.strategies(regime, player) for sites, _ in mixture)

        def expected(player, firsts, seconds):
            return sum(
                p * q * self.payoff(regime, a, b)[player] for a, p in firsts for b, q in seconds
            )

        payoff = [expected(player, one, two) for player in (0, 1)]
        if regime == "central":
            ((first, _),), ((second, _),) = one, two
            assert not {*first} & {*second}
            gap = self.most_demand() - sum(self.captured(first, second))
            return payoff, list(gap * (1 - self.market.royalty))
        if regime == "sequential":
            best_1 = max(self.payoff(regime, a, self.follow(a))[0] for a in self.own[0])
        else:
            best_1 = max(expected(0, [(a, 1)], two) for a in self.own[0])
        best_2 = max(expected(1, one, [(b, 1)]) for b in self.strategies(regime, 1))
        return payoff, [best_1 - payoff[0], best_2 - payoff[1]]

    def figures(self, result):
        """The other amounts of a result, by their fields' names."""
        royalty, found = self.market.royalty, defaultdict(float)
        for (bids_1, p), (bids_2, q) in product(*self.numbered(result)):
            found["contested"] += p * q * len({*bids_1} & {*bids_2})
            for drawn, first, second in self.draws(result.regime, bids_1, bids_2):
                chance = p * q * drawn
                sold = self.sales(first + second + sum(self.existing, ()) + self.brands)
                new = sum(sold[: len(first)]), sum(sold[len(first) :][: len(second)])
                found["franchiser"] += chance * royalty @ self.captured(first, second)
                found["franchiser_new"] += chance * royalty @ new
                found["demand_served"] += chance * sum(self.captured(first, second))
                found["facilities"] += chance * np.array([len(first), len(second)])
        return {**found, "facilities": tuple(found["facilities"])}

    def serving(self, regime, first, second):
        """Each player's new facilities that sell something."""
        if regime == "rights":
            second = tuple(i for i in second if i not in first)
        shops = [*first, *second, *self.existing[0], *self.existing[1], *self.brands]
        sells = {shop for shop, amount in zip(shops, self.sales(shops), strict=True) if amount > 0}
        return tuple(tuple(i for i in own if i in sells) for own in (first, second))

    def pure_equilibria(self, regime):
        """The payoffs of each, by the facilities that serve customers."""
        table = {(a, b): self.payoff(regime, a, b) for a in self.own[0] for b in self.own[1]}
        best_1 = {b: max(table[a, b][0] for a in self.own[0]) for b in self.own[1]}
        best_2 = {a: max(table[a, b][1] for b in self.own[1]) for a in self.own[0]}
        return {
            self.serving(regime, a, b): (one, two)
            for (a, b), (one, two) in table.items()
            if best_1[b] <= one * (1 + 1e-9) and best_2[a] <= two * (1 + 1e-9)
        }

    def most_demand(self):
        pairs = ((a, b) for a in self.own[0] for b in self.own[1] if not {*a} & {*b})
        return max(sum(self.captured(a, b)) for a, b in pairs)


def small_market(seed, most_sites=7, brands=False, **changes):
    """Whatever is awkward: ties, existing and free sites, decimal costs, any scale."""
    rng = random.Random(seed)
    sites, customers = rng.randint(2, most_sites), rng.randint(1, 12)
    levels = rng.choice([2, 4, 8, 1000])
    scale = 10.0 ** rng.randint(-4, 7)
    distance = [[rng.randint(1, levels) for _ in range(customers)] for _ in range(sites)]
    weight = [scale * rng.choice([1, 2, rng.random()]) for _ in range(customers)]
    curve = rng.choice(
        [lambda x: 1.0, lambda x: float(x <= 0.6), lambda x: max(0, 1.1 - 1.3 * x), lambda x: 1 / x]
    )
    demand = [[w * curve(d / levels) for w, d in zip(weight, row, strict=True)] for row in distance]
    if rng.random() < 0.2:
        distance[0][0], demand[0][0] = None, 0
    prices = rng.choice([[0.1], [0.1, 0.2], [0.1, 0.1, 0.2, 0.3, 0.15, None], [0, 0.1, 0.2, 0.2]])
    cost = [[rng.choice(prices) for _ in range(sites)] for _ in range(2)]
    names = [f"s{i}" for i in range(sites)]
    held = rng.sample(names, rng.choice([0, 0, 1, 2]))
    cut = rng.randint(0, len(held))
    market = {
        "sites": names,
        "customers": [f"c{j}" for j in range(customers)],
        "distance": distance,
        "demand": demand,
        "cost": cost if rng.random() < 0.5 else [cost[0], cost[0]],
        "budget": [rng.choice([0, 0.1, 0.2, 0.2, 0.3, 0.3, 0.3]) for _ in range(2)],
        "royalty": [rng.choice([0, 0, 0.1, 0.5]) for _ in range(2)],
        "existing": [held[:cut], held[cut:]],
        "overbid": rng.choice([1.25, 1.5, 2]),
    }
    if brands:
        free = [name for name in names if name not in held]
        market["competitors"] = rng.sample(free, min(len(free), rng.randint(1, 2)))
    if changes.get("choice") == "proportional":
        steep = rng.choice([1, 1, 3, 10, 1300])
        pull = [[d and exp(steep * (0.5 - d / levels)) for d in row] for row in distance]
        market["utility"] = [[each or 0 for each in row] for row in pull]
        market["outside"] = rng.choice([None, [rng.choice([0, 0.5, 3]) for _ in weight]])
        market |= {"weight": weight, "distance": None, "demand": None}
    return Market(**(market | changes))
