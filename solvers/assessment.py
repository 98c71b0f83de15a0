"""This module defines what `assess` returns."""

from dataclasses import dataclass

from solvers.result import Equilibrium


@dataclass(frozen=True)
class Response:
    """A `Response` is a set of bids, with its expected payoff against the rivals' plans."""

    sites: tuple[str, ...]
    payoff: float


@dataclass(frozen=True)
class NewShop:
    """A `NewShop` is a facility that a plan may open, with the sources of its sales.

    Amounts are expectations before royalty, and the four sources add up to `demand`.
    """

    player: int
    site: str
    demand: float
    from_own: float
    from_rival: float
    """From the existing facilities of all the other players."""
    from_competitors: float
    from_unserved: float


@dataclass(frozen=True, kw_only=True, repr=False)
class Assessment(Equilibrium):
    """An `Assessment` is of the players' plans under one regime. They need not be an equilibrium.

    Its `status` is certified if the best replies are proven, and `regret` limits what they gain.
    """

    before: tuple[float, ...]
    """The payoffs today, with nothing opened or closed."""
    best_replies: tuple[tuple[Response, ...], ...]
    """Each player's, with the best first."""
    new_shops: tuple[NewShop, ...]
    closed: tuple[str, ...]
    replying: int | None = None
    """The player who had no plan, and so plays its best reply."""

    _subject = "best replies "
