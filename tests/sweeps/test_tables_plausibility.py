"""A slip that changes the answer gets a warning with the rows and the remedy. Clean files don't."""

from contextlib import suppress
from pathlib import Path

import numpy as np
import pyproj
import pytest

from harness import ROOT
from sample_tables import CUSTOMERS, FILES, HOMES, LONG, SHOPS, SITES, as_csv, build, links, town
from solvers import InputError
from sweeps import read_market, read_sweep

pytestmark = pytest.mark.usefixtures("in_empty_folder")

PLANE = {"axes": {"x": "a", "y": "b"}, "names": "a,b"}
UNNAMED = {"axes": {"longitude": "a", "latitude": "b"}, "names": "a,b"}


def moved(rows, move, only=None):
    return [
        (name, *(move(x, y) if only in (None, name) else (x, y)), *rest)
        for name, x, y, *rest in rows
    ]


def both(move):
    return {"shops": moved(SHOPS, move), "homes": moved(HOMES, move)}


def swap(x, y):
    return y, x


def in_metres(x, y):
    return round(300_000 + 55_000 * (x - 5)), round(6_700_000 + 111_000 * (y - 60))


METRES = PLANE | both(in_metres)
ON_HOMES = [home[:3] for home in HOMES[:5]]
SECOND_TOWN = {
    "shops": [*SHOPS, ("Far", 10.7, 59.9)],
    "homes": [*HOMES, ("f1", 10.71, 59.91, 5), ("f2", 10.72, 59.9, 5)],
}


@pytest.mark.parametrize(
    "changes",
    [
        {},
        METRES,
        SECOND_TOWN,
        {"shops": ON_HOMES},
        {"shops": SHOPS[:1]},
        {"reach": 20_000},
        both(lambda x, y: (round((x + 174.68 + 180) % 360 - 180, 4), y - 77)),
        PLANE
        | both(lambda x, y: (round(55 * (x - 5.28), 3), round(111 * (y - 60.365), 3)))
        | {"reach": 2},
    ],
)
def test_clean_towns_get_no_warning(caplog, changes):
    town(**changes)
    read_market(ROOT / "examples/town/market.yaml")
    assert not caplog.text


# fmt: off
SLIPS = [
    ({"axes": {"x": "lon", "y": "lat"}}, "x and y look like degrees, as in row 13"),
    (PLANE | {"reach": 0.03}, "name them `longitude` and `latitude` in both tables"),
    ({"axes": {"longitude": "lat", "latitude": "lon"}}, "`longitude` names column 'lat' and"),
    (UNNAMED | {"shops": moved(SHOPS, swap)}, "longitude and latitude look exchanged in one of"),
    (UNNAMED | {"homes": moved(HOMES, swap)}, "longitude and latitude look exchanged in one of"),
    (METRES | {"shops": moved(METRES["shops"], swap)}, "x and y look exchanged in one of"),
    (UNNAMED | both(lambda x, y: (y - 18, x - 76)), "near a pole, about latitude -70.7"),
    (METRES | {"shops": SHOPS}, "check that both have the same coordinate system"),
    ({"homes": moved(HOMES, swap, "h3")}, "'h3' (row 5) are far from all else, and seem exchanged"),
    ({"homes": moved(HOMES, lambda *_: (0, 0), "h0")}, "'h0' (row 2) are at 0, 0"),
    ({"homes": HOMES + [(k, 0, 0, 1) for k in range(30)]}, "'4' (row 18) and 25 more are at 0, 0"),
    (METRES | {"shops": [*METRES["shops"], ("Lost", 0, 0)]}, "'Lost' (row 6) are at 0, 0"),
    ({"shops": moved(SHOPS, lambda x, y: (-x, y), "Hill")},
     "sites.csv: the coordinates of 'Hill' (row 3) are far from all else, as a failed geocode"),
    ({"shops": [*SHOPS, ("s", 8.5, 61)], "homes": [*HOMES, ("c", 8.5, 61, 1)]},
     "'c' (row 14) are far from all else"),
    ({"reach": 2}, "no customer is within reach (2) of any site, the nearest"),
    ({"reach": 2, "shops": ON_HOMES}, "no customer is within reach (2) of any site but one that"),
    ({"reach": 2, "shops": moved(ON_HOMES, lambda x, y: (x + 1e-5, y))}, "hardly a customer"),
    ({"reach": 120_000}, "reach (120000) is far beyond the distances"),
    ({"shops": [*SHOPS, ("Hill 2", 5.35, 60.4)]}, "'Hill' (row 3) = 'Hill 2' (row 6)"),
    ({"shops": [*SHOPS, ("Hill 2", 5.35001, 60.40001)]}, "keep one row for each place"),
]
# fmt: on


