"""A best response by the compiled walk."""

from collections.abc import Callable

from solvers.arrays import Floats, Mask
from solvers.best_response.walk import (
    DEPTH,
    DISTINCT,
    FINISHED,
    NODES,
    USEFUL,
    VISITING,
    advance,
    mark_sites,
    start_walk,
    stride,
)
from solvers.choice.seam import Objective, for_any_rule, objective, open_site
from solvers.clock import clock
from solvers.compiled import any_int
from solvers.reply import ROUNDING, Reply
from solvers.side import Side

DEEP_STEPS = 12
_QUICK_CELLS = 2e7


@for_any_rule()
def quick_search(
    side: Side, rival: Mask, probability: Floats, contest: int, known: Mask, value: float
) -> tuple[Mask, float, bool]:
    """Improve on `known` by a short walk with cheap bounds, which settles most small problems.

    Returns the best bids, their value, and whether they are proven best.
    """
    cover = objective(side, rival, probability, contest)
    nodes = max(10, int(_QUICK_CELLS / max(cover.cells, 4000)))
    walk, best = start_walk(cover, nodes, any_int(0), any_int(DISTINCT)), known.copy()
    while True:
        outcome = advance(cover, walk, value * (1 + ROUNDING) + 1e-300)
        if outcome != VISITING:
            return best, value, outcome == FINISHED
        value = walk.value[walk.cursor[DEPTH]]
        mark_sites(cover, walk, best)


def deep_search(
    cover: Objective,
    known: Reply,
    nodes: float,
    deadline: float,
    accept: Callable[[Mask], bool] | None = None,
    eager: bool = False,
    steps: int = DEEP_STEPS,
) -> Reply:
    """The best set that `accept` allows, by a walk with so many `steps` of pricing a node.

    It keeps `known.bound` if it runs out of nodes or time, or is `eager` and finds a better set.
    """
    # What `accept` says of a set, it need not say of the same with a twin site.
    walk = start_walk(cover, 0, steps, USEFUL if accept else DISTINCT)
    visited = known.bids.copy()
    while not known.is_best and clock() < deadline:
        if walk.cursor[NODES] == 0:
            if nodes <= 0:
                break
            walk.cursor[NODES] = stretch = int(min(nodes, stride(cover, max(steps, 1))))
            nodes -= stretch
        outcome = advance(cover, walk, known.value * (1 + ROUNDING) + 1e-300)
        if outcome == FINISHED:
            return known._replace(bound=known.value)
        if outcome == VISITING:
            mark_sites(cover, walk, visited)
            if accept is None or accept(visited):
                known = Reply(visited.copy(), float(walk.value[walk.cursor[DEPTH]]), known.bound)
                if eager:
                    break
    return known


@for_any_rule()
def drop_idle(cover: Objective, bids: Mask) -> None:
    """Withdraw bids that add nothing, last site first: they would only spite the rival."""
    for row in range(len(cover.sites) - 1, -1, -1):
        if bids[cover.sites[row]]:
            bids[cover.sites[row]] = False
            state = cover.empty.copy()
            for other in range(len(cover.sites)):
                if bids[cover.sites[other]]:
                    open_site(cover, other, state)
            bids[cover.sites[row]] = open_site(cover, row, state) > 0
