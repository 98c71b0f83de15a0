"""Find the sites that serve the most demand, when the franchiser picks them for both players.

With x[p, i] = 1 for giving site i to player p, this is the MILP of a lone player who opens
x[1, i] + x[2, i] <= 1, under one budget row for each player. Bounds and the search work on the
pooled budget, which is a relaxation, and the search accepts only sets that can be shared out.
Each player's regret is the demand that better sites could add.
"""

from collections.abc import Sequence
from contextlib import suppress

import numpy as np

from solvers.arrays import Mask
from solvers.cbc.milp import Milp
from solvers.choice.rule import value_of
from solvers.equilibria.outcome import Outcome
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import FULL_BUDGET, Mixture, Profile, mask_of
from solvers.replies.by_cbc import add_objective, improve
from solvers.replies.pooled import pooled_objective
from solvers.replies.presolve import RelaxedPresolve
from solvers.replies.walk import deep_search, drop_idle
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.settings import Options, Oracle

_NODES_FOR_A_START = 50
_MOST_SHARINGS = 100_000


def solve(game: Game, oracle: ReplyOracle, options: Options, first: int) -> Outcome:
    best, of_first = _Planner(game, oracle, options).best()
    profile = (Mixture.pure(best.bids & of_first), Mixture.pure(best.bids & ~of_first))
    return Outcome.of(profile, [best.value] * 2, [best] * 2)._replace(iterations=1)


def examine(game: Game, oracle: ReplyOracle, options: Options, profile: Profile) -> Outcome:
    takings = game.expected_takings(profile).tolist()
    allowed = min(game.allowed_gain(player, takings, options.limits.gap) for player in (0, 1))
    best, _ = _Planner(game, oracle, options).best(sum(takings) + allowed if allowed else 0.0)
    return Outcome.of(profile, [sum(takings)] * 2, [best] * 2)


class _TooManySharings(Exception):
    """Whether a set can be shared out is a knapsack problem, and this one is hard."""


class _Planner:
    """A `_Planner` makes one search, and keeps player 1's part of each set that it accepts."""

    def __init__(self, game: Game, oracle: ReplyOracle, options: Options) -> None:
        self._game, self._tally, self._options = game, oracle.memory.tally, options
        self._objective = pooled_objective(game.players, game.market.budget)
        self._nothing = np.zeros(len(game.market.sites), dtype=bool)
        self._sharings = {self._nothing.tobytes(): self._nothing}

    def best(self, cutoff: float | None = None) -> tuple[Reply, Mask]:
        """Return the best sites above a cutoff, and player 1's part of them."""
        objective, options, deadline = self._objective, self._options, self._options.deadline()
        bounding = options.tuning.tactics(objective.rule).bounding
        best = Reply(self._nothing.copy(), objective.constant, np.inf)
        with suppress(_TooManySharings):  # Even with no time left, there must be some sites.
            best = deep_search(objective, best, bounding, _NODES_FOR_A_START, np.inf, self._fits)
        allowed = self._allowed(best.value) if cutoff is None else max(0.0, cutoff - best.value)
        request = ReplyRequest(best, deadline, Effort.BEST, 0.0 if best.is_best else allowed)
        best, nodes = request.raised(best), options.node_limit()
        with suppress(_TooManySharings):
            best = deep_search(objective, best, bounding, nodes, deadline, self._fits)
        if options.oracle is Oracle.CBC or (options.oracle is Oracle.HYBRID and not best.is_best):
            best = self._by_cbc(best, request)
        elif not best.is_best:
            best = RelaxedPresolve(objective, best, deadline, options.tuning).reply
        best = request.lowered(best, request.incumbent)
        of_first = self._sharings[best.bids.tobytes()].copy()
        drop_idle(objective, best.bids)
        with suppress(_TooManySharings):
            self._fits(best.bids)
        return best, self._sharings.get(best.bids.tobytes(), of_first)

    def _allowed(self, served: float) -> float:
        """Return what the gap lets both players forgo, however they split this demand."""
        (one, two), gap = self._game.kept, self._options.limits.gap
        share = two / (one + two) if one + two else 0.5  # This split makes the larger payoff least.
        split = (share * served, (1 - share) * served)
        return min(self._game.allowed_gain(player, split, gap) for player in (0, 1))

    def _fits(self, sites: Mask) -> bool:
        """Return whether sites can be shared out. It tries them in order, with player 1 first."""
        chosen = np.flatnonzero(sites)
        one, two = (view.cost[chosen].tolist() for view in self._game.players)
        stack: list[tuple[int, float, float, tuple[int, ...]]] = [(0, 0.0, 0.0, ())]
        seen = set()
        while stack:
            k, first, second, given = stack.pop()
            if max(first, second) > FULL_BUDGET or (k, first, second) in seen:
                continue
            if k == len(chosen):
                self._sharings[sites.tobytes()] = mask_of(chosen[list(given)], len(sites))
                return True
            seen.add((k, first, second))
            if len(seen) > _MOST_SHARINGS:
                raise _TooManySharings
            stack.append((k + 1, first, second + two[k], given))
            stack.append((k + 1, first + one[k], second, (*given, k)))
        return False

    def _by_cbc(self, incumbent: Reply, request: ReplyRequest) -> Reply:
        unbounded, size = incumbent._replace(bound=np.inf), len(incumbent.bids)
        presolve = RelaxedPresolve(
            self._objective, unbounded, request.deadline, self._options.tuning
        )
        presolve.probe()
        conflict, core = presolve.probe_pairs(), presolve.core
        if len(core.sites) == 0:
            return incumbent._replace(bound=incumbent.value)
        milp = Milp(self._tally, core.constant, symmetric=True)
        costs = [core.cost, *(np.minimum(view.cost[core.sites], 2) for view in self._game.players)]
        opens, one, two = (milp.choice(cost, FULL_BUDGET) for cost in costs)
        milp.sum_of(opens, one, two)
        add_objective(milp, core, conflict, opens)

        def judge(chosen: Sequence[Mask]) -> tuple[Mask, float]:
            sites = mask_of(core.sites[chosen[1] | chosen[2]], size)
            self._sharings[sites.tobytes()] = mask_of(core.sites[chosen[1]], size)
            return sites, value_of(core, chosen[1] | chosen[2])

        reached = core.constant if request.is_raised(incumbent) else None
        return improve(milp, presolve.reply, judge, request.deadline, reached)