@pytest.mark.parametrize(("changes", "warning"), SLIPS, ids=[row[1] for row in SLIPS])
def test_slips_in_coordinates_and_reach(caplog, changes, warning):
    town(**changes)
    assert warning in caplog.text


def test_a_swept_reach_is_checked_too(tmp_path, caplog):
    keys = f"market: {ROOT / 'examples/town/market.yaml'}\ngrid: {{reach: [2, 2500]}}"
    (tmp_path / "sweep.yaml").write_text(keys)
    read_sweep(tmp_path / "sweep.yaml")
    [warning] = caplog.messages
    assert "scenario 'reach=2500': reach (2500) is far beyond the distances" in warning


def test_an_empty_sweep_file(tmp_path, caplog):
    (tmp_path / "sweep.yaml").write_text("# To be filled in.\n")
    assert list(read_sweep(tmp_path / "sweep.yaml", instances=3).scenarios) == ["base"]
    assert "sweep.yaml: is empty, so the sweep is the paper's test set 1" in caplog.text


def zones(names, rows, customers=None, **keys):
    return build(
        {"distances": LONG | keys},
        sites=as_csv("id", [[name] for name in names]),
        customers=as_csv("id,people", [[name, 1] for name in customers or names]),
        long=as_csv("site,customer,km", rows),
    )


def test_one_place_twice_in_a_distance_table(caplog):
    rows = [(site, home, 1 + k + (site == "B")) for site in "ABC" for k, home in enumerate("xyz")]
    zones("ABC", rows, "xyz")
    assert "the same coordinates or distances: 'A' (row 2) = 'C' (row 4)" in caplog.text


@pytest.mark.parametrize("names", ["abcd", "1234"])
def test_zones_with_no_distance_to_themselves(caplog, names):
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    rows = [(names[a], names[b], apart[a, b]) for a, b in np.argwhere((apart > 0) & (apart < 3))]
    assert np.isinf(zones(names, rows).distance.diagonal()).all()
    assert f"cannot serve its own zone: '{names[0]}' (row 2), " in caplog.text
    caplog.clear()
    mended = zones(names, [*rows, (names[0], names[0], 0.5)], own_zone=0)
    assert mended.distance.diagonal().tolist() == [0.5, 0, 0, 0]
    assert "itself" not in caplog.text


def test_sites_and_customers_that_are_merely_both_numbered(caplog):
    zones("12", [(1, 2, 1), (1, 3, 2), (2, 2, 2), (2, 4, 1)], "1234")
    assert "itself" not in caplog.text


@pytest.mark.parametrize(
    ("content", "warning"),
    [
        (FILES["links"] + "b,NO,2\n", "for the way back and others do not (row 2, 4, 5, 6); set"),
        ("a,b,km\nNO,b,1\nb,NO,2\n007,01.10,1\n01.10,007,1\n", "another length on the way back"),
        (FILES["links"].replace("km", "km,oneway"), "set `one_way: oneway` to use that column"),
    ],
)
def test_directed_links_read_as_two_way(caplog, content, warning):
    build(links(repeated="shortest"), links=content)
    assert warning in caplog.text
    caplog.clear()
    build(links(repeated="shortest", one_way=False), links=content)
    assert "two-way" not in caplog.text


@pytest.mark.parametrize(
    ("weight", "column", "warns"),
    [(None, "Population", True), (2020, "pop2021", True), (1, "Population", False)],
)
def test_a_weight_column_that_is_not_named(caplog, weight, column, warns):
    keys = {"customers": CUSTOMERS | {"weight": weight}}
    build(keys, customers=FILES["customers"].replace("people", column))
    assert (f"put `weight: {column}` under `customers`" in caplog.text) == warns


@pytest.mark.parametrize(
    ("brand", "warning"),
    [
        ("Red co", "the owner 'Red co' of 'NO' (row 2) was read as a competitor; if it is 'Redco'"),
        ("Redco Express Ltd", "if it is 'Redco', spell it so"),
        ("1", "column 'brand' has none of the `players`"),
    ],
)
def test_a_misspelt_brand(caplog, brand, warning):
    keys = {"sites": SITES | {"owner": "brand", "players": ["Redco", "Bluco"]}}
    assert build(keys, sites=f"id,brand\nNO,{brand}\n007,\n").competitors == ("NO",)
    assert warning in caplog.text


