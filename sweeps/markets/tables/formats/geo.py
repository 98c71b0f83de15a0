"""This module reads GeoJSON, GeoPackages, shapefiles, GeoDataFrames and well-known text (WKT).

Features are counted from 1.
"""

import json
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from importlib import import_module
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from solvers.errors import InputError, unknown
from sweeps.markets.tables.formats.frame import read_frame
from sweeps.markets.tables.formats.packed import File
from sweeps.markets.tables.grid import Grid, Maybe, Points, fold
from sweeps.text import check_count, likeliest_encoding, parsing

MAX_FIELDS = 30_000_000
# GDAL goes by content, and some of its formats point at other files or at servers.
SIGNATURES = {
    ".gpkg": ("a GeoPackage", (b"SQLite format 3\0",)),
    ".shp": ("a shapefile", (b"\0\0\x27\x0a",)),
    ".dbf": ("a dBase table", (b"\x03", b"\x04", b"\x30", b"\x83", b"\x8b", b"\xf5")),
}
_STRAIGHT = {"CURVEPOLYGON": "POLYGON", "MULTISURFACE": "MULTIPOLYGON"}
_STRAIGHT |= {"COMPOUNDCURVE": "LINESTRING", "MULTICURVE": "MULTILINESTRING"}
"""The kinds of shape that may have arcs, and what they are without any."""
_ARC = "CIRCULARSTRING"
_HAS_ARCS = "has arcs, which are not read; make them straight, as ST_CurveToLine in PostGIS does"
_SRID = r"(?i)^\s*(?:SRID=(\d+);)?"
_KINDS = "(MULTI)?(POINT|LINESTRING|POLYGON)|GEOMETRYCOLLECTION|" + "|".join([*_STRAIGHT, _ARC])
WKT = _SRID + r"\s*(" + _KINDS + r")\s*(Z|M|ZM)?\s*\("
_LANGUAGE_BYTE = 29
_UNSURE_LANGUAGES = {0: "utf-8", 0x03: "cp1252", 0x57: "cp1252"}
"""What a dBase table's header says when its writer gave the encoding no thought."""


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ImportError:
        raise InputError(
            f"needs {name}, which comes with the extra siteduel[geo]; "
            "run `pip install '.[geo]'` in siteduel's folder"
        ) from None


def with_geometry(grid: Grid, frame: pd.DataFrame) -> Grid:
    """The frame's grid, with its active geometry if it is a GeoDataFrame."""
    has_shapes = hasattr(type(frame), "geometry") and hasattr(frame, "geometry")
    return replace(grid, geometry=lambda: points_of(frame)) if has_shapes else grid


def points_of(frame: Any) -> Points:
    # A GeoPackage calls its lack of a system a geographic one, and shapefiles inherit that.
    is_undefined = frame.crs and re.search("(?i)undefined.geographic", frame.crs.name)
    crs = None if is_undefined else frame.crs
    return _inside(frame.geometry.to_numpy(), crs, bool(crs and crs.is_geographic))


def points_in_wkt(texts: Sequence[str]) -> Points:
    """Return a point inside each shape that is given as well-known text.

    A text may start with its coordinate system, as PostGIS writes it: `SRID=4326;POINT (1 2)`.
    """
    systems = {int(found[1] or 0) for text in texts if (found := re.match(_SRID, text))} - {0}
    if len(systems) > 1:
        raise InputError(f"its shapes are in several systems: SRID {sorted(systems)}")
    plain = [_straightened(re.sub(_SRID, "", text).upper()) for text in texts]
    causes = np.array([_HAS_ARCS * (_ARC in text) for text in plain], dtype=object)
    with parsing("is not a table of valid shapes"):
        shapes = library("shapely").from_wkt(np.where(causes, "", plain), on_invalid="ignore")
    crs = f"EPSG:{systems.pop()}" if systems else None
    return _inside(shapes, crs, crs == "EPSG:4326")._replace(causes=causes)


def _straightened(text: str) -> str:
    """Return a shape of a curved kind as a plain one. QGIS writes such kinds even with no arc."""
    if not ("CURVE" in text or "SURFACE" in text):
        return text
    pieces = r"(COMPOUNDCURVE[ ZM]*\()((?:[\s,]*\([^()]*\))+)"
    text = re.sub(pieces, lambda found: found[1] + re.sub("[()]", "", found[2]), text)
    kind, bracket, rest = text.partition("(")
    if "COLLECTION" not in kind:  # The members of any other kind have no names.
        rest = re.sub(r"(CURVEPOLYGON|COMPOUNDCURVE|POLYGON|LINESTRING)[ ZM]*", "", rest)
    return re.sub("|".join(_STRAIGHT), lambda found: _STRAIGHT[found[0]], kind + bracket + rest)


def _inside(shapes: Any, crs: Any, is_geographic: bool) -> Points:
    """A point inside each shape. A centroid could lie outside, in a bay or another district."""
    shapely = library("shapely")
    with parsing("is not a table of valid shapes"):
        west, _, east, _ = shapely.bounds(shapes).T
        crosses, shapes = is_geographic & (west < -90) & (east > 90), shapes.copy()
        # Such a shape takes the short way, across 180 degrees.
        shapes[crosses] = shapely.transform(shapes[crosses], lambda xy: xy + (xy < 0) * [360, 0])
        inside, bounds = shapely.point_on_surface(shapes), shapely.bounds(shapes)
    inside[shapely.is_empty(inside)] = None
    x, y = shapely.get_x(inside), shapely.get_y(inside)
    extent = (bounds[:, 2:] - bounds[:, :2]).max(axis=1) * (shapely.get_dimensions(shapes) > 0)
    return Points(np.column_stack([x - 360 * (crosses & (x > 180)), y]), crs, extent)


