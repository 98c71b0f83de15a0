"""In the restricted game, each player may use only some of the strategies found so far.

Solving it costs more than in proportion to the strategies listed, so in a long run those that have
not been played lately retire. One that comes back stays longer each time, and so the run ends.
"""

import math

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.equilibria.bimatrix import nash
from solvers.equilibria.path_following import equilibrium_near
from solvers.game import Game, averaged
from solvers.kernels import kernel
from solvers.player_view import Mixture, Profile, comes_first
from solvers.reply import Reply
from solvers.tuning import Tuning


class RestrictedGame:
    """A `RestrictedGame` starts with one strategy a player, and grows. Lists are by player."""

    def __init__(self, game: Game, start: Mask, tuning: Tuning) -> None:
        self._game, self._tuning, self.rounds = game, tuning, 0
        self.bids = [bids[np.newaxis] for bids in start]
        """The listed strategies, as rows in the order they were found."""
        self.table = game.values(*self.bids)
        """The values by player, and then by each player's strategy."""
        self.retired: list[dict[bytes, Mask]] = [{} for _ in start]
        self._patience: list[dict[bytes, int]] = [{} for _ in start]
        self._chance = [np.ones(1) for _ in start]
        self._last_played = [np.zeros(1, np.int64) for _ in start]
        self._added: tuple[int, int] | None = None  # The player, and its first unsolved strategy.

    @property
    def is_crowded(self) -> bool:
        """Whether several players have so many strategies that the table takes most of the time."""
        return len(self.bids) > 2 and self.table[0].size > self._tuning.few_combinations

    def solve(self, deadline: float) -> tuple[Profile, list[float]]:
        """Return an equilibrium with its values.

        Raises:
            TimeoutError: At the deadline, or if replies to it would not fit in memory.
        """
        if self._added:
            self._chance, self._added = self._equilibrium(*self._added, deadline), None
        for chance, last in zip(self._chance, self._last_played, strict=True):
            last[chance > 0] = self.rounds
        profile = self.profile()
        if not self._tuning.can_reply(self._game.market, [len(each.bids) for each in profile]):
            raise TimeoutError
        return profile, averaged(self.table, self._chance).tolist()

    def profile(self) -> Profile:
        """Return the equilibrium that was found last."""
        return tuple([Mixture(*each) for each in map(support, self.bids, self._chance)])

    def unlisted(self, player: int, reply: Reply) -> list[Mask]:
        """Return those of a reply's sets that the player may not use yet."""
        distinct = {bids.tobytes(): bids for bids in (reply.bids, *reply.others)}
        listed = {bids.tobytes() for bids in self.bids[player]}
        return [bids for key, bids in distinct.items() if key not in listed]

    def add(self, player: int, strategies: list[Mask]) -> None:
        """Let a player use these unlisted strategies too. That ends a round.

        Raises:
            TimeoutError: If the table would not fit in memory.
        """
        if self.is_crowded:
            longest = self._tuning.crowded_unplayed + self.rounds * self._tuning.crowded_stay
            for each in range(len(self.bids)):
                self._retire(each, self._tuning.crowded_unplayed, longest)
        elif len(self.bids[player]) > self._tuning.retire_above:
            self._retire(player, self._tuning.rounds_unplayed, math.inf)
        new, first = [*self.bids], len(self.bids[player])
        new[player] = np.array(strategies)
        if len(new) > 2 and self.table[0].size + math.prod(map(len, new)) > self._tuning.most_cells:
            raise TimeoutError
        self.table = np.concatenate([self.table, self._game.values(*new)], axis=1 + player)
        self.bids[player] = np.concatenate([self.bids[player], strategies])
        self._chance[player] = np.append(self._chance[player], [0.0] * len(strategies))
        stamps = [self.rounds] * len(strategies)
        self._last_played[player] = np.append(self._last_played[player], stamps)
        for bids in strategies:
            self.retired[player].pop(bids.tobytes(), None)
        self._added, self.rounds = (player, first), self.rounds + 1

    def catch_up(
        self, bids: list[Mask], table: Floats, chance: list[Floats], last_played: list[Indices]
    ) -> None:
        """Take over from a kernel that has listed one strategy a round, and solved that game."""
        self.bids, self.table, self._chance, self._last_played = bids, table, chance, last_played
        self.rounds = sum(map(len, bids)) - len(bids)

    def _equilibrium(self, player: int, first: int, deadline: float) -> list[Floats]:
        """Return each player's probabilities, now that one has strategies from number `first`."""
        table = self.table - min(self.table.min(), 0.0)  # Both methods need payoffs from 0.
        if len(self.bids) > 2:
            return equilibrium_near(table, self._chance, deadline)
        (height, width), played = self.table.shape[1:], None
        if np.count_nonzero(self._chance[0]) >= self._tuning.warm_start_from:
            played = np.zeros((2, max(height, width)), dtype=bool)
            played[0, :height], played[1, :width] = (chance > 0 for chance in self._chance)
        rows, columns = nash(table, height, width, first + player * height, deadline, played)
        return [rows[:height], columns[:width]]

    def _retire(self, player: int, shortest: int, longest: float) -> None:
        """Retire the strategies that have gone unplayed for their patience, within these limits."""
        patience, stay = self._patience[player], []
        for k, bids in enumerate(self.bids[player]):
            rounds = patience.get(key := bids.tobytes(), shortest)
            if self.rounds - self._last_played[player][k] < min(rounds, longest):
                stay.append(k)
            else:
                self.retired[player][key], patience[key] = bids, 2 * rounds
        if len(stay) < len(self.bids[player]):
            self.table = self.table.take(stay, axis=1 + player)
            self.bids[player] = self.bids[player][stay]
            self._chance[player] = self._chance[player][stay]
            self._last_played[player] = self._last_played[player][stay]


@kernel(allocates=True)
def support(bids: Mask, probability: Floats) -> tuple[Mask, Floats]:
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
