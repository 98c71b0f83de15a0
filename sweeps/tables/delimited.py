"""CSV, TSV and their relatives. Rows are numbered as a spreadsheet would show them."""

import csv
import io
import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.csv

from solvers.errors import InputError
from sweeps.tables.grid import Cells, Grid, find_header, locate
from sweeps.text import read_text

DELIMITERS = ",;\t|"
_BATCH_CELLS = 100_000


def read_delimited(
    path: Path, wanted: Sequence[str], encoding: str | None, delimiter: str | None
) -> Grid:
    """The table below the header that has the wanted names, which also shows the delimiter."""
    data = read_text(path, encoding).encode()
    headers = {mark: find_header(_top_rows(data, mark), wanted) for mark in delimiter or DELIMITERS}
    delimiter = max(headers, key=lambda mark: headers[mark][0])
    _, position, header = headers[delimiter]
    if not header:
        raise InputError("is empty")
    locate(header, wanted)  # Under a wrong header, any complaint about the rows would mislead.

    lines = io.BytesIO(data)
    next(islice(_records(lines, delimiter), position, None))
    body, first_row = lines.read(), position + 2
    del data, lines
    width = max(position for position, name in enumerate(header, 1) if name)
    columns = _plain_columns(body, delimiter, width) or _any_columns(
        body, delimiter, width, first_row
    )
    count = len(columns[0])
    return Grid(
        header=header[:width],
        rows=np.arange(first_row, first_row + count),
        column=lambda position: Cells(columns[position].combine_chunks(), np.zeros(count, bool)),
        delimiter=delimiter,
    )


def _records(lines: io.BytesIO, delimiter: str, strict: bool = False) -> Iterator[list[str]]:
    text = map(bytes.decode, lines)
    return csv.reader(text, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _top_rows(data: bytes, delimiter: str) -> Iterator[list[str]]:
    with suppress(csv.Error):  # The wrong delimiter can make one endless field of a long line.
        yield from _records(io.BytesIO(data), delimiter)


def _plain_columns(body: bytes, delimiter: str, width: int) -> list[pa.ChunkedArray] | None:
    """Arrow is many times faster, but takes no uneven rows and does not report a stray quote."""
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


def _any_columns(body: bytes, delimiter: str, width: int, first_row: int) -> list[pa.ChunkedArray]:
    # Strict reading finds stray quotes, but would also object to a space after a closing one.
    body = re.sub(rb'" +(?=%s|\n|\Z)' % re.escape(delimiter.encode()), b'"', body)
    cells = _even_cells(_records(io.BytesIO(body), delimiter, strict=True), width, first_row)
    flat = pa.chunked_array(cells, pa.string()).combine_chunks()
    return [pa.chunked_array([flat[position::width]]) for position in range(width)]


def _even_cells(records: Iterator[list[str]], width: int, row: int) -> Iterator[pa.Array]:
    """Batches of cells, row after row, with every row as wide as the header."""
    batch: list[str] = []
    try:
        for record in records:
            if len(record) != width:
                if "".join(record[width:]).strip():
                    raise InputError(
                        f"row {row}: has {len(record)} cells but the header has {width}; "
                        "put quotes around a value that contains the delimiter"
                    )
                record = record[:width] + [""] * (width - len(record))
            batch += record
            row += 1
            if len(batch) >= _BATCH_CELLS:
                yield pa.array(batch, pa.string())
                batch = []
    except csv.Error as error:
        raise InputError(f"row {row}: a quote is misplaced or never closed ({error})") from None
    yield pa.array(batch, pa.string())
