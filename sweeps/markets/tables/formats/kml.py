"""KML and KMZ. Placemarks are counted from 1.

GDAL is not used, since it picks a driver by a file's content, and some drivers call servers.
"""

import logging
import math
import posixpath
import re
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import pairwise
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote
from xml.etree.ElementTree import Element, XMLParser, fromstring

import numpy as np

from solvers.errors import InputError, unknown
from sweeps.markets.tables.formats.geo import features_grid, library, points_of
from sweeps.markets.tables.formats.markup import check_xml
from sweeps.markets.tables.formats.packed import File, check_unpacked, members
from sweeps.markets.tables.grid import Grid, Points, fold
from sweeps.text import check_count, decode, parsing

MAX_ELEMENTS = 3_000_000
MAX_PLACEMARKS = 500_000

log = logging.getLogger("siteduel")


class _Placemark(NamedTuple):
    element: Element
    folders: list[str]
    is_hidden: bool


def read_kml(file: File, path: Path, layer: str | None, encoding: str | None) -> Grid:
    """The placemarks of all folders, or of the one that is the `layer`."""
    geopandas = library("geopandas")
    with parsing("is not KML"):
        documents = {"": file.data}
        if file.suffix == ".kmz":
            documents = members(file.data, re.compile(r"(?i)(.*/)?[^./][^/]*\.kml$").match)
        documents = {name: _as_utf8(data, path, encoding) for name, data in documents.items()}
        check_xml(documents.values(), MAX_ELEMENTS, encoding="utf-8")
        roots, links = _linked(documents)
        found = [each for root in roots for each in _placemarks(root, [], False)]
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
            titles = dict.fromkeys(name for each in found for name in each.folders)
            if not (found := [each for each in found if fold(layer) in map(fold, each.folders)]):
                raise InputError(unknown("layer", layer, titles))
        records = [_record(each.element, each.folders) for each in found]
        # A folder's name is repeated for each of its placemarks.
        texts = (text for record in records for text in record.values() if text)
        check_unpacked(sum(map(len, texts)), len(file.data))
        shapes, causes = zip(*(_shape_or_cause(each.element) for each in found), strict=True)
        grid = features_grid(records, located := geopandas.GeoSeries([*shapes], crs="EPSG:4326"))

    def geometry() -> Points:
        points = points_of(located)._replace(causes=np.array(causes, dtype=object))
        # An export of OpenStreetMap has buildings. In any other file, people drew the shapes.
        is_drawn = np.asarray(points.extent) > 0 if "@id" not in grid.header else False
        return points._replace(extent=np.where(is_drawn, np.inf, np.asarray(points.extent)))

    hidden = [row for row, each in enumerate(found, 1) if each.is_hidden]
    return replace(grid, geometry=geometry, hidden=hidden)


def _linked(documents: Mapping[str, bytes]) -> tuple[list[Element], list[str]]:
    """Return the main document with those that it links to, and the links that lead elsewhere.

    An archive's main document is its `doc.kml`, or else the first one that is in no folder.
    """
    names = sorted(documents, key=lambda name: (name.lower() != "doc.kml", name.count("/")))[:1]
    roots, elsewhere = [], []
    for name in names:  # It grows.
        roots.append(root := _parse(documents[name]))
        for link in root.iterfind(".//{*}NetworkLink"):
            target = link.findtext(".//{*}href", "").strip()
            paths = (posixpath.join(posixpath.dirname(name), target), target)
            spelt = (
                posixpath.normpath(f(it).replace("\\", "/")) for it in paths for f in (str, unquote)
            )
            if (member := next(filter(documents.__contains__, spelt), None)) is None:
                elsewhere += [target] * bool(target)
            elif member not in names:
                names.append(member)
    return roots, elsewhere


def _as_utf8(data: bytes, path: Path, encoding: str | None) -> bytes:
    declared = re.match(rb"\s*<\?xml[^>]*encoding=.(?!(?i:utf-))([\w-]+)", data)
    return decode(data, path, encoding or (declared and declared[1].decode())).lstrip().encode()


def _parse(data: bytes) -> Element:
    root = fromstring(_with_prefixes(data), XMLParser(encoding="utf-8"))
    if _tag(root) not in ("kml", "Document", "Folder"):
        raise InputError(f"is not KML, but XML that starts with <{_tag(root)}>")
    return root


