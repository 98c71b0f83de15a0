"""Overlaps say how much sites eat into each other's sales, and so what local search should try.

Against a large mixture it is dear to value a site, and the overlaps change little from one round
to the next. So they are kept between rounds, and only a shortlist of the sites is valued.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, for_any_rule, marginal_gains, open_site
from solvers.kernels import kernel
from solvers.player_view import PlayerView, on_offer

_FEWEST_STRATEGIES = 4


class Overlaps(NamedTuple):
    """Overlaps are kept by the rows of an objective. No proof rests on them."""

    kept: Floats
    """`kept[a, b]` is the share of what `b` sells alone that it still adds to `a`."""
    is_known: Mask
    """Which rows of `kept` have been worked out."""
    shortlist: int
    """How many sites to value for one exchange."""


def unknown_overlaps(rows: int, shortlist: int) -> Overlaps:
    return Overlaps(np.empty((rows, rows)), np.zeros(rows, dtype=bool), shortlist)


class OverlapMemory:
    """This keeps each player's overlaps in a run, and starts afresh whenever a mixture doubles."""

    def __init__(self, players: Sequence[PlayerView], shortlist: int | None) -> None:
        self._players, self._shortlist = players, shortlist
        self._known: dict[int, tuple[Overlaps | None, int]] = {}

    def against(self, player: int, strategies: int) -> Overlaps | None:
        """Return a player's overlaps, while its rivals have so many combinations of strategies."""
        overlaps, renew_at = self._known.get(player, (None, _FEWEST_STRATEGIES))
        if self._shortlist and strategies >= renew_at:
            overlaps = unknown_overlaps(len(on_offer(self._players[player].cost)), self._shortlist)
            self._known[player] = overlaps, 2 * strategies
        return overlaps


@for_any_rule(allocates=True)
def fill_in(objective: Objective, chosen: Mask, alone: Floats, overlaps: Overlaps) -> None:
    """Work out the rows of these sites, unless they are known."""
    for row in range(len(chosen)):
        if chosen[row] and not overlaps.is_known[row]:
            state, kept, overlaps.is_known[row] = objective.empty.copy(), overlaps.kept[row], True
            open_site(objective, row, state)
            marginal_gains(objective, state, np.arange(len(kept)), kept)
            for other in range(len(kept)):
                added = kept[other] + objective.charge[other]
                kept[other] = max(added, 0.0) / alone[other] if 0 < alone[other] > added else 1.0


@kernel(allocates=True)
def promising(
    overlaps: Overlaps, alone: Floats, charge: Floats, chosen: Mask, allowed: Mask, needed: float
) -> Indices:
    """Return the shortlist of the `allowed` rows that may add what is needed to those `chosen`.

    A site adds no more to a set than to any one of its members, which rules most sites out. The
    others are ranked by a guess at what they add.
    """
    least, crowding = np.ones(len(alone)), np.ones(len(alone))
    for row in range(len(alone)):
        for other in range(len(alone) if chosen[row] else 0):
            least[other] = min(least[other], overlaps.kept[row, other])
            crowding[other] += 1 / max(overlaps.kept[row, other], 1e-9) - 1
    rows, guess, count = np.empty(len(alone) + 1, np.int64), np.empty(len(alone) + 1), 0
    is_ranked = overlaps.shortlist < len(alone)
    for row in range(len(alone)):
        if allowed[row] and alone[row] * least[row] - charge[row] > needed:
            at, value = count, alone[row] / crowding[row] - charge[row]
            while is_ranked and at > 0 and guess[at - 1] < value:
                rows[at], guess[at] = rows[at - 1], guess[at - 1]
                at -= 1
            rows[at], guess[at], count = row, value, min(count + 1, overlaps.shortlist)
    return rows[:count]
