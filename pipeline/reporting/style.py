"""What all figures have in common."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import matplotlib
from matplotlib.figure import Figure

PLAYER_COLOURS = ("#0072B2", "#D55E00")
COLOURS = (*PLAYER_COLOURS, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
"""Okabe and Ito's, which readers with colour blindness can tell apart."""


@dataclass(frozen=True)
class Plot:
    """A figure, the stem of its file names, and what it shows."""

    name: str
    caption: str
    figure: Figure


@contextmanager
def house_style() -> Iterator[None]:
    """Hold this while drawing and while saving. Under it, a `$` in a name is a dollar sign."""
    style: Any = {
        "text.parse_math": False,
        "font.size": 9,
        "axes.titlesize": 10,
        "axes.titlelocation": "left",
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "figure.constrained_layout.use": True,
        "savefig.dpi": 160,
        "svg.hashsalt": "siteduel",
        "pdf.fonttype": 42,
    }
    with matplotlib.rc_context(style), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        yield
