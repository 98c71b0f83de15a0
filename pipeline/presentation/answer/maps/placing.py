"""This module places each site's symbol and label on a panel, so that none hides another.

All lengths are in points. A box is (left, bottom, right, top).
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask

_SIDES = np.array([(0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)])
# Formats set the same text a little wider or narrower.
_CLEARANCE = 1.5
_TURNS = np.exp(2j * np.pi * np.arange(16) / 16)
_MOVES = np.concatenate([[0], *(ring * _TURNS for ring in (1.3, 1.8, 2.4, 3.1, 4, 5, 6.5, 8))])


class Spot(NamedTuple):
    """A `Spot` has the middles of a symbol and its label, as offsets from the site's true place."""

    symbol: Floats
    label: Floats


def place(homes: Floats, labels: Floats, symbol: float, panel: Floats) -> list[Spot | None]:
    """Return a spot for each site in the order given, or None where there is no room.

    Args:
        homes: Where the sites are, from the panel's lower left corner.
        labels: The width and height of each label.
        symbol: The side of a symbol, which moves off its site only when it has to.
        panel: The panel's width and height.
    """
    moves = symbol * np.repeat(np.column_stack([_MOVES.real, _MOVES.imag]), len(_SIDES), axis=0)
    sides = np.tile(_SIDES, (len(_MOVES), 1))
    effort = np.hypot(*moves.T) + 0.1 * np.tile(np.arange(len(_SIDES)), len(_MOVES))
    taken, wanted = np.empty((0, 4)), _boxes(homes, symbol)
    spots: list[Spot | None] = []
    for number, (home, size) in enumerate(zip(homes, labels, strict=True)):
        beside = moves + sides * ((symbol + size) / 2 + _CLEARANCE)
        pair = _boxes(home + moves, symbol), _boxes(home + beside, size)
        free = np.ones(len(moves), dtype=bool)
        for boxes in pair:
            free &= (boxes[:, :2] >= 0).all(axis=1) & (boxes[:, 2:] <= panel).all(axis=1)
            free &= ~_meet(boxes, taken).any(axis=1)
        if not free.any():
            spots.append(None)
            continue
        # Each site that has yet to be placed, and would be pushed off its home, counts as a move.
        later = wanted[number + 1 :]
        pushed = (_meet(pair[0], later) | _meet(pair[1], later)).sum(axis=1)
        best = np.where(free, effort + symbol * pushed, np.inf).argmin()
        spots.append(Spot(moves[best], beside[best]))
        taken = np.vstack([taken, pair[0][best], pair[1][best]])
    return spots


def _boxes(middles: Floats, size: Floats | float) -> Floats:
    reach = (size + _CLEARANCE) / 2
    return np.hstack([middles - reach, middles + reach])


def _meet(boxes: Floats, others: Floats) -> Mask:
    """Which of `boxes` overlap which of `others`."""
    one = boxes[:, np.newaxis]
    across = (one[..., :2] < others[:, 2:]) & (one[..., 2:] > others[:, :2])
    return across[..., 0] & across[..., 1]
