"""Cheap improving replies, by exchanging one site at a time.

A large mixed equilibrium needs hundreds of strategies, and most lie close to ones in use already.
Finding several for each restricted game leaves the exact oracles only the last few.
"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.coverage import Coverage, open_site, value_of
from solvers.best_response.lagrangian import marginal_gains
from solvers.compiled import clock, kernel
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, mask_of

_ENOUGH = 8


def by_swaps(cover: Coverage, known: Reply, deadline: float) -> Reply:
    """The best of the local optima near `known`'s bids, with the other better ones as `others`."""
    found: dict[bytes, Reply] = {}
    starts = list(known.others)
    beside, filled = np.empty((len(cover.sites),) * 2), np.zeros(len(cover.sites), dtype=bool)
    # Neighbours in a support are alike, and would climb to the same set.
    for k in np.random.default_rng(0).permutation(len(starts)):
        chosen = starts[k][cover.sites]
        value = _climb(cover, chosen, beside, filled)
        reply = Reply(mask_of(cover.sites[chosen], len(known.bids)), value, np.inf)
        if reply.beats(known.value):
            found[chosen.tobytes()] = reply
        if len(found) == _ENOUGH or clock() >= deadline:
            break
    if not found:
        return known
    *others, best = sorted(found.values(), key=lambda reply: reply.value)
    return best._replace(others=[reply.bids for reply in others])


@kernel()
def _climb(cover: Coverage, chosen: Mask, beside: Floats, filled: Mask) -> float:
    """Add a site, or exchange one, for as long as that gains. Returns the value reached.

    `beside[a, b]` is what site `b` adds to `a` alone, once row `a` is `filled`. It adds no more to
    any set that holds `a`, which rules most exchanges out unseen.
    """
    sites, value = len(chosen), value_of(cover, chosen)
    rows, profit = np.empty(sites, np.int64), np.empty(sites)
    out, fruitless = 0, 0
    while fruitless <= sites + 1:
        # Position `sites` stands for giving nothing up.
        if out == sites or chosen[out]:
            state, rest, room = cover.empty.copy(), cover.constant, FULL_BUDGET
            most = np.full(sites, np.inf)
            for row in range(sites):
                if chosen[row] and row != out:
                    rest += open_site(cover, row, state, state)
                    room -= cover.weight[row]
                    _limit(cover, row, beside[row], filled, most)
            count = 0
            for row in range(sites):
                rows[count] = row
                count += not chosen[row] and cover.weight[row] <= room and rest + most[row] > value
            marginal_gains(cover, state, rows[:count], profit)
            best = -1
            for k in range(count):
                if rest + profit[k] > value * (1 + GAIN):
                    best, value = rows[k], rest + profit[k]
            if best >= 0:
                if out < sites:
                    chosen[out] = False
                chosen[best], fruitless = True, 0
        out, fruitless = (out + 1) % (sites + 1), fruitless + 1
    return value


@kernel(inner=True)
def _limit(cover: Coverage, row: int, beside: Floats, filled: Mask, most: Floats) -> None:
    """Lower `most` to what each site adds to `row` alone, working that out on first use."""
    if not filled[row]:
        state, filled[row] = cover.empty.copy(), True
        open_site(cover, row, state, state)
        marginal_gains(cover, state, np.arange(len(most)), beside)
    for other in range(len(most)):
        most[other] = min(most[other], beside[other])
