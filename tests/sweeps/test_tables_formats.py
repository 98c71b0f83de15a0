"""Parquet, compressed files and the formats of mapping programs."""

import bz2
import gzip
import json
import lzma
import sqlite3
import sys
import zipfile
from decimal import Decimal
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import shapely
from pytest import approx

from sample_tables import CUSTOMERS, FILES, HOMES, LON_LAT, LONG, SHOPS, SITES, XY, build, town
from solvers import InputError
from sweeps import text

pytestmark = pytest.mark.usefixtures("in_empty_folder")

PAIRS = {"site": ["007", "NO", "007", "NO"], "customer": ["b", "01.10", "01.10", "b"]}
KM = [4, 1, 3, 2]


def distances(file, **keys):
    return build({"distances": LONG | {"file": file} | keys}).distance.tolist()


def zipped(name, files):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for member, content in files.items():
            archive.writestr(member, content)
    return name


@pytest.mark.parametrize(
    ("suffix", "pack"),
    [
        ("gz", gzip.compress),
        ("bz2", bz2.compress),
        ("xz", lzma.compress),
        ("zst", lambda data: pa.compress(data, "zstd", asbytes=True)),
    ],
)
def test_compressed_text(monkeypatch, suffix, pack):
    path, content = Path(f"od.csv.{suffix}"), FILES["long"].encode("utf-16")
    path.write_bytes(pack(content))
    assert distances(path) == [[1, 2], [3, 4]]
    path.write_bytes(pack(content)[:-9])
    with pytest.raises(InputError, match="cannot be unpacked"):
        distances(path)
    path.write_bytes(pack(content * 1000))
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="MiB once unpacked"):
        distances(path)


def test_a_zip_archive(monkeypatch):
    files = {"out/od.csv": FILES["long"], "__MACOSX/out/._od.csv": "", "readme.txt": "Hello"}
    assert distances(zipped("od.zip", files)) == [[1, 2], [3, 4]]
    zipped("od.zip", files | {"big.csv": "0" * 20_000})
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10_000)
    assert distances("od.zip", member="od.csv") == [[1, 2], [3, 4]]
    with pytest.raises(InputError, match=r"set `member` to one of out/od\.csv, big\.csv"):
        distances("od.zip")
    with pytest.raises(InputError, match="MiB once unpacked"):
        distances("od.zip", member="big.csv")


@pytest.mark.parametrize(
    ("km", "ids", "options"),
    [
        (pa.array(KM, pa.uint8()), pa.string(), {}),
        (pa.array(KM, pa.float32()), pa.large_string(), {"row_group_size": 1}),
        (pa.array(map(Decimal, ["4.000", "1.000", "3", "2"])), pa.binary(), {}),
        (pa.array(["4,0", "1", "3", "2"]), pa.dictionary(pa.int8(), pa.string()), {}),
        (
            KM,
            pa.string(),
            {"use_dictionary": False, "column_encoding": {"site": "DELTA_BYTE_ARRAY"}},
        ),
    ],
)
def test_a_long_parquet_table(km, ids, options):
    columns = {name: pa.array(values, ids) for name, values in PAIRS.items()}
    pq.write_table(pa.table(columns | {"km": km, "route": [[1]] * 4}), "od.parquet", **options)
    assert distances("od.parquet") == [[1, 2], [3, 4]]


@pytest.mark.parametrize("index", [pd.Index(["7", "8"]), pd.RangeIndex(7, 9, name="site")])
def test_a_parquet_matrix_with_its_ids_in_the_index(index):
    pd.DataFrame({"other": 9, "b": [2, np.nan], "01.10": [0.1, 3]}, index).to_parquet("od.pq")
    market = build({"distances": {"file": "od.pq", "rows": "sites"}}, sites="id\n7\n8\n")
    assert market.distance.tolist() == [[0.1, 2], [3, np.inf]]


