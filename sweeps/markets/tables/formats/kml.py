"""KML and KMZ. Placemarks are counted from 1.

GDAL is not used, since it picks a driver by a file's content, and some drivers call servers.
"""

import logging
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, XMLParser, fromstring

from solvers.errors import InputError, unknown
from sweeps.markets.tables.formats.geo import features_grid, library
from sweeps.markets.tables.formats.markup import check_xml
from sweeps.markets.tables.formats.packed import File, check_unpacked, members
from sweeps.markets.tables.grid import Grid, fold
from sweeps.text import check_count, decode, parsing

MAX_ELEMENTS = 3_000_000
MAX_PLACEMARKS = 500_000

log = logging.getLogger("siteduel")


def read_kml(file: File, path: Path, layer: str | None, encoding: str | None) -> Grid:
    """The placemarks of all folders, or of the one that is the `layer`."""
    geopandas = library("geopandas")
    with parsing("is not KML"):
        documents = {"": file.data}
        if file.suffix == ".kmz":
            documents = members(file.data, re.compile(r"(?i)(.*/)?[^./][^/]*\.kml$").match)
        documents = {name: _as_utf8(data, path, encoding) for name, data in documents.items()}
        check_xml(documents.values(), MAX_ELEMENTS, encoding="utf-8")
        roots = list(map(_parse, documents.values()))
        links = [
            target
            for root in roots
            for link in root.iterfind(".//{*}NetworkLink")
            if (target := link.findtext(".//{*}href", "").strip()) and target not in documents
        ]
        found = [each for root in roots for each in _placemarks(root, [])]
        check_count(len(found), MAX_PLACEMARKS, "placemarks")
        if links:
            advice = (
                f"it links to {links[0]!r:.80}, which is not read; export the places themselves"
            )
            if not found:
                raise InputError(f"has no placemarks: {advice}")
            log.warning("%s: may lack some places: %s", path, advice)
        if not found:
            raise InputError("has no placemarks")
        if layer is not None:
            titles = dict.fromkeys(name for _, folders in found for name in folders)
            if not (found := [each for each in found if fold(layer) in map(fold, each[1])]):
                raise InputError(unknown("layer", layer, titles))
        records = [_record(mark, folders) for mark, folders in found]
        # A folder's name is repeated for each of its placemarks.
        texts = (text for record in records for text in record.values() if text)
        check_unpacked(sum(map(len, texts)), len(file.data))
        shapes = [_shape(mark) for mark, _ in found]
        return features_grid(records, geopandas.GeoSeries(shapes, crs="EPSG:4326"))


def _as_utf8(data: bytes, path: Path, encoding: str | None) -> bytes:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf-))([\w-]+)", data)
    return decode(data, path, encoding or (declared and declared[1].decode())).lstrip().encode()


def _parse(data: bytes) -> Element:
    root = fromstring(data, XMLParser(encoding="utf-8"))
    if _tag(root) not in ("kml", "Document", "Folder"):
        raise InputError(f"is not KML, but XML that starts with <{_tag(root)}>")
    return root


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _placemarks(parent: Element, folders: list[str]) -> Iterator[tuple[Element, list[str]]]:
    for child in parent:
        if _tag(child) == "Placemark":
            yield child, folders
        elif _tag(child) in ("Folder", "Document"):
            yield from _placemarks(child, [*folders, child.findtext("{*}name", "").strip()])


def _record(mark: Element, folders: list[str]) -> dict[str, Any]:
    """Return a placemark's fields. Its own data overrule the fields that all placemarks have."""
    data = {k.get("name", ""): k.findtext("{*}value") for k in mark.iterfind(".//{*}Data")}
    data |= {k.get("name", ""): k.text for k in mark.iterfind(".//{*}SimpleData")}
    fields = {name: mark.findtext(f"{{*}}{name}") for name in ("name", "description", "address")}
    fields |= {"id": mark.get("id"), "folder": folders[-1] if folders else None}
    overruled = set(map(fold, data))
    return {k: text for k, text in fields.items() if text and k not in overruled} | data


def _shape(mark: Element) -> Any:
    """Return a placemark's pins, or else its areas, or else its lines; None if malformed.

    Pins come first, as they mark the spot that was meant.
    """
    shapely = library("shapely")
    try:
        if points := [_points(each)[0] for each in mark.iterfind(".//{*}Point")]:
            return shapely.MultiPoint(points)
        if polygons := mark.findall(".//{*}Polygon"):
            return shapely.MultiPolygon(
                [
                    (_points(each), [*map(_points, each.iterfind("{*}innerBoundaryIs/*"))])
                    for each in polygons
                ]
            )
        return shapely.MultiLineString([*map(_points, mark.iterfind(".//{*}LineString"))])
    except (ValueError, IndexError, shapely.errors.ShapelyError):
        return None  # The caller refuses it with its row, if that row is used.


def _points(shape: Element) -> list[tuple[float, float]]:
    """The longitudes and latitudes of a shape, which for a polygon are those of its outer ring."""
    text = shape.findtext("{*}outerBoundaryIs//{*}coordinates") or shape.findtext(
        "{*}coordinates", ""
    )
    tuples = [each.split(",") for each in re.sub(r"\s*,\s*", ",", text).split()]
    if any(len(each) > 3 for each in tuples):
        raise ValueError("decimal commas")
    return [(float(east), float(north)) for east, north, *_ in tuples]
