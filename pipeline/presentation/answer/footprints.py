"""What results mean for each site and each customer, as tables, maps and pages need it."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from pipeline.presentation.answer.entries import Entry
from solvers.arrays import Floats
from solvers.assessment import Assessment, NewShop
from solvers.duel import Duel
from solvers.errors import InputError
from solvers.footprint import Footprint
from solvers.market import Market
from solvers.plans.given import after_closing
from solvers.result import Equilibrium, Strategy
from solvers.settings import Oracle
from sweeps.markets.geometry import Coordinates
from sweeps.markets.table_market import TableMarket


class PlacedResult(NamedTuple):
    """One result on the ground. The first axis of each array is the player."""

    entry: Entry
    bid: Floats
    """The probability of a bid for each site."""
    open: Floats
    """The probability of a facility at each site, which is 1 for an existing one."""
    sales: Floats
    """Expected demand at each site."""
    captured: Floats
    """Expected demand from each customer."""
    brands: Floats
    """By site alone, the competitors' expected demand."""

    def new_shops(self, site: str) -> list[NewShop]:
        """Those of assessed plans at a site. An equilibrium lists none."""
        result = self.entry.result
        listed = result.new_shops if isinstance(result, Assessment) else ()
        return [shop for shop in listed if shop.site == site]


def market_of(market: Market, result: Equilibrium) -> Market:
    """The market without the facilities that a result's plans close."""
    return after_closing(market, result.closed) if isinstance(result, Assessment) else market


def today(market: Market, entries: Iterable[Entry]) -> Footprint | None:
    """With nothing opened or closed, if any of the entries is of plans to compare with that."""
    for result, _ in entries:
        if isinstance(result, Assessment):
            nothing = ((Strategy((), 1.0),),) * market.player_count
            return Duel(market, Oracle.SEARCH).footprint(result.regime, nothing)
    return None


def placed_results(market: Market, entries: Iterable[Entry]) -> Iterator[PlacedResult]:
    duel = Duel(market, Oracle.SEARCH)
    number = {site: k for k, site in enumerate(market.sites)}
    for entry in entries:
        left = market_of(market, entry.result)
        playing = duel if left is market else Duel(left, Oracle.SEARCH)
        opened, captured, sales, brands = playing.footprint(
            entry.result.regime, entry.result.strategies
        )
        bid = np.zeros_like(opened)
        for player, mixture in enumerate(entry.result.strategies):
            for strategy in mixture:
                bid[player, [number[site] for site in strategy.sites]] += strategy.probability
            opened[player, [number[site] for site in left.existing[player]]] = 1
        yield PlacedResult(entry, _clean(bid), _clean(opened), sales, captured, brands)


def _clean(chance: Floats) -> Floats:
    """What is certain is exactly 1, however its parts were rounded."""
    return np.where(chance > 1 - 1e-12, 1.0, chance)


def coordinates_of(market: Market) -> Coordinates | None:
    return market.coordinates if isinstance(market, TableMarket) else None


def need_coordinates(market: Market, what: str) -> Coordinates:
    if (coordinates := coordinates_of(market)) is None:
        raise InputError(
            f"{what} needs coordinates; name `x` and `y`, or `longitude` and `latitude`, "
            "under the market's `sites` and `customers` tables"
        )
    return coordinates


def axis_names(where: Coordinates) -> tuple[str, str]:
    return ("longitude", "latitude") if where.geographic else ("x", "y")