@pytest.mark.parametrize(("rows", "width"), [(100_000, 1), (200, 1_000)])
def test_the_size_limit_holds_for_unpacked_parquet(monkeypatch, rows, width):
    same = {"site": ["x" * width] * rows, "customer": ["b"] * rows, "km": [1] * rows}
    pq.write_table(pa.table(same), "od.parquet")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 100_000)
    with pytest.raises(InputError, match="MiB once unpacked"):
        distances("od.parquet")


def layer(rows, crs="EPSG:4326"):
    frame = pd.DataFrame([[*row, 0][:4] for row in rows], columns=["id", "lon", "lat", "people"])
    points = gpd.points_from_xy(frame.pop("lon"), frame.pop("lat"))
    return gpd.GeoDataFrame(frame, geometry=points, crs="EPSG:4326").to_crs(crs)


def saved(frame, name):
    if name.endswith(".frame"):
        return frame
    if name.endswith(".parquet"):
        frame.to_parquet(name)
    else:
        frame.to_file(name)
    return name


def mapped(sites, customers, **keys):
    tables = {"sites": SITES | {"file": sites} | keys, "customers": CUSTOMERS | {"file": customers}}
    return town(tables)


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "shp.zip", "parquet", "frame"])
def test_layers_in_different_systems(caplog, suffix):
    sites, customers = layer(SHOPS, "EPSG:25832"), layer(HOMES)
    market = mapped(saved(sites, f"s.{suffix}"), saved(customers, f"c.{suffix}"))
    assert market.distance == approx(town().distance, abs=0.01)
    assert (market.sites, market.weight.tolist()) == (town().sites, town().weight.tolist())
    assert (market.coordinates.geographic, market.coordinates.crs) == (True, "EPSG:4326")
    assert not caplog.text


def test_a_true_plane_is_kept_and_any_other_is_not(caplog):
    sites, customers = layer(SHOPS, "EPSG:25832"), layer(HOMES, "EPSG:25832")
    market = mapped(sites, customers)
    assert market.distance == approx(np.array([customers.distance(k) for k in sites.geometry]))
    assert (market.coordinates.geographic, market.coordinates.crs) == (False, "EPSG:25832")
    mercator = mapped(layer(SHOPS, "EPSG:3857"), layer(HOMES, "EPSG:3857"))
    assert mercator.distance == approx(town().distance) and not caplog.text
    feet = "+proj=utm +zone=32 +datum=WGS84 +units=ft"
    assert mapped(layer(SHOPS, feet), layer(HOMES, feet)).distance == approx(town().distance)
    assert "its unit is the foot, but distances and `reach` are in metres" in caplog.text


def test_columns_beside_a_layer():
    plain = layer(SHOPS, "EPSG:25832").set_index("id").get_coordinates()
    stated = mapped(plain, layer(HOMES), x="x", y="y", crs=25832)
    degrees = mapped("sites.csv", layer(HOMES, "EPSG:25832"), **LON_LAT)
    for market in (stated, degrees):
        assert market.distance == approx(town().distance, abs=0.01)
    with pytest.raises(InputError, match="unless `crs` says which system the `x` and `y` are in"):
        mapped(plain, layer(HOMES), x="x", y="y")


def test_a_polygon_is_taken_at_a_point_inside():
    homes = layer(HOMES, "EPSG:25832")
    homes.geometry = homes.buffer(300).difference(homes.buffer(200))
    at = mapped(layer(SHOPS, "EPSG:25832"), saved(homes, "c.gpkg")).coordinates.customers
    assert shapely.contains_xy(homes.geometry.to_numpy(), *at.T).all()


def test_a_layer_is_found_by_its_columns_or_its_name():
    layer(HOMES).to_file("all.gpkg", layer="homes")
    layer(SHOPS).drop(columns="people").to_file("all.gpkg", layer="shops")
    assert mapped("all.gpkg", "all.gpkg", layer="Shops", id="fid").sites == ("1", "2", "3", "4")
    with pytest.raises(InputError, match="set `layer` to one of homes, shops"):
        mapped("all.gpkg", "all.gpkg")


