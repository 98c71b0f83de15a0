"""The three oracles, for a player who simply opens what it is granted."""

import numpy as np

from solvers.arrays import Floats
from solvers.best_response.by_cbc import solve_milp
from solvers.best_response.reduction import Reduction
from solvers.best_response.search import deep_search, drop_idle, quick_search
from solvers.best_response.swaps import Climber
from solvers.cbc.milp import Tally
from solvers.choice.seam import Objective, objective
from solvers.clock import clock
from solvers.reply import Effort, Question, Reply
from solvers.settings import Oracle
from solvers.side import MANY_FACILITIES, Mixture, Side, has_few_sets, most_facilities

Problem = tuple[int, bytes, bytes, int | None]
"""A player, its rival's bids and chances, and the role of a contested site if there can be one."""

_MANY_SITES = 64
_LADDER = (0.6, 0.35, 0.2, 0.1, 0.0)


def node_budget(oracle: Oracle, weight: Floats | None = None) -> float:
    """The nodes that a deep search may use before it hands over to CBC."""
    if oracle is Oracle.HYBRID and (weight is None or most_facilities(weight) >= MANY_FACILITIES):
        return 3_000
    return {Oracle.CBC: 0, Oracle.HYBRID: 1_000_000, Oracle.SEARCH: np.inf}[oracle]


