"""Drive the branch and bound from Python, which can watch the clock between its stretches."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from solvers.arrays import Indices, Mask
from solvers.choice.rule import Objective, for_any_rule, open_site
from solvers.clock import keep_to
from solvers.player_view import mask_of
from solvers.replies import branch_and_bound as bb
from solvers.reply import Reply, just_above
from solvers.tuning import Bounding


def sets_above(
    objective: Objective,
    cutoff: Callable[[], float],
    visits: int,
    deadline: float,
    bounding: Bounding | None = None,
    nodes: float = np.inf,
) -> Iterator[tuple[Indices, float]]:
    """Yield the sites and the value of each set that reaches a cutoff, which may rise meanwhile.

    Raises:
        TimeoutError: At the deadline, or after so many nodes.
    """
    tree, outcome = bb.new_tree(objective, 0, visits), bb.PAUSED
    relaxation = bounding and bb.new_relaxation(objective, tree, bounding)
    stretch = bb.nodes_per_pause(objective, bounding.steps if bounding else 1)
    while outcome != bb.FINISHED:
        keep_to(deadline if nodes > 0 or tree.cursor[bb.NODES] else -np.inf)
        if tree.cursor[bb.NODES] == 0:
            tree.cursor[bb.NODES] = int(min(nodes, stretch))
            nodes -= tree.cursor[bb.NODES]
        if relaxation:
            outcome = bb.advance_relaxed(objective, tree, relaxation, cutoff())
        else:
            outcome = bb.advance(objective, tree, cutoff())
        if outcome == bb.VISITING:
            depth = tree.cursor[bb.DEPTH]
            yield objective.sites[tree.path[:depth]], float(tree.value[depth])


def deep_search(
    objective: Objective,
    best: Reply,
    bounding: Bounding | None,
    nodes: float,
    deadline: float,
    accept: Callable[[Mask], bool] | None = None,
    stop_above: float = np.inf,
) -> Reply:
    """Return the best set that `accept` allows, or else the incumbent `best`.

    The incumbent's bound stays if the search runs out of nodes or time, or stops above a value.
    """
    # What `accept` says of a set, it need not say of the same with a duplicate site.
    visits = bb.USEFUL if accept else bb.DISTINCT
    sets = sets_above(objective, lambda: just_above(best.value), visits, deadline, bounding, nodes)
    with suppress(TimeoutError):
        while not best.is_best and best.value <= stop_above:
            if (found := next(sets, None)) is None:
                return best._replace(bound=best.value)
            bids = mask_of(found[0], len(best.bids))
            best = Reply(bids, found[1], best.bound) if not accept or accept(bids) else best
    return best


@for_any_rule(allocates=True)
def drop_idle(objective: Objective, bids: Mask) -> None:
    """Withdraw bids that add nothing, last site first: they would only spite the rival."""
    for row in range(len(objective.sites) - 1, -1, -1):
        if bids[objective.sites[row]]:
            bids[objective.sites[row]] = False
            state = objective.empty.copy()
            for other in range(len(objective.sites)):
                if bids[objective.sites[other]]:
                    open_site(objective, other, state)
            bids[objective.sites[row]] = open_site(objective, row, state) > 0
