"""A pandas DataFrame as a table. Rows are numbered from 0, as `iloc` counts them."""

from numbers import Real
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from sweeps.tables.grid import Cells, Grid, tidy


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


def _cells(values: "pd.Series[Any]") -> Cells:
    if values.dtype.kind in "iuf":
        numbers = pa.table({"values": values})[0].combine_chunks()
        # Whole numbers may be ids, so they are spelt without a point or an exponent.
        if values.dtype.kind == "f" and _whole(values.dropna().to_numpy(float)):
            numbers = numbers.cast(pa.int64())
        text, typed = numbers.cast(pa.string()).fill_null(""), np.ones(len(values), bool)
    else:
        codes, distinct = pd.factorize(values)
        spelt = pa.array([*map(str, distinct), ""], pa.string())
        numeric = np.array([*(_is_number(value) for value in distinct), False])
        codes[codes < 0] = len(distinct)
        text, typed = spelt.take(codes), numeric[codes]
    return Cells(text, typed)


def _whole(numbers: Any) -> bool:
    return bool(((numbers == np.trunc(numbers)) & (np.abs(numbers) < 1e15)).all())


def _is_number(value: object) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)
