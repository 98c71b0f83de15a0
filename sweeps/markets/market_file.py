"""This module reads and writes market files, which hold matrices or point at tables."""

import json
import logging
import os
import secrets
from pathlib import Path

from solvers.errors import InputError
from solvers.market import Market
from sweeps.documents import read_document, within
from sweeps.markets.matrices import market_in_document, matrices_of
from sweeps.markets.sources import keeps_sources, note_source
from sweeps.markets.tables import market_in_folder
from sweeps.markets.tables.keys import TABLE_SUFFIXES
from sweeps.markets.terms import doubt_about_territory
from sweeps.text import check_bytes

_TABLES = ("sites", "customers", "distances", "links")
_TABLE_SUFFIXES = (*TABLE_SUFFIXES, ".gz", ".zip")
_SWEEP_KEYS = {
    "seed",
    "instances",
    "regimes",
    "market",
    "markets",
    "generator",
    "metrics",
    "base",
    "scenarios",
    "grid",
    "equilibria",
    "sample",
}

log = logging.getLogger("siteduel")


@keeps_sources
def read_market(path: str | os.PathLike[str]) -> Market:
    """The market in a JSON or YAML file, of either form. Tables give a `TableMarket`.

    Raises:
        InputError: With the file, the place and the cause.

    >>> read_market("examples/town/market.yaml")
    <Market: 12 sites, 48 customers, budgets 100 and 100>
    """
    path = Path(path)
    with within(path):
        if path.suffix.lower() in _TABLE_SUFFIXES:
            raise InputError(
                "is a table; give the market file, YAML or JSON, that names the tables"
            )
        document = read_document(path)
        note_source(path)
        if not document:
            raise InputError("is empty")
        if "customers" not in document and document.keys() & _SWEEP_KEYS:
            raise InputError("is a sweep file, not a market; give it to `siteduel run`")
        if any(_names_a_table(document.get(key)) for key in _TABLES):
            return market_in_folder(document, path.parent)
        market = market_in_document(document)
    if doubt := doubt_about_territory(market.territory, market.site_distance):
        log.warning("%s: %s", path, doubt)
    return market


def _names_a_table(value: object) -> bool:
    return any(isinstance(each, dict) for each in (value if isinstance(value, list) else [value]))


def write_market(market: Market, path: str | os.PathLike[str]) -> None:
    """Write one JSON market file, from which `read_market` gets the market back exactly.

    A file that is there already is replaced, but only once the new one is whole.

    Raises:
        InputError: If the file cannot be written, or would be too large to read.

    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     write_market(read_market("examples/town/market.yaml"), f"{folder}/town.json")
    ...     len(read_market(f"{folder}/town.json").sites)
    12
    """
    with within(path):
        if Path(path).suffix.lower() in _TABLE_SUFFIXES:
            raise InputError("a market file is not a table; give it a name that ends in .json")
        data = (market_to_json(market) + "\n").encode()
        check_bytes(len(data))
        try:
            _replace(Path(path).resolve(), data)
        except (OSError, ValueError) as error:
            raise InputError(f"cannot be written: {getattr(error, 'strerror', error)}") from None


def _replace(path: Path, data: bytes) -> None:
    if path.exists() and not path.is_file():
        raise ValueError("it is a folder or a device, not a file")
    partial = path.with_name(f".{secrets.token_hex(8)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)


def market_to_json(market: Market) -> str:
    """A market file in matrix form, with one row of a matrix on each line."""
    entries = []
    for key, value in matrices_of(market).items():
        if key in ("distance", "demand", "utility", "cost", "site_distance", "trips"):
            rows = ",\n".join(f"    {json.dumps(row)}" for row in value)
            entries.append(f'  "{key}": [\n{rows}\n  ]')
        else:
            entries.append(f'  "{key}": {json.dumps(value)}')
    return "{\n" + ",\n".join(entries) + "\n}"
