"""Drop the sites that no set as good as a known one can hold.

Only Lagrangian bounds and the recomputed value of an affordable set go into this, so a MILP on
the remaining sites is still a second opinion on the search.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.coverage import Coverage, open_site, value_of
from solvers.best_response.lagrangian import tighten
from solvers.best_response.reply import GAIN, Reply
from solvers.best_response.walk import keep_promising
from solvers.compiled import clock, kernel
from solvers.side import FULL_BUDGET, mask_of

_ROOT_STEPS = 150
_PROBE_STEPS = 40
_PROBES_AT_ONCE = 64


class Core(NamedTuple):
    """The part of a best response that bounds could not settle."""

    cover: Coverage
    reply: Reply
    """The best set met on the way, with a bound on every set."""


def reduce(cover: Coverage, known: Reply, deadline: float, relaxed: bool = False) -> Core:
    """Shrink `cover` to the sites that may be in a set worth `known.value` or more.

    If the budget is `relaxed`, sets that fit it may be infeasible, and cannot replace `known`.
    """
    rows = np.arange(len(cover.sites))
    price = np.zeros(cover.gain.shape[1] + len(cover.tie_weight))
    best, bound = np.zeros(len(rows), dtype=bool), known.bound
    value = known.value
    while True:
        before = len(rows)
        count, root, value = _at_root(cover, rows, price, value, best, relaxed)
        rows, bound = rows[:count], min(bound, root)
        untried = count
        while untried and clock() < deadline:
            first = max(0, untried - _PROBES_AT_ONCE)
            count, value = _probe(cover, rows, first, untried, price, value, best, relaxed)
            rows, untried = rows[:count], first
        if len(rows) >= 0.9 * before or clock() >= deadline:
            break
    bids = mask_of(cover.sites[best], len(known.bids)) if value > known.value else known.bids
    return Core(restrict(cover, np.sort(rows)), Reply(bids, value, max(bound, value)))


def restrict(cover: Coverage, rows: Indices) -> Coverage:
    """The same objective over some of its rows."""
    return cover._replace(
        sites=cover.sites[rows],
        weight=cover.weight[rows],
        gain=cover.gain[rows],
        tie_role=cover.tie_role[rows],
    )


@kernel()
def _at_root(
    cover: Coverage, rows: Indices, price: Floats, value: float, best: Mask, relaxed: bool
) -> tuple[int, float, float]:
    """Price the whole problem and drop sites. Returns how many stay, the bound and the value."""
    profit, found = np.zeros(len(rows)), np.zeros(len(best), np.bool_)
    needed = value * (1 - GAIN) - cover.constant
    bound, excess, _ = tighten(
        cover, cover.empty, rows, FULL_BUDGET, needed, _ROOT_STEPS, price, profit, found
    )
    value = value if relaxed else _keep_better(cover, found, value, best)
    needed = value * (1 - GAIN) - cover.constant - excess
    count = keep_promising(rows, profit, cover.weight, FULL_BUDGET, needed)
    return count, cover.constant + bound, value


@kernel()
def _probe(
    cover: Coverage,
    rows: Indices,
    first: int,
    stop: int,
    price: Floats,
    value: float,
    best: Mask,
    relaxed: bool,
) -> tuple[int, float]:
    """Bound the branch that opens each of `rows[first:stop]`, and drop it if that falls short."""
    count, state = len(rows), cover.empty.copy()
    others, profit = rows.copy(), np.zeros(len(rows))
    for k in range(stop - 1, first - 1, -1):
        room, fitting = FULL_BUDGET - cover.weight[rows[k]], 0
        for other in range(count):
            others[fitting] = rows[other]
            fitting += other != k and cover.weight[rows[other]] <= room
        needed = value * (1 - GAIN) - cover.constant - open_site(cover, rows[k], cover.empty, state)
        found = np.zeros(len(best), np.bool_)
        bound, _, _ = tighten(
            cover, state, others[:fitting], room, needed, _PROBE_STEPS, price.copy(), profit, found
        )
        if bound < needed:
            count -= 1
            for later in range(k, count):
                rows[later] = rows[later + 1]
        elif not relaxed:
            found[rows[k]] = True
            value = _keep_better(cover, found, value, best)
    return count, value


@kernel(inner=True)
def _keep_better(cover: Coverage, found: Mask, value: float, best: Mask) -> float:
    worth = value_of(cover, found)
    if worth <= value * (1 + GAIN):
        return value
    for row in range(len(best)):
        best[row] = found[row]
    return worth
