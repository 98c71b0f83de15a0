"""Outer approximation gives a far smaller model of proportional choice than `add_splits` does.

One variable stands for what a group of customers adds, and rows bound it from above. They are added
where CBC's solutions show a need, until the best solution is no longer overrated.

A row comes from the curve g(A) = A / (1 + A) of `Splits`. Follow its tangent at any point p up to
p, and the curve itself beyond. That is concave, lies above g, and starts at g(p)². So for sites of
attraction a[i],

    g <= g(p)² + the sum of rise[i] * x[i],    where rise[i] is what it climbs from 0 to a[i].

A facility that can be won over counts for g while it is the rival's, and for 1 once it is won:

    its part <= g(p)² + the sum of rise[i] * x[i] + (1 - g(p)²) * its own x,    and its part <= 1.

At a set whose attraction is p, the first bound and the lower of the other two are exact. Ljubić and
Moreno (2018) use the plain tangent, and the case p = 0.
"""

import numpy as np

from solvers.arrays import Floats
from solvers.cbc.milp import Milp, Variable
from solvers.checker.terms import Splits
from solvers.interrupts import check_interrupt

_GROUPS = 16
_NEGLIGIBLE = 1e-11


class Cuts:
    """`Cuts` is called with the values of a solution, and adds the rows that these break."""

    def __init__(self, milp: Milp, x: list[Variable], splits: list[Splits]) -> None:
        self._milp, self._x, self._splits = milp, x, splits
        # Customers who are drawn most to the same site gain from the same sets.
        order = np.argsort(splits[0].alone.argmax(axis=0), kind="stable")
        groups = np.zeros((len(order), _GROUPS))
        groups[order, np.arange(len(order)) * _GROUPS // len(order)] = 1
        base, slope = self._bound(np.ones(len(x)))
        most = (base + slope.sum(axis=0)) @ groups
        self._groups, self._most = groups[:, most > 0], most[most > 0]
        self._parts = [milp.share() for _ in self._most]
        for part, amount in zip(self._parts, self._most, strict=True):
            milp.earn(part, amount)
        self._seen: set[bytes] = set()

    def __call__(self, values: Floats) -> bool:
        x, claimed, excess = values[self._x].clip(0, 1), values[self._parts], 1e-4
        if (abs(x - x.round()) < 1e-7).all():
            x, excess = x.round(), 1e-10
            if x.tobytes() in self._seen:  # It has its rows, and CBC keeps them as best it can.
                return False
            self._seen.add(x.tobytes())
        base, slope = (each @ self._groups / self._most for each in self._bound(x))
        # No variable exceeds 1. Slopes that would upset CBC's arithmetic move to the base.
        slope = np.minimum(slope, np.maximum(1 - base, 0))
        tiny = slope < _NEGLIGIBLE
        base, slope = base + (slope * tiny).sum(axis=0), slope * ~tiny
        broken = np.flatnonzero(claimed > base + x @ slope + excess)
        for k in broken:
            row = zip([self._parts[k], *self._x], [1.0, *-slope[:, k]], strict=True)
            self._milp.at_most(row, base[k])
        return len(broken) > 0

    def _bound(self, x: Floats) -> tuple[Floats, Floats]:
        """Return a base and slopes by customer, which bound every set, and touch at `x`."""
        base, slope = np.zeros(len(self._splits[0].stake)), np.zeros(self._splits[0].alone.shape)
        for stake, lost, alone, contested, won_over in self._splits:
            check_interrupt()
            attraction = alone / np.maximum(1 - alone, 1e-17)
            point = x @ attraction
            for _ in range(3):  # For a fractional x, this moves towards the lowest bound.
                point = x @ np.minimum(attraction, point)
            start = (point / (1 + point)) ** 2
            rise = np.where(attraction <= point, attraction / (1 + point) ** 2, alone - start)
            is_won = x @ rise + np.outer(x[contested], 1 - start) >= 1 - start
            won = (won_over * is_won).sum(axis=0)
            rest = np.maximum(lost - won, 0)
            base += stake * (won + rest * start)
            slope += stake * rest * rise
            slope[contested] += stake * won_over * ~is_won * (1 - start)
        return base, slope
