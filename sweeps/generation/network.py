"""Shortest paths in the generator's random road network."""

import numpy as np

from solvers.arrays import Floats
from solvers.kernels import kernel

_AT_ONCE = 8


@kernel(allocates=True)
def road_distances(x: Floats, y: Floats, draws: Floats, density: float) -> tuple[Floats, float]:
    """Distances between all nodes, by Floyd and Warshall's method, and their mean over pairs.

    A pair is linked if its draw is below `density`. While some nodes are cut off from node 0, the
    shortest possible link to one of them is added. Nothing here is reordered or fused, so the
    result has the same bits on every machine.
    """
    nodes = len(x)
    straight, road = np.zeros((nodes, nodes)), np.zeros((nodes, nodes))
    pair = 0
    for a in range(nodes):
        for b in range(a):
            across, up = x[a] - x[b], y[a] - y[b]
            straight[a, b] = straight[b, a] = length = np.sqrt(across * across + up * up)
            road[a, b] = road[b, a] = length if draws[pair] < density else np.inf
            pair += 1
    _connect(straight, road)

    through = np.empty((_AT_ONCE, nodes))
    for first in range(0, nodes, _AT_ONCE):
        _rows_through(road, first, through)
        _shorten(road, through)
    total = 0.0
    for a in range(nodes):
        for b in range(a):
            total += road[a, b]
            road[b, a] = road[a, b]
    return road, total / max(pair, 1)


@kernel()
def _rows_through(road: Floats, first: int, through: Floats) -> None:
    """The distances from the next few nodes, each as they will be when its turn comes.

    Only the lower triangle of `road` is kept up to date.
    """
    for k in range(_AT_ONCE):
        via, row = min(first + k, len(road) - 1), through[k]
        for b in range(len(road)):
            row[b] = np.inf if via < first + k else road[via, b] if b < via else road[b, via]
        for earlier in range(k):
            start = through[earlier, via]
            for b in range(len(road)):
                other = start + through[earlier, b]
                row[b] = other if other < row[b] else row[b]


@kernel()
def _shorten(road: Floats, through: Floats) -> None:
    """Go by way of several nodes in one pass over the matrix, which saves most reads and writes."""
    for a in range(len(road)):
        # Whole vectors are quicker than the exact triangle.
        for b in range(min(len(road), (a + 7) // 8 * 8)):
            least = road[a, b]
            for k in range(_AT_ONCE):
                other = through[k, a] + through[k, b]
                least = other if other < least else least
            road[a, b] = least


@kernel(allocates=True)
def _connect(straight: Floats, road: Floats) -> None:
    """Prim's algorithm, in which a link that exists already is free."""
    nodes = len(road)
    reached = np.zeros(nodes, np.bool_)
    gap, source = np.zeros(nodes), np.zeros(nodes, np.int64)
    gap[1:] = np.inf
    for _ in range(nodes):
        node = -1
        for other in range(nodes):
            if not reached[other] and (node < 0 or gap[other] < gap[node]):
                node = other
        reached[node] = True
        road[node, source[node]] = road[source[node], node] = straight[node, source[node]]
        for other in range(nodes):
            length = 0.0 if road[node, other] < np.inf else straight[node, other]
            if length < gap[other]:
                gap[other], source[other] = length, node
