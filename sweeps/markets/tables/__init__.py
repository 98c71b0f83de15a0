"""This package builds markets from text tables, workbooks, Parquet, layers and DataFrames."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from sweeps.markets.sources import keeps_sources
from sweeps.markets.table_market import TableMarket
from sweeps.markets.tables.market_keys import MarketKeys

__all__ = ["market_from_tables"]


@keeps_sources
def market_from_tables(**keys: Any) -> TableMarket:
    """Build a market from the keys of a market file's table form (see docs/reference/markets.md).

    Each table's `file` is a DataFrame or GeoDataFrame, or a path from the working folder.

    Raises:
        InputError: With the table, the row and the cause.

    >>> import pandas as pd
    >>> shops = pd.DataFrame({"name": ["A", "B"], "x": [0, 3], "y": [0, 0]})
    >>> homes = pd.DataFrame({"name": ["h"], "x": [0], "y": [4], "people": [100]})
    >>> market = market_from_tables(
    ...     sites={"file": shops, "id": "name", "x": "x", "y": "y"},
    ...     customers={"file": homes, "id": "name", "x": "x", "y": "y", "weight": "people"},
    ...     decay={"kind": "linear", "reach": 8}, cost=1, budget=[1, 1])
    >>> market.distance.tolist(), market.demand.tolist()
    ([[4.0], [5.0]], [[50.0], [37.5]])
    """
    return market_in_folder(keys, Path())


def market_in_folder(keys: Mapping[str, Any], folder: Path) -> TableMarket:
    """As `market_from_tables`, with paths that start from `folder`."""
    checked = MarketKeys.parse(keys)
    # Imported late, so that a command that reads no table does not wait for Arrow and pandas.
    from sweeps.markets.tables.assemble import assemble

    return assemble(checked, folder)
