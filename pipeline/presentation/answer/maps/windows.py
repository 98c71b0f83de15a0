"""Which part of the world each panel of the still map shows."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from sweeps.markets.geometry import Coordinates

_LEAST_ZOOM = 1.5
_ELBOW_ROOM = 0.08
"""The share of a panel's width within which two labelled sites get in each other's way."""


class Window(NamedTuple):
    """A `Window` is the part of the market that a panel shows, in the market's coordinates.

    On paper, its height is `shape` times its width.
    """

    middle: Floats
    span: Floats
    shape: float

    def holds(self, points: Floats) -> Mask:
        return np.asarray((abs(points - self.middle) < self.span / 2).all(axis=1))


def whole_window(where: Coordinates, slimmest: float) -> Window:
    """Return the window around the whole market.

    Its shorter side is at least `slimmest` times the longer.
    """
    return _around(where, np.vstack([where.sites, where.customers]), slimmest)


def centre_window(where: Coordinates, groups: Sequence[Floats], whole: Window) -> Window | None:
    """The square to enlarge that leaves each group of sites least crowded, if any helps."""
    sites = np.vstack(groups)
    if not len(sites):
        return None
    away = (abs(sites - np.median(sites, axis=0)) / whole.span).max(axis=1)
    reaches = np.quantile(away, np.linspace(1, 0.4, 13), method="higher")
    squares = (_around(where, sites[away <= reach], 1) for reach in reaches)
    options = [whole, *(each for each in squares if _LEAST_ZOOM * each.span[0] <= whole.span[0])]
    best = min(options, key=lambda centre: sum(_crowding(it, centre, whole) for it in groups))
    return None if best is whole else best


def _crowding(sites: Floats, centre: Window, whole: Window) -> float:
    """Measure how much the sites' labels would get in each other's way.

    A site is labelled in the centre's panel if it lies there, and else in the whole one.
    """
    spans = np.where(centre.holds(sites)[:, np.newaxis], centre.span, whole.span)
    apart = np.linalg.norm((sites[:, np.newaxis] - sites) / spans, axis=2)
    return float((np.maximum(1 - apart / _ELBOW_ROOM, 0) ** 2).sum())


def _around(where: Coordinates, points: Floats, slimmest: float) -> Window:
    low, high = points.min(axis=0), points.max(axis=0)
    latitude = math.radians(np.median(where.sites[:, 1]))
    stretch = np.array([max(math.cos(latitude), 0.1) if where.geographic else 1, 1])
    span = (high - low) * stretch
    span = 1.16 * np.maximum(span, slimmest * (span.max() or 1))
    return Window((low + high) / 2, span / stretch, span[1] / span[0])
