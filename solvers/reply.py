"""What an oracle answers."""

from collections.abc import Iterable
from typing import NamedTuple

from solvers.arrays import Mask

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

    @property
    def is_best(self) -> bool:
        return self.bound <= self.value * (1 + GAIN)
