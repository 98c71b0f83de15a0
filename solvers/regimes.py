"""A regime says who gets a site that several players bid for, and who moves when.

A new rule for contested sites is one function here, and one line in `REGIMES`. The checker states
each rule again, in `checker/rules.py`. Players are numbered from 0.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import dataclass
from enum import Enum, auto

from solvers.errors import InputError, listed, unknown
from solvers.market import PROFIT, Market

Players = tuple[int, ...]
Awards = dict[Players, float]
"""Each group of bidders that may open a contested site, with its chance. Sites are drawn apart."""


def ranked_rights(market: Market, bidders: Players) -> Awards:
    """The first of the bidders opens the site. The others cannot spend that money elsewhere."""
    return {bidders[:1]: 1.0}


def all_open(market: Market, bidders: Players) -> Awards:
    """Every bidder opens a facility at the site, and they share its customers."""
    return {bidders: 1.0}


def lottery(market: Market, bidders: Players) -> Awards:
    """One bidder opens the site, with a chance in proportion to its odds. Odds of 0 all tie."""
    odds = market.odds[list(bidders)]
    chances = odds / odds.sum() if odds.any() else [1 / len(odds)] * len(odds)
    return {(bidder,): float(chance) for bidder, chance in zip(bidders, chances, strict=True)}


FOR_PROFIT, PLOTS, TERRITORIES = "`objective: profit`", "`plot`", "`territory`"
"""The terms of a franchise that a regime may know."""


class Timing(Enum):
    """The timing is the order in which the players decide."""

    AT_ONCE = auto()
    SPARE_BIDS = auto()
    """At once, but player 2 may bid beyond its budget, and then chooses among its granted bids."""
    IN_TURN = auto()
    """Player 1 commits to its sites. Player 2 sees them, and replies among the rest."""
    CENTRAL = auto()
    """The franchiser picks everyone's sites, to serve the most demand."""


@dataclass(frozen=True)
class Regime:
    """A regime is a rule for contested sites, and a timing."""

    contest: Callable[[Market, Players], Awards]
    timing: Timing = Timing.AT_ONCE
    terms: tuple[str, ...] = ()
    """A market with other terms is refused. But a territory just does not count elsewhere."""

    def __post_init__(self) -> None:
        if self.timing is not Timing.AT_ONCE and self.contest is not ranked_rights:
            raise ValueError(f"the bounds for {self.timing} hold only under ranked rights")

    @property
    def is_simultaneous(self) -> bool:
        return self.timing in (Timing.AT_ONCE, Timing.SPARE_BIDS)


REGIMES = {
    "rights": Regime(ranked_rights, terms=(FOR_PROFIT, PLOTS, TERRITORIES)),
    "no_rights": Regime(all_open, terms=(FOR_PROFIT, PLOTS)),
    "lottery": Regime(lottery, terms=(FOR_PROFIT,)),
    "overbid": Regime(ranked_rights, Timing.SPARE_BIDS),
    "sequential": Regime(ranked_rights, Timing.IN_TURN),
    "central": Regime(ranked_rights, Timing.CENTRAL),
}
DEFAULT_REGIMES = ENUMERABLE = ("rights", "no_rights")
"""These are the paper's regimes, and the ones whose pure equilibria can all be listed."""
AT_ONCE = [name for name, regime in REGIMES.items() if regime.timing is Timing.AT_ONCE]
"""In these the bids alone decide what opens. They take any number of players, and given plans."""


def regimes_for(market: Market, names: str | Iterable[str]) -> tuple[str, ...]:
    """Return the named regimes, each once, if all can be played in this market."""
    terms = [FOR_PROFIT] * (market.objective == PROFIT) + [PLOTS] * market.has_formats
    return check_regimes(names, market.player_count, terms)


def check_regimes(
    names: str | Iterable[str], players: int = 2, terms: Collection[str] = ()
) -> tuple[str, ...]:
    """Return the named regimes, each once, if all are for so many players and for these terms."""
    regimes = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    if not regimes:
        raise InputError(f"name at least one regime of {', '.join(REGIMES)}")
    for name in regimes:
        if name not in REGIMES:
            raise InputError(unknown("regime", name, REGIMES))
        if players > 2 and REGIMES[name].timing is not Timing.AT_ONCE:
            raise InputError(
                f"the regime {name} is for two players, and there are {players}; "
                f"{listed(AT_ONCE)} take more"
            )
        for term in (term for term in terms if term not in REGIMES[name].terms):
            others = listed(other for other, regime in REGIMES.items() if term in regime.terms)
            raise InputError(f"the regime {name} does not take {term}; {others} do")
    return regimes
