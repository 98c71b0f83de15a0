"""A market's fingerprint: one number that tells it from other markets, on any processor.

A hash of the whole market would change with the last bit of a computed distance. So only what is
exact is hashed: the ids, the choice rule, and which sites are out of reach or not on offer. Each
table of numbers adds the logarithm of a weighted sum, which moves as little as its numbers do.

Stores keep fingerprints, so a market that has one must keep it in every later release.
"""

import hashlib
import math
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats, Mask
from solvers.market import NEAREST, PROFIT, Market

_TOLERANCE = 1e-9
_TINY = 1e-300
_GOLDEN = 0.6180339887498949


def fingerprint(market: Market) -> float:
    """It covers all that the game depends on, and not the players' names or any coordinates."""
    tables = [market.cost, market.budget, market.royalty, np.array([market.overbid])]
    if market.choice == NEAREST:
        tables += [market.distance, market.demand]
    else:
        # Utilities span hundreds of orders of magnitude, and the small ones count too.
        pulls = (np.maximum(each, _TINY) for each in (market.utility, market.outside))
        tables += [np.asarray(market.weight), *(np.log(each) - np.log(_TINY / 2) for each in pulls)]
    if (market.odds != 1).any():
        tables.append(market.odds)
    if market.objective == PROFIT:
        tables.append(np.array([1 + market.margin]))
    if market.territory:
        tables += [np.array([market.territory]), market.site_distance]
    plots = [[plot or "" for plot in market.plot]] * market.has_formats
    held = map(sorted, (*market.existing, market.competitors))
    lists = ([market.choice], market.sites, market.customers, *held, *plots)
    exact = hashlib.sha256("\1".join(map("\0".join, lists)).encode(errors="surrogatepass"))
    computed = 0.0
    for factor, table in zip(_weights(len(tables), 1).tolist(), tables, strict=True):
        if (total := _weighted_sum(table)) == math.inf:
            exact.update(np.packbits(absent := np.isinf(table)).tobytes())
            total = _weighted_sum(np.where(absent, 0.0, table))
        computed += factor * math.log(total + _TINY)
    return int.from_bytes(exact.digest()[:6]) / 2**38 + computed


def differ(one: ArrayLike, other: ArrayLike) -> Mask:
    """Where two fingerprints are of different markets. NaN is unknown, and differs from none."""
    differs: Mask = np.abs(np.subtract(one, other)) > _TOLERANCE
    return differs


def _weighted_sum(table: Floats) -> float:
    """No two rows or columns have the same weight, so exchanging any changes the sum."""
    rows = table @ _weights(table.shape[-1], 2)
    return float(rows @ _weights(len(rows), 3) if table.ndim == 2 else rows)


@lru_cache(maxsize=16)
def _weights(count: int, series: int) -> Floats:
    """Scattered between 1 and 2."""
    return 1 + np.arange(1, count + 1) * (series * _GOLDEN) % 1
