"""What assessing plans gives."""

from dataclasses import dataclass

from solvers.result import Equilibrium


@dataclass(frozen=True)
class Response:
    """A set of bids, and the payoff that it can expect against the rival's plan."""

    sites: tuple[str, ...]
    payoff: float


@dataclass(frozen=True)
class NewShop:
    """A facility that a plan may open, and where the demand that it captures goes today.

    Amounts are expectations before royalty, and the four sources add up to `demand`.
    """

    player: int
    site: str
    demand: float
    from_own: float
    from_rival: float
    from_competitors: float
    from_unserved: float


@dataclass(frozen=True, kw_only=True)
class Assessment(Equilibrium):
    """Two plans under one regime. It has the fields of an `Equilibrium`, but need not be one.

    Its `status` is certified if the best replies are proven, and `regret` limits what they gain.
    """

    before: tuple[float, float]
    """The payoffs today, with nothing opened or closed."""
    best_replies: tuple[tuple[Response, ...], tuple[Response, ...]]
    """Each player's, with the best first."""
    new_shops: tuple[NewShop, ...]
    closed: tuple[str, ...]

    _subject = "best replies "
