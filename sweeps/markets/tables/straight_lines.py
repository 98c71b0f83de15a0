"""A source of distances that measures straight lines between coordinates."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from scipy.spatial import KDTree

from solvers.arrays import Floats, Mask
from sweeps.markets.geometry import Coordinates, direct_distances, in_space


@dataclass(frozen=True, eq=False)
class StraightLines:
    at: Coordinates
    source: str = "the coordinates"

    def reaching(self, is_near: Callable[[Floats], Mask]) -> Mask:
        """Mark the sites whose nearest customer is at a distance that passes `is_near`.

        On the globe it measures chords. None is longer than its arc, so no site is missed.
        """
        tree = KDTree(in_space(self.at.customers, self.at.geographic))
        return is_near(tree.query(in_space(self.at.sites, self.at.geographic))[0])

    def matrix(self, kept: Mask) -> Floats:
        return direct_distances(replace(self.at, sites=self.at.sites[kept]))
