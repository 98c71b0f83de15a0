"""An outcome is what every method returns: strategies, and how far they are from stable."""

from collections.abc import Iterable, Sequence
from math import inf
from typing import NamedTuple

from solvers.equilibria.restricted_game import RestrictedGame
from solvers.player_view import Mixture, Profile
from solvers.reply import Reply


class Outcome(NamedTuple):
    """An `Outcome` is a profile with what is known of it. Amounts are by player, as in `Game`."""

    profile: Profile
    values: list[float]
    gain: list[float]
    """What the best deviation found adds."""
    regret: list[float]
    """A proven limit on what any deviation adds."""
    iterations: int = 0
    restricted: RestrictedGame | None = None
    is_stopped: bool = False
    """Whether a limit ended the double oracle."""

    @classmethod
    def of(
        cls, profile: Profile, values: Iterable[float], replies: Sequence[Reply] = ()
    ) -> "Outcome":
        """Return the outcome of a profile, given each player's best reply or none yet."""
        outcome = cls(profile, [*map(float, values)], [0.0] * len(profile), [inf] * len(profile))
        for player, reply in enumerate(replies):
            outcome = outcome.given(player, reply)
        return outcome

    def given(self, player: int, reply: Reply) -> "Outcome":
        """Return this outcome with what a player's reply shows."""
        gain, regret, played = self.gain.copy(), self.regret.copy(), self.values[player]
        gain[player] = max(gain[player], reply.value - played)
        regret[player] = min(regret[player], reply.bound - played)
        return Outcome(self.profile, self.values, gain, regret)

    def rotated(self, places: int) -> "Outcome":
        """Return this outcome with each player's part passed on to the one so many places later."""
        order = [(player - places) % len(self.profile) for player in range(len(self.profile))]
        parts = self.values, self.gain, self.regret
        values, gain, regret = ([part[k] for k in order] for part in parts)
        profile = tuple(self.profile[k] for k in order)
        return Outcome(profile, values, gain, regret, self.iterations)

    def rivals(self, player: int) -> tuple[Mixture, ...]:
        return self.profile[:player] + self.profile[player + 1 :]

    @property
    def relative_gain(self) -> float:
        """The largest gain, as a share of the largest values."""
        gain, largest = max(self.gain), max(self.values)
        return gain / largest if largest > 0 else inf if gain > 0 else 0.0
