"""Tables as other programs lay them out give the same market as tidy ones."""

import math

import numpy as np
import pytest
from pytest import approx

from sample_tables import CUSTOMERS, FILES, LONG, SITES, WIDE, XY, build, links, placed
from solvers import InputError

pytestmark = pytest.mark.usefixtures("in_empty_folder")

INF = math.inf
JOINED = {"distances": LONG | {"site": "name", "customer": "name"}}
ONE_SHEET = {"file": "wide.csv", "id": "id"}


def joined(pattern):
    rows = [row.split(",") for row in FILES["long"].split()[1:]]
    return {"long": "name,km\n" + "".join(f"{pattern.format(*row)},{row[2]}\n" for row in rows)}


def second_header(name, labels):
    return {name: FILES[name].replace("\n", f"\n{labels}\n", 1)}


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        (JOINED, joined("{1} - {0}")),
        (JOINED, joined("{0} -> {1}")),
        (JOINED, joined("{1}_{0}")),
        ({"distances": JOINED["distances"] | {"pair": "site x customer"}}, joined("{0} x {1}")),
        ({}, second_header("customers", "Area,Estimate: all,,")),
        ({}, second_header("customers", ",persons,km,km")),
        ({}, second_header("long", "Store,Zone,Road distance")),
        (WIDE, second_header("wide", ",Old town,Harbour")),
        (links(), second_header("links", "From,To,Length")),
        ({}, {"customers": FILES["customers"] + "Source: Census office, 2020\n"}),
        ({}, {"customers": FILES["customers"] + "\nNotes\n1. Rounded, as ever, to tens, or, so\n"}),
        ({}, {"sites": FILES["sites"] + "© Mapping agency\n"}),
        ({}, {"long": FILES["long"] + "\n* Fastest route\n(4 rows)\n"}),
        (WIDE, {"wide": FILES["wide"] + "Note: by road\n"}),
        (links(), {"links": FILES["links"] + "Source: survey\n"}),
        (
            {
                "customers": CUSTOMERS | ONE_SHEET,
                "distances": {"file": "wide.csv", "rows": "customers"},
            },
            {"wide": "people,id,007,NO\n100,01.10,3,1\n10,b,4,2\n"},
        ),
        (
            {"customers": CUSTOMERS | {"weight": 2020}},
            {"customers": "id,2020\n01.10,100\nb,10\n"},
        ),
    ],
)
def test_read_without_a_word(caplog, keys, files):
    market = build(keys, **files)
    assert (market.sites, market.customers) == (("NO", "007"), ("01.10", "b"))
    assert (market.distance.tolist(), market.weight.tolist()) == ([[1, 2], [3, 4]], [100, 10])
    assert not caplog.text


@pytest.mark.parametrize(
    ("keys", "files", "warning"),
    [
        (
            {},
            {"long": FILES["long"] + "Z,b,-5\nZ,b,x\nY,q,1\n"},
            "long.csv: skipped 2 sites that are not in sites.csv: 'Z', 'Y'",
        ),
        (WIDE, {"wide": ",b,c,01.10\n007,4,9,3\nZ,1,1,1\nNO,2,9,1\n"}, "skipped 1 customer that"),
        (
            {},
            {"customers": FILES["customers"] + "\nProvisional\n"},
            "customers.csv: row 5: 'Provisional' and all below it was skipped as a note",
        ),
    ],
)
def test_what_is_skipped_is_counted(caplog, keys, files, warning):
    assert build(keys, **files).distance.tolist() == [[1, 2], [3, 4]]
    assert warning in caplog.text and "spell" not in caplog.text


def test_ids_that_start_like_notes_are_data():
    market = build(placed(XY), sites="id,x,y\nA,1,1\n\n#2,0,3\nStand 3: fruit,2,2\n")
    assert market.sites == ("A", "#2", "Stand 3: fruit")


def test_a_first_row_of_words_is_pointed_out_if_nothing_vouches_for_it(caplog):
    build(placed(XY), sites="id,x,y\nA,not found,not found\nB,1,1\n")
    assert "sites.csv: row 2: has words for numbers, and was skipped" in caplog.text


@pytest.mark.parametrize("keys", [{}, WIDE])
def test_a_customer_who_is_left_out_reaches_nothing(caplog, keys):
    market = build(keys, customers=FILES["customers"] + "island,5\n")
    assert market.distance.tolist() == [[1, 2, INF], [3, 4, INF]]
    assert "lacks 1 of the 3 customers in customers.csv" in caplog.text
    assert "'island' (row 4)" in caplog.text


def test_a_near_miss_is_pointed_out(caplog):
    long = "site,customer,km\nAlder,b,1\nAldr,01.10,2\nStore 2,b,3\nStore 1,b,3\n"
    build(sites="id\nAlder\nStore 1\n", long=long)
    [hint] = [message for message in caplog.messages if "spell" in message]
    assert "row 3, column 'site': 'Aldr' was skipped; if it is the site 'Alder'" in hint


@pytest.mark.parametrize(
    ("cell", "marks"),
    [
        *((cell, ()) for cell in ("NA", "NaN", "nan", "NULL", "n/a", "None", r"\N")),
        ("-1", -1),
        ("-1.0", "-1"),
        ("99999", [-1, 99999]),
        ("No route", "no route"),
        ("1.7976931348623157e308", 1.7976931348623157e308),
    ],
)
def test_marks_for_no_route(cell, marks):
    for table, name in ((LONG, "long"), (WIDE["distances"], "wide")):
        files = {name: FILES[name].replace("4", cell)}
        market = build({"distances": table | {"unreachable": marks}}, **files)
        assert market.distance.tolist() == [[1, 2], [3, INF]]


