"""The quick test of a proposer's set: could any best reply to it make an equilibrium?"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import Objective, build_objective, for_any_rule, takings
from solvers.kernels import any_int
from solvers.player_view import PlayerView
from solvers.replies.branch_and_bound import (
    DEPTH,
    EVERY,
    FINISHED,
    NODES,
    VISITING,
    SearchTree,
    advance,
    mark_sites,
    new_tree,
    nodes_per_pause,
)
from solvers.reply import GAIN

_MOST_TIED = 16


class Roles(NamedTuple):
    proposer: int
    has_rights: bool
    contest: int
    """What the responder's bid does at a site that both bid for."""


@for_any_rule(allocates=True)
def screen(
    one: PlayerView,
    responder: PlayerView,
    roles: Roles,
    sets: Mask,
    start: int,
    earned: Floats,
    ceiling: float,
    deviations: Mask,
) -> tuple[int, bool]:
    """Go through the proposer's sets from a start, for a short while or until one stands.

    A set falls if the responder's best replies earn more than `ceiling`, or all allow one of the
    proposer's `deviations`. Returns where to go on, and whether the set before that stands.
    """
    replies, certain, spent = np.zeros((_MOST_TIED, sets.shape[1]), np.bool_), np.ones(1), 0.0
    for k in range(start, len(sets)):
        objective = build_objective(responder, sets[k : k + 1], certain, roles.contest)
        nodes = nodes_per_pause(objective, any_int(1))
        tree = new_tree(objective, nodes, any_int(EVERY))
        count = _list_best(objective, tree, earned[k], ceiling, replies)
        stands = count < 0
        for at in range(count):
            own, reply = sets[k : k + 1], replies[at : at + 1]
            stands = stands or not _has_deviation(one, roles, own, reply, deviations)
        spent += (nodes - tree.cursor[NODES] + 10) / nodes
        if stands or spent >= 1:
            return k + 1, stands
    return len(sets), False


@for_any_rule()
def _list_best(
    objective: Objective, tree: SearchTree, best: float, ceiling: float, out: Mask
) -> int:
    """Write all best sets to `out`, and maybe some near misses, unless they exceed `ceiling`.

    Returns their number, or -1 if they are too many or the search is too long.
    """
    outcome, count = VISITING, 0
    while outcome == VISITING:
        value = tree.value[tree.cursor[DEPTH]]
        if value > ceiling:
            return 0
        if value >= best * (1 - 2 * GAIN):
            count, best = count * (value * (1 - 2 * GAIN) <= best), max(best, value)
            if count == len(out):
                return -1
            mark_sites(objective, tree, out[count])
            count += 1
        outcome = advance(objective, tree, best * (1 - 2 * GAIN))
    return count if outcome == FINISHED else -1


@for_any_rule(allocates=True)
def _has_deviation(one: PlayerView, roles: Roles, own: Mask, reply: Mask, deviations: Mask) -> bool:
    """Whether one of the proposer's `deviations` beats its `own` set against this reply."""
    (proposer, rights, _), needed = roles, 0.0
    for first in range(-8, len(deviations), 8):
        tried = own if first < 0 else deviations[first : first + 8]
        table = takings(one, reply if proposer else tried, tried if proposer else reply, rights)
        for k in range(len(tried)):
            earned = table[1, 0, k] if proposer else table[0, k, 0]
            if first < 0:
                needed = earned * (1 + 2 * GAIN)
            elif earned > needed:
                return True
    return False
