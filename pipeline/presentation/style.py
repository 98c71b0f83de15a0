"""What all figures have in common."""

import logging
import math
import textwrap
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import matplotlib
import numpy as np
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure, FigureBase
from matplotlib.ft2font import FT2Font

COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's, which readers with colour blindness can tell apart."""
PLAYER_COLOURS = (*COLOURS[:2], *COLOURS[3:], "#5B3794", "#7A4B1E", "#A8A500")
"""Green is left for competitors."""
_MOST_PANELS = 4
_FONT = "DejaVu Sans"
_MOST_ROWS = 26

log = logging.getLogger("siteduel")


@dataclass(frozen=True)
class Plot:
    """A figure, the stem of its file names, and what it shows."""

    name: str
    caption: str
    figure: Figure


@contextmanager
def house_style(names: Iterable[str]) -> Iterator[None]:
    """Apply the report's style while its figures, which show `names`, are drawn and saved."""
    style: Any = {
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
        "savefig.dpi": 160,
    }
    with lettering(names), matplotlib.rc_context(style):
        yield


@contextmanager
def lettering(names: Iterable[str]) -> Iterator[None]:
    """Set the fonts so that `names` are drawn as typed: in any script, with `$` as a dollar."""
    style: Any = {
        "font.family": _fonts_for("".join(names)),
        "text.parse_math": False,
        "svg.hashsalt": "siteduel",
        "pdf.fonttype": 42,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield


def _fonts_for(text: str) -> list[str]:
    """Matplotlib's own font, and installed ones for whatever characters it lacks."""
    families, missing = [_FONT], {character for character in text if character.isprintable()}
    regular = (font for font in font_manager.fontManager.ttflist if font.style == "normal")
    for font in sorted(regular, key=lambda f: (f.name != _FONT, "Sans" not in f.name, f.name)):
        # Last Resort has a placeholder for every character.
        if missing and "Last Resort" not in font.name:
            with suppress(OSError, RuntimeError):
                face = FT2Font(font.fname)
                if known := {each for each in missing if face.get_char_index(ord(each))}:
                    families.append(font.name)
                    missing -= known
    if missing:
        log.warning(
            "Figures show boxes for %r, as matplotlib knows no font with them. Install one, such "
            "as Noto, and delete the font list in matplotlib's cache folder.",
            "".join(sorted(missing))[:20],
        )
    return list(dict.fromkeys(families))


def wrapped(text: str, width: int, lines: int = 3) -> str:
    """Break text into lines.

    If they are too many, the middle is dropped, as names differ at their ends.
    """
    parts = textwrap.wrap(text, width)
    if len(parts) > lines:
        parts[lines - 1 :] = [f"…{text[1 - width :]}"]
    return "\n".join(parts)


def panel_rows(count: int) -> int:
    return math.ceil(count / _MOST_PANELS)


def panel_title(title: str, count: int) -> str:
    """Return a title on as many lines as it needs above one of so many panels."""
    return wrapped(title, 90 * panel_rows(count) // count)


def add_panels(figure: FigureBase, count: int, **shared: Any) -> list[Axes]:
    """Add panels side by side, in several rows if they are many."""
    rows = panel_rows(count)
    panels = list(figure.subplots(rows, math.ceil(count / rows), squeeze=False, **shared).flat)
    for spare in panels[count:]:
        spare.remove()
    return panels[:count]


def scenario_rows(names: list[str], panels: int) -> tuple[Figure, list[int]]:
    """Panels side by side with one labelled row a scenario, and which scenarios those are."""
    rows = np.unique(np.linspace(0, len(names) - 1, _MOST_ROWS).astype(int)).tolist()
    labels = [wrapped(names[row], 44) for row in rows]
    height = 0.16 + 0.14 * max(len(label.splitlines()) for label in labels)
    figure = Figure(figsize=(9, panel_rows(panels) * (1.2 + height * max(len(rows), 3))))
    add_panels(figure, panels, sharey=True)
    figure.axes[0].set_yticks(range(len(rows)), labels)
    figure.axes[0].set_ylim(len(rows) - 0.4, -0.6)
    return figure, rows
