"""This module reads CSV, TSV and the like. Rows are numbered as a spreadsheet shows them."""

import csv
import io
import logging
import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.csv

from solvers.errors import InputError
from sweeps.markets.tables.grid import MAX_TITLE_ROWS, Cells, Grid, find_header, locate
from sweeps.text import MAX_FILE_BYTES

DELIMITERS = ",;\t|"
_BATCH_CELLS = 100_000
_MOST_MISSING = 20_000_000
_THOUSANDS = re.compile(r"(?:^|,)\s*(-?[1-9]\d{0,2},\d{3}(?:\.\d+)?)\s*,")

log = logging.getLogger("siteduel")


class _Layout(NamedTuple):
    path: Path
    delimiter: str
    width: int
    """Up to the header's last name."""
    cells: int
    """All of the header's, with any empty ones at its end."""
    first_row: int
    overruns: dict[int, InputError]
    """Filled while the rows are read."""


@contextmanager
def _long_cells() -> Iterator[None]:
    """Raise the `csv` module's limit on the length of a cell for a while.

    Its own is too low for the outlines that mapping programs export.
    """
    previous = csv.field_size_limit(MAX_FILE_BYTES)
    try:
        yield
    finally:
        csv.field_size_limit(previous)


@_long_cells()
def read_delimited(data: bytes, path: Path, wanted: Sequence[str], delimiter: str | None) -> Grid:
    """Read the table below the header that has the `wanted` names.

    If no `delimiter` is given, the one under which the header fits best is used.
    """
    headers = {mark: find_header(_top_rows(data, mark), wanted) for mark in delimiter or DELIMITERS}
    delimiter = max(headers, key=lambda mark: headers[mark][0])
    _, position, header = headers[delimiter]
    if not header:
        raise InputError("is empty")
    locate(header, wanted)  # Under a wrong header, any complaint about the rows would mislead.

    lines = io.BytesIO(data)
    next(islice(_records(lines, delimiter), position, None))
    body, first_row = lines.read(), position + 2
    width = max(position for position, name in enumerate(header, 1) if name)
    layout = _Layout(path, delimiter, width, len(header), first_row, {})
    columns = _plain_columns(body, delimiter, width) or _any_columns(body, layout)
    count = len(columns[0])
    return Grid(
        header=header[:width],
        rows=np.arange(first_row, first_row + count),
        column=lambda position: Cells(columns[position].combine_chunks(), np.zeros(count, bool)),
        delimiter=delimiter,
        first_cells=columns[0],
        overruns=layout.overruns,
    )


def _records(lines: io.BytesIO, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    text = map(bytes.decode, lines)
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _top_rows(data: bytes, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):  # It may be the wrong delimiter.
        yield from _records(io.BytesIO(data), delimiter)


def _plain_columns(body: bytes, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """Parse the rows with Arrow, or return None if they need the slower `csv` module.

    Arrow is many times faster, but takes no uneven rows and does not report a stray quote.
    """
    if b'"' in body or delimiter == " ":
        return None
    names = list(map(str, range(width)))
    try:
        table = pyarrow.csv.read_csv(
            pa.BufferReader(body),
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            pyarrow.csv.ParseOptions(delimiter=delimiter, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except pa.ArrowInvalid:
        return None
    return list(table.columns)


def _any_columns(body: bytes, layout: _Layout) -> list[pa.ChunkedArray]:
    # Strict reading finds stray quotes, but would also object to a space after a closing one.
    body = re.sub(rb'" +(?=%s|\n|\Z)' % re.escape(layout.delimiter.encode()), b'"', body)
    flat = pa.chunked_array(_even_cells(body, layout), pa.string()).combine_chunks()
    return [pa.chunked_array([flat[position :: layout.width]]) for position in range(layout.width)]


def _even_cells(body: bytes, layout: _Layout) -> Iterator[pa.Array]:
    """Batches of cells, row after row, with every row as wide as the header."""
    width, row, batch = layout.width, layout.first_row, list[str]()
    warned, all_overrun, split_number, missing = False, True, None, 0
    try:
        for record in _records(io.BytesIO(body), layout.delimiter, strict=True):
            joined = layout.delimiter.join(record)
            if "\n" in joined and not warned:
                warned = _check_swallowed_rows(record, row, layout)
            if len(record) <= layout.cells:
                all_overrun = all_overrun and not "".join(record).strip()
            elif not (split_number or "".join(record[width:]).strip()) and (
                number := _THOUSANDS.search(joined)
            ):
                split_number = _overrun(row, record, width, f"{number[1]}, if that is one number")
            if len(record) != width:
                if "".join(record[width:]).strip():
                    culprit = "a value that contains the delimiter"
                    layout.overruns[row] = _overrun(row, record, width, culprit)
                    if len(layout.overruns) > MAX_TITLE_ROWS:
                        raise layout.overruns[min(layout.overruns)]
                if (missing := missing + width - len(record)) > _MOST_MISSING:
                    raise InputError(
                        f"row {row}: so many rows are shorter than the header of {width:,} names "
                        f"that over the limit of {_MOST_MISSING:,} cells are missing"
                    )
                record = record[:width] + [""] * (width - len(record))
            batch += record
            row += 1
            if len(batch) >= _BATCH_CELLS:
                yield pa.array(batch, pa.string())
                batch = []
    except csv.Error as error:
        raise InputError(f"row {row}: a quote is misplaced or never closed ({error})") from None
    # A number that was split pushes an empty last cell out, which looks like a spare delimiter.
    if split_number and layout.delimiter == "," and not all_overrun:
        raise split_number
    yield pa.array(batch, pa.string())


def _overrun(row: int, record: list[str], width: int, culprit: str) -> InputError:
    return InputError(
        f"row {row}: has {len(record)} cells but the header has {width}; "
        f"put quotes around {culprit}"
    )


def _check_swallowed_rows(record: list[str], row: int, layout: _Layout) -> bool:
    """Warn if a quoted cell seems to hold whole rows, and return whether it warned.

    Two stray quotes make one valid cell of the rows between them. A quote that stands alone at the
    end of its line is refused.
    """
    for cell in record:
        if "\n" in cell and cell.count(layout.delimiter) >= max(layout.width - 1, 1):
            hidden = cell.partition("\n")[2][:40]
            if cell.startswith("\n"):
                raise InputError(
                    f"row {row}: a lone quote, such as a ditto mark, would hide the row "
                    f"{hidden!r}; write the value out"
                )
            log.warning(
                "%s: row %d: %r was read as part of a quoted cell; if it is a row of its own, "
                "remove the stray quote above it",
                *(layout.path, row, hidden),
            )
            return True
    return False
