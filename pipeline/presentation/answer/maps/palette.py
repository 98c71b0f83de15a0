"""What a customer's colour means, on the picture and on the page alike."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.presentation.style import PLAYER_COLOURS
from solvers.arrays import Floats
from solvers.market import NEAREST, Market

INK, BRANDS = "#222222", "#009E73"
_NEXT_TO_NOTHING = 0.05
_WINNING_SHARE = 0.6
_GREY = "#777777"


class Kind(NamedTuple):
    words: str
    fill: str
    rim: str = "none"


class Palette(NamedTuple):
    """The kinds of customer, from player 1's to player 2's, and last those of neither."""

    title: str
    kinds: tuple[Kind, ...]
    steps: tuple[float, ...]
    """Player 1's shares of the players' takings, at which one kind gives way to the next."""


_NEITHER = Kind(f"neither (spends under {_NEXT_TO_NOTHING:.0%})", "#ffffff", "#999999")
_WON = Palette(
    "Customers, by who wins their demand",
    (
        Kind(f"player 1 (over {_WINNING_SHARE:.0%})", PLAYER_COLOURS[0]),
        Kind("shared", _GREY),
        Kind(f"player 2 (over {_WINNING_SHARE:.0%})", PLAYER_COLOURS[1]),
        _NEITHER,
    ),
    (_WINNING_SHARE, 1 - _WINNING_SHARE),
)
_SHARED = Palette(
    "Customers, by how the players share them",
    (
        Kind("over 80% to player 1", PLAYER_COLOURS[0]),
        Kind("60 to 80% to player 1", "#56B4E9"),
        Kind("about evenly", _GREY),
        Kind("60 to 80% to player 2", "#E69F00"),
        Kind("over 80% to player 2", PLAYER_COLOURS[1]),
        _NEITHER,
    ),
    (0.8, 0.6, 0.4, 0.2),
)


def palette_of(market: Market) -> Palette:
    return _WON if market.choice == NEAREST else _SHARED


def kinds_of(market: Market, captured: Floats) -> NDArray[np.intp]:
    """Each customer's place among the `kinds` of the market's palette."""
    palette, total = palette_of(market), captured.sum(axis=0)
    # A share that is exactly on a step goes with the more even kind.
    kind = sum(
        captured[0] <= step * total if step > 0.5 else captured[0] < step * total
        for step in palette.steps
    )
    counts = (total > 0) & (total >= _NEXT_TO_NOTHING * market.potential)
    return np.where(counts, kind, len(palette.kinds) - 1)
