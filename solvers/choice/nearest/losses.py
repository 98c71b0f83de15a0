"""This module bounds what our sites take from a rival's reply, which loses every tie here."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel
from solvers.player_view import PlayerView


def rival_state(view: PlayerView, reply: Mask) -> Floats:
    """Return how far each customer is from the rival, and what it spends there."""
    distance, demand = view.customers.distance, view.customers.demand
    theirs = reply | (view.other & ~view.competitors)
    reach = distance[theirs].min(axis=0, initial=np.inf)
    is_won = reach < distance[view.own | view.competitors].min(axis=0, initial=np.inf)
    return np.array([reach, is_won * demand[theirs].max(axis=0, initial=0.0)])


@kernel(reorder=True, allocates=True)
def losses(
    view: PlayerView, reply: Mask, state: Floats, own: Indices, sites: Indices, loss: Floats
) -> float:
    distance, reach, kept = view.customers.distance, state[0], state[1].copy()
    for i in own:
        for j in range(len(kept)):
            kept[j] -= _taken(distance[i, j], reach[j], kept[j])
    for k, i in enumerate(sites):
        amount = 0.0
        for j in range(len(kept)):
            amount += _taken(distance[i, j], reach[j], kept[j])
        loss[k] = amount
    amount = 0.0
    for j in range(len(kept)):
        amount += kept[j]
    return amount


@kernel()
def _taken(distance: float, reach: float, spend: float) -> float:
    """Return what a site takes. Distances can be infinite, so this may not be reordered."""
    return spend if distance <= reach else 0.0
