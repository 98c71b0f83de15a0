"""Shortest paths in the generator's random road network."""

import numpy as np

from solvers.arrays import Floats
from solvers.compiled import kernel


@kernel()
def road_distances(x: Floats, y: Floats, draws: Floats, density: float) -> tuple[Floats, float]:
    """Distances between all nodes, and their mean over distinct pairs.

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

    through = np.empty(nodes)
    for via in range(nodes):
        for b in range(nodes):
            through[b] = road[via, b]
        for a in range(nodes):
            first, row = through[a], road[a]
            for b in range(nodes):
                other = first + through[b]
                row[b] = other if other < row[b] else row[b]
    total = 0.0
    for a in range(nodes):
        for b in range(a):
            total += road[a, b]
    return road, total / max(pair, 1)


@kernel(inner=True)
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
