"""This module defines what solving a market returns."""

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum
from functools import partial
from html import escape
from typing import ClassVar, NamedTuple

from solvers.errors import listed, unknown

TOLERANCE = 1e-6
"""The default gap, and the tightest: the share of the largest payoff that a regret may be."""

_MOST_SHOWN = 20


class Status(IntEnum):
    """The status says how far a result has come. The values are the flags in a store."""

    PENDING = 0
    CERTIFIED = 1
    STOPPED_AT_A_LIMIT = 2
    FAILED = 3

    def __str__(self) -> str:
        return self.name.lower().replace("_", " ")


@dataclass(frozen=True)
class Strategy:
    """A `Strategy` is a set of bids, without existing facilities, and how often it is played."""

    sites: tuple[str, ...]
    probability: float


Strategies = tuple[tuple[Strategy, ...], ...]


@dataclass(frozen=True, repr=False)
class Equilibrium:
    """An `Equilibrium` solves one market under one regime. Tuples have an entry a player.

    Amounts are expectations over the players' strategies.
    """

    regime: str
    first_mover: int
    """A player's number, or 0 for one of the `Equilibria`, which no first mover led to."""
    status: Status
    payoff: tuple[float, ...]
    """Demand captured, less royalty. Under profit, the margin on it, less royalty and costs."""
    regret: tuple[float, ...]
    """A proven limit on what each player could gain by changing its strategy."""
    strategies: Strategies
    franchiser: float
    """The royalties on all sales, those of existing facilities included."""
    demand_served: float
    facilities: tuple[float, ...]
    """New facilities opened."""
    contested: float
    """Sites that several players bid for."""
    iterations: int
    milp_solves: int
    seconds: float
    gap: float = TOLERANCE
    """The share of the `scale` that a regret had to be within, to be certified."""
    proved_by: str | None = None
    """`search` where `hybrid` or `checked` certified a result without the checker's proof."""
    independent: bool = False
    """Whether the checker, which shares no code with the search, proved all of the result too."""
    gain: tuple[float, ...] = (0.0, 0.0)
    """What each player's best deviation found would gain. The true regret is at least this."""
    franchiser_new: float = math.nan
    """The royalties on the sales of new facilities alone."""
    gross: float | None = None
    """Under profit, the largest payoff before costs, or else what the best single site earns so."""
    tree_checked: bool = False
    """Whether it is `independent` because the checker read the search's tree, and not by CBC."""

    _subject: ClassVar[str] = ""
    """What the status speaks of, where that is not the profile itself."""

    @property
    def scale(self) -> float:
        """What the gap is a share of."""
        return max(self.payoff) if self.gross is None else self.gross

    @property
    def is_pure(self) -> bool:
        return all(len(mixture) == 1 for mixture in self.strategies)

    def __repr__(self) -> str:
        payoffs = listed(f"{each:.6g}" for each in self.payoff)
        return f"<{type(self).__name__}: {self._headline()}, payoffs {payoffs}>"

    def _headline(self) -> str:
        mover = f", first mover {self.first_mover}" if self.first_mover else ""
        return f"{self.regime}{mover}: {verdict(self)}"

    def _repr_html_(self) -> str:
        rows = [
            (
                player + 1,
                f"{self.payoff[player]:,.6g}",
                f"{self.gain[player]:.3g}",
                f"{self.regret[player]:.3g}",
                len(mixture),
                _likeliest_sites(mixture),
            )
            for player, mixture in enumerate(self.strategies)
        ]
        header = ("player", "payoff", "regret at least", "at most", "strategies", "bids")
        return _html_table(self._headline(), header, rows)


def measures(players: int) -> list[str]:
    """Return what the equilibria of so many players can be ranked by."""
    return [*(f"player_{k}" for k in range(1, players + 1)), "franchiser", "demand_served"]


def ranking_key(measure: str, result: Equilibrium) -> tuple[float, ...]:
    """Return a result's value by one of the `measures`, and then values that settle a tie."""
    if measure == "franchiser":
        return result.franchiser, result.demand_served
    if measure == "demand_served":
        return result.demand_served, result.franchiser
    if measure not in (valid := measures(len(result.payoff))):
        raise KeyError(unknown("measure", measure, valid))
    return result.payoff[valid.index(measure)], *result.payoff


@dataclass(frozen=True, repr=False)
class Equilibria:
    """`Equilibria` holds a game's certified equilibria: the pure ones, and then mixed ones.

    The mixed ones are a sample. Profiles in which the same facilities serve customers count once.
    """

    regime: str
    pure_complete: bool
    """Whether it is proven that there is no other pure equilibrium."""
    found: tuple[Equilibrium, ...]

    def extremes(self, measure: str) -> tuple[Equilibrium, Equilibrium]:
        """Return the worst and the best that were found, by a measure.

        That is `franchiser`, `demand_served`, or a payoff, as in `player_1`.
        """
        key = partial(ranking_key, measure)
        return min(self.found, key=key), max(self.found, key=key)

    def __repr__(self) -> str:
        return f"<Equilibria: {self._headline()}>"

    def _headline(self) -> str:
        pure = sum(each.is_pure for each in self.found)
        return (
            f"{self.regime}: {pure} pure ({'all' if self.pure_complete else 'incomplete'})"
            f", and a sample of {len(self.found) - pure} mixed"
        )

    def _repr_html_(self) -> str:
        rows = [
            (
                *(f"{payoff:,.6g}" for payoff in each.payoff),
                *map(_likeliest_sites, each.strategies),
                verdict(each),
            )
            for each in self.found[:_MOST_SHOWN]
        ]
        more = f"; the first {_MOST_SHOWN}" if len(self.found) > _MOST_SHOWN else ""
        players = range(1, len(self.found[0].payoff) + 1) if self.found else ()
        header = (*(f"{column} {k}" for column in ("payoff", "bids") for k in players), "status")
        return _html_table(self._headline() + more, header, rows)


class Step(NamedTuple):
    """A `Step` says how far a solve has come, for whoever watches it."""

    regime: str
    first_mover: int
    """0 during a search for all equilibria, where `round` counts those found."""
    round: int
    regret: float
    """The latest gain from deviating, as a share of the largest payoff. It is no proven limit."""
    seconds: float


def verdict(result: Equilibrium) -> str:
    """Return the status, with all that makes it mean less than it does by default."""
    words = f"{result._subject}{result.status}"
    if result.gap != TOLERANCE:
        gap = f"a gap of {100 * result.gap:g}%"
        words += f" to {gap}" if result.status is Status.CERTIFIED else f", short of {gap}"
    if result.proved_by and result.status is Status.CERTIFIED:
        words += f", by the {result.proved_by} alone"
    return words + ", with a checked proof" * result.tree_checked


def _likeliest_sites(mixture: Sequence[Strategy]) -> str:
    chance: Counter[str] = Counter()
    for strategy in mixture:
        chance.update(dict.fromkeys(strategy.sites, strategy.probability))
    shown = [
        site if len(mixture) == 1 else f"{site} ({share:.0%})"
        for site, share in chance.most_common(_MOST_SHOWN)
    ]
    return ", ".join(shown + ["..."] * (len(chance) > _MOST_SHOWN)) or "no site"


def _html_table(caption: str, header: Sequence[str], rows: Sequence[Sequence[object]]) -> str:
    """Return a table for a notebook."""
    lines = [
        "".join(f"<{tag}>{escape(str(cell))}</{tag}>" for cell in row)
        for tag, row in [("th", header), *(("td", row) for row in rows)]
    ]
    return f"<table><caption>{escape(caption)}</caption><tr>{'</tr><tr>'.join(lines)}</tr></table>"