def feature(name, point, **more):
    geometry = point and {"type": "Point", "coordinates": point}
    return {"type": "Feature", "id": name, "properties": None, "geometry": geometry} | more


def geojson(*features, **more):
    Path("s.geojson").write_text(
        json.dumps({"type": "FeatureCollection", "features": features} | more)
    )
    return "s.geojson"


def test_geojson_ids_stay_text_and_rows_need_no_id():
    file = geojson(feature("2020-01-01", [5.3, 60.4, 12]), feature(7, [5.31, 60.4]))
    assert mapped(file, layer(HOMES)).sites == ("2020-01-01", "7")
    assert mapped(file, layer(HOMES), id=None).sites == ("1", "2")


def test_a_gap_in_the_geometry_matters_only_if_it_is_measured(caplog):
    file = geojson(feature("NO", [5.3, 60.4]), feature("007", None))
    with pytest.raises(InputError, match=r"s\.geojson: row 2: has no geometry"):
        mapped(file, layer(HOMES))
    assert build({"sites": SITES | {"file": file}}).distance.tolist() == [[1, 2], [3, 4]]
    assert "the market has no coordinates for a map" in caplog.text


def test_refused_layers():
    with pytest.raises(InputError, match=r"row 1: the point \(300000, 6700000\) is not on the Ea"):
        mapped(geojson(feature("A", [300_000, 6_700_000])), layer(HOMES))
    with pytest.raises(InputError, match=r"sites\.csv: crs: unknown system 'EPSG:1'"):
        mapped("sites.csv", layer(HOMES), x="lon", y="lat", crs="EPSG:1")
    Path(saved(layer(SHOPS), "s.shp")).with_suffix(".dbf").unlink()
    with pytest.raises(InputError, match=r"needs the \.dbf file of the same name beside it"):
        mapped("s.shp", layer(HOMES))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "parquet"])
@pytest.mark.parametrize("kept", [0, 0.6])
def test_a_damaged_file_is_refused(suffix, kept):
    path = Path(saved(layer(SHOPS), f"s.{suffix}"))
    path.write_bytes(path.read_bytes()[: int(kept * path.stat().st_size)])
    with pytest.raises(InputError, match=rf"^s\.{suffix}: .*(damaged|has no geometry)"):
        mapped(path, layer(HOMES))


@pytest.mark.parametrize("suffix", ["geojson", "gpkg", "shp", "parquet"])
def test_without_the_extra_the_message_says_what_to_install(monkeypatch, suffix):
    files = saved(layer(SHOPS), f"s.{suffix}"), saved(layer(HOMES), f"c.{suffix}")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(InputError, match=r"needs geopandas, .* `pip install '\.\[geo\]'`"):
        mapped(*files)


def test_a_range_of_ids_that_outlived_a_filter_is_no_column():
    table = pa.Table.from_pandas(pd.DataFrame({"a": [1, 2, 3]}, pd.RangeIndex(6, 9, name="id")))
    pq.write_table(table.slice(1), "s.parquet")
    with pytest.raises(InputError, match="header: unknown column 'id'"):
        build({"sites": SITES | {"file": "s.parquet"}})


@pytest.mark.parametrize(
    ("name", "encoding", "language", "warns"),
    [
        ("Ромашка", "utf-8", 0, False),
        ("Café", "utf-8", 0x57, False),
        ("Café", "cp1252", 0x57, False),
        ("Café", "cp1252", 0, True),
        ("Ромашка", "cp1251", 0xC9, False),
        ("Ромашка и партнёры", "cp1251", 0, True),
    ],
)
def test_a_shapefile_that_states_no_encoding(caplog, name, encoding, language, warns):
    layer([(name, 5.31, 60.39)]).to_file("s.shp", encoding=encoding)
    Path("s.cpg").unlink()
    table = bytearray(Path("s.dbf").read_bytes())
    table[29] = language
    Path("s.dbf").write_bytes(table)
    assert mapped("s.shp", layer(HOMES)).sites == (name,)
    assert (f"was read as {encoding}" in caplog.text) == warns


