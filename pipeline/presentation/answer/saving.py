"""The tables of sites and customers as files for spreadsheets and GIS."""

import io
import logging
import warnings
from collections.abc import Callable
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO

import pandas as pd

from pipeline.errors import RunError
from pipeline.presentation.answer.footprints import axis_names, need_coordinates
from pipeline.presentation.output import Outputs, check_output
from pipeline.presentation.terminal import visible
from solvers.errors import InputError
from solvers.market import Market

_SHEET_ROWS = 2**20 - 1
_LAYERS = {".geojson": "GeoJSON", ".gpkg": "GPKG"}
_DEGREES = "EPSG:4326"

log = logging.getLogger("siteduel")


def check_table(market: Market, path: Path, rows: int = 0) -> None:
    """Refuse a file that cannot be written, before any time is spent on solving."""
    suffix = check_output(path, [*_WRITERS, *_LAYERS]).suffix.lower()
    if suffix == ".xlsx" and rows > _SHEET_ROWS:
        raise InputError(
            f"{path}: a sheet holds {_SHEET_ROWS:,} rows, and this table has {rows:,}; "
            "write .csv or .parquet"
        )
    if suffix in _LAYERS:
        need_coordinates(market, f"{path}: a GIS layer")
        if not (find_spec("geopandas") and find_spec("pyogrio")):
            raise InputError(
                f"{path}: a GIS layer needs siteduel's `geo` extra; "
                "install it with: pip install geopandas pyogrio"
            )


def save_table(
    market: Market, table: pd.DataFrame, name: str, path: Path, outputs: Outputs
) -> None:
    """Add a table to a command's outputs. `name` is for the sheet or the layer."""
    check_table(market, path, len(table))
    with outputs.open(path) as file:
        if path.suffix.lower() in _LAYERS:
            file.write(_as_layer(market, table, name, path))
        else:
            _WRITERS[path.suffix.lower()](table, name, file)


def _write_csv(table: pd.DataFrame, name: str, file: IO[bytes]) -> None:
    # A spreadsheet would run a cell that starts like a formula.
    safe = {
        column: table[column].str.replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
        for column in table.columns
        if table[column].dtype == "string"
    }
    table.assign(**safe).to_csv(file, index=False, encoding="utf-8")


def _write_parquet(table: pd.DataFrame, name: str, file: IO[bytes]) -> None:
    file.write(table.to_parquet(index=False))


def _write_xlsx(table: pd.DataFrame, name: str, file: IO[bytes]) -> None:
    from openpyxl import Workbook
    from openpyxl.cell import WriteOnlyCell
    from openpyxl.utils import get_column_letter

    book = Workbook(write_only=True)
    sheet = book.create_sheet(name)
    sheet.freeze_panes = "A2"
    for number, column in enumerate(table, 1):
        width = 24 if table[column].dtype == "string" else 13
        sheet.column_dimensions[get_column_letter(number)].width = width

    def cell(value: object) -> object:
        if not isinstance(value, str):
            return value if value == value else None  # A sheet has no NaN.
        text = WriteOnlyCell(sheet, visible(value))  # The format has no control characters.
        text.data_type = "s"  # Or `=A1` would be a formula, and `#N/A` an error.
        return text

    try:
        sheet.append(list(table))
        for row in table.astype(object).itertuples(index=False):
            sheet.append(list(map(cell, row)))
        sheet.close()
    except BaseException:
        # The rows go to a temporary file, which would print a traceback if it were left open.
        with suppress(Exception):
            sheet.close()
        raise
    book.save(packed := io.BytesIO())
    file.write(packed.getvalue())


def _as_layer(market: Market, table: pd.DataFrame, name: str, path: Path) -> bytes:
    """Build a GIS file in memory, as GDAL does not report every write that a disk refuses."""
    import geopandas
    from pyogrio import write_dataframe
    from pyogrio.errors import DataLayerError, DataSourceError

    where, driver = need_coordinates(market, name), _LAYERS[path.suffix.lower()]
    crs = where.crs or (_DEGREES if where.geographic else None)
    points = geopandas.points_from_xy(*(table[axis] for axis in axis_names(where)), crs=crs)
    layer = geopandas.GeoDataFrame(table, geometry=points)
    if crs is None:
        log.warning("%s: the market's x and y have no coordinate system; set it in your GIS", path)
    elif driver == "GeoJSON":
        layer = layer.to_crs(_DEGREES)  # The format allows no other.
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "'crs' was not provided")
            write_dataframe(layer, content := io.BytesIO(), driver=driver, layer=name)
    except (DataLayerError, DataSourceError) as error:
        raise RunError(f"{path}: cannot be written: {error}") from None
    return content.getvalue()


_WRITERS: dict[str, Callable[[pd.DataFrame, str, IO[bytes]], None]] = {
    ".csv": _write_csv,
    ".xlsx": _write_xlsx,
    ".parquet": _write_parquet,
}
