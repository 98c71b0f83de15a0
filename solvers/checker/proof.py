"""This module gives the verdict on a result: refuted, proven, or neither."""

import math
from collections.abc import Collection
from itertools import compress
from typing import NamedTuple

from solvers.cbc.milp import Solution, Tally
from solvers.checker.exhaustion import best_of_all
from solvers.checker.figures import check_figures, legal_mixtures
from solvers.checker.problems import Problem, best_response, central_plan
from solvers.checker.rules import REGIMES, Rules, Sites, refuse_unknown
from solvers.errors import Refuted
from solvers.market import NEAREST, Market
from solvers.result import Equilibrium, Status

_PRECISION = 2e-7
"""Of a result's scale, or of a regret above that: how far CBC's tolerances may lift a bound."""
_MOST_BIDS = 12
"""In `overbid`, what opens is found by trying every subset of player 2's bids."""


class Pattern(NamedTuple):
    """A `Pattern` stands for the sets that hold all of some sites, and none of some others."""

    holds: Sites
    lacks: Sites = ()


class SizeLimit(NamedTuple):
    """A `SizeLimit` is the largest model to solve. It is no time limit, so that runs repeat."""

    nearest: int
    proportional: int
    """The most `Problem.size`, for each choice rule."""
    rows: float = math.inf
    trials: float = 5e7
    """For a problem with no MILP: the most sets, times meetings, times customers."""


PAYOFFS_ONLY = SizeLimit(-1, -1)
ALL_THAT_FIT_MEMORY = SizeLimit(10_000_000, 100_000_000, trials=2e10)


class Checker:
    """A `Checker` checks results for one market, and solves each distinct problem once."""

    def __init__(
        self, market: Market, limit: SizeLimit = ALL_THAT_FIT_MEMORY, closed: Collection[str] = ()
    ) -> None:
        self.tally, self.rules, self._limit = Tally(), Rules(market, closed), limit
        self._most_size = limit.nearest if market.choice == NEAREST else limit.proportional
        self._solved: dict[tuple[Problem, tuple[Pattern, ...]], Solution] = {}

    def proves(self, result: Equilibrium, deadline: float) -> bool:
        """Return whether every figure and every regret are proven by the deadline.

        Raises:
            Refuted: If a strategy breaks the rules, a figure is wrong, or a reply gains more.
            SolverError: If the regime is none that the checker knows.
        """
        rules, regime = self.rules, result.regime
        refuse_unknown("regime", regime, REGIMES)
        mixtures = legal_mixtures(rules, result)
        allowed = result.gap * result.scale
        if result.status is Status.CERTIFIED and not all(it <= allowed for it in result.regret):
            raise Refuted(f"it is called certified, but its regrets {result.regret} exceed the gap")
        if regime == "overbid" and max(len(bids) for bids, _ in mixtures[1]) > _MOST_BIDS:
            return False
        try:
            values = check_figures(rules, result, mixtures, deadline)
        except TimeoutError:
            return False
        if regime == "central":
            claims = [(central_plan(rules), player) for player in (0, 1)]
        else:
            replies = (best_response(rules, regime, p, mixtures) for p in range(len(mixtures)))
            claims = [(problem, player) for player, problem in enumerate(replies) if problem]
        if any(problem.size > self._most_size for problem, _ in claims):
            return False
        proven = [
            self._bounds_regret(result, player, each, values[[*each.players]].sum(), deadline)
            for each, player in claims
        ]
        return proven == [True] * len(mixtures)

    def optimum(
        self,
        problem: Problem,
        least: float,
        enough: float,
        deadline: float,
        excluded: tuple[Pattern, ...] = (),
    ) -> Solution | None:
        """Return the best set outside the `excluded` patterns, or a bound of `enough` at most.

        Some such set must be worth `least`. None if the model is too large, or time runs out.
        """
        best = self._solved.get((problem, excluded))
        if best is not None and not best.value <= enough < best.bound:
            return best
        try:
            if problem.ousted:
                best = None if excluded else best_of_all(problem, self._limit.trials, deadline)
                return best and self._solved.setdefault((problem, excluded), best)
            milp, x = problem.model(self.tally, deadline, on_demand=True)
        except TimeoutError:
            return None
        if len(milp) > self._limit.rows:
            return None
        opens = dict(zip(problem.position.sites, x, strict=True))
        for holds, lacks in excluded:
            terms = [(opens[i], 1.0) for i in holds] + [(opens[i], -1.0) for i in lacks]
            milp.at_most(terms, len(holds) - 1)
        if (best := problem.solve(milp, least, enough, deadline)) is not None:
            self._solved[problem, excluded] = best
        return best

    def named(self, problem: Problem, best: Solution) -> str:
        """Return the ids of a solution's sites."""
        ids = self.rules.market.sites
        return ", ".join(ids[i] for i in compress(problem.position.sites, best.bids))

    def _bounds_regret(
        self, result: Equilibrium, player: int, problem: Problem, played: float, deadline: float
    ) -> bool:
        """Return whether the optimum exceeds what is `played` by no more than the regret."""
        kept = float(self.rules.kept[player])
        regret, gain = result.regret[player], result.gain[player]
        larger = max(result.scale, regret)
        bound = enough = played  # So it stays if nothing can change this player's payoff.
        if kept and problem.position.sites:
            enough += (regret + _PRECISION * larger) / kept
            least = max(played, problem.value(())) if self.rules.is_for_profit else played
            if (best := self.optimum(problem, least, enough, deadline)) is None:
                return False
            if best.value > enough:
                raise Refuted(
                    f"player {player + 1} gains {(best.value - played) * kept:.6g} with the sites "
                    f"{self.named(problem, best)}, but its regret is given as {regret:.6g}"
                )
            if result.status is Status.CERTIFIED:  # The precision must not widen the gap.
                enough = min(enough, played + result.gap * larger / kept)
            bound = best.bound
        if gain > (bound - played) * kept + _PRECISION * max(result.scale, gain):
            raise Refuted(f"player {player + 1} is said to gain {gain:.6g}, but no reply does")
        return bound <= enough
