"""Parquet and GeoParquet. Rows are counted from 1, and only the columns in use are unpacked."""

import json
from collections.abc import Sequence
from functools import partial

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from sweeps.markets.tables.formats import geo
from sweeps.markets.tables.formats.frame import arrow_cells
from sweeps.markets.tables.grid import Cells, Grid, Maybe, Points, tidy
from sweeps.text import check_bytes, parsing

_CELL_BYTES = 8
"""The least that a cell counts towards the size limit, however well it was packed."""


def read_parquet(data: bytes, wanted: Sequence[str]) -> Grid:
    with parsing("is not a Parquet file"):
        file = _File(data)
        schema = file.reader.schema_arrow
        # pandas puts its index last, and keeps one that counts evenly in the metadata alone.
        index = (schema.pandas_metadata or {}).get("index_columns", [])
        evenly = {
            str(k["name"]): steps
            for k in index
            if isinstance(k, dict) and k["name"] is not None
            # A program that picks rows leaves the range as it was, and so no longer true.
            if len(steps := range(k["start"], k["stop"], k["step"])) == file.rows
        }
        names = [*evenly, *sorted(schema.names, key=lambda name: name not in index)]
        shapes = json.loads((schema.metadata or {}).get(b"geo", "{}")).get("primary_column")
    needed = sum(not isinstance(name, Maybe) for name in set(wanted))
    check_bytes(file.rows * _CELL_BYTES * max(needed, 1), unpacked=True)

    def column(position: int) -> Cells:
        with parsing("is not a Parquet file"):
            if (steps := evenly.get(names[position])) is not None:
                return arrow_cells(pa.array(np.arange(steps.start, steps.stop, steps.step)))
            if names[position] == shapes:
                return arrow_cells(pa.nulls(file.rows))
            return arrow_cells(file.column(names[position]))

    return Grid(
        header=["" if name.startswith("__index_level_") else tidy(name) for name in names],
        rows=np.arange(1, file.rows + 1),
        column=column,
        delimiter=",",
        geometry=partial(_points, file, data, shapes) if shapes else None,
    )


class _File:
    """This reader unpacks a Parquet file column by column, within the size limit.

    It counts what has been unpacked, since a few bytes can stand for any number of equal cells.
    """

    def __init__(self, data: bytes) -> None:
        metadata = pq.read_metadata(pa.BufferReader(data))
        self.rows: int = metadata.num_rows
        self._stored: dict[str, int] = {}
        self._counted: set[str] = set()
        self._bytes = 0
        in_steps = set()
        for group in map(metadata.row_group, range(metadata.num_row_groups)):
            for chunk in map(group.column, range(group.num_columns)):
                name = chunk.path_in_schema
                self._stored[name] = self._stored.get(name, 0) + chunk.total_uncompressed_size
                if any(encoding.startswith("DELTA") for encoding in chunk.encodings):
                    in_steps.add(name)
        # As a dictionary, repeated text can be measured before it is spelt out.
        coded = [name for name in self._stored if name not in in_steps]
        self._compact = set(coded)
        self.reader = pq.ParquetFile(pa.BufferReader(data), read_dictionary=coded)

    def column(self, name: str) -> pa.Array:
        check_bytes(self._stored.get(name, 0), unpacked=True)
        # Each batch rebuilds its dictionary, so small ones are for what may swell unseen.
        pieces, size = [], 2**20 if name in self._compact else 2**10
        for batch in self.reader.iter_batches(size, columns=[name], use_threads=False):
            piece = batch.column(name)
            if name not in self._counted:
                self._bytes += max(_size(piece), _CELL_BYTES * len(piece))
                check_bytes(self._bytes, unpacked=True)
            is_coded = pa.types.is_dictionary(piece.type)
            pieces.append(piece.dictionary_decode() if is_coded else piece)
        self._counted.add(name)
        return pa.concat_arrays(pieces) if pieces else pa.nulls(0)


def _size(piece: pa.Array) -> int:
    if pa.types.is_dictionary(piece.type) and not pa.types.is_primitive(piece.type.value_type):
        return int(pc.sum(pc.binary_length(piece.dictionary).take(piece.indices)).as_py() or 0)
    return int(piece.nbytes)


def _points(file: _File, data: bytes, name: str) -> Points:
    geopandas = geo.library("geopandas")
    with parsing("is not a Parquet file"):
        file.column(name)  # For the size limit.
        return geo.points_of(geopandas.read_parquet(pa.BufferReader(data), columns=[name]))
