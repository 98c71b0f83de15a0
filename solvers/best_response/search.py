"""A best response by the compiled walk."""

from solvers.arrays import Floats, Mask
from solvers.best_response.coverage import Coverage, coverage, open_site
from solvers.best_response.reply import ROUNDING, Reply
from solvers.best_response.walk import (
    DEPTH,
    FINISHED,
    NODES,
    VISITING,
    Walk,
    advance,
    mark_sites,
    start_walk,
)
from solvers.compiled import clock, kernel
from solvers.side import Side

DEEP_STEPS = 12
_QUICK_CELLS = 3e7
_CELLS_BETWEEN_CLOCKS = 2e8


@kernel()
def quick_search(
    side: Side, rival: Mask, probability: Floats, contest: int, known: Mask, value: float
) -> tuple[Mask, float, bool]:
    """Improve on `known` by a short walk with cheap bounds, which settles most small problems.

    Returns the best bids, their value, and whether they are proven best.
    """
    cover = coverage(side, rival, probability, contest)
    nodes = max(10, int(_QUICK_CELLS / max(cover.gain.size + cover.tie_role.size, 4000)))
    best = known.copy()
    value, finished = _climb(cover, start_walk(cover, nodes, 0, False), best, value)
    return best, value, finished


def deep_search(cover: Coverage, known: Reply, nodes: float, deadline: float) -> Reply:
    """Improve on `known` by a walk with Lagrangian bounds, over at most `nodes` nodes."""
    best, value = known.bids.copy(), known.value
    walk = start_walk(cover, 0, DEEP_STEPS, False)
    while nodes > 0 and clock() < deadline:
        walk.cursor[NODES] = stretch = int(min(nodes, nodes_between_clocks(cover)))
        nodes -= stretch
        value, finished = _climb(cover, walk, best, value)
        if finished:
            return Reply(best, value, value)
    return Reply(best, value, known.bound)


def nodes_between_clocks(cover: Coverage) -> int:
    """How far a deep walk may go before it looks at the time again."""
    cells = DEEP_STEPS * (cover.gain.size + cover.tie_role.size + 2_000)
    return max(1, int(_CELLS_BETWEEN_CLOCKS / cells))


@kernel()
def _climb(cover: Coverage, walk: Walk, best: Mask, value: float) -> tuple[float, bool]:
    while True:
        outcome = advance(cover, walk, above(value))
        if outcome != VISITING:
            return value, outcome == FINISHED
        value = walk.value[walk.cursor[DEPTH]]
        mark_sites(cover, walk, best)


@kernel(inner=True)
def above(value: float) -> float:
    """The least that counts as better than `value`."""
    return value * (1 + ROUNDING) + 1e-300


@kernel()
def drop_idle(cover: Coverage, bids: Mask) -> None:
    """Withdraw bids that add nothing, last site first: they would only spite the rival."""
    for row in range(len(cover.sites) - 1, -1, -1):
        if bids[cover.sites[row]]:
            bids[cover.sites[row]] = False
            state = cover.empty.copy()
            for other in range(len(cover.sites)):
                if bids[cover.sites[other]]:
                    open_site(cover, other, state, state)
            bids[cover.sites[row]] = open_site(cover, row, state, state) > 0
