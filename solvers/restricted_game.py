"""The game in which each player may only use some of the strategies found so far.

Pivoting and payoffs cost more than in proportion to the strategies listed, so in a long run those
that have not been played lately retire. One that comes back stays twice as long, and so the run
still ends.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.bimatrix import nash
from solvers.kernels import kernel
from solvers.player_view import Mixture, comes_first

Profile = tuple[Mixture, Mixture]

_MOST_WITHOUT_RETIRING = 48
"""With no more strategies than this, a player retires none."""
_ROUNDS_UNPLAYED = 6
SUPPORT_FOR_WARM_START = 12
"""From a support of this size, pivoting goes on from the last equilibrium."""
FIRST_ROOM = 32


class Listing(NamedTuple):
    """The strategies of a restricted game, by player, with room for more."""

    bids: Mask
    table: Floats
    """Demand captured, by player, player 1's strategy and player 2's."""
    played: Indices
    """The last round in which each strategy was."""


class RestrictedGame:
    """Starts with one strategy for each player, and keeps an equilibrium as it grows."""

    def __init__(self, takings: Callable[[Mask, Mask], Floats], first: Mask, second: Mask) -> None:
        self._takings, self.rounds = takings, 0
        self.listing = Listing(
            np.zeros((2, FIRST_ROOM, len(first)), dtype=bool),
            np.zeros((2, FIRST_ROOM, FIRST_ROOM)),
            np.zeros((2, FIRST_ROOM), dtype=np.int64),
        )
        self.listing.bids[0, 0], self.listing.bids[1, 0] = first, second
        self._listed = [{first.tobytes()}, {second.tobytes()}]
        self.retired: tuple[dict[bytes, Mask], ...] = ({}, {})
        self._patience: tuple[dict[bytes, int], ...] = ({}, {})
        self.listing.table[:, :1, :1] = takings(self.bids(0), self.bids(1))
        self._play(np.ones((2, 1)))

    def bids(self, player: int) -> Mask:
        """A player's listed strategies, as rows in the order they were found."""
        return self.listing.bids[player, : len(self._listed[player])]

    @property
    def table(self) -> Floats:
        """The part of the listing's table that is in use."""
        return self.listing.table[:, : len(self._listed[0]), : len(self._listed[1])]

    def add(self, player: int, strategies: Iterable[Mask], deadline: float) -> bool:
        """List more strategies and solve again. False if all were listed already.

        Raises:
            TimeoutError: At the deadline. The equilibrium is then still the last one.
        """
        fresh = {key: b for b in strategies if (key := b.tobytes()) not in self._listed[player]}
        if not fresh:
            return False
        if len(self._listed[player]) > _MOST_WITHOUT_RETIRING:
            self._retire(player)
        listed = self._listed[player]
        first = len(listed)
        for key, bids in fresh.items():
            if (at := len(listed)) == self.listing.bids.shape[1]:
                self.listing = Listing(
                    np.pad(self.listing.bids, ((0, 0), (0, at), (0, 0))),
                    np.pad(self.listing.table, ((0, 0), (0, at), (0, at))),
                    np.pad(self.listing.played, ((0, 0), (0, at))),
                )
            self.listing.bids[player, at], self.listing.played[player, at] = bids, self.rounds
            listed.add(key)
            self.retired[player].pop(key, None)
        new, theirs = self.bids(player)[first:], self.bids(1 - player)
        if player == 0:
            self.table[:, first:] = self._takings(new, theirs)
        else:
            self.table[:, :, first:] = self._takings(theirs, new)
        played = None
        if len(self.profile[0].bids) >= SUPPORT_FOR_WARM_START:
            played = self.listing.played == self.rounds
            played[player, first:] = False
        self.rounds += 1
        height, width = map(len, self._listed)
        label = first + player * height
        self._play(nash(self.listing.table, height, width, label, deadline, played))
        return True

    def catch_up(self, sizes: tuple[int, int], chance: Floats) -> None:
        """After a kernel has listed one more strategy a round, and found this equilibrium."""
        self.rounds += sum(sizes) - sum(map(len, self._listed))
        self._listed = [
            {bids.tobytes() for bids in self.listing.bids[player, :size]}
            for player, size in enumerate(sizes)
        ]
        self._play(chance)

    def _retire(self, player: int) -> None:
        patience, stay = self._patience[player], []
        for k, bids in enumerate(self.bids(player).copy()):
            rounds = patience.get(key := bids.tobytes(), _ROUNDS_UNPLAYED)
            if self.rounds - self.listing.played[player, k] < rounds:
                stay.append(k)
            else:
                self._listed[player].remove(key)
                self.retired[player][key], patience[key] = bids, 2 * rounds
        by_own = self.listing.table.swapaxes(0, 1 + player)
        for array in (self.listing.bids[player], self.listing.played[player], by_own):
            array[: len(stay)] = array[stay]

    def _play(self, chance: Floats) -> None:
        one, p, two, q, first, second = play(*self.listing, chance, self.rounds)
        self.profile: Profile = (Mixture(one, p), Mixture(two, q))
        self.takings = (first, second)


@kernel(allocates=True)
def play(
    bids: Mask, table: Floats, played: Indices, chance: Floats, now: int
) -> tuple[Mask, Floats, Mask, Floats, float, float]:
    """Both players' supports with their probabilities, and their expected takings."""
    first = second = 0.0
    for a in range(chance.shape[1]):
        for b in range(chance.shape[1]):
            first += chance[0, a] * chance[1, b] * table[0, a, b]
            second += chance[0, a] * chance[1, b] * table[1, a, b]
        for player in range(2):
            played[player, a] = now if chance[player, a] > 0 else played[player, a]
    one, p = _support(bids[0], chance[0])
    two, q = _support(bids[1], chance[1])
    return one, p, two, q, first, second


@kernel(allocates=True)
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
