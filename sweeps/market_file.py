"""Market files: matrices written out, or keys that point at tables."""

import json
import math
import os
import unicodedata
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator

from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import DEFAULT_OVERBID, Market
from sweeps.documents import Pair, Schema, read_document, within
from sweeps.tables import market_in_folder

_TABLE_FORM = ("sites", "customers", "distances", "links", "decay")
_SWEEP_KEYS = {"seed", "instances", "regimes", "market", "base", "scenarios", "grid"}

# macOS stores an accent apart from its letter; both spellings are one id.
_Id = Annotated[str, AfterValidator(lambda text: unicodedata.normalize("NFC", text))]


class _Matrices(Schema):
    sites: list[_Id]
    customers: list[_Id]
    distance: list[list[float | None]]
    demand: list[list[float]]
    cost: list[list[float | None]]
    budget: Pair
    royalty: tuple[float, ...] = (0, 0)
    existing: tuple[tuple[_Id, ...], ...] = ((), ())
    overbid: float = DEFAULT_OVERBID


def read_market(path: str | os.PathLike[str]) -> Market:
    """The market in a JSON or YAML file, of either form. Tables give a `TableMarket`.

    Raises:
        InputError: With the file, the place and the cause.
    """
    path = Path(path)
    with within(path):
        if path.suffix.lower() in (".csv", ".tsv", ".xlsx"):
            raise InputError(
                "is a table; give the market file, YAML or JSON, that names the tables"
            )
        document = read_document(path)
        if not document:
            raise InputError("is empty")
        if "customers" not in document and document.keys() & _SWEEP_KEYS:
            raise InputError("is a sweep file, not a market; give it to `siteduel run`")
        if any(isinstance(document.get(key), dict) for key in _TABLE_FORM):
            return market_in_folder(document, path.parent)
        return Market(**dict(_Matrices.parse(document)))


def market_to_json(market: Market) -> str:
    """A market file in matrix form, from which `read_market` gets every number back exactly."""
    matrices = {"distance": market.distance, "demand": market.demand, "cost": market.cost}
    entries = {
        "sites": json.dumps(market.sites),
        "customers": json.dumps(market.customers),
        **{key: _one_row_a_line(matrix) for key, matrix in matrices.items()},
        "budget": json.dumps(market.budget.tolist()),
        "royalty": json.dumps(market.royalty.tolist()),
        "existing": json.dumps(market.existing),
    }
    if market.overbid != DEFAULT_OVERBID:
        entries["overbid"] = json.dumps(market.overbid)
    return "{\n" + ",\n".join(f'  "{key}": {value}' for key, value in entries.items()) + "\n}"


def _one_row_a_line(matrix: Floats) -> str:
    rows = ([None if math.isinf(value) else value for value in row.tolist()] for row in matrix)
    return "[\n" + ",\n".join(f"    {json.dumps(row)}" for row in rows) + "\n  ]"
