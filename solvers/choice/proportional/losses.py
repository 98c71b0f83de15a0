"""This module bounds what our sites take from a fixed reply of the rival."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel, total
from solvers.player_view import PlayerView


def rival_state(view: PlayerView, reply: Mask) -> Floats:
    """Return the utility of the rival's existing facilities, and of all else that is open."""
    utility, _, outside = view.customers
    theirs, others = view.other & ~view.competitors, view.own | view.competitors
    return np.array([utility[theirs].sum(axis=0), utility[others].sum(axis=0) + outside])


@kernel(allocates=True)
def losses(
    view: PlayerView, reply: Mask, state: Floats, own: Indices, sites: Indices, loss: Floats
) -> float:
    utility, weight, _ = view.customers
    theirs, everyone, granted = state[0].copy(), state[1].copy(), reply.copy()
    for i in own:
        granted[i] = False
        for j in range(len(weight)):
            everyone[j] += utility[i, j]
    for i in range(len(granted)):
        for j in range(len(weight) if granted[i] else 0):
            theirs[j] += utility[i, j]
    kept, taken = np.empty(len(weight)), np.empty(len(weight))
    for j in range(len(weight)):
        everyone[j] += theirs[j]
        kept[j] = weight[j] * (theirs[j] / everyone[j])
    for k, i in enumerate(sites):
        if granted[i]:  # We take the site over, with all that it sells.
            for j in range(len(weight)):
                taken[j] = weight[j] * (utility[i, j] / everyone[j])
        else:
            for j in range(len(weight)):
                taken[j] = kept[j] * (utility[i, j] / (everyone[j] + utility[i, j]))
        loss[k] = total(taken)
    return total(kept)
