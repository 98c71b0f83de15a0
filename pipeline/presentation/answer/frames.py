"""Who opens where and who wins whom, as DataFrames."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from pipeline.presentation.answer.entries import Entry, Results, entries
from pipeline.presentation.answer.footprints import (
    PlacedResult,
    axis_names,
    coordinates_of,
    market_of,
    placed_results,
    today,
)
from pipeline.presentation.answer.plans import SOURCES
from solvers.errors import InputError
from solvers.footprint import Footprint
from solvers.market import Market
from solvers.result import verdict


def site_table(market: Market, results: Results, competitors: bool = False) -> pd.DataFrame:
    """A row for each result, player and site that the player has or may come to open.

    `probability` is that of being open, `bid` that of being bid for, and `demand` what the site
    is expected to sell, before royalty. With `competitors`, their shops follow as player 0.

    >>> site_table(market, answer[2]).query("player == 2").site.tolist()
    ['Market Square', 'Quay']
    """
    return site_rows(market, entries(results), competitors)


def customer_table(market: Market, results: Results) -> pd.DataFrame:
    """A row for each result, player and customer.

    `demand` is what the customer is expected to spend with the player, before royalty, and
    `share` is that over the most that it can spend.

    >>> round(customer_table(market, answer[0]).demand.sum())
    9474
    """
    return customer_rows(market, entries(results))


def site_rows(market: Market, listed: Sequence[Entry], competitors: bool = False) -> pd.DataFrame:
    ids, where, blocks = np.array(market.sites, dtype=object), coordinates_of(market), []
    before = today(market, listed)
    for placed in placed_results(market, listed):
        for player in range(market.player_count):
            order = np.argsort(-placed.open[player].round(9), kind="stable")
            existing = np.isin(ids, market.existing[player])
            sites = order[((placed.open[player] > 0) | existing)[order]]
            columns = {
                "site": ids[sites],
                "probability": placed.open[player, sites],
                "demand": placed.sales[player, sites],
                "bid": placed.bid[player, sites],
                "existing": existing[sites],
            }
            if before:
                columns["demand_before"] = before.sales[player, sites]
                columns |= _sources(placed, player, ids[sites])
            if where:
                columns |= zip(axis_names(where), where.sites[sites].T, strict=True)
            blocks.append(_block(placed.entry, player, columns))
        if competitors:
            blocks.append(_block(placed.entry, -1, _competitors(market, placed, before)))
    return _joined(blocks, "site", listed)


def _competitors(market: Market, placed: PlacedResult, before: Footprint | None) -> dict[str, Any]:
    ids, where = np.array(market.sites, dtype=object), coordinates_of(market)
    sites = np.flatnonzero(np.isin(ids, market.competitors))
    is_open = np.isin(ids[sites], market_of(market, placed.entry.result).competitors)
    columns: dict[str, Any] = {"site": ids[sites], "probability": 1.0 * is_open}
    columns |= {"demand": placed.brands[sites], "bid": 0.0, "existing": True}
    columns |= {"demand_before": before.brands[sites]} if before else {}
    return columns | dict(
        zip(axis_names(where), where.sites[sites].T, strict=True) if where else ()
    )


def customer_rows(market: Market, listed: Sequence[Entry]) -> pd.DataFrame:
    ids, where, blocks = np.array(market.customers, dtype=object), coordinates_of(market), []
    most, before = market.potential, today(market, listed)
    for placed in placed_results(market, listed):
        for player, demand in enumerate(placed.captured):
            columns = {"customer": ids, "demand": demand, "share": demand / np.where(most, most, 1)}
            if before:
                columns["demand_before"] = before.captured[player]
            if where:
                columns |= zip(axis_names(where), where.customers.T, strict=True)
            blocks.append(_block(placed.entry, player, columns))
    return _joined(blocks, "customer", listed)


def _sources(placed: PlacedResult, player: int, sites: Iterable[str]) -> dict[str, Any]:
    """Return the columns that say where new shops' sales come from, with NaN for old shops."""
    shops = [[it for it in placed.new_shops(site) if it.player == player + 1] for site in sites]
    names = [f"from_{source}" for source in SOURCES]
    return {
        name: np.array([getattr(shop[0], name) if shop else np.nan for shop in shops])
        for name in names
    }


def _block(entry: Entry, player: int, columns: dict[str, Any]) -> pd.DataFrame:
    result = entry.result
    key = {"regime": result.regime, "first_mover": result.first_mover}
    key |= {"equilibrium": entry.number or 0, "player": player + 1}
    return pd.DataFrame(key | columns | {"status": verdict(result)})


def _joined(blocks: list[pd.DataFrame], ids: str, listed: Sequence[Entry]) -> pd.DataFrame:
    if not blocks:
        raise InputError("there is no result to make a table of")
    text = dict.fromkeys(("regime", ids, "status"), "string")
    table = pd.concat([block.astype(text) for block in blocks], ignore_index=True)
    return table if any(entry.number for entry in listed) else table.drop(columns="equilibrium")
