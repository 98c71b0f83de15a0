"""This module finds player 1's best sites, when player 2 will see them and reply among the rest.

This is the leader's problem, or centroid (Hakimi, 1983). Its objective is neither monotone nor
submodular, and each value needs player 2's exact reply. So every reply is remembered. A local
search ranks its moves against those, and a branch and bound takes its bounds from them, as the
cuts of Roboredo and Pessoa (2013) do.
"""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import Objective, rival_state, takings, unopposed
from solvers.clock import keep_to
from solvers.player_view import FULL_BUDGET, PlayerView, count_sets, mask_of
from solvers.replies import branch_and_bound as bb
from solvers.replies.local_search import good_reply, neighbours
from solvers.replies.pooled import pooled_objective
from solvers.replies.presolve import Presolve
from solvers.reply import ROUNDING, Reply, just_above
from solvers.settings import Options
from solvers.two_stage.ceiling import new_ceilings
from solvers.two_stage.follower import follow
from solvers.two_stage.leader_tree import Bounds, next_set

_CUTOFFS = (0.5, 0.3, 0.18, 0.1, 0.0)
"""These shares of the first gap are proven in turn, so that a stop finds a bound."""
_NODES_FOR_A_CEILING = 2_000
_RANKING_REPLIES = 12
_CELLS_AT_ONCE = 2e7


class Commitment:
    """A `Commitment` is one such search. It reports the replies so far, and the gap."""

    def __init__(
        self, views: tuple[PlayerView, ...], budgets: Floats, options: Options, deadline: float
    ) -> None:
        self._views, self._deadline, self._options = views, deadline, options
        nothing = np.zeros(len(views[0].cost), dtype=bool)
        self._alone = unopposed(views[0])
        self._earned: dict[bytes, float] = {}
        self._known: set[bytes] = set()
        self._bids = np.empty((0, len(nothing)), dtype=bool)
        self._rival_states = np.empty((16, *rival_state(views[0], nothing).shape))
        self._order = np.empty(0, dtype=np.int64)
        self._pooled = pooled_objective(views, budgets)
        self._central, self._multipliers = self._unopposed(self._pooled)
        self._monopoly, _ = self._unopposed(self._alone)
        self._best = Reply(nothing, -np.inf, self._monopoly.bound)

    def best(self, cutoff: Callable[[float], float]) -> Reply:
        """Return the best set, ignoring those below the `cutoff` for the best value so far."""
        excess = count_sets(self._views[0].cost) / self._options.tuning.many_commitments
        self._value_of(self._monopoly.bids)
        with suppress(TimeoutError):
            for start in self._starts(int(4 * np.log10(max(1, excess)))):
                self._climb(start)
            value, span = self._best.value, self._best.bound - self._best.value
            for share in _CUTOFFS if excess > 1 else (0.0,):
                self._prove(value + share * span, cutoff)
        return self._best._replace(bound=max(self._best.bound, self._best.value))

    def _unopposed(self, objective: Objective) -> tuple[Reply, Floats]:
        """Return good sites for one who has no new rival, with a bound, and its multipliers."""
        start = good_reply(objective, len(self._views[0].cost))
        presolve = Presolve(objective, start, self._deadline, self._options.tuning)
        return presolve.branch(_NODES_FOR_A_CEILING), presolve.root.multipliers

    def _value_of(self, bids: Mask) -> float:
        """Return what a set earns against player 2's exact reply, which is remembered."""
        if (key := bids.tobytes()) not in self._earned:
            one, two = self._views
            reply = follow(two, np.ones_like(bids), bids)
            value = self._earned[key] = takings(one, bids[None], reply[None])[0].item()
            self._remember(reply)
            if value > self._best.value * (1 + ROUNDING):
                self._best = Reply(bids.copy(), value, self._best.bound)
            gap = self._best.bound / (self._best.value or 1e-300) - 1
            self._options.report(len(self._earned), gap)
        return self._earned[key]

    def _remember(self, reply: Mask) -> None:
        if reply.tobytes() not in self._known:
            self._known.add(reply.tobytes())
            if (count := len(self._bids)) == len(self._rival_states):
                self._rival_states = np.concatenate([self._rival_states, self._rival_states])
            self._rival_states[count] = rival_state(self._views[0], reply)
            self._bids = np.vstack([self._bids, reply])
            self._order = np.append(count, self._order)

    def _starts(self, further: int) -> Iterator[Mask]:
        """Yield the best set so far, and then random blends of it with player 2's replies."""
        cost, random = self._views[0].cost, np.random.default_rng(0)
        yield self._best.bids
        for _ in range(further):
            blend = self._best.bids | self._bids[random.integers(len(self._bids))]
            sites = random.permutation(np.flatnonzero(blend & (cost <= FULL_BUDGET)))
            yield mask_of(sites[cost[sites].cumsum() <= FULL_BUDGET], len(cost))

    def _climb(self, bids: Mask) -> None:
        """Add or exchange a site while that gains. Only the likeliest moves get an exact reply."""
        keep_to(self._deadline)
        value, has_moved = self._value_of(bids), True
        while has_moved and len(moves := neighbours(bids, self._views[0].cost)):
            # Each move's takings, for both players, if the best of the replies so far answers it.
            guess, seen = np.full((2, len(moves)), -np.inf), -_RANKING_REPLIES
            has_moved = False
            for _ in range(self._options.tuning.fruitless_moves):
                self._answer(moves, self._bids[seen:], guess)
                seen, k = len(self._bids), guess[0].argmax()
                if guess[0, k] <= value * (1 + ROUNDING):
                    break
                guess[:, k] = -np.inf, np.inf
                if has_moved := self._value_of(moves[k]) > value * (1 + ROUNDING):
                    bids, value = moves[k], self._value_of(moves[k])
                    break

    def _answer(self, moves: Mask, replies: Mask, guess: Floats) -> None:
        """Improve the guess for each move that one of these replies answers better."""
        step = 1 + int(_CELLS_AT_ONCE / (self._rival_states[0].size * (len(replies) + 8)))
        for start in range(0, len(moves) * bool(len(replies)), step):
            keep_to(self._deadline)
            table = takings(self._views[0], moves[start : start + step], replies)
            pairs = table[:, np.arange(table.shape[1]), table[1].argmax(axis=1)]
            known = guess[:, start : start + step]
            known[...] = np.where(pairs[1] > known[1], pairs, known)

    def _prove(self, rung: float, cutoff: Callable[[float], float]) -> None:
        """Give an exact reply to each set whose bounds are above both the rung and the cutoff."""
        tree, bids = bb.new_tree(self._alone, 0, bb.EVERY), self._best.bids.copy()
        nodes, levels = bb.nodes_per_pause(self._alone, 8), len(tree.value)
        served = self._central.bound
        ceilings = new_ceilings(self._pooled, served, self._multipliers, levels, len(bids))
        while (needed := max(rung, cutoff(self._best.value))) < self._best.bound:
            keep_to(self._deadline)
            bounds = Bounds(
                self._alone, self._pooled, ceilings, self._bids, self._rival_states, self._order
            )
            outcome = next_set(self._views[0], bounds, tree, just_above(needed), nodes)
            if outcome == bb.FINISHED:
                self._best = self._best._replace(bound=needed)
            elif outcome == bb.VISITING:
                bb.mark_sites(self._alone, tree, bids)
                self._value_of(bids)
