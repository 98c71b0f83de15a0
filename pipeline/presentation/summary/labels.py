"""Plain words for the names of players, regimes and parameters, as a report shows them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial

import xarray as xr

from pipeline.analysis.estimate import players_of
from pipeline.analysis.findings import regimes_of
from pipeline.presentation.summary.cells import Table
from pipeline.presentation.terminal import visible
from solvers.market import Market
from sweeps.markets.table_market import TableMarket

Labels = Mapping[str, str]
Reword = Callable[[str], str]

_WORDS = {
    "no_rights": "no rights",
    "attractiveness_exponent": "exponent of attractiveness",
    "cost_noise": "noise in costs",
    "cost_scale": "level of costs",
    "cost_spread": "spread of costs",
    "demand_noise": "noise in demand",
    "demand_spread": "spread of demand",
    "link_probability": "density of roads",
    "mean_cost": "mean cost",
    "mean_demand": "mean demand",
}
_OF_A_PLAYER = {"budget": "budget", "royalty": "royalty", "odds": "odds"}
_OF_A_PLAYER |= {"cost_scale": "level of costs", "existing": "existing shops"}


def rewording(labels: Labels | None) -> Reword:
    """Return a function that replaces whole words and phrases, the longest first."""
    if not labels:
        return str
    words = "|".join(map(re.escape, sorted(labels, key=len, reverse=True)))
    return partial(re.compile(rf"(?<!\w)(?:{words})(?!\w)").sub, lambda found: labels[found[0]])


def names_of(results: xr.Dataset, market: Market | None) -> list[str]:
    """Return the players' own names, if their market has any."""
    given = market.players if isinstance(market, TableMarket) else None
    return [*map(visible, given or (f"player {k}" for k in players_of(results)))]


def plain_words(results: xr.Dataset, market: Market | None) -> Reword:
    """Return a function that turns `budget_2=500` into "player 2's budget 500", and so on."""
    names, labels = names_of(results, market), dict(_WORDS)
    labels |= {"sites_2": f"sites open to {names[1]}", "sites_2_share": f"share open to {names[1]}"}
    labels |= {"the random market": "noise in demand and costs"} if market else {}
    for k, who in enumerate(names, 1):
        labels |= {f"player {k}": who, f"{k}'s": f"{who}'s"}
        labels |= {f"Player {k}": who[0].upper() + who[1:], f"support {k}": f"sets {who} plays"}
        labels |= {f"facilities {k}": f"shops {who} opens"}
        labels |= {f"{key}_{k}": f"{who}'s {words}" for key, words in _OF_A_PLAYER.items()}
        for regime in regimes_of(results):
            words = _WORDS.get(regime, regime)
            labels |= {f"{each} {k}": f"{who}, {words}" for each in (regime, words)}
    reword, keys = rewording(labels), "|".join(re.escape(str(key)) for key in results.coords)
    return lambda text: reword(re.sub(rf"\b({keys})=", r"\1 ", text))


def reworded(table: Table, reword: Reword) -> Table:
    """Return a table in other words. No cell is empty, as a pasted row would lose its place."""
    columns = []
    for number, (heading, cells) in enumerate(table.columns):
        cells = [*(cells if heading == "site" or number >= table.labels else map(reword, cells))]
        for row, cell in enumerate(cells):
            cells[row] = cell or (cells[row - 1] if number < table.labels and row else "-")
        columns.append((reword(heading) or "source", cells))
    return replace(table, title=reword(table.title), columns=columns, note=reword(table.note))
