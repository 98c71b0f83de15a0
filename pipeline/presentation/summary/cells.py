"""A table whose cells are finished text, and the wording of its numbers."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import LEFT_OUT
from pipeline.analysis.health import gap_of
from pipeline.presentation.summary.tally import to_gap

Column = tuple[str, list[str]]
NOTHING = "-"


@dataclass(frozen=True)
class Table:
    """A `Table` holds finished text: `labels` columns of words, and then columns of numbers."""

    name: str
    title: str
    columns: Sequence[Column]
    note: str = ""
    labels: int = 1

    @property
    def header(self) -> list[str]:
        return [heading for heading, _ in self.columns]

    @property
    def rows(self) -> list[tuple[str, ...]]:
        return list(zip(*(cells for _, cells in self.columns), strict=True))


def decimals_for(largest: float) -> int:
    """Enough places to show about four digits of the largest number in a column."""
    if not 0 < largest < math.inf:
        return 1
    return 0 if largest >= 1e4 else max(1, 2 - math.floor(math.log10(largest)))


def cells(stats: xr.DataArray, percent: bool = False, interval: bool = True) -> list[str]:
    """Estimates as `12.3 ± 0.4`, in the order of the array's other dimensions."""
    rows = stats.transpose(..., "stat").values.reshape(-1, 3) * (100 if percent else 1)
    places = 1 if percent else decimals_for(np.nan_to_num(abs(rows[:, 0])).max())
    texts = []
    for value, low, high in rows:
        text = f"{value:z.{places}f}"
        if interval and np.isfinite(high - low):
            text += f" ± {(high - low) / 2:.{places}f}"
        texts.append(text if np.isfinite(value) else NOTHING)
    return texts


def share_cells(stats: xr.DataArray) -> list[str]:
    """Shares as `3 (1-8)` percent, since their intervals are lopsided."""
    return [
        NOTHING
        if np.isnan(value)
        else f"{value:.0f}" + (f" ({low:z.0f}-{high:.0f})" if np.isfinite(low) else "")
        for value, low, high in 100 * stats.transpose(..., "stat").values.reshape(-1, 3)
    ]


def count_columns(findings: xr.Dataset) -> list[Column]:
    """The instances used, and each kind of result that was left out, if there was any."""
    shown = ["instances", *(name for name in LEFT_OUT if findings[name].any())]
    return [
        (
            "n" if name == "instances" else name,
            [f"{n:,}" for n in findings[name].values.reshape(-1)],
        )
        for name in shown
    ]


def count_note(findings: xr.Dataset) -> str:
    """What `count_columns` shows, in words."""
    if not any(findings[name].any() for name in LEFT_OUT):
        return "n instances; no result is pending, limited or failed." + gap_note(findings)
    note = "n instances, leaving out each one that has a pending, limited or failed result."
    if findings.limited.any() or findings.failed.any():
        note += " The rest are the easier ones, so the figures may be biased."
    return note + gap_note(findings)


def gap_note(findings: xr.Dataset) -> str:
    gap = to_gap(gap_of(findings))
    return gap and f" Results are certified{gap}."
