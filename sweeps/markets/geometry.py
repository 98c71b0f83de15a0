"""Distances from coordinates, with equal distances kept equal.

The game turns on exact comparisons: equally near facilities share a customer, and the step curve
counts a customer who is exactly at reach. So 0.1 + 0.2 has to be 0.3.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from solvers.arrays import Floats

EARTH_RADIUS = 6_371_008.8
"""The mean radius, in metres."""
DIGITS = 12
_POWERS_OF_TEN = np.array([10**power for power in range(23)], float)  # All that are exact.


@dataclass(frozen=True, eq=False)
class Coordinates:
    """Where things are, as rows of (x, y), or of (longitude, latitude) if `geographic`."""

    sites: Floats
    customers: Floats
    geographic: bool
    crs: str | None = None
    """The coordinate system, as a code such as `EPSG:27700` or as WKT, if a table stated one."""

    @cached_property
    def between_sites(self) -> Floats:
        return direct_distances(replace(self, customers=self.sites))


def direct_distances(coordinates: Coordinates) -> Floats:
    """Return site-by-customer distances: in a plane's own unit, or great circles in metres."""
    sites, customers = coordinates.sites, coordinates.customers
    east, north = (_differences(sites[:, axis], customers[:, axis]) for axis in (0, 1))
    if not coordinates.geographic:
        return without_noise(np.hypot(east, north))
    narrowing = np.outer(np.cos(np.radians(sites[:, 1])), np.cos(np.radians(customers[:, 1])))
    haversine = np.sin(np.radians(north) / 2) ** 2 + narrowing * np.sin(np.radians(east) / 2) ** 2
    return without_noise(2 * EARTH_RADIUS * np.arcsin(np.sqrt(haversine.clip(0, 1))))


def in_space(points: Floats, geographic: bool) -> Floats:
    """Return degrees as points in three dimensions, in metres, and planar points as they are.

    Straight lines between the results rank as the true distances do.
    """
    if not geographic:
        return points
    east, north = np.radians(points).T
    ring = np.cos(north)
    axes = ring * np.cos(east), ring * np.sin(east), np.sin(north)
    return np.asarray(EARTH_RADIUS * np.column_stack(axes))


def without_noise(distance: Floats) -> Floats:
    """Rounded to `DIGITS` significant digits.

    >>> without_noise(np.array([0.1 + 0.2, 0, np.inf])).tolist()
    [0.3, 0.0, inf]
    """
    scale = _scale(distance, DIGITS)
    return np.round(distance * scale) / scale


def _differences(sites: Floats, customers: Floats) -> Floats:
    # The error of 5000000.4 - 5000000.1 is set by the size of the terms, not of the result.
    scale = _scale(np.abs(np.concatenate([sites, customers])).max(keepdims=True), 15)
    return np.round(np.subtract.outer(sites, customers) * scale) / scale


def _scale(size: Floats, digits: int) -> Floats:
    """The power of ten that puts that many digits before the point."""
    with np.errstate(divide="ignore"):
        shift = digits - 1 - np.floor(np.log10(size))
    scale: Floats = _POWERS_OF_TEN[shift.clip(0, len(_POWERS_OF_TEN) - 1).astype(int)]
    return scale
