"""This quick test asks whether any best reply to a proposer's set could make an equilibrium."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Bidders, Floats, Mask
from solvers.choice.rule import Objective, build_objective, for_any_rule, value_of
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
from solvers.rivals import situations

_MOST_TIED = 16


class Side(NamedTuple):
    """A `Side` is the proposer or the responder, with the bids of all but those two."""

    player: PlayerView
    fixed: Bidders
    bit: int
    """That of the other side, in `fixed`."""

    @property
    def rule(self) -> str:
        return self.player.rule


@for_any_rule(allocates=True)
def screen(
    own: Side, responder: Side, sets: Mask, earned: Floats, ceiling: float, tried: Mask
) -> tuple[int, bool]:
    """Go through the proposer's sets, for a short while or until one stands.

    A set falls if the responder's best replies earn more than `ceiling`, or if the proposer gains
    against each by one of the sets `tried`. Returns how many it saw, and whether the last stands.
    """
    replies, spent = np.zeros((_MOST_TIED, sets.shape[1]), np.bool_), 0.0
    for k in range(len(sets)):
        objective = _objective(responder, sets[k])
        nodes = nodes_per_pause(objective, any_int(1))
        tree = new_tree(objective, nodes, any_int(EVERY))
        count = _list_best(objective, tree, earned[k], ceiling, replies)
        stands = count < 0
        for at in range(count):
            stands = stands or not _has_deviation(own, sets[k], replies[at], tried)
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
def _has_deviation(side: Side, own: Mask, reply: Mask, deviations: Mask) -> bool:
    """Return whether one of the proposer's `deviations` beats its `own` set against this reply."""
    objective = _objective(side, reply)
    needed = _value(objective, own) * (1 + 2 * GAIN)
    for bids in deviations:  # noqa: SIM110 - numba has no generator expressions
        if _value(objective, bids) > needed:
            return True
    return False


@for_any_rule(allocates=True)
def _value(objective: Objective, bids: Mask) -> float:
    chosen = np.empty(len(objective.sites), np.bool_)
    for row in range(len(chosen)):
        chosen[row] = bids[objective.sites[row]]
    return value_of(objective, chosen)


@for_any_rule(allocates=True)
def _objective(side: Side, other: Mask) -> Objective:
    """Return one side's objective against these bids of the other."""
    bidders = side.fixed.copy()
    for i in range(len(other)):
        bidders[0, i] |= side.bit if other[i] else 0
    return build_objective(side.player, situations(side.player.roles, bidders, np.ones(1)))
