"""The rules again, in plain Python and by brute force. It shares no code with the solvers."""

import random
from collections import defaultdict
from fractions import Fraction
from itertools import product
from math import exp, inf, prod

import numpy as np

from solvers import Market


def exact(number):
    return Fraction(str(float(number)))


def meetings(mixtures):
    for played in product(*mixtures):
        yield prod(chance for _, chance in played), [sites for sites, _ in played]


class Rules:
    """Sets of sites are sorted tuples of site numbers."""

    def __init__(self, market):
        self.market = market
        self.existing = [tuple(map(market.sites.index, ids)) for ids in market.existing]
        self.brands = tuple(map(market.sites.index, market.competitors))
        self.columns = list(zip(market.distance.T.tolist(), market.demand.T.tolist(), strict=False))
        self.utilities = market.utility.T.tolist()
        self.plot = [
            (name or i) for i, name in enumerate(market.plot or [None] * len(market.sites))
        ]
        self.own = [self.affordable(p) for p in range(len(market.budget))]
        self.kept, self._captured = (market.margin - market.royalty).tolist(), {}

    def price(self, player, sites):
        return sum(exact(self.market.cost[player, i]) for i in sites)

    def affordable(self, player, factor=1):
        cost, held = self.market.cost[player], sum(self.existing, self.brands)
        built_on = {self.plot[i] for i in held}
        offered = [i for i in range(len(cost)) if cost[i] < inf and self.plot[i] not in built_on]
        budget, found, fit = self.market.budget[player], [], [((), 0)]
        budget = exact(budget) * exact(factor) if budget < inf else inf
        prices = {i: exact(cost[i]) for i in offered}
        while fit:  # Every part of an affordable set is affordable, so each size grows the last.
            found += [sites for sites, _ in fit]
            fit = [
                ((*sites, i), spent + prices[i])
                for sites, spent in fit
                for i in offered
                if all(k < i and self.plot[k] != self.plot[i] for k in sites)
                and spent + prices[i] <= budget
            ]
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

    def sold(self, *opened):
        """What each player's new facilities capture, and then what each one's existing ones do."""
        groups = [*opened, *self.existing]
        sold = iter(self.sales(sum(groups, ()) + self.brands))
        sums = [sum(next(sold) for _ in sites) for sites in groups]
        return sums[: len(opened)], sums[len(opened) :]

    def captured(self, *opened):
        if opened not in self._captured:
            self._captured[opened] = [sum(each) for each in zip(*self.sold(*opened), strict=True)]
        return self._captured[opened]

    def follow(self, first, menu=None):
        """Player 2's second step."""
        options = [
            s for s in self.own[1] if not {*s} & {*first} and (menu is None or {*s} <= {*menu})
        ]
        best = max(self.captured(first, s)[1] for s in options)
        tied = [s for s in options if self.captured(first, s)[1] >= best * (1 - 1e-9)]
        return min(tied, key=lambda s: (self.price(1, s), s))

    def awards(self, regime, bidders):
        """The players who may open a site that these bid for, with their chance."""
        if regime == "lottery":
            odds = {p: exact(self.market.odds[p]) for p in bidders}
            odds = odds if any(odds.values()) else dict.fromkeys(bidders, Fraction(1))
            return {(p,): float(own / sum(odds.values())) for p, own in odds.items()}
        return {bidders: 1} if regime == "no_rights" else {bidders[:1]: 1}

    def refuses(self, facility, site):
        territory = self.market.territory
        is_near = territory and self.market.site_distance[facility, site] < territory
        return is_near or self.plot[facility] == self.plot[site]

    def granted(self, bids):
        opened = []
        for player, own in enumerate(bids):
            others = sum(self.existing[:player] + self.existing[player + 1 :] + opened, ())
            opened.append(tuple(i for i in own if not any(self.refuses(k, i) for k in others)))
        return opened

    def draws(self, regime, *bids):
        """What each may open after these bids, with its chance. Each site has its own draw."""
        if regime == "overbid":
            bids = bids[0], self.follow(*bids)
        if regime == "rights" and (self.market.territory or self.market.plot):
            bids = self.granted(bids)
        bidders = {i: tuple(p for p, it in enumerate(bids) if i in it) for i in sum(bids, ())}
        contests = {i: self.awards(regime, who) for i, who in bidders.items() if len(who) > 1}
        for draw in product(*(each.items() for each in contests.values())):
            winners = bidders | {i: who for i, (who, _) in zip(contests, draw, strict=True)}
            opened = (tuple(i for i in own if p in winners[i]) for p, own in enumerate(bids))
            yield prod(chance for _, chance in draw), *opened

    def payoff(self, regime, *bids):
        found = [0.0] * len(bids)
        for chance, *opened in self.draws(regime, *bids):
            for k, sold in enumerate(self.captured(*opened)):
                paid = self.price(k, opened[k]) if self.market.objective == "profit" else 0
                found[k] += chance * (self.kept[k] * sold - float(paid))
        return found

    def numbered(self, result):
        return [
            [(tuple(map(self.market.sites.index, s.sites)), s.probability) for s in mixture]
            for mixture in result.strategies
        ]

    def judge(self, result, regime=None):
        """A result's true payoffs and true regrets."""
        regime = regime or result.regime
        mixtures = self.numbered(result)
        for player, mixture in enumerate(mixtures):
            assert abs(sum(chance for _, chance in mixture) - 1) < 1e-9
            assert all(sites in self.strategies(regime, player) for sites, _ in mixture)

        def expected(player, own):
            met = meetings([*mixtures[:player], own, *mixtures[player + 1 :]])
            return sum(chance * self.payoff(regime, *bids)[player] for chance, bids in met)

        payoff = [expected(player, own) for player, own in enumerate(mixtures)]
        if regime == "central":
            ((first, _),), ((second, _),) = mixtures
            assert not {*first} & {*second}
            gap = self.most_demand() - sum(self.captured(first, second))
            return payoff, list(gap * (1 - self.market.royalty))
        best = [
            max(expected(player, [(sites, 1)]) for sites in self.strategies(regime, player))
            for player in range(len(mixtures))
        ]
        if regime == "sequential":
            best[0] = max(self.payoff(regime, a, self.follow(a))[0] for a in self.own[0])
        return payoff, [most - own for most, own in zip(best, payoff, strict=True)]

    def figures(self, result):
        """The other amounts of a result, by their fields' names."""
        royalty, found = self.market.royalty, defaultdict(float)
        for played, bids in meetings(self.numbered(result)):
            every = sum(bids, ())
            found["contested"] += played * sum(every.count(i) > 1 for i in {*every})
            for drawn, *opened in self.draws(result.regime, *bids):
                chance = played * drawn
                found["franchiser"] += chance * royalty @ self.captured(*opened)
                found["franchiser_new"] += chance * royalty @ self.sold(*opened)[0]
                found["demand_served"] += chance * sum(self.captured(*opened))
                found["facilities"] += chance * np.array([len(sites) for sites in opened])
                found["takings"] += chance * np.array(self.captured(*opened))
        takings = found.pop("takings")
        if self.market.objective == "profit":
            there = sum(self.existing, self.brands)
            single = [[self.sales(it + there)[0] for it in own if len(it) == 1] for own in self.own]
            found["gross"] = max(
                kept * max([sold, *alone])
                for kept, sold, alone in zip(self.kept, takings, single, strict=True)
            )
        return {**found, "facilities": tuple(found["facilities"])}

    def serving(self, regime, *bids):
        """Each player's new facilities that sell something."""
        [(_, *opened)] = self.draws(regime, *bids)
        shops = sum([*opened, *self.existing], self.brands)
        sells = {shop for shop, amount in zip(shops, self.sales(shops), strict=True) if amount > 0}
        return tuple(tuple(i for i in own if i in sells) for own in opened)

    def pure_equilibria(self, regime):
        """The payoffs of each, by the facilities that serve customers."""
        table, best = {bids: self.payoff(regime, *bids) for bids in product(*self.own)}, {}
        for bids, payoff in table.items():
            for p, own in enumerate(payoff):
                best[key] = max(own, best.get(key := (bids[:p], bids[p + 1 :]), own))
        dust = 1e-12 * self.market.potential.sum() * (self.market.objective == "profit")
        return {
            self.serving(regime, *bids): tuple(payoff)
            for bids, payoff in table.items()
            if all(
                best[bids[:p], bids[p + 1 :]] <= it + 1e-9 * abs(it) + dust
                for p, it in enumerate(payoff)
            )
        }

    def most_demand(self):
        pairs = ((a, b) for a in self.own[0] for b in self.own[1] if not {*a} & {*b})
        return max(sum(self.captured(a, b)) for a, b in pairs)


def small_market(seed, most_sites=7, brands=False, players=2, **changes):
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
    for _ in range(players - 2):
        prices_of_later = rng.choice([market["cost"][0], [rng.choice(prices) for _ in names]])
        free = [name for name in names if name not in held + market.get("competitors", [])]
        held += (own := rng.sample(free, rng.choice([0, 0, 0, len(free) > 3])))
        later = prices_of_later, rng.choice([0, 0.1, 0.2, 0.2, 0.3]), rng.choice([0, 0.1]), own
        for key, entry in zip(("cost", "budget", "royalty", "existing"), later, strict=True):
            market[key].append(entry)
    return Market(**(market | changes))
