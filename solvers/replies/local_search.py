"""Local search adds, drops or exchanges a site (vertex substitution; Teitz and Bart, 1968).

A large mixed equilibrium needs hundreds of strategies, and most lie close to ones in use already.
Finding several for each restricted game leaves the exact oracles only the last few. Every set
that it returns is affordable, and it proves no bound.
"""

from collections.abc import Collection, Iterable, Iterator
from itertools import islice

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import (
    Objective,
    for_any_rule,
    marginal_gains,
    open_site,
    state_of,
    value_of,
)
from solvers.clock import clock
from solvers.kernels import copy_into
from solvers.player_view import FULL_BUDGET, first_of_each_plot, is_plot_taken, mask_of, on_offer
from solvers.replies.overlaps import Overlaps, fill_in, promising, unknown_overlaps
from solvers.reply import GAIN, Reply

_ENOUGH = 8
_STARTS = 16
_PERTURBATIONS = 60


class LocalSearch:
    """A `LocalSearch` collects the distinct local optima of one objective that beat a value."""

    def __init__(
        self,
        objective: Objective,
        incumbent: Reply,
        value: float,
        deadline: float,
        overlaps: Overlaps | None = None,
    ) -> None:
        self._objective, self._incumbent = objective, incumbent
        self._value, self._deadline, rows = value, deadline, len(objective.sites)
        self._overlaps, self._alone = overlaps or unknown_overlaps(rows, rows), np.empty(rows)
        marginal_gains(objective, objective.empty, np.arange(rows), self._alone)
        self._alone += objective.charge
        self._optima: dict[bytes, tuple[float, Mask]] = {}
        self._gains = 0
        self._random = np.random.default_rng(0)

    @property
    def reply(self) -> Reply:
        """The best of them, with the rest as `others`. With none, it is the best set known."""
        ranked = sorted(self._optima.values(), key=lambda top: top[0])
        if not (ranked and ranked[-1][0] > self._incumbent.value * (1 + GAIN)):
            return self._incumbent
        *others, (value, best) = ranked[-max(self._gains, 1) :]
        return Reply(self._bids(best), value, np.inf, [self._bids(each) for _, each in others])

    def from_bids(self, starts: Iterable[Mask], retired: Collection[Mask] = ()) -> Reply:
        """Climb from those `retired` bids that gain as they are, and then from `starts`."""
        sites, starts = self._objective.sites, list(starts)
        if len(retired):
            chosen = np.ascontiguousarray(np.array(list(retired))[:, sites])
            values = values_of(self._objective, chosen)
            best = np.argsort(-values, kind="stable")[:_ENOUGH]
            for k in best[values[best] > self._value * (1 + GAIN)][: _ENOUGH // 2]:
                self._note(chosen[k].copy(), values[k])
            self._from(chosen[best[: _ENOUGH // 2]], 2 * _ENOUGH)
        # Neighbours in a support are alike, and would climb to the same set.
        order = self._random.permutation(len(starts))
        self._from((starts[k][sites] for k in order[:_STARTS]), _ENOUGH)
        return self.reply

    def from_perturbed(self, starts: Iterable[Mask]) -> Reply:
        """Climb from sets that several exchanges separate from any of `starts`."""
        parents = [bids[self._objective.sites] for bids in starts]
        if len(parents) > _STARTS:  # Then `from_bids` has left some of them out.
            self._from((chosen.copy() for chosen in parents), _ENOUGH // 2)
        self._from(islice(self._perturbed(parents), _PERTURBATIONS), _ENOUGH // 2)
        return self.reply

    def _perturbed(self, parents: list[Mask]) -> Iterator[Mask]:
        cost = self._objective.cost
        while True:
            one, two = (parents[k] for k in self._random.integers(len(parents), size=2))
            rows = self._random.permutation(np.flatnonzero(one | two))
            if (one == two).all():
                rows = np.append(self._random.choice(len(cost), min(2, len(cost)), False), rows)
            rows = first_of_each_plot(self._objective.plot, rows)
            yield mask_of(rows[cost[rows].cumsum() <= FULL_BUDGET], len(cost))

    def _from(self, starts: Iterable[Mask], enough: int) -> None:
        for chosen in starts:
            if self._gains >= enough or (self._optima and clock() >= self._deadline):
                return
            self._note(chosen, _improve(self._objective, chosen, self._alone, self._overlaps))

    def _note(self, chosen: Mask, value: float) -> None:
        if chosen.tobytes() not in self._optima:
            self._optima[chosen.tobytes()] = value, chosen
            self._gains += value > self._value * (1 + GAIN)

    def _bids(self, chosen: Mask) -> Mask:
        return mask_of(self._objective.sites[chosen], len(self._incumbent.bids))


def neighbours(bids: Mask, cost: Floats) -> Mask:
    """Return the affordable sets that have one other site, in addition or in exchange."""
    offered = on_offer(cost)
    new, blocks = offered[~bids[offered]], []
    for out in (*np.flatnonzero(bids), None):
        rest = bids & (np.arange(len(bids)) != out)
        fitting = new[cost[new] + cost[rest].sum() <= FULL_BUDGET]
        blocks.append(rest | (fitting[:, np.newaxis] == np.arange(len(bids))))
    return np.concatenate(blocks)


def good_reply(objective: Objective, sites: int) -> Reply:
    """Return some good bids, in a market of so many sites."""
    nothing = Reply(np.zeros(sites, dtype=bool), objective.constant, np.inf)
    return LocalSearch(objective, nothing, nothing.value, np.inf).from_bids([nothing.bids])


@for_any_rule(allocates=True)
def values_of(objective: Objective, sets: Mask) -> Floats:
    values = np.empty(len(sets))
    for k in range(len(sets)):
        values[k] = value_of(objective, sets[k])
    return values


@for_any_rule(allocates=True)
def _improve(objective: Objective, chosen: Mask, alone: Floats, overlaps: Overlaps) -> float:
    """Add, drop or exchange a site for as long as that gains. Returns the value reached."""
    sites, value = len(chosen), value_of(objective, chosen)
    rest, allowed, out, fruitless = chosen.copy(), chosen.copy(), 0, 0
    while fruitless <= sites + 1:
        # Position `sites` stands for giving nothing up.
        if out == sites or chosen[out]:
            budget_left, count = FULL_BUDGET, 0
            for row in range(sites):
                rest[row] = chosen[row] and row != out
                budget_left -= objective.cost[row] * rest[row]
            for row in range(sites):
                allowed[row] = not chosen[row] and objective.cost[row] <= budget_left
                allowed[row] &= not is_plot_taken(objective.plot, rest, row)
                count += allowed[row]
            may_drop = out < sites and (objective.charge[out] > 0 or not objective.is_submodular)
            if count or may_drop:
                state, worth = state_of(objective, rest)
                fill_in(objective, rest, alone, overlaps)
                candidates = promising(
                    overlaps, alone, objective.charge, rest, allowed, value - worth
                )
                needed = value + GAIN * abs(value) - worth
                best, added = _best_addition(objective, state, candidates, needed)
                if best >= 0:
                    if out < sites:
                        chosen[out] = False
                    chosen[best], value, fruitless = True, worth + added, 0
                elif may_drop and needed < 0:
                    chosen[out], value, fruitless = False, worth, 0
        out, fruitless = (out + 1) % (sites + 1), fruitless + 1
    return value


@for_any_rule(allocates=True)
def _best_addition(
    objective: Objective, state: Floats, candidates: Indices, needed: float
) -> tuple[int, float]:
    """Return the row that adds the most, and how much, if that is above `needed`. Else it is -1."""
    profit, after, best = np.empty(len(candidates)), np.empty(len(state)), -1
    marginal_gains(objective, state, candidates, profit)
    for _ in range(len(candidates)):
        k = 0
        for other in range(len(candidates)):
            k = other if profit[other] > profit[k] else k
        if profit[k] <= needed:
            break
        copy_into(after, state)
        added, profit[k] = open_site(objective, candidates[k], after), -np.inf
        if added > needed:
            best, needed = candidates[k], added * (1 + GAIN)
    return best, needed / (1 + GAIN)
