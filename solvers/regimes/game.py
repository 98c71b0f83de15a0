"""What every regime must be able to say."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import takings
from solvers.clock import clock
from solvers.market import Market
from solvers.player_view import FULL_BUDGET, PlayerView
from solvers.replies.oracle import ReplyOracle
from solvers.reply import Reply
from solvers.restricted_game import Profile, RestrictedGame
from solvers.result import TOLERANCE
from solvers.settings import Limits, Oracle


class Outcome(NamedTuple):
    """Strategies, and how much demand each player could add to its takings by deviating."""

    profile: Profile
    gain: tuple[float, float]
    """What the best deviation found adds."""
    shortfall: tuple[float, float]
    """A proven limit on what any adds."""
    iterations: int = 0
    restricted: RestrictedGame | None = None
    is_closed: bool = False
    """Whether the double-oracle loop came to its end, with a bound for both players."""


def outcome_of(profile: Profile, takings: Iterable[float], replies: Iterable[Reply]) -> Outcome:
    """From what each player captures, and its best reply."""
    (one, two), (first, second) = takings, replies
    gain = (first.value - one, second.value - two)
    return Outcome(profile, gain, (first.bound - one, second.bound - two))


class Game(ABC):
    """One market under one regime. Players are numbered 0 and 1 here."""

    depends_on_first_mover: ClassVar[bool] = False

    def __init__(
        self,
        market: Market,
        views: tuple[PlayerView, PlayerView],
        reply_oracle: ReplyOracle,
        limits: Limits,
    ) -> None:
        self.market, self.views = market, views
        self.reply_oracle, self.limits = reply_oracle, limits
        self._kept = (1 - market.royalty).tolist()
        self.report: Callable[[int, float], None] = lambda *_: None
        """Told the round and the latest gain from deviating, as a share of the larger takings."""

    @property
    def has_two_runs(self) -> bool:
        """Whether the second first mover's result neither reuses nor mirrors the first one's."""
        return self.depends_on_first_mover and self.reply_oracle.kind is not Oracle.CBC

    def opens(self, first: Mask, second: Mask) -> Mask:
        """The sites that player 2 opens after these bids. Player 1 always opens all of its own."""
        return second & ~first

    def allows(self, player: int, bids: Mask) -> bool:
        """Whether a player may make these bids."""
        return bool(self.views[player].cost[bids].sum() <= FULL_BUDGET)

    def takings(self, first: Mask, second: Mask) -> Floats:
        """Demand captured, by player, for every pair of a row of `first` and of `second`."""
        return takings(self.views[0], first, second, True)

    def openings(self, first: Mask, second: Mask) -> Floats:
        """How many facilities player 2 opens, for every pair of rows."""
        return np.array([self.opens(bids, second).sum(axis=-1) for bids in first], dtype=float)

    def expected_takings(self, profile: Profile) -> Floats:
        """Each player's expected demand captured."""
        one, two = profile
        return self.takings(one.bids, two.bids) @ two.probability @ one.probability

    def new_takings(self, profile: Profile) -> Floats:
        """The expected demand that each player's new facilities capture."""
        (one, two), view = profile, self.views[0]
        held = view.own | view.other
        as_brands = view._replace(own=held & ~held, other=held, competitors=held)
        expected = np.zeros(2)
        for first, chance in zip(*one, strict=True):
            opened = np.array([self.opens(first, second) for second in two.bids])
            table = takings(as_brands, first[np.newaxis].copy(), opened, False)
            expected += chance * table[:, 0] @ two.probability
        return expected

    def expected_openings(self, profile: Profile) -> float:
        """The expected number of facilities that player 2 opens."""
        one, two = profile
        return float(one.probability @ self.openings(one.bids, two.bids) @ two.probability)

    def deadline(self) -> float:
        """When a solve that starts now must stop."""
        return clock() + self.limits.seconds

    def slack(self, player: int, takings: Sequence[float] | Floats, gap: float = 0.0) -> float:
        """The gain, before royalty, that a gap lets a player forgo. The default gap lets none."""
        if not (share := (gap or self.limits.gap) - TOLERANCE):
            return 0.0
        kept, most = self._kept, takings[0] + takings[1]
        larger = max(takings[0] * kept[0], takings[1] * kept[1])
        return share * float(min(larger / kept[player], most) if kept[player] else most)

    @abstractmethod
    def play(self, first: int) -> Outcome:
        """Solve the game, starting with a reply by player `first` where that matters."""

    @abstractmethod
    def examine(self, profile: Profile) -> Outcome:
        """Prove afresh how much more demand each player could capture by deviating."""
