"""Cheap improving replies, by exchanging one site at a time.

A large mixed equilibrium needs hundreds of strategies, and most lie close to ones in use already.
Finding several for each restricted game leaves the exact oracles only the last few.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.seam import Objective, for_any_rule, marginal_gains, open_site, value_of
from solvers.clock import clock
from solvers.compiled import copy_into
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, mask_of

_ENOUGH = 8
_STARTS = 16
_SHAKES = 60


class Climber:
    """Collects the distinct local optima of one objective that beat a value."""

    def __init__(self, cover: Objective, known: Reply, value: float, deadline: float) -> None:
        self._cover, self._known, self._value, self._deadline = cover, known, value, deadline
        rows = len(cover.sites)
        self._beside, self._filled = np.empty((rows, rows)), np.zeros(rows, dtype=bool)
        self._tops: dict[bytes, tuple[float, Mask]] = {}
        self._gains = 0
        self._random = np.random.default_rng(0)

    @property
    def reply(self) -> Reply:
        """The best of them, with the rest as `others`. With none, it is what was known."""
        if not self._gains:
            return self._known
        *others, (value, best) = sorted(self._tops.values(), key=lambda top: top[0])[-self._gains :]
        return Reply(self._bids(best), value, np.inf, [self._bids(each) for _, each in others])

    def from_bids(self, starts: Iterable[Mask], earlier: Collection[Mask] = ()) -> Reply:
        """Climb from those `earlier` bids that gain as they are, and then from `starts`."""
        sites, starts = self._cover.sites, list(starts)
        if len(earlier):
            chosen = np.ascontiguousarray(np.array(list(earlier))[:, sites])
            values = _values_of(self._cover, chosen)
            best = np.argsort(-values, kind="stable")[:_ENOUGH]
            for k in best[values[best] > self._value * (1 + GAIN)][: _ENOUGH // 2]:
                self._note(chosen[k].copy(), values[k])
            self._from(chosen[best[: _ENOUGH // 2]], 2 * _ENOUGH)
        # Neighbours in a support are alike, and would climb to the same set.
        order = self._random.permutation(len(starts))
        self._from((starts[k][sites] for k in order[:_STARTS]), _ENOUGH)
        return self.reply

    def from_afar(self, starts: Iterable[Mask]) -> Reply:
        """Climb from sets that several exchanges separate from any of `starts`."""
        parents = [bids[self._cover.sites] for bids in starts]
        self._from(islice(self._shaken(parents), _SHAKES), _ENOUGH // 2)
        return self.reply

    def _shaken(self, parents: list[Mask]) -> Iterator[Mask]:
        weight = self._cover.weight
        while True:
            one, two = (parents[k] for k in self._random.integers(len(parents), size=2))
            rows = self._random.permutation(np.flatnonzero(one | two))
            if (one == two).all():
                rows = np.append(self._random.choice(len(weight), min(2, len(weight)), False), rows)
            yield mask_of(rows[weight[rows].cumsum() <= FULL_BUDGET], len(weight))

    def _from(self, starts: Iterable[Mask], enough: int) -> None:
        for chosen in starts:
            if self._gains >= enough or (self._tops and clock() >= self._deadline):
                return
            self._note(chosen, _climb(self._cover, chosen, self._beside, self._filled))

    def _note(self, chosen: Mask, value: float) -> None:
        if chosen.tobytes() not in self._tops:
            self._tops[chosen.tobytes()] = value, chosen
            self._gains += value > self._value * (1 + GAIN)

    def _bids(self, chosen: Mask) -> Mask:
        return mask_of(self._cover.sites[chosen], len(self._known.bids))


def climb_from_nothing(cover: Objective, sites: int) -> Reply:
    """Some good bids, in a market of so many sites."""
    nothing = Reply(np.zeros(sites, dtype=bool), cover.constant, np.inf)
    return Climber(cover, nothing, nothing.value, np.inf).from_bids([nothing.bids])


@for_any_rule()
def _values_of(cover: Objective, sets: Mask) -> Floats:
    values = np.empty(len(sets))
    for k in range(len(sets)):
        values[k] = value_of(cover, sets[k])
    return values


@for_any_rule()
def _climb(cover: Objective, chosen: Mask, beside: Floats, filled: Mask) -> float:
    """Add a site, or exchange one, for as long as that gains. Returns the value reached.

    `beside[a, b]` is what site `b` adds to `a` alone, once row `a` is `filled`. It adds no more to
    any set that holds `a`, which rules most exchanges out unseen.
    """
    sites, value = len(chosen), value_of(cover, chosen)
    rows, state, most = np.empty(sites, np.int64), cover.empty.copy(), np.empty(sites)
    out, fruitless = 0, 0
    while fruitless <= sites + 1:
        # Position `sites` stands for giving nothing up.
        if out == sites or chosen[out]:
            copy_into(state, cover.empty)
            rest, room, most[:] = cover.constant, FULL_BUDGET, np.inf
            for row in range(sites):
                if chosen[row] and row != out:
                    rest += open_site(cover, row, state)
                    room -= cover.weight[row]
                    _limit(cover, row, beside[row], filled, most)
            count = 0
            for row in range(sites):
                rows[count] = row
                count += not chosen[row] and cover.weight[row] <= room and rest + most[row] > value
            best, added = _best_addition(cover, state, rows[:count], value * (1 + GAIN) - rest)
            if best >= 0:
                if out < sites:
                    chosen[out] = False
                chosen[best], value, fruitless = True, rest + added, 0
        out, fruitless = (out + 1) % (sites + 1), fruitless + 1
    return value


@for_any_rule(inner=True)
def _best_addition(
    cover: Objective, state: Floats, rows: Indices, needed: float
) -> tuple[int, float]:
    """The row that adds the most, and how much, if that is above `needed`. Else the row is -1."""
    profit, after, best = np.empty(len(rows)), np.empty(len(state)), -1
    marginal_gains(cover, state, rows, profit)
    for _ in range(len(rows)):
        k = 0
        for other in range(len(rows)):
            k = other if profit[other] > profit[k] else k
        if profit[k] <= needed:
            break
        copy_into(after, state)
        added, profit[k] = open_site(cover, rows[k], after), -np.inf
        if added > needed:
            best, needed = rows[k], added * (1 + GAIN)
    return best, needed / (1 + GAIN)


@for_any_rule(inner=True)
def _limit(cover: Objective, row: int, beside: Floats, filled: Mask, most: Floats) -> None:
    """Lower `most` to what each site adds to `row` alone, working that out on first use."""
    if not filled[row]:
        state, filled[row] = cover.empty.copy(), True
        open_site(cover, row, state)
        marginal_gains(cover, state, np.arange(len(most)), beside)
    for other in range(len(most)):
        most[other] = min(most[other], beside[other])
