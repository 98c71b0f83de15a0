"""The territories that a map draws round the facilities."""

import numpy as np

from pipeline.presentation.answer.footprints import PlacedResult, coordinates_of
from solvers.arrays import Floats
from solvers.market import Market
from solvers.regimes import REGIMES, TERRITORIES
from sweeps.markets.geometry import EARTH_RADIUS
from sweeps.markets.table_market import given_site_distance


def territories(market: Market, placed: PlacedResult) -> list[tuple[int, float, Floats, Floats]]:
    """Return each facility's player and probability, with its territory's middle and radii.

    There are none to draw where the distances between sites are not those on the map.
    """
    where, counts = coordinates_of(market), TERRITORIES in REGIMES[placed.entry.result.regime].terms
    if not (where and counts and market.territory) or given_site_distance(market) is not None:
        return []
    radii = np.full(where.sites.shape, market.territory)
    if where.geographic:
        radii = np.degrees(radii / EARTH_RADIUS)
        radii[:, 0] /= np.cos(np.radians(where.sites[:, 1]))
    return [
        (player, float(placed.open[player, site]), where.sites[site], radii[site])
        for player, site in np.argwhere(placed.open).tolist()
    ]
