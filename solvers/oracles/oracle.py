"""This module declares what every source of best replies provides."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import Self

from solvers.cbc.milp import Tally
from solvers.game import Game
from solvers.player_view import Mixture
from solvers.reply import Reply, ReplyRequest
from solvers.settings import Options

Key = tuple[int, bytes, bytes, bytes | None]
"""A player, its rivals' bids and probabilities, and its roles at contested sites if they matter."""


class Memory:
    """A `Memory` holds the best replies found in one market. They would be found again anyway."""

    def __init__(self) -> None:
        self.tally = Tally()
        self.searched: dict[Key, tuple[Reply, bytes | None]] = {}
        """Each reply comes with the bids from which a search finds it again, or None for any."""
        self.solved_by_cbc: dict[Key, Reply] = {}

    def change_regime(self) -> None:
        """Forget all but the replies to rivals who bid nothing, which no regime affects."""
        for replies in (self.searched, self.solved_by_cbc):
            for key in [key for key in replies if key[-1] is not None]:
                del replies[key]


class ReplyOracle(ABC):
    """A `ReplyOracle` finds the players' best replies in one game."""

    def __init__(self, game: Game, options: Options, memory: Memory) -> None:
        self.game, self.options, self.memory = game, options, memory

    @staticmethod
    @abstractmethod
    def proves(game: Game) -> bool:
        """Return whether the game meets all that this oracle's bounds assume."""

    @abstractmethod
    def reply(self, player: int, rivals: Sequence[Mixture], request: ReplyRequest) -> Reply:
        """Return bids that gain against the other players, or a bound which shows that none do."""

    def restarted(self) -> Self:
        """Return an oracle for a new run, whose replies do not depend on those of another run."""
        return self