def _with_prefixes(data: bytes) -> bytes:
    """Declare the prefixes that the document's root does not. Google Earth does without them."""
    if not (root := re.search(rb"<(?:[\w.-]+:)?(?:kml|Document|Folder)\b([^<>]*)>", data)):
        return data
    used = set(re.findall(rb"[<\s]([A-Za-z_][\w.-]{0,30}):[A-Za-z_][\w.-]{0,60}\s*[=/>\s]", data))
    missing = used - {b"xml", b"xmlns", *re.findall(rb"xmlns:([\w.-]+)", root[1])}
    declared = b"".join(b' xmlns:%s="unknown"' % name for name in sorted(missing)[:1000])
    return data[: root.start(1)] + declared + data[root.start(1) :]


def _tag(element: Element) -> str:
    return element.tag.rpartition("}")[2]


def _placemarks(parent: Element, folders: list[str], is_hidden: bool) -> Iterator[_Placemark]:
    for child in parent:
        hides = is_hidden or child.findtext("{*}visibility", "").strip() in ("0", "false")
        if _tag(child) == "Placemark":
            yield _Placemark(child, folders, hides)
        elif _tag(child) in ("Folder", "Document"):
            yield from _placemarks(child, [*folders, child.findtext("{*}name", "").strip()], hides)


def _record(mark: Element, folders: list[str]) -> dict[str, Any]:
    """Return a placemark's fields. Its own data overrule the fields that all placemarks have."""
    data = {k.get("name", ""): k.findtext("{*}value") for k in mark.iterfind(".//{*}Data")}
    data |= {k.get("name", ""): k.text for k in mark.iterfind(".//{*}SimpleData")}
    fields = {name: mark.findtext(f"{{*}}{name}") for name in ("name", "description", "address")}
    fields |= {"id": mark.get("id"), "folder": folders[-1] if folders else None}
    overruled = set(map(fold, data))
    return {k: text for k, text in fields.items() if text and k not in overruled} | data


def _shape_or_cause(mark: Element) -> tuple[Any, str]:
    """Return a shape, or else why there is none. That matters only if its row is used."""
    try:
        return _shape(mark), ""
    except InputError as error:
        return None, str(error)
    except (ValueError, IndexError, library("shapely").errors.ShapelyError):
        return None, ""


def _shape(mark: Element) -> Any:
    """Return a placemark's pins, or else its areas, or else its lines.

    Pins come first, as they mark the spot that was meant.
    """
    shapely = library("shapely")
    pins = [_points(each, most=1)[0] for each in mark.iterfind(".//{*}Point")]
    for model in mark.iterfind(".//{*}Model/{*}Location"):
        east, north = (model.findtext(axis, "") for axis in ("{*}longitude", "{*}latitude"))
        pins.append((float(east), float(north)))
    if pins:
        return shapely.MultiPoint(pins)
    if areas := mark.findall(".//{*}Polygon") or mark.findall(".//{*}LinearRing"):
        holes = ([*map(_points, each.iterfind("{*}innerBoundaryIs/*"))] for each in areas)
        return shapely.MultiPolygon([*zip(map(_points, areas), holes, strict=True)])
    lines = [*map(_points, mark.iterfind(".//{*}LineString"))]
    for track in mark.iterfind(".//{*}Track"):
        stops = [each.text.split() for each in track.iterfind("{*}coord") if each.text]
        lines.append([(float(east), float(north)) for east, north, *_ in stops])
    if lines and all(len({*line}) == 1 for line in lines):
        return shapely.MultiPoint([line[0] for line in lines])
    return shapely.MultiLineString(lines)


def _points(shape: Element, most: float = math.inf) -> list[tuple[float, float]]:
    """The longitudes and latitudes of a shape, which for a polygon are those of its outer ring."""
    text = shape.findtext("{*}outerBoundaryIs//{*}coordinates") or shape.findtext(
        "{*}coordinates", ""
    )
    tuples = [each.split(",") for each in re.sub(r"\s*,\s*", ",", text).split()]
    points = [(float(east), float(north)) for east, north, *_ in tuples]
    # Read as points, 5,3 60,4 are whole degrees, and far apart.
    leaps = "." not in text and any(20 < math.dist(*pair) < 340 for pair in pairwise(points))
    if leaps or len({*points}) > most or any(len(each) > 3 for each in tuples):
        raise InputError(
            f"has the coordinates {text.strip()!r:.40}, which seem to have decimal commas; "
            "KML needs points, as in 5.3,60.4"
        )
    return points
