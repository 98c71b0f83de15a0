"""The quick test of one player's set, the host's: could any best reply to it be an equilibrium?"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.walk import (
    DEPTH,
    EVERY,
    FINISHED,
    NODES,
    VISITING,
    Walk,
    advance,
    mark_sites,
    start_walk,
    stride,
)
from solvers.choice.seam import Objective, for_any_rule, objective, takings
from solvers.compiled import any_int
from solvers.reply import GAIN
from solvers.side import Side

_MOST_TIED = 16


@for_any_rule()
def screen(
    one: Side,
    guest: Side,
    roles: tuple[int, bool, int],
    batch: tuple[Mask, int],
    earned: Floats,
    ceiling: float,
    deviations: Mask,
) -> tuple[int, bool]:
    """Go through the host's sets from a start, for a short while or until one stands.

    A set falls if the guest's best replies earn more than `ceiling`, or all invite one of the
    host's `deviations`. Returns where to go on, and whether the set before that stands.
    """
    (host, rights, contest), (sets, start) = roles, batch
    replies, certain, spent = np.zeros((_MOST_TIED, sets.shape[1]), np.bool_), np.ones(1), 0.0
    for k in range(start, len(sets)):
        cover = objective(guest, sets[k : k + 1], certain, contest)
        nodes = stride(cover, any_int(1))
        walk = start_walk(cover, nodes, any_int(0), any_int(EVERY))
        count = _list_best(cover, walk, earned[k], ceiling, replies)
        stands = count < 0
        for at in range(count):
            own, reply = sets[k : k + 1], replies[at : at + 1]
            stands = stands or not _invites(one, host, rights, own, reply, deviations)
        spent += (nodes - walk.cursor[NODES] + 10) / nodes
        if stands or spent >= 1:
            return k + 1, stands
    return len(sets), False


@for_any_rule(inner=True)
def _list_best(cover: Objective, walk: Walk, best: float, ceiling: float, out: Mask) -> int:
    """Write all best sets to `out`, and maybe some near misses, unless they exceed `ceiling`.

    Returns their number, or -1 if they are too many or the walk is too long.
    """
    outcome, count = VISITING, 0
    while outcome == VISITING:
        value = walk.value[walk.cursor[DEPTH]]
        if value > ceiling:
            return 0
        if value >= best * (1 - 2 * GAIN):
            count, best = count * (value * (1 - 2 * GAIN) <= best), max(best, value)
            if count == len(out):
                return -1
            mark_sites(cover, walk, out[count])
            count += 1
        outcome = advance(cover, walk, best * (1 - 2 * GAIN))
    return count if outcome == FINISHED else -1


@for_any_rule(inner=True)
def _invites(one: Side, host: int, rights: bool, own: Mask, reply: Mask, deviations: Mask) -> bool:
    """Whether one of the host's `deviations` earns more than its `own` set against this reply."""
    needed = 0.0
    for first in range(-8, len(deviations), 8):
        tried = own if first < 0 else deviations[first : first + 8]
        table = takings(one, reply if host else tried, tried if host else reply, rights)
        for k in range(len(tried)):
            earned = table[1, 0, k] if host else table[0, k, 0]
            if first < 0:
                needed = earned * (1 + 2 * GAIN)
            elif earned > needed:
                return True
    return False
