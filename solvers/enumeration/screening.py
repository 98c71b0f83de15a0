"""This quick test asks whether any best reply to a proposer's set could make an equilibrium."""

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


@for_any_rule(allocates=True)
def screen(
    own: PlayerView, responder: PlayerView, sets: Mask, earned: Floats, ceiling: float, tried: Mask
) -> tuple[int, bool]:
    """Go through the proposer's sets, for a short while or until one stands.

    A set falls if the responder's best replies earn more than `ceiling`, or if the proposer gains
    against each by one of the sets `tried`. Returns how many it saw, and whether the last stands.
    """
    replies, certain, spent = np.zeros((_MOST_TIED, sets.shape[1]), np.bool_), np.ones(1), 0.0
    for k in range(len(sets)):
        objective = build_objective(responder, sets[k : k + 1], certain)
        nodes = nodes_per_pause(objective, any_int(1))
        tree = new_tree(objective, nodes, any_int(EVERY))
        count = _list_best(objective, tree, earned[k], ceiling, replies)
        stands = count < 0
        for at in range(count):
            stands = stands or not _has_deviation(own, sets[k : k + 1], replies[at : at + 1], tried)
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
def _has_deviation(view: PlayerView, own: Mask, reply: Mask, deviations: Mask) -> bool:
    """Return whether one of the proposer's `deviations` beats its `own` set against this reply."""
    needed = takings(view, own, reply)[0, 0, 0] * (1 + 2 * GAIN)
    for first in range(0, len(deviations), 8):
        for earned in takings(view, deviations[first : first + 8], reply)[0, :, 0]:
            if earned > needed:
                return True
    return False
