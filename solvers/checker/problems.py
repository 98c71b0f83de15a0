"""The optimisation problems whose optima bound a result's regrets, by regime."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Milp, Solution, Tally, Variable
from solvers.checker.cuts import Cuts
from solvers.checker.model import add_budget, add_gains, add_splits
from solvers.checker.rules import TOO_DEAR, Mixture, Rules, Sites
from solvers.checker.terms import Position, terms_of
from solvers.market import NEAREST


@dataclass(frozen=True)
class Problem:
    """The most demand that new sites can capture. Equal problems have the same optimum.

    With one player it is a best response, and with both the plan that serves the most demand.
    """

    position: Position
    costs: tuple[tuple[int, ...], ...]
    """For each player, the cost of each of the position's sites."""
    players: tuple[int, ...] = field(compare=False)
    rules: Rules = field(compare=False)

    @property
    def size(self) -> int:
        """Sites times customers, and under proportional choice times the rival's strategies."""
        market, position = self.rules.market, self.position
        strategies = 1 if market.choice == NEAREST else len(position.rival)
        return len(position.sites) * len(market.customers) * strategies

    def value(self, sites: Sites) -> float:
        """The demand that these sites capture, straight from the rules."""
        if len(self.players) == 2:
            return float(self.rules.takings(sites, ()).sum())
        [player], (_, _, _, rival, contested) = self.players, self.position
        one, two = (rival, [(sites, 1.0)]) if player else ([(sites, 1.0)], rival)
        regime = "no_rights" if contested == "joins" else "rights"
        return float(self.rules.expected_takings(regime, one, two)[player])

    def model(self, tally: Tally, deadline: float, on_demand: bool) -> tuple[Milp, list[Variable]]:
        """The MILP, and its variable for each site. Raises `TimeoutError` at the deadline."""
        constant, gain, splits = terms_of(self.rules.market, self.position, deadline)
        milp = Milp(tally, constant, symmetric=len(self.costs) == 2)
        x, *others = (add_budget(milp, costs, on_demand) for costs in self.costs)
        if others:  # A site is open if it is given to one of the two players.
            x, one, [two] = milp.choice(np.zeros(len(x)), 0.0), x, others
            for either, first, second in zip(x, one, two, strict=True):
                milp.at_most([(either, 1.0), (first, -1.0), (second, -1.0)], 0.0)
                milp.at_most([(either, -1.0), (first, 1.0), (second, 1.0)], 0.0)
        add_gains(milp, x, gain, deadline)
        if on_demand and self.rules.market.choice != NEAREST:
            milp.refine = Cuts(milp, x, splits)
        else:
            add_splits(milp, x, splits, deadline)
        return milp, x

    def solve(self, milp: Milp, played: float, enough: float, deadline: float) -> Solution | None:
        """The optimum, or a bound of `enough` at most. One below `played` is CBC's mistake."""
        sites = np.array(self.position.sites, dtype=int)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            return chosen[-1], self.value(tuple(sites[chosen[-1]].tolist()))

        return milp.maximise(judge, played, deadline, enough)


def best_response(rules: Rules, regime: str, player: int, rival: Mixture) -> Problem | None:
    """A player's problem, or None if it is no plain choice of sites against the rival's bids.

    That is so where player 2 decides later: for player 1, who must foresee the answer, and for
    spare bids against a mixture. Against one known set, a spare bid is worth nothing.
    """
    if regime in ("rights", "no_rights"):
        contested = "joins" if regime == "no_rights" else ("wins", "loses")[player]
    elif regime in ("overbid", "sequential") and player == 1 and len(rival) == 1:
        contested = "loses"
    else:
        return None
    offers, others = rules.offers[player], rules.existing[1 - player] + rules.competitors
    # Mixtures that differ by rounding alone make one problem, at an error far below the tolerance.
    rival = tuple(sorted((bids, round(probability, 13)) for bids, probability in rival))
    position = Position(tuple(offers), rules.existing[player], others, rival, contested)
    return Problem(position, (tuple(offers.values()),), (player,), rules)


def central_plan(rules: Rules) -> Problem:
    """The central problem: to serve the most demand within both budgets."""
    sites, own = tuple(sorted({*rules.offers[0], *rules.offers[1]})), sum(rules.existing, ())
    costs = tuple(tuple(offers.get(i, TOO_DEAR) for i in sites) for offers in rules.offers)
    no_rival = (((), 1.0),)
    return Problem(Position(sites, own, rules.competitors, no_rival, "joins"), costs, (0, 1), rules)
