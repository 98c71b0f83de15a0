"""The game in which each player may only use the strategies found so far."""

from collections.abc import Callable, Iterable
from copy import copy

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.bimatrix import nash
from solvers.compiled import kernel
from solvers.side import Mixture, comes_first

Profile = tuple[Mixture, Mixture]


class RestrictedGame:
    """Starts with the empty strategy for both players, and keeps an equilibrium as it grows."""

    def __init__(self, takings: Callable[[Mask, Mask], Floats], sites: int) -> None:
        self._takings, self.rounds = takings, 0
        self._bids = np.zeros((2, 16, sites), dtype=bool)
        self._table = np.zeros((2, 16, 16))
        self._listed = ({bytes(sites)}, {bytes(sites)})
        self._table[:, :1, :1] = takings(self.bids(0), self.bids(1))
        self._settle(label=0)

    def bids(self, player: int) -> Mask:
        """A player's strategies, as rows in the order they were found."""
        return self._bids[player, : len(self._listed[player])]

    @property
    def table(self) -> Floats:
        """Demand captured, by player, player 1's strategy and player 2's."""
        return self._table[:, : len(self._listed[0]), : len(self._listed[1])]

    def mirrored(self) -> "RestrictedGame":
        """This game and its equilibrium with the players exchanged, for when they are alike."""
        twin = copy(self)
        twin._bids, twin._table = self._bids[::-1].copy(), self._table[::-1].swapaxes(1, 2).copy()
        twin._listed = set(self._listed[1]), set(self._listed[0])
        twin.profile, twin.takings = self.profile[::-1], self.takings[::-1]
        return twin

    def add(self, player: int, strategies: Iterable[Mask]) -> bool:
        """List more strategies and solve again. False if all were listed already."""
        listed = self._listed[player]
        first = len(listed)
        for bids in strategies:
            if (at := len(listed)) == self._bids.shape[1]:
                self._bids = np.pad(self._bids, ((0, 0), (0, at), (0, 0)))
                self._table = np.pad(self._table, ((0, 0), (0, at), (0, at)))
            self._bids[player, at] = bids
            listed.add(bids.tobytes())
        if len(listed) == first:
            return False
        new = self._bids[player, first : len(listed)]
        if player == 0:
            self.table[:, first:] = self._takings(new, self.bids(1))
        else:
            self.table[:, :, first:] = self._takings(self.bids(0), new)
        self.rounds += 1
        self._settle(label=first + player * len(self._listed[0]))
        return True

    def _settle(self, label: int) -> None:
        rows, columns = nash(self.table, label)
        one, p, two, q, first, second = _play(self._bids, self._table, rows, columns)
        self.profile: Profile = (Mixture(one, p), Mixture(two, q))
        self.takings = (first, second)


@kernel()
def _play(
    bids: Mask, table: Floats, rows: Floats, columns: Floats
) -> tuple[Mask, Floats, Mask, Floats, float, float]:
    """Both players' supports with their probabilities, and their expected takings."""
    first = second = 0.0
    for a in range(len(rows)):
        for b in range(len(columns)):
            first += rows[a] * columns[b] * table[0, a, b]
            second += rows[a] * columns[b] * table[1, a, b]
    one, p = _support(bids[0], rows)
    two, q = _support(bids[1], columns)
    return one, p, two, q, first, second


@kernel(inner=True)
def _support(bids: Mask, probability: Floats) -> tuple[Mask, Floats]:
    """In a fixed order, so that one mixture is recognised however it was reached."""
    order, count = np.empty(len(probability), np.int64), 0
    for k in range(len(probability)):
        if probability[k] > 0:
            at = count
            while at > 0 and comes_first(bids[k], bids[order[at - 1]]):
                order[at] = order[at - 1]
                at -= 1
            order[at] = k
            count += 1
    played, chance = np.empty((count, bids.shape[1]), np.bool_), np.empty(count)
    for at in range(count):
        chance[at] = probability[order[at]]
        for i in range(bids.shape[1]):
            played[at, i] = bids[order[at], i]
    return played, chance