def routed(distance, first=1, placed=True, sites=SHOPS, keys=None, **table):
    """The town in metres with numbered places, and a long table whose ids count from `first`."""
    shops, homes = (
        [(k, *row[1:]) for k, row in enumerate(moved(rows, in_metres), 1)]
        for rows in (sites, HOMES)
    )
    rows = [(a + first, b + first, value) for (a, b), value in np.ndenumerate(distance)]
    Path("od.csv").write_text(as_csv("site,customer,km", rows))
    keys = {"distances": LONG | {"file": "od.csv"} | table} | (keys or {})
    keys |= {} if placed else {"sites": SITES, "customers": CUSTOMERS}
    return town(keys, shops, homes, **PLANE)


def metres(sites=SHOPS):
    shops, homes = (np.array([in_metres(*row[1:3]) for row in rows]) for rows in (sites, HOMES))
    return (1.3 * np.linalg.norm(shops[:, None] - homes, axis=2)).round()


@pytest.mark.parametrize("placed", [True, False])
def test_clean_distances_get_no_warning(caplog, placed):
    routed(metres(), placed=placed)
    routed(metres(ON_HOMES[::-1]), placed=placed, sites=ON_HOMES[::-1])
    whole_kilometres = {"decay": {"kind": "linear", "reach": 4}}
    assert (routed(metres() // 1500, placed=placed, keys=whole_kilometres).distance == 0).sum() > 4
    assert not caplog.text


@pytest.mark.parametrize("first", [0, 2])
def test_ids_that_are_shifted_by_one(caplog, first):
    routed(metres(), first)
    assert f"shifted by one, as they start at {first} here and at 1 there" in caplog.text
    assert "exchanged" not in caplog.text


def test_origin_and_destination_exchanged(caplog):
    routed(metres().T, placed=False)
    assert "fit 48 pairs that way round and only 16 as read; swap `site` and" in caplog.text
    sites = [(0, x + 0.003, y) for _, x, y, _ in HOMES[5:] + HOMES[:5]]
    caplog.clear()
    routed(metres(sites), sites=sites)
    assert not caplog.text
    routed(metres(sites).T, sites=sites)
    assert "agree with the coordinates only the other way round; swap `site`" in caplog.text


@pytest.mark.parametrize("mark", [0, 9999, 10**9])
@pytest.mark.parametrize("placed", [True, False])
@pytest.mark.parametrize(
    "rule", [{}, {"choice": "proportional", "decay": {"kind": "power", "exponent": 2}}]
)
def test_a_number_for_no_route(caplog, mark, placed, rule):
    distance = np.where(is_far := metres() > 3500, mark, metres())
    routed(distance, placed=placed, keys=rule)
    assert f"give `distances` the key `unreachable: [{mark}]`" in caplog.text
    caplog.clear()
    market = routed(distance, placed=placed, keys=rule, unreachable=[mark])
    assert (np.isinf(market.distance) == is_far).all() and "no route" not in caplog.text


@pytest.mark.parametrize(
    ("crs", "middle", "alone"),
    [
        (4548, (116.4, 39.9), False),
        (31467, (9.2, 48.8), False),
        (3006, (18.1, 59.3), False),
        (2193, (174.8, -41.3), False),
        (25832, (4.9, 60.4), False),
        (2180, (21.0, 52.2), True),
    ],
)
def test_northing_first(caplog, crs, middle, alone):
    """In Poland both orders are within the grid's area, so only a table in degrees can tell."""
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    rows = both(lambda x, y: (x - 5.3 + middle[0], y - 60.4 + middle[1]))
    grid = {"shops": moved(rows["shops"], project)}
    grid["homes"] = rows["homes"] if alone else moved(rows["homes"], project)
    keys = {"customers": CUSTOMERS | UNNAMED["axes"]} if alone else {}
    town(keys, **grid, axes={"x": "a", "y": "b", "crs": crs}, names="a,b")
    assert not caplog.text
    with suppress(InputError):  # Some are not even on the Earth.
        town(keys, **grid, axes={"x": "b", "y": "a", "crs": crs}, names="a,b")
    assert "the northing seems to come first, so swap `x` and `y`" in caplog.text