def test_a_geopackage_with_no_system_is_a_plane():
    layer([("A", 3, 4)]).to_file("s.gpkg")
    with sqlite3.connect("s.gpkg") as database:
        for table in ("gpkg_contents", "gpkg_geometry_columns"):
            database.execute(f"UPDATE {table} SET srs_id = 0")
    database.close()
    keys = {"sites": SITES | {"file": "s.gpkg"}, "customers": CUSTOMERS | XY, "distances": None}
    assert build(keys).distance.tolist() == [[3, 4]]


@pytest.mark.parametrize(("crs", "prefix"), [(4326, ""), (25832, "SRID=25832;")])
def test_shapes_as_text(caplog, crs, prefix):
    table = layer(SHOPS, crs).to_wkt(rounding_precision=-1)
    table["geometry"] = prefix + table["geometry"].str.lower()
    table.to_csv("s.csv")
    assert mapped("s.csv", layer(HOMES)).distance == approx(town().distance, abs=0.01)
    assert not caplog.text
    table.assign(entrance="POINT (1)").to_csv("s.csv")
    with pytest.raises(InputError, match="set `geometry` to one of geometry, entrance"):
        mapped("s.csv", layer(HOMES))
    with pytest.raises(InputError, match=r"row 2, column 'entrance': 'POINT \(1\)' is not a shape"):
        mapped("s.csv", layer(HOMES), geometry="entrance")


def test_kml_as_gdal_writes_it(caplog):
    layer(SHOPS).rename(columns={"id": "Name"}).to_file("s.kml", driver="KML")
    market = mapped("s.kml", layer(HOMES), id="name")
    assert market.sites == town().sites and market.distance == approx(town().distance)
    assert not caplog.text


KML = """<?xml version="1.0" encoding="ISO-8859-1"?>
<kml xmlns="http://earth.google.com/kml/2.1"><Document>
<Folder><name>Open</name><Placemark><name>Café</name>
  <ExtendedData><Data name="brand"><value>2</value></Data></ExtendedData>
  <Point><coordinates> 5.31, 60.39,0 </coordinates></Point></Placemark></Folder>
<Folder><name>Plots</name><Placemark><name>007</name><Polygon><outerBoundaryIs><LinearRing>
  <coordinates>5.3,60.3 5.4,60.3 5.4,60.5 5.3,60.5 5.3,60.3</coordinates>
</LinearRing></outerBoundaryIs></Polygon></Placemark></Folder>
<NetworkLink><Link><href>elsewhere.kml</href></Link></NetworkLink>
</Document></kml>"""


def test_kmz_with_folders_data_areas_and_a_link(caplog, monkeypatch):
    file = zipped("s.kmz", {"doc.kml": KML.encode("latin-1") + b" " * 20_000, "icon.png": "x"})
    market = mapped(file, layer(HOMES), id="name", owner="brand")
    assert (market.sites, market.existing[1]) == (("Café", "007"), ("Café",))
    assert market.coordinates.sites == approx(np.array([[5.31, 60.39], [5.35, 60.4]]))
    assert "it links to 'elsewhere.kml', which is not read" in caplog.text
    assert mapped(file, layer(HOMES), id="name", layer="plots").sites == ("007",)
    with pytest.raises(InputError, match="unknown layer 'plot'; did you mean 'Plots'"):
        mapped(file, layer(HOMES), id="name", layer="plot")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 10_000)
    with pytest.raises(InputError, match="MiB once unpacked"):
        mapped(file, layer(HOMES), id="name")