def read_geojson(text: str) -> Grid:
    """Read the features of a GeoJSON text into a grid.

    GDAL is not used, since it would guess the types of ids, and fetch a linked coordinate system.
    """
    geopandas, shapely = library("geopandas"), library("shapely.geometry")
    with parsing("is not GeoJSON"):
        document = json.loads(text)
        kind = document.get("type") if isinstance(document, dict) else None
        if kind not in ("Feature", "FeatureCollection"):
            raise InputError("is not a GeoJSON FeatureCollection; save it as that, or as CSV")
        features = document["features"] if kind == "FeatureCollection" else [document]
        records = [
            ({"id": each["id"]} if "id" in each else {}) | (each.get("properties") or {})
            for each in features
        ]
        shapes = [each.get("geometry") for each in features]
        shapes = [shapely.shape(shape) if shape else None for shape in shapes]
        stated = document.get("crs") or {"properties": {"name": "EPSG:4326"}}
        return features_grid(records, geopandas.GeoSeries(shapes, crs=stated["properties"]["name"]))


def features_grid(records: Sequence[dict[str, Any]], located: Any) -> Grid:
    """Build a grid from each feature's properties and a GeoSeries of their shapes."""
    columns = {name for record in records for name in record}
    check_count(len(records) * len(columns), MAX_FIELDS, "fields, counting the empty ones")
    table = pd.DataFrame(records, index=range(len(records)), dtype=object).map(_plain)
    return _counted_from_one(replace(read_frame(table, False), geometry=lambda: points_of(located)))


def _plain(value: Any) -> Any:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    return json.dumps(value) if isinstance(value, list | dict) else value


def read_layer(
    file: File, name: Path, layer: str | None, encoding: str | None, wanted: Sequence[str]
) -> Grid:
    """A shapefile, its dBase table alone, or one layer of a GeoPackage."""
    library("geopandas")
    pyogrio = library("pyogrio")
    what, signatures = SIGNATURES[file.suffix]
    if not file.data.startswith(signatures):
        raise InputError(f"is not {what}, or is damaged")
    for part in (".shx", ".dbf") if file.suffix == ".shp" else ():
        if part not in file.companions:
            raise InputError(f"needs the {part} file of the same name beside it")
    is_stated = file.suffix == ".gpkg" or encoding or file.companions.get(".cpg", b"").strip()
    language = file.companions.get(".dbf", file.data)[_LANGUAGE_BYTE:][:1]
    expected = None if is_stated else _UNSURE_LANGUAGES.get(int.from_bytes(language))
    encoding = "ISO-8859-1" if expected else encoding  # It keeps every byte, for a second look.
    with _copied(file) as path, parsing(f"is not {what}"):
        options = {"encoding": encoding}
        if file.suffix == ".gpkg":
            layers = {k: pyogrio.read_info(path, layer=k) for k, _ in pyogrio.list_layers(path)}
            options = {"layer": (layer := _choose_layer(layers, layer, wanted))}
        frame = pyogrio.read_dataframe(path, fid_as_index=True, **options)
    if expected:
        _recode(frame, name, expected)
    # A GeoPackage's key is a column to its users, and often the only id.
    frame.index.name = layers[layer]["fid_column"] or None if file.suffix == ".gpkg" else None
    return _counted_from_one(with_geometry(read_frame(frame, False), frame))


@contextmanager
def _copied(file: File) -> Iterator[Path]:
    """Copy the file and its companions to a temporary folder, and yield the copy's path.

    The copy has a name in which GDAL sees no syntax, and the original's folder is left alone.
    """
    try:
        with tempfile.TemporaryDirectory() as folder:
            for suffix, data in {file.suffix: file.data, **file.companions}.items():
                Path(folder, f"table{suffix}").write_bytes(data)
            yield Path(folder, f"table{file.suffix}")
    except OSError as error:
        raise InputError(f"cannot be copied to the temporary folder: {error.strerror}") from None


def _recode(frame: pd.DataFrame, name: Path, expected: str) -> None:
    """Turn text that was read byte for byte into what it most likely says."""
    columns = [k for k, kind in frame.dtypes.items() if kind.name in ("object", "str", "string")]
    texts = [*frame.columns, *(text for k in columns for text in frame[k] if isinstance(text, str))]
    if (whole := " ".join(texts)).isascii():
        return
    encoding = likeliest_encoding(whole.encode("latin-1"), name, expected)

    def recoded(text: Any) -> Any:
        # A field of fixed width can end in the middle of a letter.
        return text.encode("latin-1").decode(encoding, "replace") if isinstance(text, str) else text

    for column in columns:
        frame[column] = frame[column].map(recoded)
    frame.columns = frame.columns.map(recoded)


def _choose_layer(layers: dict[str, Any], name: str | None, wanted: Sequence[str]) -> str:
    """The named layer, or else the only one that has the wanted columns."""
    if name is not None:
        for title in layers:
            if fold(title) == fold(name):
                return title
        raise InputError(unknown("layer", name, layers))
    needed = {fold(column) for column in wanted if not isinstance(column, Maybe)}
    fit = {
        title: len(needed & set(map(fold, [*info["fields"], info["fid_column"]])))
        for title, info in layers.items()
        if title != "layer_styles"  # QGIS keeps its colours there.
    }
    if not fit:
        raise InputError("is empty")
    best = [title for title in fit if fit[title] == max(fit.values())]
    if len(best) > 1:
        raise InputError(f"has several layers; set `layer` to one of {', '.join(best)}")
    return best[0]


def _counted_from_one(grid: Grid) -> Grid:
    return replace(grid, rows=grid.rows + 1)
