"""This module says, for each regime, which optimisation problems bound a result's regrets."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Milp, Solution, Tally, Variable
from solvers.checker.cuts import Cuts
from solvers.checker.model import add_budget, add_gains, add_splits
from solvers.checker.rules import CONTESTS, TOO_DEAR, Mixture, Rules, Sites
from solvers.checker.terms import Position, terms_of
from solvers.market import NEAREST


@dataclass(frozen=True)
class Problem:
    """A `Problem` asks for the most that new sites can capture. Equal ones have one optimum.

    With one player it is a best response, and with both the plan that serves the most demand.
    """

    position: Position
    costs: tuple[tuple[int, ...], ...]
    """For each player, the cost of each of the position's sites."""
    players: tuple[int, ...] = field(compare=False)
    rules: Rules = field(compare=False)
    regime: str = field(default="rights", compare=False)

    @property
    def size(self) -> int:
        """Sites times customers, and under proportional choice times the rival's strategies."""
        market, position = self.rules.market, self.position
        strategies = (
            1 if market.choice == NEAREST else len(position.rival) * len(position.contested)
        )
        return len(position.sites) * len(market.customers) * strategies

    def value(self, sites: Sites) -> float:
        """Return the demand that these sites capture, straight from the rules."""
        if len(self.players) == 2:
            return float(self.rules.takings(sites, ()).sum())
        [player], rival = self.players, self.position.rival
        one, two = (rival, [(sites, 1.0)]) if player else ([(sites, 1.0)], rival)
        return float(self.rules.expected_takings(self.regime, one, two)[player])

    def model(self, tally: Tally, deadline: float, on_demand: bool) -> tuple[Milp, list[Variable]]:
        """Return the MILP, and its variable for each site. Raises `TimeoutError` if late."""
        constant, gain, splits = terms_of(self.rules.market, self.position, deadline)
        milp = Milp(tally, constant, symmetric=len(self.costs) == 2)
        x, *others = (add_budget(milp, costs, on_demand) for costs in self.costs)
        if others:  # A site is open if it is given to one of the two players.
            x, one = milp.choice(np.zeros(len(x)), 0.0), x
            milp.sum_of(x, one, *others)
        add_gains(milp, x, gain, deadline)
        if on_demand and self.rules.market.choice != NEAREST:
            milp.refine = Cuts(milp, x, splits)
        else:
            add_splits(milp, x, splits, deadline)
        return milp, x

    def solve(self, milp: Milp, played: float, enough: float, deadline: float) -> Solution | None:
        """Return the optimum, or a bound of `enough` at most. One below `played` is wrong."""
        sites = np.array(self.position.sites, dtype=int)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            return chosen[-1], self.value(tuple(sites[chosen[-1]].tolist()))

        return milp.maximise(judge, played, deadline, enough)


def best_response(rules: Rules, regime: str, player: int, rival: Mixture) -> Problem | None:
    """Return a player's problem, or None if it is no plain choice against the rival's bids.

    That is so where player 2 decides later: for player 1, who must foresee the answer, and for
    spare bids against a mixture. Against one known set, a spare bid is worth nothing.
    """
    if regime in ("overbid", "sequential") and player == 1 and len(rival) == 1:
        regime = "rights"
    if regime not in CONTESTS:
        return None
    roles = {"both": "joins", ("first", "second")[player]: "wins"}
    chances = rules.contest(regime).items()
    contested = tuple(sorted((roles.get(winner, "loses"), chance) for winner, chance in chances))
    offers, others = rules.offers[player], rules.existing[1 - player] + rules.competitors
    # Mixtures that differ by rounding alone make one problem, at an error far below the tolerance.
    rival = tuple(sorted((bids, round(probability, 13)) for bids, probability in rival))
    position = Position(tuple(offers), rules.existing[player], others, rival, contested)
    return Problem(position, (tuple(offers.values()),), (player,), rules, regime)


def central_plan(rules: Rules) -> Problem:
    """Return the central problem: to serve the most demand within both budgets."""
    sites, own = tuple(sorted({*rules.offers[0], *rules.offers[1]})), sum(rules.existing, ())
    costs = tuple(tuple(offers.get(i, TOO_DEAR) for i in sites) for offers in rules.offers)
    position = Position(sites, own, rules.competitors, (((), 1.0),), (("joins", 1.0),))
    return Problem(position, costs, (0, 1), rules)
