"""In the restricted game, each player may use only some of the strategies found so far.

Pivoting and payoffs cost more than in proportion to the strategies listed, so in a long run those
that have not been played lately retire. One that comes back stays twice as long, and so the run
still ends.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.kernels import kernel
from solvers.player_view import Mixture, Profile, comes_first
from solvers.reply import Reply
from solvers.tuning import Tuning

FIRST_ROOM = 32

Solver = Callable[[Floats, int, int, int, float, Mask | None], Floats]
"""A function that finds an equilibrium of a table of payoffs, as `bimatrix.nash` does."""


class Listing(NamedTuple):
    """A `Listing` holds a restricted game's strategies by player, with room for more."""

    bids: Mask
    table: Floats
    """The takings by player, player 1's strategy and player 2's."""
    played: Indices
    """The last round in which each strategy was played."""


class RestrictedGame:
    """A `RestrictedGame` starts with one strategy for each of two players, and grows."""

    def __init__(
        self, takings: Callable[[Mask, Mask], Floats], start: Mask, solver: Solver, tuning: Tuning
    ) -> None:
        self._takings, self._solver, self._tuning, self.rounds = takings, solver, tuning, 0
        self.listing = Listing(
            np.zeros((2, FIRST_ROOM, start.shape[1]), dtype=bool),
            np.zeros((2, FIRST_ROOM, FIRST_ROOM)),
            np.zeros((2, FIRST_ROOM), dtype=np.int64),
        )
        self.listing.bids[:, 0], self._listed = start, [{bids.tobytes()} for bids in start]
        self.retired: tuple[dict[bytes, Mask], ...] = ({}, {})
        self._patience: tuple[dict[bytes, int], ...] = ({}, {})
        self.listing.table[:, :1, :1] = takings(self.bids(0), self.bids(1))
        self._chance = np.ones((2, 1))
        self._added: tuple[int, int] | None = None  # The player, and its first unsolved strategy.

    def bids(self, player: int) -> Mask:
        """Return a player's listed strategies, as rows in the order they were found."""
        return self.listing.bids[player, : len(self._listed[player])]

    @property
    def table(self) -> Floats:
        """The part of the listing's table that is in use."""
        return self.listing.table[:, : len(self._listed[0]), : len(self._listed[1])]

    def solve(self, deadline: float) -> tuple[Profile, list[float]]:
        """Return an equilibrium with its takings. Raises `TimeoutError` at the deadline."""
        if self._added:
            (player, first), self._added, played = self._added, None, None
            if np.count_nonzero(self._chance[0]) >= self._tuning.warm_start_from:
                played = self.listing.played == self.rounds - 1
                played[player, first:] = False
            height, width = map(len, self._listed)
            label = first + player * height
            self._chance = self._solver(self.listing.table, height, width, label, deadline, played)
        one, p, two, q, *takings = play(*self.listing, self._chance, self.rounds)
        return (Mixture(one, p), Mixture(two, q)), takings

    def unlisted(self, player: int, reply: Reply) -> list[Mask]:
        """Return those of a reply's sets that the player may not use yet."""
        distinct = {bids.tobytes(): bids for bids in (reply.bids, *reply.others)}
        return [bids for key, bids in distinct.items() if key not in self._listed[player]]

    def add(self, player: int, strategies: list[Mask]) -> None:
        """Let a player use these unlisted strategies too. That ends a round."""
        if len(listed := self._listed[player]) > self._tuning.retire_above:
            self._retire(player)
        first = len(listed)
        for bids in strategies:
            if (at := len(listed)) == self.listing.bids.shape[1]:
                self.listing = Listing(
                    np.pad(self.listing.bids, ((0, 0), (0, at), (0, 0))),
                    np.pad(self.listing.table, ((0, 0), (0, at), (0, at))),
                    np.pad(self.listing.played, ((0, 0), (0, at))),
                )
            self.listing.bids[player, at], self.listing.played[player, at] = bids, self.rounds
            listed.add(bids.tobytes())
            self.retired[player].pop(bids.tobytes(), None)
        if player == 0:
            self.table[:, first:] = self._takings(self.bids(0)[first:], self.bids(1))
        else:
            self.table[:, :, first:] = self._takings(self.bids(0), self.bids(1)[first:])
        self._added, self.rounds = (player, first), self.rounds + 1

    def catch_up(self, sizes: tuple[int, int], chance: Floats) -> None:
        """Take note that a kernel has listed one strategy a round, and found this equilibrium."""
        self.rounds, self._chance = sum(sizes) - len(sizes), chance
        self._listed = [
            {bids.tobytes() for bids in self.listing.bids[player, :size]}
            for player, size in enumerate(sizes)
        ]

    def _retire(self, player: int) -> None:
        patience, stay = self._patience[player], []
        for k, bids in enumerate(self.bids(player).copy()):
            rounds = patience.get(key := bids.tobytes(), self._tuning.rounds_unplayed)
            if self.rounds - self.listing.played[player, k] < rounds:
                stay.append(k)
            else:
                self._listed[player].remove(key)
                self.retired[player][key], patience[key] = bids, 2 * rounds
        by_own = self.listing.table.swapaxes(0, 1 + player)
        for array in (self.listing.bids[player], self.listing.played[player], by_own):
            array[: len(stay)] = array[stay]


@kernel(allocates=True)
def play(
    bids: Mask, table: Floats, played: Indices, chance: Floats, now: int
) -> tuple[Mask, Floats, Mask, Floats, float, float]:
    """Return both players' supports with their probabilities, and their expected takings."""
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
    """Return the played strategies in a fixed order, so that a mixture is always recognised."""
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
