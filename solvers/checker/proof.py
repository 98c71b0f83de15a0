"""This module gives the verdict on a result: refuted, proven, or neither."""

import math
from collections.abc import Callable, Collection, Iterable
from itertools import compress
from typing import NamedTuple

from solvers.cbc.milp import Solution, Tally
from solvers.checker.exhaustion import best_of_all
from solvers.checker.figures import check_figures, legal_mixtures
from solvers.checker.problems import Problem, best_response, central_plan
from solvers.checker.relaxation import Relaxation
from solvers.checker.rules import REGIMES, Rules, Sites, refuse_unknown
from solvers.checker.tree import Step, read_tree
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
    yields_to_trees: bool = False
    """If so, the other limits hold only for a problem that a tree can prove."""


NO_MODELS = SizeLimit(-1, -1)
ALL_THAT_FIT_MEMORY = SizeLimit(10_000_000, 100_000_000, trials=2e10)
_LARGEST_FOR_A_TREE = 30_000_000
"""The most `Problem.size`, which then takes about 1.5 GiB."""

Prover = Callable[[Problem, Relaxation, float], Iterable[Step]]
"""It gives the steps that are to prove a cutoff, from the search or a file. It is not trusted."""


class Checker:
    """A `Checker` checks results for one market, and settles each distinct problem once.

    CBC solves the problems within the limit. For the others it reads the `prover`'s trees.
    """

    def __init__(
        self,
        market: Market,
        limit: SizeLimit = ALL_THAT_FIT_MEMORY,
        closed: Collection[str] = (),
        prover: Prover | None = None,
    ) -> None:
        self.tally, self.rules = Tally(), Rules(market, closed)
        self._limit, self._prover = limit, prover
        self._solved: dict[tuple[Problem, tuple[Pattern, ...]], tuple[Solution, bool]] = {}
        self.has_read_a_tree = False
        """Whether the latest verdict rests on one."""

    def proves(self, result: Equilibrium, deadline: float) -> bool:
        """Return whether every figure and every regret are proven by the deadline.

        Raises:
            Refuted: If a strategy breaks the rules, a figure is wrong, or a reply gains more.
            SolverError: If the regime is none that the checker knows.
        """
        rules, regime, self.has_read_a_tree = self.rules, result.regime, False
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
        if len(claims) < len(mixtures) and not all(self._suits_cbc(each) for each, _ in claims):
            return False
        if not all(self._suits_cbc(each) or self._suits_a_tree(each) for each, _ in claims):
            return False
        by_cbc = all(self._suits_cbc(each) for each, _ in claims)
        proven = [
            self._bounds_regret(
                result, player, each, values[[*each.players]].sum(), deadline, by_cbc
            )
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
        by_cbc: bool = True,
    ) -> Solution | None:
        """Return the best set outside the `excluded` patterns, or a bound of `enough` at most.

        Some such set must be worth `least`. None if the problem is too large, or time runs out.
        """
        best, is_tree = self._solved.get((problem, excluded), (None, False))
        try:
            if best is None or best.value <= enough < best.bound:
                best, is_tree = None, False
                if problem.ousted and not excluded:
                    best = best_of_all(problem, self._limit.trials, deadline)
                elif by_cbc and not problem.ousted and self._suits_cbc(problem):
                    best = self._solve(problem, least, enough, deadline, excluded)
            if best is None and self._prover and self._suits_a_tree(problem) and not excluded:
                relaxation, is_tree = Relaxation(problem, deadline), True
                steps = self._prover(problem, relaxation, enough)
                best = read_tree(problem, relaxation, steps, enough, deadline)
        except TimeoutError:
            return None
        if best is not None:
            self._solved[problem, excluded] = best, is_tree
            self.has_read_a_tree |= is_tree
        return best

    def _suits_cbc(self, problem: Problem) -> bool:
        """Return whether the limit allows its model. One that has none is limited elsewhere."""
        limit = self._limit
        if limit.yields_to_trees and not self._suits_a_tree(problem):
            limit = ALL_THAT_FIT_MEMORY
        most = limit.nearest if self.rules.market.choice == NEAREST else limit.proportional
        return problem.size <= most or bool(problem.ousted and self._prover)

    def _suits_a_tree(self, problem: Problem) -> bool:
        is_reply = len(problem.players) == 1 and not problem.ousted
        return bool(self._prover) and is_reply and problem.size <= _LARGEST_FOR_A_TREE

    def _solve(
        self,
        problem: Problem,
        least: float,
        enough: float,
        deadline: float,
        excluded: tuple[Pattern, ...],
    ) -> Solution | None:
        milp, x = problem.model(self.tally, deadline, on_demand=True)
        has_no_tree = excluded or not self._suits_a_tree(problem)
        if len(milp) > self._limit.rows and not (self._limit.yields_to_trees and has_no_tree):
            return None
        opens = dict(zip(problem.position.sites, x, strict=True))
        for holds, lacks in excluded:
            terms = [(opens[i], 1.0) for i in holds] + [(opens[i], -1.0) for i in lacks]
            milp.at_most(terms, len(holds) - 1)
        return problem.solve(milp, least, enough, deadline)

    def named(self, problem: Problem, best: Solution) -> str:
        """Return the ids of a solution's sites."""
        ids = self.rules.market.sites
        return ", ".join(ids[i] for i in compress(problem.position.sites, best.bids))

    def _bounds_regret(
        self,
        result: Equilibrium,
        player: int,
        problem: Problem,
        played: float,
        deadline: float,
        by_cbc: bool,
    ) -> bool:
        """Return whether the optimum exceeds what is `played` by no more than the regret."""
        kept = float(self.rules.kept[player])
        regret, gain = result.regret[player], result.gain[player]
        larger = max(result.scale, regret)
        bound = enough = played  # So it stays if nothing can change this player's payoff.
        if kept and problem.position.sites:
            enough = beyond = played + (regret + _PRECISION * larger) / kept
            if result.status is Status.CERTIFIED:  # The precision must not widen the gap.
                enough = min(enough, played + result.gap * larger / kept)
            least = max(played, problem.value(())) if self.rules.is_for_profit else played
            if (best := self.optimum(problem, least, enough, deadline, (), by_cbc)) is None:
                return False
            if best.value > beyond:
                raise Refuted(
                    f"player {player + 1} gains {(best.value - played) * kept:.6g} with the sites "
                    f"{self.named(problem, best)}, but its regret is given as {regret:.6g}"
                )
            bound = best.bound
        if gain > (bound - played) * kept + _PRECISION * max(result.scale, gain):
            raise Refuted(f"player {player + 1} is said to gain {gain:.6g}, but no reply does")
        return bound <= enough
