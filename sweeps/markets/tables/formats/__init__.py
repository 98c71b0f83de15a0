"""This package reads a file of any supported format, or a DataFrame, into a `Grid`.

A new format needs a reader, and a branch in `read_grid`.
"""

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from solvers.errors import InputError
from sweeps.markets.sources import note_source
from sweeps.markets.tables.formats import geo
from sweeps.markets.tables.formats.delimited import read_delimited
from sweeps.markets.tables.formats.frame import read_frame
from sweeps.markets.tables.formats.kml import read_kml
from sweeps.markets.tables.formats.packed import unpack
from sweeps.markets.tables.grid import Grid
from sweeps.markets.tables.keys import TableKeys
from sweeps.text import decode

_NOT_READ = {
    **dict.fromkeys([".xlsb", ".numbers"], "xlsx or CSV"),
    **dict.fromkeys([".gml", ".gdb", ".fgb", ".topojson"], "GeoPackage or GeoJSON"),
    **dict.fromkeys(
        [".feather", ".arrow", ".rds", ".dta", ".sav", ".7z", ".tar"], "Parquet or CSV"
    ),
}


def read_grid(keys: TableKeys, folder: Path, wanted: Sequence[str], labelled_rows: bool) -> Grid:
    """Read a table with the reader for its format.

    Errors give only the cause; the caller adds the table's name.
    """
    if isinstance(keys.file, pd.DataFrame):
        return geo.with_geometry(read_frame(keys.file, labelled_rows), keys.file)
    path = folder / keys.file
    if not os.path.exists(path):  # noqa: PTH110 - Path.exists raises on a name that is too long.
        path = folder / os.fspath(keys.file).replace("\\", "/")  # As typed on Windows.
    _check_suffix(path.suffix.lower())
    file = unpack(path, keys.member)
    endings = [spelt for ending in file.companions for spelt in (ending, ending.upper())]
    note_source(path, *map(path.with_suffix, endings))
    _check_suffix(file.suffix)
    if file.suffix in (".xlsx", ".xlsm", ".xls", ".ods"):
        from sweeps.markets.tables.formats.workbooks import read_workbook

        return read_workbook(file, wanted, keys.sheet)
    if keys.sheet is not None:
        raise InputError("only a workbook has sheets")
    if file.suffix in geo.SIGNATURES:
        return geo.read_layer(file, path, keys.layer, keys.encoding, wanted)
    if file.suffix in (".kml", ".kmz"):
        return read_kml(file, path, keys.layer, keys.encoding)
    if keys.layer is not None:
        raise InputError("only a GeoPackage or a KML file has layers")
    if file.suffix in (".parquet", ".geoparquet") or file.data[:4] == b"PAR1" == file.data[-4:]:
        from sweeps.markets.tables.formats.parquet import read_parquet

        return read_parquet(file.data, wanted)
    suffix, text = file.suffix, decode(file.data, path, keys.encoding)
    del file  # A large table is not held twice.
    if suffix == ".geojson" or (suffix == ".json" and text.lstrip()[:1] in "{["):
        return geo.read_geojson(text)
    data = text.encode()
    del text
    return read_delimited(data, path, wanted, keys.delimiter)


def _check_suffix(suffix: str) -> None:
    if suffix in _NOT_READ:
        raise InputError(f"{suffix} files are not read; save it as {_NOT_READ[suffix]}")