class Responder:
    """Finds best responses in one market, and remembers them from one first mover to the next.

    Only CBC's memory can change a result: the search's holds what it would find again anyway.
    """

    def __init__(self, sides: tuple[Side, Side], oracle: Oracle) -> None:
        self.oracle, self.tally, self._sides = oracle, Tally(), sides
        one, two = sides
        self.twins = not (one.own.any() or two.own.any()) and (one.weight == two.weight).all()
        self._searched: dict[Problem, tuple[Reply, bytes | None]] = {}
        """Best replies, each with the bids from which a search finds it again. None for any."""
        self._solved: dict[Problem, Reply] = {}
        self._hard: set[tuple[int, int]] = set()  # Where a quick search is not worth trying.
        self._latest: dict[int, tuple[Problem, Objective]] = {}
        self._few_sets: dict[int, bool] = {}

    def start_again(self) -> None:
        """Prepare for a run that must not depend on the last."""
        self._hard.clear()

    def change_regime(self) -> None:
        """Forget all but the replies to a rival who bids nothing, which no regime affects."""
        self.start_again()
        for memory in (self._searched, self._solved):
            for key in [key for key in memory if key[-1] is not None]:
                del memory[key]

    def reply(self, player: int, rival: Mixture, contest: int, question: Question) -> Reply:
        """Bids that are worth playing, or else a bound that shows there are none."""
        if self.oracle is Oracle.CBC:
            return self._by_cbc(player, rival, contest, question)
        known, large = question.known, len(question.known.bids) > _MANY_SITES
        hard = large or len(rival.bids) > 1
        if not (hard and (player, contest) in self._hard):
            known = self._quickly(player, rival, contest, known)
            if known.is_best:
                return known
            if hard:
                self._hard.add((player, contest))
        cover = self._objective(player, rival, contest)
        reply = self._in_depth(player, cover, known, question, hard)
        will_do = question.effort is Effort.LOCAL or reply.beats(question.worthwhile)
        if hard and will_do and question.effort < Effort.BEST:
            return reply
        if self.oracle is Oracle.HYBRID and not reply.rules_out(max(question.floor, reply.value)):
            return self._handed_over(player, rival, contest, question, reply)
        drop_idle(cover, reply.bids)
        if reply.is_best and not hard and not question.slack:
            key = _problem(0 if self.twins else player, rival, contest)
            self._searched[key] = reply, question.known.bids.tobytes()
        return reply

    def _in_depth(
        self, player: int, cover: Objective, known: Reply, question: Question, hard: bool
    ) -> Reply:
        """What the effort asks for. If the problem is `hard`, any worthwhile gain will do."""
        climber = Climber(cover, question.known, question.worthwhile, question.deadline)
        support = list(question.known.others) or [known.bids]
        if question.effort is Effort.BEST:
            known = max(known, climber.from_bids(support), key=lambda reply: reply.value)
            return self._best(player, cover, known, question)
        if not hard:
            return self._exactly(player, cover, known, question, eager=False)
        if question.effort is Effort.LOCAL:
            return climber.from_bids(support, question.earlier)
        if not self._has_few_sets(player) and climber.from_afar(support).beats(question.worthwhile):
            return climber.reply
        reply = self._exactly(player, cover, known, question, eager=True)
        return climber.from_bids([reply.bids]) if reply.beats(question.worthwhile) else reply

    def _has_few_sets(self, player: int) -> bool:
        if player not in self._few_sets:
            self._few_sets[player] = has_few_sets(self._sides[player].weight)
        return self._few_sets[player]

    def _objective(self, player: int, rival: Mixture, contest: int) -> Objective:
        """One question often follows another about the same rival."""
        key = _problem(player, rival, contest)
        if player not in self._latest or self._latest[player][0] != key:
            self._latest[player] = key, objective(self._sides[player], *rival, contest)
        return self._latest[player][1]

    def _quickly(self, player: int, rival: Mixture, contest: int, known: Reply) -> Reply:
        key = _problem(0 if self.twins else player, rival, contest)
        reply, start = self._searched.get(key, (None, None))
        if reply and (start in (None, known.bids.tobytes()) or not reply.beats(known.value)):
            return reply
        side = self._sides[player]
        bids, value, finished = quick_search(side, *rival, contest, known.bids, known.value)
        reply = Reply(bids, value, value if finished else np.inf)
        if finished:
            self._searched[key] = reply, None if value > known.value else known.bids.tobytes()
        return reply

    def _exactly(
        self, player: int, cover: Objective, known: Reply, question: Question, eager: bool
    ) -> Reply:
        """The best set, or if `eager` any that is better, among those worth more than the floor."""
        if self._has_few_sets(player):
            reply = deep_search(cover, question.raised(known), np.inf, question.deadline, steps=0)
            return question.lowered(reply, known)
        reduction = Reduction(cover, question.raised(known), question.deadline, eager=eager)
        if len(cover.sites) > _MANY_SITES and not reduction.is_done:
            reduction.probe()
        reply = reduction.reply
        if not reduction.is_done:
            nodes = node_budget(self.oracle, cover.weight)
            reply = deep_search(reduction.core, reply, nodes, question.deadline, eager=eager)
        return question.lowered(reply, known)

    def _best(self, player: int, cover: Objective, known: Reply, question: Question) -> Reply:
        """Each step down the ladder costs several times the last, and proves a lower bound."""
        known = Reduction(cover, known, question.deadline).reply
        span = known.bound - known.value
        for share in _LADDER:
            floor = max(known.value + share * span, question.floor)
            if not known.rules_out(floor) and clock() < question.deadline:
                rung = question._replace(slack=floor - question.known.value)
                known = self._exactly(player, cover, known, rung, eager=False)
        return known

    def _handed_over(
        self, player: int, rival: Mixture, contest: int, question: Question, searched: Reply
    ) -> Reply:
        if clock() >= question.deadline:
            return searched
        slack = max(0.0, question.floor - searched.value)
        reply = self._by_cbc(player, rival, contest, question._replace(known=searched, slack=slack))
        return reply._replace(bound=min(reply.bound, max(searched.bound, reply.value)))

    def _by_cbc(self, player: int, rival: Mixture, contest: int, question: Question) -> Reply:
        known, deadline = question.known, question.deadline
        if (key := _problem(player, rival, contest)) in self._solved:
            return self._solved[key]
        cover = self._objective(player, rival, contest)
        if self.oracle is Oracle.CBC:
            # Bounds rule little out until some good set is known, and no search has found one.
            known = Climber(cover, known, known.value, deadline).from_bids([known.bids])
        start = question.raised(known._replace(bound=np.inf))
        reduction = Reduction(cover, start, deadline, hasty=True)
        reply = solve_milp(reduction, self.tally, deadline, question.known.others)
        reply = question.lowered(reply, known)
        drop_idle(cover, reply.bids)
        if reply.is_best and clock() < deadline:
            self._solved[key] = reply
        return reply


def _problem(player: int, rival: Mixture, contest: int) -> Problem:
    """Equal for two rivals who differ only by rounding: adding 512 leaves 13 decimals."""
    bids = rival.bids.tobytes()
    chances = (rival.probability + 512.0).tobytes() if len(rival.bids) > 1 else b""
    return player, bids, chances, contest if 1 in bids else None
