"""Drop the sites, and pairs of sites, that no set as good as a known one can hold.

Only Lagrangian bounds and the recomputed value of an affordable set go into this, so a MILP on
what remains is still a second opinion on the search.
"""

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.best_response.lagrangian import tighten
from solvers.best_response.walk import keep_promising, stride
from solvers.choice.seam import Objective, for_any_rule, narrowed, open_site, value_of
from solvers.compiled import clock
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, has_few_sets, mask_of, most_facilities

_STEPS, _FEW_STEPS = 30, 5
_MARGIN = 1e-5
_WORTH_NARROWING = 10_000
_MOST_SITES_TO_PAIR = 120
_MOST_FACILITIES_TO_PAIR = 12


class Reduction:
    """Narrows an objective to the sites that may be in a set worth `known.value` or more.

    If the budget is `relaxed`, sets that fit it may be infeasible, and cannot replace `known`.
    An `eager` one stops as soon as it meets a better set.
    """

    def __init__(
        self,
        cover: Objective,
        known: Reply,
        deadline: float,
        relaxed: bool = False,
        eager: bool = False,
    ) -> None:
        self._content = known.value if eager else np.inf
        self._cover, self._known, self._deadline, self._relaxed = cover, known, deadline, relaxed
        self._best = np.zeros(len(cover.sites), dtype=bool)
        self._value, self._bound = known.value, known.bound
        self._price = np.zeros(cover.prices)
        self._priced_at = np.inf
        # With few sets that are dear to value, a further decision tells more than better prices.
        self._is_shallow = cover.cells > _WORTH_NARROWING and has_few_sets(cover.weight)
        self._steps = _FEW_STEPS if self._is_shallow else _STEPS
        self._nothing = self._best.copy()
        self._rows = self._price_out(self._nothing, np.arange(len(cover.sites)), self._price)

    @property
    def is_done(self) -> bool:
        """Whether the best set is proven, or there is no need or no time to go on."""
        return self._bound <= self._value * (1 + GAIN) or not len(self._rows) or self._must_stop()

    @property
    def reply(self) -> Reply:
        """The best set met so far, with a bound on every set."""
        bids = self._known.bids
        if self._value > self._known.value:
            bids = mask_of(self._cover.sites[self._best], len(bids))
        bound = max(self._bound, self._value) if len(self._rows) else self._value
        return Reply(bids.copy(), self._value, bound)

    @property
    def core(self) -> Objective:
        """The objective over the sites that remain, exact for every set that could be best."""
        gap = max(self._priced_at - self._value * (1 - _MARGIN), 0.0)
        return narrowed(self._cover, np.sort(self._rows), self._price, gap)

    def again(self) -> "Reduction":
        """Probe, and start anew on what is left, if that makes further probes much cheaper."""
        if self._cover.cells < _WORTH_NARROWING:
            return self
        self.probe()
        return Reduction(self.core, self.reply, self._deadline, self._relaxed)

    def probe(self) -> None:
        """Bound the branch that opens each site, and drop those that fall short."""
        before = np.inf
        while len(self._rows) < 0.8 * before:
            before = len(self._rows)
            rows = self._probe(self._nothing, self._rows, self._price)
            self._rows = self._price_out(self._nothing, rows, self._price)

    def probe_pairs(self) -> Mask:
        """Bound each branch two decisions deep. Returns which pairs of `core` are ruled out."""
        self.probe()
        rows, weight = self._rows, self._cover.weight
        apart = weight[rows, np.newaxis] + weight[rows] > FULL_BUDGET
        most = most_facilities(weight[rows])
        stays = np.ones(len(rows), dtype=bool)
        if len(rows) <= _MOST_SITES_TO_PAIR and most <= _MOST_FACILITIES_TO_PAIR:
            for k in reversed(range(len(rows))):
                if self._must_stop():
                    break
                opened, price = mask_of(rows[k], len(weight)), self._price.copy()
                others = rows[stays & ~apart[k] & (rows != rows[k])]
                partners = self._probe(opened, self._price_out(opened, others, price), price)
                if self._is_shallow:
                    examined = np.isin(partners, rows[k:])
                    partners = self._with_a_third(opened, partners, examined, price)
                apart[k] = apart[:, k] = ~mask_of(partners, len(weight))[rows]
                alone = value_of(self._cover, opened)
                stays[k] = len(partners) > 0 or alone >= self._value * (1 - GAIN)
        order = np.flatnonzero(stays)[rows[stays].argsort()]
        self._rows = rows[order]
        return apart[np.ix_(order, order)] & ~np.eye(len(order), dtype=bool)

    def _with_a_third(self, opened: Mask, rows: Indices, examined: Mask, price: Floats) -> Indices:
        """The rows that are `examined`, or survive with one more decision if there is room."""
        stays = np.ones(len(rows), dtype=bool)
        for k in np.flatnonzero(~examined).tolist():
            pair = opened | mask_of(rows[k], len(opened))
            if value_of(self._cover, pair) < self._value * (1 - GAIN):
                others = rows[stays & (rows != rows[k])]
                room = FULL_BUDGET - self._cover.weight[pair].sum()
                stays[k] = len(self._probe(pair, others[self._cover.weight[others] <= room], price))
        return rows[stays]

    def _must_stop(self) -> bool:
        return self._value > self._content or clock() >= self._deadline

    def _price_out(self, opened: Mask, rows: Indices, price: Floats) -> Indices:
        """Improve the prices of a branch while that pays. Returns the rows that survive them."""
        last, pace = np.inf, 1.0
        while True:
            effort = pace, self._steps
            count, bound, self._value = _price(
                self._cover, opened, rows, price, effort, self._value, self._best, self._relaxed
            )
            rows, gap = rows[:count], bound - self._value
            if opened is self._nothing:
                self._bound, self._priced_at = min(self._bound, bound), bound
            pace *= 0.8 if gap < 0.9 * last else 0.3
            if (
                gap <= GAIN * bound
                or pace < (0.5 if self._is_shallow else 0.1)
                or self._must_stop()
            ):
                return rows
            last = gap

    def _probe(self, opened: Mask, rows: Indices, price: Floats) -> Indices:
        untried = len(rows)
        while untried and not self._must_stop():
            first = max(0, untried - max(1, stride(self._cover, self._steps)))
            count, self._value = _probe(
                self._cover,
                opened,
                rows,
                (first, untried),
                price,
                self._steps,
                self._value,
                self._best,
                self._relaxed,
            )
            rows, untried = rows[:count], first
        return rows


