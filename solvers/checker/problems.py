"""This module says, for each regime, which optimisation problems bound a result's regrets."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass, field
from itertools import chain

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Milp, Solution, Tally, Variable
from solvers.checker.cuts import Cuts
from solvers.checker.model import add_budget, add_gains, add_splits, add_terms
from solvers.checker.rules import CONTESTS, TOO_DEAR, Mixture, Rules, Sites, meetings
from solvers.checker.terms import Position, Situation, joined, terms_of
from solvers.market import NEAREST

MOST_MEETINGS = 200_000
"""With more combinations of the rivals' strategies, no best response is stated."""


@dataclass(frozen=True)
class Problem:
    """A `Problem` asks for the most that new sites can be worth. Equal ones have one optimum.

    With one player it is a best response, and with both the plan that serves the most demand.
    """

    position: Position
    costs: tuple[tuple[int, ...], ...]
    """For each player, the cost of each of the position's sites."""
    players: tuple[int, ...] = field(compare=False)
    rules: Rules = field(compare=False)
    regime: str = field(default="rights", compare=False)
    mixtures: Sequence[Mixture] = field(default=(), compare=False)
    """Every player's. The one who responds is taken to play something else."""
    charges: tuple[float, ...] = ()
    """Under profit, the takings that pay for each site, times the chance that a bid opens."""
    endowment: float = 0.0
    """The constant in `Rules.value`."""
    ousted: Hashable = None
    """The player and the mixtures, if its bids can refuse later ones for other sites. Such a
    problem has no situations and no MILP."""

    @property
    def size(self) -> int:
        """Sites times customers, times the situations that get terms of their own.

        Under the nearest rule only ties do, and those are few against one rival.
        """
        market, position = self.rules.market, self.position
        is_pooled = market.choice == NEAREST and (market.player_count == 2 or not market.has_ties)
        situations = (
            1 if is_pooled and not position.refuses_free_sites else len(position.situations)
        )
        return len(position.sites) * len(market.customers) * situations

    def value(self, sites: Sites) -> float:
        """Return the value of these sites, straight from the rules."""
        if len(self.players) == 2:
            return float(self.rules.takings((sites, ())).sum())
        [player], mixtures = self.players, [*self.mixtures]
        mixtures[player] = [(sites, 1.0)]
        return float(self.rules.expected_values(self.regime, mixtures)[player])

    def model(self, tally: Tally, deadline: float, on_demand: bool) -> tuple[Milp, list[Variable]]:
        """Return the MILP, and its variable for each site. Raises `TimeoutError` if late."""
        constant, gain, splits = terms_of(self.rules.market, self.position, deadline)
        milp = Milp(tally, constant + self.endowment * on_demand, symmetric=len(self.costs) == 2)
        x, *others = (add_budget(milp, costs, on_demand) for costs in self.costs)
        if others:  # A site is open if it is given to one of the two players.
            x, one = milp.choice(np.zeros(len(x)), 0.0), x
            milp.sum_of(x, one, *others)
        add_terms(milp, x, self.charges, [self.rules.plot[i] for i in self.position.sites])
        add_gains(milp, x, gain, deadline)
        if on_demand and self.rules.market.choice != NEAREST:
            milp.refine = Cuts(milp, x, splits)
        else:
            add_splits(milp, x, joined(self.rules.market, splits), deadline)
        return milp, x

    def solve(self, milp: Milp, played: float, enough: float, deadline: float) -> Solution | None:
        """Return the optimum, or a bound of `enough` at most. One below `played` is wrong."""
        sites = np.array(self.position.sites, dtype=int)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            return chosen[-1], self.value(tuple(sites[chosen[-1]].tolist()))

        return milp.maximise(judge, played, deadline, enough)


def best_response(
    rules: Rules, regime: str, player: int, mixtures: Sequence[Mixture]
) -> Problem | None:
    """Return a player's problem against the others' mixtures, or None if it cannot be stated.

    That is so where player 2 decides later: for player 1, who must foresee the answer, and for
    spare bids against a mixture. Against one known set, a spare bid is worth nothing.
    """
    if regime in ("overbid", "sequential") and player == 1 and len(mixtures[0]) == 1:
        regime = "rights"
    # Mixtures that differ by rounding alone make one problem, at an error far below the tolerance.
    mixtures = [sorted((bids, round(chance, 13)) for bids, chance in each) for each in mixtures]
    mixtures[player] = [((), 1.0)]
    if regime not in CONTESTS or math.prod(map(len, mixtures)) > MOST_MEETINGS:
        return None
    offers, own = rules.offers[player], rules.existing[player]
    others = tuple(i for i in chain(*rules.existing, rules.competitors) if i not in own)
    ousts = rules.excludes(regime) and any(bids for it in mixtures[player:] for bids, _ in it)
    situations = () if ousts else _situations(rules, regime, player, mixtures)
    return Problem(
        Position(tuple(offers), own, others, situations),
        (tuple(offers.values()),),
        (player,),
        rules,
        regime,
        mixtures,
        _charges(rules, player, situations) if rules.is_for_profit else (),
        float(rules.single_site[player]),
        (player, tuple(map(tuple, mixtures))) if ousts else None,
    )


def _charges(
    rules: Rules, player: int, situations: Sequence[tuple[Situation, float]]
) -> tuple[float, ...]:
    sites = list(rules.offers[player])
    opens = sum(chance * ~np.isin(sites, each.loses) for each, chance in situations)
    # A site that costs twice the whole demand is in no best set, and more would upset CBC.
    most = 2 * rules.market.potential.sum() or 1.0
    return tuple(np.minimum(opens * rules.price[player, sites] / rules.kept[player], most).tolist())


def _situations(
    rules: Rules, regime: str, player: int, mixtures: Sequence[Mixture]
) -> tuple[tuple[Situation, float], ...]:
    """Return what a player may face, by letting it bid for every site that a rival can refuse."""
    found = defaultdict[Situation, float](float)
    for played, bids in meetings(mixtures):
        # Where more than one site can be refused, this player is the last to bid, and wins none.
        contested = set() if rules.excludes(regime) else {*chain(*bids)}
        wanted = tuple(sorted(rules.offers[player] if rules.excludes(regime) else contested))
        for chance, opened in rules.draws(regime, [*bids[:player], wanted, *bids[player + 1 :]]):
            own = opened.pop(player)
            theirs = tuple(chain(*opened))
            wins = tuple(i for i in own if i in contested and i not in theirs)
            loses = tuple(i for i in wanted if i not in own)
            found[Situation(tuple(sorted(theirs + wins)), wins, loses)] += played * chance
    return tuple(sorted(found.items()))


def central_plan(rules: Rules) -> Problem:
    """Return the central problem: to serve the most demand within both budgets."""
    sites, own = tuple(sorted({*rules.offers[0], *rules.offers[1]})), sum(rules.existing, ())
    costs = tuple(tuple(offers.get(i, TOO_DEAR) for i in sites) for offers in rules.offers)
    position = Position(sites, own, rules.competitors, ((Situation((), (), ()), 1.0),))
    return Problem(position, costs, (0, 1), rules)
