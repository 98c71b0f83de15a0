"""Drop the sites, and pairs of sites, that no set as good as a known one can hold."""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.probing import price_branch, probe_branches
from solvers.best_response.walk import stride
from solvers.choice.seam import Objective, narrowed, value_of
from solvers.clock import clock
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, has_few_sets, mask_of, most_facilities

_ROOT_STEPS, _STEPS, _FEW_STEPS = 30, 12, 5
"""Subgradient steps: for the first prices, and for each probe that starts from them."""
_MARGIN = 1e-5
_LARGE = 10_000
_MOST_SITES_TO_PAIR = 120
_MOST_FACILITIES_TO_PAIR = 12


class Branch:
    """The sets that add some of `rows` to `opened`, with prices that bound them."""

    def __init__(self, opened: Mask, rows: Indices, price: Floats) -> None:
        self.opened, self.rows, self.price = opened, rows, price
        self.bound = np.inf
        """The one that `price` gives."""

    def opening(self, row: int, others: Indices) -> "Branch":
        """The part of it that opens one more row, and no rows but some of `others` besides."""
        opened = self.opened | mask_of(np.array(row), len(self.opened))
        return Branch(opened, others, self.price.copy())


class Reduction:
    """Narrows an objective to the sites that may be in a set worth `known.value` or more.

    If the budget is `relaxed`, sets that fit it may be infeasible, and cannot replace `known`.
    An `eager` one stops as soon as it meets a better set. A `hasty` one settles for rougher first
    prices on a small objective, where CBC finishes sooner than they would improve.
    """

    def __init__(
        self,
        cover: Objective,
        known: Reply,
        deadline: float,
        relaxed: bool = False,
        eager: bool = False,
        hasty: bool = False,
    ) -> None:
        self._content = known.value if eager else np.inf
        self.cover, self._known, self._deadline, self._relaxed = cover, known, deadline, relaxed
        size = len(cover.sites)
        self._best = np.zeros(size, dtype=bool)
        self.value, self._bound = known.value, known.bound
        self.is_large = cover.cells > _LARGE
        # With few sets that are dear to value, a further decision tells more than better prices.
        self._is_shallow = self.is_large and has_few_sets(cover.weight)
        self._steps = _STEPS if self.is_large and not self._is_shallow else _FEW_STEPS
        self._stride = stride(cover, self._steps) if self.is_large else 64
        """Probes between two looks at the clock."""
        self.root = Branch(self._best.copy(), np.arange(size), np.zeros(cover.prices))
        is_rough = self._is_shallow or (hasty and not self.is_large)
        self._price_out(self.root, _FEW_STEPS if is_rough else _ROOT_STEPS)

    @property
    def _must_stop(self) -> bool:
        """Whether there is no need or no time to go on."""
        return self.value > self._content or clock() >= self._deadline

    @property
    def is_done(self) -> bool:
        """Whether the best set is proven, or it must stop."""
        return self._bound <= self.value * (1 + GAIN) or not len(self.root.rows) or self._must_stop

    @property
    def reply(self) -> Reply:
        """The best set met so far, with a bound on every set."""
        bids = self._known.bids
        if self.value > self._known.value:
            bids = mask_of(self.cover.sites[self._best], len(bids))
        bound = max(self._bound, self.value) if len(self.root.rows) else self.value
        return Reply(bids.copy(), self.value, bound)

    @property
    def core(self) -> Objective:
        """The objective over the sites that remain, exact for every set that could be best."""
        gap = max(self.root.bound - self.value * (1 - _MARGIN), 0.0)
        return narrowed(self.cover, np.sort(self.root.rows), self.root.price, gap)

    def again(self) -> "Reduction":
        """Probe, and start anew on what is left, which makes further probes cheaper."""
        self.probe()
        return Reduction(self.core, self.reply, self._deadline, self._relaxed)

    def probe(self) -> None:
        """Drop each site whose branch falls short, for as long as that drops many."""
        before = np.inf
        while len(self.root.rows) < 0.8 * before:
            before = len(self.root.rows)
            self._probe_once(self.root)
            self._price_out(self.root, self._steps)

    def probe_pairs(self) -> Mask:
        """Bound each branch two decisions deep. Returns which pairs of `core` are ruled out."""
        branch, rows, weight = self.root, self.root.rows, self.cover.weight
        apart = weight[rows, np.newaxis] + weight[rows] > FULL_BUDGET
        most = most_facilities(weight[rows])
        stays = np.ones(len(rows), dtype=bool)
        if len(rows) <= _MOST_SITES_TO_PAIR and most <= _MOST_FACILITIES_TO_PAIR:
            for k in reversed(range(len(rows))):
                if self._must_stop:
                    break
                part = branch.opening(rows[k], rows[stays & ~apart[k] & (rows != rows[k])])
                self._price_out(part, self._steps)
                self._probe_once(part)
                apart[k] = apart[:, k] = ~mask_of(part.rows, len(weight))[rows]
                if not len(part.rows):
                    stays[k] = value_of(self.cover, part.opened) >= self.value * (1 - GAIN)
        order = np.flatnonzero(stays)[rows[stays].argsort()]
        branch.rows = rows[order]
        return apart[np.ix_(order, order)] & ~np.eye(len(order), dtype=bool)

    def _price_once(self, branch: Branch, pace: float, steps: int) -> None:
        """Improve the prices of a branch, and drop the rows that do not survive them."""
        count, branch.bound, self.value = price_branch(
            self.cover,
            branch.opened,
            branch.rows,
            branch.price,
            (pace, steps),
            self.value,
            self._best,
            self._relaxed,
        )
        branch.rows = branch.rows[:count]

    def _probe_once(self, branch: Branch) -> None:
        """Bound the part of a branch that opens each row, and drop those that fall short."""
        untried = len(branch.rows)
        while untried and not self._must_stop:
            first = max(0, untried - self._stride)
            count, self.value = probe_branches(
                self.cover,
                branch.opened,
                branch.rows,
                (first, untried),
                branch.price,
                self._steps,
                self.value,
                self._best,
                self._relaxed,
            )
            branch.rows, untried = branch.rows[:count], first

    def _price_out(self, branch: Branch, steps: int) -> None:
        """Price a branch for as long as that pays."""
        last, pace = np.inf, 1.0
        while True:
            self._price_once(branch, pace, steps)
            if branch is self.root:
                self._bound = min(self._bound, branch.bound)
            gap = branch.bound - self.value
            pace *= 0.8 if gap < 0.9 * last else 0.3
            is_slow = pace < (0.5 if self._is_shallow else 0.1)
            if gap <= GAIN * branch.bound or is_slow or self._must_stop:
                return
            last = gap
