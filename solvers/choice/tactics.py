"""What a choice rule tells the search about the price of its bounds.

All of it was found by measurement. It changes how long a search takes, and never what it proves.
"""

from typing import NamedTuple


class Bounding(NamedTuple):
    """How branch and bound uses Lagrangian bounds."""

    steps: int
    """Subgradient steps at each node. With none, no node gets such a bound."""
    step_size: float
    """The factor on their length."""
    most_tried: int
    """With money for so many more sites at most, trying them is cheaper than such a bound."""


class Tactics(NamedTuple):
    """For markets that are larger than the paper's."""

    bounding: Bounding
    probes: bool
    """Whether probing each site pays before branching."""
    shortlist: int | None
    """How many sites local search values for one exchange against a mixture. None for all."""
    hard_from: int
    """So many bids in player 1's strategies, all counted, foretell a long solve."""
