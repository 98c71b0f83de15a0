"""This module defines what an oracle is asked, and what it answers."""

from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import NamedTuple

from solvers.arrays import Mask

ROUNDING = 1e-12
"""Values that differ by less than this share count as equal when a search prunes."""

GAIN = 1e-9
"""A reply must beat a player's value by this share to be worth playing."""


class Reply(NamedTuple):
    """A `Reply` is the best bids found against the rivals, with their value."""

    bids: Mask
    value: float
    bound: float
    """No affordable bids are worth more. It exceeds `value` if the oracle stopped early."""
    others: Iterable[Mask] = ()
    """More bids that are worth knowing: a player's whole support, or further gains."""

    def beats(self, value: float) -> bool:
        return self.value > value + GAIN * abs(value)

    def rules_out(self, value: float) -> bool:
        """Return whether no bids beat this value."""
        return self.bound <= value + GAIN * abs(value)

    @property
    def is_best(self) -> bool:
        return self.rules_out(self.value)


class Effort(IntEnum):
    """The effort says how hard an oracle must try. It may always do better than it is asked to."""

    LOCAL = 0
    """Look for a gain where that is cheap."""
    WIDE = 1
    """Look for one further afield, still without a proof."""
    EXACT = 2
    """Find a gain, or prove that there is none."""
    BEST = 3
    """Find the best bids, or as tight a bound as the time allows."""


class ReplyRequest(NamedTuple):
    """A request asks whether a player can do better than `incumbent`."""

    incumbent: Reply
    deadline: float
    effort: Effort
    allowed: float = 0.0
    """A gain that is within the gap, so that there is no need to rule it out."""
    retired: Collection[Mask] = ()
    """Replies that have been put aside, and may pay again."""

    @property
    def cutoff(self) -> float:
        """A bound as low as this settles the request."""
        return self.incumbent.value + self.allowed

    @property
    def threshold(self) -> float:
        """A reply must beat this to be played. The margin below the cutoff makes proofs short."""
        return self.incumbent.value + self.allowed * 0.85

    def is_settled_by(self, reply: Reply) -> bool:
        """Return whether the reply proves that the player has nothing worth changing to."""
        return not reply.beats(self.threshold) and reply.rules_out(self.cutoff)

    def is_bounded_by(self, reply: Reply) -> bool:
        """Return whether the reply is proven best, or all bids are proven within the cutoff."""
        return reply.rules_out(max(reply.value, self.cutoff))

    def from_better(self, incumbent: Reply) -> "ReplyRequest":
        """Return the same question, about bids that are worth as much or more."""
        return self._replace(incumbent=incumbent, allowed=max(0.0, self.cutoff - incumbent.value))

    def raised(self, incumbent: Reply) -> Reply:
        """Return these bids as if they were worth the cutoff, which prunes all that is below it."""
        return incumbent._replace(value=max(incumbent.value, self.cutoff))

    def is_raised(self, incumbent: Reply) -> bool:
        return self.allowed > 0 and incumbent.value <= self.cutoff

    def lowered(self, reply: Reply, incumbent: Reply) -> Reply:
        """Return `incumbent` at its true value, if it was `raised` and the reply is no better."""
        if reply.value > self.cutoff or incumbent.value >= self.cutoff:
            return reply
        return Reply(incumbent.bids.copy(), incumbent.value, reply.bound)


def just_above(value: float) -> float:
    """Return the least value that counts as better than this one."""
    return value * (1 + ROUNDING) + 1e-300
