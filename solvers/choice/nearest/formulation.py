"""This module states a best reply under the nearest rule as a MILP.

With x[i] = 1 for an open site, sort the sites by what they gain from one customer. Each leading
group A earns the step down to the next gain if any of it is open:

    maximise    sum over A of step[A] * y[A]  +  sum over ties t of tie_weight[t] * won[t]
    subject to  y[A] <= y[A'] + sum over i in A but not A' of x[i]   (A' is the group before A)
                sum over i of cost[i] * x[i] <= 1,   x binary,  y in [0, 1]

Customers with the same group share its variable, so the size follows the market's geometry
rather than its number of customers. The relaxation is as tight as the assignment model's.
Sites that bounds keep apart get clique rows, and where they make up the step from A' to A, the
row is an equation and y[A] needs no variable.

In a tie, each rival facility s keeps h(a) = 1 / (facilities there + a) of the customer, where a
counts the sites that join it, unless a site takes s over or is nearer. As h is convex, with
d(k) = h(k+1) - h(k), the rows

    kept[s] >= h(k) + d(k) * (a - k) - (h(k) - k * d(k)) * (x[s] + sum of nearer x)   for each k

give that exactly at whole numbers, and won[t] is what the rival no longer keeps.
"""

from collections import defaultdict

import numpy as np

from solvers.cbc.milp import Milp, Variable
from solvers.choice.nearest.coverage import Coverage
from solvers.choice.nearest.ties import NEARER
from solvers.player_view import JOINS, TAKES_OVER


def formulate(objective: Coverage, milp: Milp, opens: list[Variable], conflicts: list[int]) -> None:
    _add_customers(milp, objective, conflicts, opens)
    if len(objective.tie_weight):
        _add_ties(milp, objective, opens)


def _add_customers(
    milp: Milp, objective: Coverage, conflicts: list[int], opens: list[Variable]
) -> None:
    gain = objective.gain[:, objective.gain.any(axis=0)].T
    order = np.argsort(-gain, axis=1, kind="stable")
    steps = -np.diff(np.take_along_axis(gain, order, axis=1), axis=1, append=0.0)
    covered: dict[int, list[Variable]] = {}  # y[A], as a sum of variables
    earned: dict[int, float] = defaultdict(float)
    for rows, drops, count in zip(order, steps, np.count_nonzero(gain, axis=1), strict=True):
        group, exclusive = 0, True
        parts: list[Variable] = []
        for row, step in zip(rows[:count].tolist(), drops[:count].tolist(), strict=True):
            exclusive &= not group & ~conflicts[row]
            group |= 1 << row
            parts = [*parts, opens[row]]
            if step > 0:
                if group not in covered:
                    covered[group] = parts if exclusive else [_any_of(milp, parts)]
                earned[group] += step
                parts, exclusive = covered[group], True
    for group, amount in earned.items():
        for part in covered[group]:
            milp.earn(part, amount)


def _any_of(milp: Milp, parts: list[Variable]) -> Variable:
    share = milp.share()
    milp.at_most([(share, 1.0), *((part, -1.0) for part in parts)], 0.0)
    return share


def _add_ties(milp: Milp, objective: Coverage, opens: list[Variable]) -> None:
    own, everyone = objective.empty[objective.gain.shape[1] :].reshape(2, -1)
    alike: dict[tuple[bytes, float, float], float] = defaultdict(float)
    for t in np.flatnonzero(objective.tie_role.any(axis=0) & (own < everyone)):
        alike[objective.tie_role[:, t].tobytes(), own[t], everyone[t]] += objective.tie_weight[t]
    for (roles, mine, there), weight in alike.items():
        joins, takers, nearer = (
            [variable for variable, its in zip(opens, roles, strict=True) if its == role]
            for role in (JOINS, TAKES_OVER, NEARER)
        )
        rivals = [(1.0, [taker, *nearer]) for taker in takers]
        if safe := there - mine - len(takers):
            rivals.append((safe, nearer))
        for count, ousters in rivals:
            won = milp.share()  # h(0) - kept[s]
            milp.earn(won, weight * count)
            milp.at_most([(won, 1.0)], 1 / there)
            for k in range(max(len(joins), 1)):
                slope = 1 / (there + k + 1) - 1 / (there + k)
                start = 1 / (there + k) - k * slope
                row = [(x, slope) for x in joins] + [(x, -start) for x in ousters]
                milp.at_most([(won, 1.0), *row], 1 / there - start)
