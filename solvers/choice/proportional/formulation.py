"""This module states a best reply as a MILP that gains rows as it is solved.

With x[i] = 1 for an open site, and y[g] the part of its most that a group of customers yields:

    maximise    sum over g of most[g] * y[g]
    subject to  most[g] * y[g] <= base[g] + sum over i of profit[g, i] * x[i]   for each cut
                sum over i of cost[i] * x[i] <= 1,   x binary,  y in [0, 1]

A cut is a bound of `bounds`. Each solution, fractional or whole, gets the tangents that are
lowest there. A whole one also gets the bounds from submodularity at itself and without each of its
sites, so that neither it nor any exchange of one site is overrated again. No utility enters the
model: every coefficient is a share between 0 and 1.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.cbc.milp import Milp, Variable
from solvers.choice.proportional.bounds import fill_profits
from solvers.choice.proportional.shares import Shares
from solvers.player_view import JOINS, TAKES_OVER

_GROUPS = (8, 12, 100)
"""The fewest groups, the customers in each, and the most groups."""
_NEGLIGIBLE = 1e-10


def formulate(objective: Shares, milp: Milp, opens: list[Variable], conflicts: list[int]) -> None:
    milp.refine = _Cuts(objective, milp, opens)


class _Cuts:
    """`_Cuts` is called with a solution's values, and adds the cuts that these break."""

    def __init__(self, objective: Shares, milp: Milp, opens: list[Variable]) -> None:
        self._objective, self._milp, self._opens = objective, milp, opens
        self._left, self._everyone = objective.empty.reshape(2, *objective.stake.shape)
        self._joins: Floats = (objective.role.T == JOINS).astype(float)
        self._takes: Floats = (objective.role.T == TAKES_OVER).astype(float)
        # Customers who like the same site best gain from the same sets.
        favourite = np.argsort(objective.utility.argmax(axis=0), kind="stable")
        count = np.clip(len(favourite) // _GROUPS[1], _GROUPS[0], _GROUPS[2])
        groups = np.zeros((len(favourite), count))
        groups[favourite, np.arange(len(favourite)) * groups.shape[1] // len(favourite)] = 1
        most = self._at(np.ones(len(opens)))[1] @ groups
        self._groups, self._most = groups[:, most > 0], most[most > 0]
        self._shares = [milp.share() for _ in self._most]
        self._whole: set[bytes] = set()
        self._exact: set[bytes] = set()
        for share, amount in zip(self._shares, self._most.tolist(), strict=True):
            milp.earn(share, amount)

    def __call__(self, values: Floats) -> bool:
        x, claimed = values[self._opens].clip(0, 1), values[self._shares]
        if (abs(x - x.round()) > 1e-7).any():
            return self._add(self._tangents(x), x, claimed - 1e-4)
        if (key := (x := x.round()).astype(bool).tobytes()) in self._whole:
            return False
        self._whole.add(key)
        if claimed @ self._most <= self._at(x)[1].sum() * (1 + 5e-10):
            return False
        rows = len(self._milp)
        self._add(self._tangents(x), x, claimed - 1e-10, together=True)
        for without in (*np.flatnonzero(x).tolist(), None):
            self._add_exact(x * (np.arange(len(x)) != without))
        return len(self._milp) > rows

    def _add_exact(self, x: Floats) -> None:
        """Add the bound from submodularity, which is exact at a set and with one site more."""
        if (key := x.astype(bool).tobytes()) not in self._exact:
            self._exact.add(key)
            state, won = self._at(x)
            cut = self._profits(
                state, np.zeros(self._objective.multiplier_count), np.flatnonzero(x == 0)
            )
            cut[-1] = won
            self._add(cut, x, np.full(len(self._shares), np.inf), together=True)

    def _at(self, x: Floats) -> tuple[Floats, Floats]:
        """Return the state of a set, and what it wins from each customer."""
        joined, taken = (each * x @ self._objective.utility for each in (self._joins, self._takes))
        everyone = self._everyone + joined
        won = self._left * (joined / everyone) + self._objective.stake * (taken / everyone)
        return np.ravel([np.maximum(self._left - won, 0.0), everyone]), won.sum(axis=0)

    def _tangents(self, x: Floats) -> Floats:
        """Return the lowest bound at `x`, whose z the sites, each counted up to z, just use up."""
        used, utility = np.flatnonzero(x), self._objective.utility
        z = self._joins * x @ utility
        ousted = self._objective.stake * (self._takes * x @ utility / self._everyone)
        ousted = np.minimum(ousted, self._left) / np.maximum(self._left, 1e-300)
        for _ in range(6):
            brought = z * ousted
            for row in used.tolist():
                brought += x[row] * self._joins[:, [row]] * np.minimum(utility[row], z)
            z = brought
        multipliers = np.ravel(self._everyone + z)
        return self._profits(self._objective.empty, multipliers, np.arange(len(x)))

    def _profits(self, state: Floats, multipliers: Floats, rows: Indices) -> Floats:
        """Return the profits by row and customer, with the base as a last row."""
        some = np.zeros((len(rows) + 1, self._left.shape[1]))
        fill_profits(self._objective, state, multipliers, rows, some)
        every = np.zeros((len(self._opens) + 1, some.shape[1]))
        every[np.append(rows, -1)] = some
        return every

    def _add(self, by_customer: Floats, x: Floats, claimed: Floats, together: bool = False) -> bool:
        """Add a cut for each group that `claimed` more than it allows, or one for them all."""
        parts = self._most[:, np.newaxis] / self._most.sum() if together else np.eye(len(claimed))
        cut = by_customer @ self._groups / self._most @ parts
        base, profit = cut[-1], np.minimum(cut[:-1], np.maximum(1 - cut[-1], 0.0))
        tiny = profit < _NEGLIGIBLE
        base, profit = base + (profit * tiny).sum(axis=0), profit * ~tiny
        broken = np.flatnonzero(base + x @ profit < np.minimum(claimed, 2) @ parts)
        for g in broken.tolist():
            factors = np.append(parts[:, g], -profit[:, g]).tolist()
            self._milp.at_most(zip(self._shares + self._opens, factors, strict=True), base[g])
        return len(broken) > 0
