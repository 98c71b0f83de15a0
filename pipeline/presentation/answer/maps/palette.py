"""What a customer's colour means, on the picture and on the page alike."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.presentation.style import PLAYER_COLOURS
from solvers.arrays import Floats
from solvers.market import NEAREST, Market

INK, BRANDS = "#222222", "#009E73"
_NEXT_TO_NOTHING = 0.05
_WINNING_SHARE = 0.6
_CLEAR_LEAD = 1.5
_GREY = "#777777"


class Kind(NamedTuple):
    words: str
    fill: str
    rim: str = "none"


class Palette(NamedTuple):
    """The kinds of customer, from player 1's to the last player's, and then those of nobody."""

    title: str
    kinds: tuple[Kind, ...]
    steps: tuple[float, ...]
    """For two players: player 1's shares of their takings at which the next kind begins."""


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
    if (count := market.player_count) > 2:
        leaders = (Kind(f"player {k + 1}", PLAYER_COLOURS[k]) for k in range(count))
        nobody = _NEITHER._replace(words=_NEITHER.words.replace("neither", "nobody"))
        kinds = (*leaders, Kind("no clear lead", _GREY), nobody)
        return Palette(
            f"Customers, by who gets {_CLEAR_LEAD:g} times as much as any other", kinds, ()
        )
    return _WON if market.choice == NEAREST else _SHARED


def kinds_of(market: Market, captured: Floats) -> NDArray[np.intp]:
    """Each customer's place among the `kinds` of the market's palette."""
    palette, total = palette_of(market), captured.sum(axis=0)
    # A share that is exactly on a step goes with the more even kind.
    kind: Any = sum(
        captured[0] <= step * total if step > 0.5 else captured[0] < step * total
        for step in palette.steps
    )
    if len(captured) > 2:
        second, first = np.sort(captured, axis=0)[-2:]
        kind = np.where(first > _CLEAR_LEAD * second, captured.argmax(axis=0), len(captured))
    counts = (total > 0) & (total >= _NEXT_TO_NOTHING * market.potential)
    return np.where(counts, kind, len(palette.kinds) - 1)
