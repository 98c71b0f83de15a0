"""A pandas DataFrame as a table. Rows are numbered from 0, as `iloc` counts them."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from sweeps.markets.tables.grid import Cells, Grid, tidy


def read_frame(frame: pd.DataFrame, labelled_rows: bool) -> Grid:
    """The frame's columns, after its index if that has a name or holds a matrix's row labels."""
    columns = [(str(name), values) for name, values in frame.items()]
    index = frame.index
    holds_labels = labelled_rows and not isinstance(index, pd.RangeIndex)
    levels = [
        ("" if name is None else str(name), index.get_level_values(level).to_series())
        for level, name in enumerate(index.names)
        if (holds_labels or name is not None) and name not in frame.columns
    ]
    columns = levels + columns
    return Grid(
        header=[tidy(name) for name, _ in columns],
        rows=np.arange(len(frame)),
        column=lambda position: _cells(columns[position][1]),
        delimiter=",",  # Text such as "1.234" means in Python what it means in plain CSV.
    )


def arrow_cells(values: pa.Array) -> Cells:
    """Turn an Arrow column into text. Lists and the like, which no key uses, show their type."""
    kind = values.type
    if pa.types.is_decimal(kind):
        values = values.cast(pa.string())
        return Cells(values.fill_null(""), np.ones(len(values), bool))
    if pa.types.is_floating(kind):
        values = pc.if_else(pc.is_nan(values), None, values)
        # Whole numbers may be ids, so they are spelt without a point or an exponent.
        if _whole(values.drop_null().to_numpy()):
            values = values.cast(pa.int64())
    try:
        text = values.cast(pa.string()).fill_null("")
    except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
        text = pa.repeat(f"<{kind}>", len(values))
    typed = pa.types.is_integer(kind) or pa.types.is_floating(kind)
    return Cells(text, np.full(len(values), typed))


def _cells(values: "pd.Series[Any]") -> Cells:
    if values.dtype.kind in "iuf":
        return arrow_cells(pa.table({"values": values})[0].combine_chunks())
    if values.dtype.name == "geometry":
        return arrow_cells(pa.nulls(len(values)))
    codes, distinct = pd.factorize(values)
    spelt = pa.array([*map(str, distinct), ""], pa.string())
    numeric = np.array([*(_is_number(value) for value in distinct), False])
    codes[codes < 0] = len(distinct)
    return Cells(spelt.take(codes), numeric[codes])


def _whole(numbers: Any) -> bool:
    return bool(((numbers == np.trunc(numbers)) & (np.abs(numbers) < 1e15)).all())


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
