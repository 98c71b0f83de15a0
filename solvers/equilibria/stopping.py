"""The double oracle stops within the gap, or at a limit with the best profile met so far.

Once a market shows itself to be hard, the loop aims at ever tighter gaps, which are the *rungs* of
a ladder. It then adds only the strategies that gain much, which keeps the mixtures small. A rung
is passed when local search finds no such gain. Proving that is left until the solve has run for a
while, and a second oracle does it, so the loop's path never depends on the clock.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from itertools import product
from operator import attrgetter

from solvers.clock import clock, keep_to
from solvers.equilibria.outcome import Outcome
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.settings import Options


class StoppingRule:
    """A `StoppingRule` follows one run, and keeps all that a stop can fall back on."""

    def __init__(self, game: Game, oracle: ReplyOracle, options: Options) -> None:
        self._game, self._new_oracle, self._options = game, oracle.restarted, options
        tuning, limits, start = options.tuning, options.limits, clock()
        self.deadline = start + tuning.search_until * limits.seconds
        self._end = start + tuning.bound_until * limits.seconds
        self._proof_due = start + tuning.proofs_from * limits.seconds
        is_large = options.is_large(game.market)
        self._hard_from = tuning.tactics(game.market.choice).hard_from if is_large else math.inf
        self._gap, self._ahead = limits.gap, [rung for rung in tuning.rungs if rung > limits.gap]
        self._unproven = self._ahead.copy()
        self._passed: list[tuple[float, Outcome]] = []
        self._proven: list[Outcome] = []
        self._met: dict[int, Outcome] = {}

    @cached_property
    def _oracle(self) -> ReplyOracle:
        """The second oracle, which most runs never need."""
        return self._new_oracle()

    def start_round(self, outcome: Outcome) -> Sequence[Effort]:
        """Choose the gap for a round, and return the efforts that the oracle may make in it."""
        self._prove_passed_rungs()
        faced = outcome.profile[:-1]  # By the last player.
        if self._ahead and math.prod(int(each.bids.sum()) for each in faced) >= self._hard_from:
            self._gap, self._hard_from = self._ahead[0], 0
            return [Effort.LOCAL]
        self._gap = self._options.limits.gap
        return list(Effort)

    def request(
        self, outcome: Outcome, player: int, effort: Effort, gap: float | None = None
    ) -> ReplyRequest:
        """Return the question whether a player gains more than a gap, or this round's, allows."""
        # In a restricted equilibrium every strategy that a player uses earns its expected value.
        support = outcome.profile[player].bids
        incumbent = Reply(support[0], outcome.values[player], math.inf, support)
        takings = self._game.takings_behind(outcome.profile, outcome.values)
        allowed = self._game.allowed_gain(player, takings, gap or self._gap)
        return ReplyRequest(incumbent, self.deadline, effort, allowed)

    def check_time(self, outcome: Outcome, rounds: int) -> None:
        """Note and report a profile that is not proven, and stop if the time is up."""
        self._met[rounds] = outcome
        self._options.report(rounds, outcome.relative_gain)
        keep_to(self.deadline)

    def check_rounds(self, rounds: int) -> None:
        if rounds >= self._options.limits.iterations:
            raise TimeoutError

    def accepts(self, outcome: Outcome) -> bool:
        """Return whether a round in which nobody gained was the last. Else it passed a rung."""
        if self._gap == self._options.limits.gap:
            return True
        passed = self._ahead.pop(0)
        while self._ahead and self._ahead[0] > 2 * outcome.relative_gain:
            passed = self._ahead.pop(0)
        self._passed.append((passed, outcome))
        return False

    def best_so_far(self) -> Outcome:
        """Return the profile with the least gain found, with bounds from the time left."""
        ranked = sorted(self._met.values(), key=attrgetter("relative_gain"))
        until, least, best = clock() + (self._end - clock()) / 3, math.inf, ranked[0]
        for outcome in ranked:
            if outcome.relative_gain >= least or clock() >= until:
                break
            if (seen := self._ask_all(outcome, until, Effort.LOCAL)).relative_gain < least:
                least, best = seen.relative_gain, seen
        bounded = self._ask_all(best, self._end, Effort.BEST)
        return min([bounded, *self._proven], key=lambda outcome: max(outcome.regret))

    def _ask_all(self, outcome: Outcome, end: float, effort: Effort) -> Outcome:
        for player in range(players := len(outcome.profile)):
            request = self.request(outcome, player, effort, self._options.limits.gap)
            request = request._replace(deadline=clock() + (end - clock()) / (players - player))
            reply = self._oracle.reply(player, outcome.rivals(player), request)
            outcome = outcome.given(player, reply)
        return outcome

    def _prove_passed_rungs(self) -> None:
        """Try the loosest gap that is still open, on the first profile that may meet it."""
        while self._passed and (start := clock()) >= self._proof_due:
            rung, outcome = self._passed[0]
            if is_proven := self._proves(outcome, self._unproven[0]):
                self._unproven.pop(0)
            if not is_proven or rung not in self._unproven:
                self._passed.pop(0)
            self._proof_due += (clock() - start) / self._options.tuning.for_proofs

    def _proves(self, outcome: Outcome, gap: float) -> bool:
        for effort, player in product((Effort.WIDE, Effort.EXACT), range(len(outcome.profile))):
            request = self.request(outcome, player, effort, gap)
            reply = self._oracle.reply(player, outcome.rivals(player), request)
            outcome, is_open = outcome.given(player, reply), not reply.rules_out(request.cutoff)
            if reply.beats(request.cutoff) or (effort is Effort.EXACT and is_open):
                return False
        self._proven.append(outcome)
        return True
