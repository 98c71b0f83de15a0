"""Ever tighter gaps, so that a solve which runs out of time still has something to show.

Once a market shows itself to be hard, the double-oracle loop aims at each rung in turn. It then
adds only the strategies that gain much, which keeps the mixtures small for as long as it can. A
rung is passed when local search finds no such gain.

Proving that is left until the solve has run for a while, so a quick one never pays for it. The
proofs change nothing in the loop, whose path therefore does not depend on the clock.
"""

from collections.abc import Callable, Sequence
from math import inf
from typing import NamedTuple

from solvers.clock import clock
from solvers.regimes.game import Outcome
from solvers.reply import Reply
from solvers.restricted_game import Profile

RUNGS = (0.03, 0.01, 0.003, 0.001)
_QUIET, _FOR_PROOFS = 0.1, 0.25
"""The share of the time limit before any proof, and the share that proofs get of the rest."""

Pair = tuple[float, float]


class Visit(NamedTuple):
    """A profile that the loop met, with the most that each player was seen to gain there."""

    profile: Profile
    takings: Pair
    gain: Pair

    @property
    def share(self) -> float:
        """The larger gain, as a share of the larger takings."""
        gain, larger = max(self.gain), max(self.takings)
        return gain / larger if larger > 0 else inf if gain > 0 else 0.0

    def seeing(self, player: int, reply: Reply) -> "Visit":
        gain = list(self.gain)
        gain[player] = max(gain[player], reply.value - self.takings[player])
        return Visit(self.profile, self.takings, (gain[0], gain[1]))

    def outcome(self, bounds: Sequence[float]) -> Outcome:
        """Given a bound on each player's best reply."""
        one, two = self.takings
        return Outcome(self.profile, self.gain, (bounds[0] - one, bounds[1] - two))


class Ladder:
    """One run's way down to the `target` gap, with all that a stop can fall back on."""

    def __init__(self, target: float, hard_from: float, seconds: float) -> None:
        self._target, self._hard_from = target, hard_from
        self._ahead = [rung for rung in RUNGS if rung > target]
        self._unproven = self._ahead.copy()
        self._passed: list[tuple[float, Visit]] = []
        self._has_started, self._proof_due = False, clock() + _QUIET * seconds
        self.visits: dict[int, Visit] = {}
        """By round."""
        self.proven: Outcome | None = None
        """The profile with the tightest proof so far."""

    def gap(self, profile: Profile) -> float:
        """What the loop is to aim at now."""
        self._has_started = self._has_started or bool(profile[0].bids.sum() >= self._hard_from)
        return self._ahead[0] if self._has_started and self._ahead else self._target

    def step_down(self, visit: Visit) -> None:
        """Pass the present rung, and each further one that is far above the gain seen."""
        passed = self._ahead.pop(0)
        while self._ahead and self._ahead[0] > 2 * visit.share:
            passed = self._ahead.pop(0)
        self._passed.append((passed, visit))

    def prove_if_due(self, prove: Callable[[Visit, float], Outcome | None]) -> None:
        """Try the loosest gap that is still open, on the first profile that may meet it."""
        while self._passed and (start := clock()) >= self._proof_due:
            rung, visit = self._passed[0]
            if outcome := prove(visit, self._unproven[0]):
                self.proven = outcome
                self._unproven.pop(0)
            if not outcome or rung not in self._unproven:
                self._passed.pop(0)
            self._proof_due += (clock() - start) / _FOR_PROOFS