@for_any_rule()
def _price(
    cover: Objective,
    opened: Mask,
    rows: Indices,
    price: Floats,
    effort: tuple[float, int],
    value: float,
    best: Mask,
    relaxed: bool,
) -> tuple[int, float, float]:
    """Bound the sets that add some of `rows` to `opened`, and move the useful rows to the front.

    Returns their number, the bound, and the value of `best`, which a set met here may replace.
    """
    state, worth, room = cover.empty.copy(), cover.constant, FULL_BUDGET
    for row in range(len(opened)):
        if opened[row]:
            worth += open_site(cover, row, state)
            room -= cover.weight[row]
    count, lightest, (pace, steps) = 0, room, effort
    for row in rows:
        rows[count], lightest = row, min(lightest, cover.weight[row])
        count += cover.weight[row] <= room
    if 2 * lightest > room:  # For one more site, the lowest prices give the exact answer.
        price[:], steps = 0.0, 1
    rows, profit, found = rows[:count], np.zeros(count), opened.copy()
    needed = value * (1 - GAIN) - worth
    usage = np.zeros(len(opened))
    bound, excess, reached = tighten(
        cover, state, rows, room, needed, steps, pace, price, profit, found, usage
    )
    if not relaxed and worth + reached > value * (1 + GAIN):
        for row in range(len(best)):
            best[row] = found[row] | opened[row]
        value = value_of(cover, best)
    needed = value * (1 - GAIN) - worth
    if bound < needed:
        return 0, worth + bound, value
    return keep_promising(rows, profit, cover.weight, room, needed - excess), worth + bound, value


@for_any_rule()
def _probe(
    cover: Objective,
    opened: Mask,
    rows: Indices,
    span: tuple[int, int],
    price: Floats,
    steps: int,
    value: float,
    best: Mask,
    relaxed: bool,
) -> tuple[int, float]:
    """Add each row in the span of `rows` to `opened`, and drop it if that branch falls short."""
    count, branch = len(rows), opened.copy()
    for k in range(span[1] - 1, span[0] - 1, -1):
        row, others = rows[k], np.empty(count - 1, np.int64)
        for other in range(count - 1):
            others[other] = rows[other + (other >= k)]
        branch[row] = True
        trial, effort = price.copy(), (1.0, steps)
        _, bound, value = _price(cover, branch, others, trial, effort, value, best, relaxed)
        branch[row] = False
        if bound < value * (1 - GAIN):
            count -= 1
            for later in range(k, count):
                rows[later] = rows[later + 1]
    return count, value