def test_a_closed_link():
    market = build(links(unreachable=-1), links=FILES["links"].replace("b,4", "b,-1"))
    assert market.distance.tolist() == [[1, 2], [3, 6]]


def test_a_column_says_which_links_are_one_way():
    roads = "a,b,km,only\nNO,b,2,no\nNO,01.10,1,yes\n01.10,007,3,\n007,01.10,9,False\n"
    assert build(links(one_way="only"), links=roads).distance.tolist() == [[INF, 2], [3, 6]]


def test_a_pair_whose_ids_hold_the_separator():
    long = "name,km\n01.10 - A - East,1\nb - A - East,2\nb - A,4\n01.10 - A,3\n"
    market = build(JOINED, sites="id\nA - East\nA\n", long=long)
    assert market.distance.tolist() == [[1, 2], [3, 4]]


def test_a_first_pair_with_a_word_for_its_distance_is_no_header():
    with pytest.raises(InputError, match="row 2, column 'km': 'far' is not a number"):
        build(JOINED, long="name,km\nb - NO,far\nb - 007,4\n")


def test_a_pair_that_fits_either_way(caplog):
    files = {"sites": "id\np\nq\n", "customers": "id,people\np,1\nq,1\n"}
    files["long"] = "name,km\np - p,0\np - q,1\nq - p,2\nq - q,0\n"
    assert build(JOINED, **files).distance.tolist() == [[0, 2], [1, 0]]
    assert 'fits either way; to be sure, give this table `pair: "customer - site"`' in caplog.text
    stated = {"distances": JOINED["distances"] | {"pair": "site - customer"}}
    assert build(stated, **files).distance.tolist() == [[0, 1], [2, 0]]


@pytest.mark.parametrize(("weight", "expected"), [(None, 1), (1, 1), ("2.5", 2.5)])
def test_one_weight_for_all(caplog, weight, expected):
    assert build({"customers": CUSTOMERS | {"weight": weight}}).weight.tolist() == [expected] * 2
    assert not caplog.text


def test_no_distinct_id():
    def named(columns):
        keys = placed(XY) | {"customers": CUSTOMERS | XY | {"id": columns}}
        return build(keys, customers="id,state,people,x,y\nAda,OH,1,0,4\nAda,OK,2,3,0\n").customers

    assert (named(None), named(["id", "state"])) == (("1", "2"), ("Ada, OH", "Ada, OK"))
    with pytest.raises(InputError, match="give `id` a list of columns, or leave it out"):
        named("id")


ROADS = {
    "links": "a,b,km\n1,2,3\n2,3,4\n3,4,5\n",
    "nodes": "id,x,y\n1,0,0\n2,3,0\n3,3,4\n4,8,4\n9,0,0.1\n",
    "customers": "id,people,x,y\n1,1,0,0\n4,1,8,4\n",
}
WITH_NODES = placed(XY) | links(nodes={"file": "nodes.csv", "id": "id"} | XY)
WITH_NODES["decay"] = {"kind": "step", "reach": 10}


def test_places_beside_a_network_are_snapped(caplog):
    market = build(WITH_NODES, **ROADS, sites="id,x,y\n1,3.2,3.5\n2,0,0.1\n")
    assert market.distance.tolist() == [[7, 5], [0, 12]]
    assert not caplog.text


@pytest.mark.parametrize(
    ("keys", "site", "distance", "warning"),
    [
        (WITH_NODES, "A,15,4", [12, 0], "farther than any link is long, up to 7, from 'A' (row 2)"),
        (placed(XY) | links(), "A,3,1", [0, 12], "2 of the 4 nodes in links.csv have no coord"),
    ],
)
def test_a_doubtful_snap_is_pointed_out(caplog, keys, site, distance, warning):
    assert build(keys, **ROADS, sites=f"id,x,y\n{site}\n").distance.tolist() == [distance]
    assert warning in caplog.text


def test_a_site_whose_number_is_a_node_by_chance(caplog):
    customers = "id,people,x,y\n1,1,0,0\n2,1,3,0\n3,1,3,4\n4,1,8,4\n"
    build(placed(XY) | links(), **ROADS | {"customers": customers}, sites="id,x,y\n1,8,3\n")
    assert "the customer at that node is far from '1' (row 2)" in caplog.text


def test_brands_are_players_and_competitors(caplog):
    sites = "id,x,y,rent,brand\nA,0,0,NA,REDCO\nB,1,0,,Bluco\nC,2,0,,Other\nD,3,0,1,NA\nE,4,0,,\n"
    columns = SITES | XY | {"owner": "brand", "players": ["Redco", "Bluco"], "cost": "rent"}
    market = build(placed(XY) | {"sites": columns, "competitors": ["C", "E"]}, sites=sites)
    assert (market.existing, market.competitors) == ((("A",), ("B",)), ("C", "E"))
    assert market.players == ("Redco", "Bluco") and not caplog.text


@pytest.mark.parametrize(("outside", "expected"), [(None, [0, 0]), (0.5, [0.5] * 2), ("y", [4, 0])])
@pytest.mark.parametrize(
    ("decay", "curve"),
    [
        ({"kind": "power", "exponent": 2}, lambda far: far**-2),
        ({"kind": "exponential", "reach": 2}, lambda far: np.exp(-far / 2)),
        ({"kind": "linear", "reach": 4}, lambda far: 1 - far / 4),
    ],
)
def test_utility_is_attractiveness_times_decay(decay, curve, outside, expected):
    keys = {"choice": "proportional", "decay": decay, "outside": outside}
    market = build(keys | {"sites": SITES | {"attractiveness": "rent"}})
    assert market.utility == approx([[5], [6]] * curve(np.array([[1.0, 2], [3, 4]])))
    assert (market.weight.tolist(), market.outside.tolist()) == ([100, 10], expected)
