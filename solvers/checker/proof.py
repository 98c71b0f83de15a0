"""The verdict on a result: refuted, proven, or neither."""

import math
from itertools import compress
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.cbc.milp import Solution, Tally
from solvers.checker.problems import Problem, best_response, central_plan
from solvers.checker.rules import Mixture, Rules
from solvers.errors import Refuted
from solvers.market import NEAREST, Market
from solvers.result import Equilibrium, Status

_PRECISION = 2e-7
"""Of the larger payoff, or of a regret above that: how far CBC's tolerances may lift a bound."""
_MOST_BIDS = 12
"""In `overbid`, what opens is found by trying every subset of player 2's bids."""


class SizeLimit(NamedTuple):
    """The largest model to solve. Nothing here depends on the clock, so runs repeat."""

    nearest: int
    proportional: int
    """The most `Problem.size`, for each choice rule."""
    rows: float = math.inf


PAYOFFS_ONLY = SizeLimit(-1, -1)
SMALL_MODELS = SizeLimit(50_000, 10_000, rows=2_000)
ALL_THAT_FIT_MEMORY = SizeLimit(10_000_000, 100_000_000)


class Checker:
    """Checks results for one market, and solves each distinct problem once."""

    def __init__(self, market: Market, limit: SizeLimit = ALL_THAT_FIT_MEMORY) -> None:
        self.tally, self._rules, self._most_rows = Tally(), Rules(market), limit.rows
        self._most_size = limit.nearest if market.choice == NEAREST else limit.proportional
        self._solved: dict[Problem, Solution] = {}

    def proves(self, result: Equilibrium, deadline: float) -> bool:
        """Whether both regrets are proven by the deadline.

        Raises:
            Refuted: If a strategy breaks the rules, a payoff is wrong, or a reply gains more.
        """
        one, two = self._mixtures(result)
        if result.regime == "overbid" and max(len(bids) for bids, _ in two) > _MOST_BIDS:
            return False
        takings = self._check_payoffs(result, one, two)
        if result.regime == "central":
            plan = central_plan(self._rules)
            claims = [(plan, 0), (plan, 1)]
        else:
            replies = (best_response(self._rules, result.regime, p, (two, one)[p]) for p in (0, 1))
            claims = [(problem, player) for player, problem in enumerate(replies) if problem]
        if any(problem.size > self._most_size for problem, _ in claims):
            return False
        proven = [
            self._bounds_regret(result, player, each, takings[[*each.players]].sum(), deadline)
            for each, player in claims
        ]
        return proven == [True, True]

    def _mixtures(self, result: Equilibrium) -> tuple[Mixture, Mixture]:
        """The strategies by site number, if the rules allow them."""
        rules, regime, mixtures = self._rules, result.regime, []
        for player, strategies in enumerate(result.strategies):
            chances = [strategy.probability for strategy in strategies]
            if not (all(chance > 0 for chance in chances) and abs(sum(chances) - 1) <= 1e-9):
                raise Refuted(f"player {player + 1}'s probabilities are not positive with sum 1")
            for ids in (strategy.sites for strategy in strategies):
                is_known = rules.number.keys() >= {*ids}
                if not (is_known and rules.allows(regime, player, rules.numbered(ids))):
                    raise Refuted(f"player {player + 1} cannot have {', '.join(ids)}")
            mixtures.append([(rules.numbered(each.sites), each.probability) for each in strategies])
        return mixtures[0], mixtures[1]

    def _check_payoffs(self, result: Equilibrium, one: Mixture, two: Mixture) -> Floats:
        """Returns each player's takings, which are before royalty."""
        takings = self._rules.expected_takings(result.regime, one, two)
        payoff = takings * (1 - self._rules.market.royalty)
        if not np.allclose(result.payoff, payoff, rtol=0, atol=1e-9 * payoff.max()):
            raise Refuted(f"the payoffs are {tuple(payoff.tolist())}, not {result.payoff}")
        return takings

    def _bounds_regret(
        self, result: Equilibrium, player: int, problem: Problem, played: float, deadline: float
    ) -> bool:
        """Whether the problem's optimum exceeds what is `played` by no more than the regret."""
        kept = 1 - float(self._rules.market.royalty[player])
        larger = max(*result.payoff, result.regret[player])
        if kept == 0 or not problem.position.sites:  # Nothing can change this player's payoff.
            return True
        enough = played + (result.regret[player] + _PRECISION * larger) / kept
        best = self._solved.get(problem)
        if best is None or best.value <= enough < best.bound:
            if (best := self._solve(problem, played, enough, deadline)) is None:
                return False
            self._solved[problem] = best
        if best.value > enough:
            ids = (self._rules.market.sites[i] for i in compress(problem.position.sites, best.bids))
            raise Refuted(
                f"player {player + 1} gains {(best.value - played) * kept:.6g} with the sites "
                f"{', '.join(ids)}, but its regret is given as {result.regret[player]:.6g}"
            )
        if result.status is Status.CERTIFIED:  # The precision must not widen the gap.
            enough = min(enough, played + result.gap * larger / kept)
        return best.bound <= enough

    def _solve(
        self, problem: Problem, played: float, enough: float, deadline: float
    ) -> Solution | None:
        try:
            milp, _ = problem.model(self.tally, deadline, on_demand=True)
        except TimeoutError:
            return None
        if len(milp) > self._most_rows:
            return None
        return problem.solve(milp, played, enough, deadline)
