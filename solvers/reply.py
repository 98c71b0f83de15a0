"""What an oracle is asked, and what it answers."""

from collections.abc import Collection, Iterable
from enum import IntEnum
from typing import NamedTuple

from solvers.arrays import Floats, Mask

ROUNDING = 1e-12
"""Values that differ by less than this share count as equal when a search prunes."""

GAIN = 1e-9
"""A reply must beat a player's takings by this share to be worth playing."""


class Reply(NamedTuple):
    """The best bids found against a rival, in demand captured before royalty."""

    bids: Mask
    value: float
    bound: float
    """No affordable bids are worth more. It exceeds `value` if the oracle stopped early."""
    others: Iterable[Mask] = ()
    """More bids that are worth knowing: a player's whole support, or further gains."""

    def beats(self, value: float) -> bool:
        return self.value > value * (1 + GAIN)

    def rules_out(self, value: float) -> bool:
        """Whether no bids beat this value."""
        return self.bound <= value * (1 + GAIN)

    @property
    def is_best(self) -> bool:
        return self.rules_out(self.value)


class Effort(IntEnum):
    """How hard an oracle must try. It may always do better than it is asked to."""

    LOCAL = 0
    """Look for a gain where that is cheap."""
    WIDE = 1
    """Look for one further afield, still without a proof."""
    EXACT = 2
    """Find a gain, or prove that there is none."""
    BEST = 3
    """Find the best bids, or as tight a bound as the time allows."""
    DONE = 4
    """Nothing is left to ask."""


class Overlaps(NamedTuple):
    """By the rows of an objective. They guide a heuristic, and no proof rests on them."""

    kept: Floats
    """`kept[a, b]` is the share of what `b` adds alone that it still adds to `a`."""
    is_known: Mask
    """Which rows of `kept` have been worked out."""
    shortlist: int
    """How many sites to value for one exchange."""


class ReplyRequest(NamedTuple):
    """Whether a player can do better than `incumbent`."""

    incumbent: Reply
    deadline: float
    effort: Effort
    slack: float = 0.0
    """A gain that is within the gap, so that there is no need to rule it out."""
    earlier: Collection[Mask] = ()
    """Replies that have been put aside, and may pay again."""
    overlaps: Overlaps | None = None
    """What local search may use and add to, from one request to the next."""

    @property
    def cutoff(self) -> float:
        """A bound as low as this settles the request."""
        return self.incumbent.value + self.slack

    def is_settled_by(self, reply: Reply) -> bool:
        """Whether the reply proves that the player has nothing worth changing to."""
        return not reply.beats(self.worthwhile) and reply.rules_out(self.cutoff)

    def raised(self, incumbent: Reply) -> Reply:
        """As if these bids were worth the cutoff at least, which prunes all that is below it."""
        return incumbent._replace(value=max(incumbent.value, self.cutoff))

    def lowered(self, reply: Reply, incumbent: Reply) -> Reply:
        """The true value of `incumbent` back, if it was `raised` and nothing better was found."""
        if reply.value > self.cutoff or incumbent.value >= self.cutoff:
            return reply
        return Reply(incumbent.bids.copy(), incumbent.value, reply.bound)

    @property
    def worthwhile(self) -> float:
        """A reply must beat this to be played. The margin below the cutoff makes proofs short."""
        return self.incumbent.value + self.slack * 0.85
