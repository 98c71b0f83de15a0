"""Each source of distance, demand and cost gives the right market."""

import itertools
import math
from fractions import Fraction

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sample_tables import (
    CUSTOMERS,
    DEGREES,
    FILES,
    KEYS,
    LONG,
    SITES,
    WIDE,
    XY,
    build,
    links,
    per_pair,
    placed,
)
from solvers.errors import InputError
from sweeps.markets.market_file import read_market
from sweeps.markets.tables import market_from_tables

pytestmark = pytest.mark.usefixtures("in_empty_folder")

INF = math.inf


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        ({}, {}),
        (WIDE, {}),
        (WIDE, {"wide": "b,01.10,site,remarks\n4,3,007,2 floors\n2,1,NO,\n"}),
        (WIDE, {"wide": "Distances\n\n,from/to,B ,01.10\n,007,4,3\n,NO,2,1\n"}),
        (
            {"distances": {"file": "wide.csv", "rows": "customers", "id": "who"}},
            {"wide": "007,who,NO\n4,b,2\n3,01.10,1\n"},
        ),
        (links(), {}),
        (
            links() | {"sites": SITES | {"node": "at"}},
            {"sites": "id,at\nNO,NO\n007,door\n", "links": FILES["links"].replace("007", "door")},
        ),
    ],
)
def test_every_source_of_distance(caplog, keys, files):
    market = build(keys, **files)
    assert (market.sites, market.customers) == (("NO", "007"), ("01.10", "b"))
    assert market.distance.tolist() == [[1, 2], [3, 4]]
    assert market.demand.tolist() == [[100, 10], [100, 0]]
    assert market.cost.tolist() == [[1, 1], [1, 1]]
    assert not caplog.text


def test_a_market_file_finds_tables_beside_itself(tmp_path):
    (tmp_path / "data").mkdir()
    for name, content in FILES.items():
        (tmp_path / "data" / f"{name}.csv").write_text(content)
    path = tmp_path / "market.yaml"
    keys = """
        distances: {file: data/long.csv, site: site, customer: customer, distance: km}
        customers: {file: data/customers.csv, id: ID, weight: People, longitude: x, latitude: y}
        sites: {file: data\\sites.csv, id: id, longitude: x, latitude: y}
        cost: 1e1
        decay: {kind: linear, reach: 4}
        budget: [4, 3]
        royalty: [0.1, 0]
        existing: [[NO], [007]]
    """
    path.write_text(keys)
    market = read_market(path)
    assert market.demand.tolist() == [[75, 5], [25, 0]]
    assert (market.cost[0, 0], market.budget.tolist(), market.royalty[0]) == (10, [4, 3], 0.1)
    assert market.existing == (("NO",), ("007",))
    assert (market.weight.tolist(), market.decay.reach) == ([100, 10], 4)
    assert market.coordinates.customers.tolist() == [[0, 4], [3, 0]]
    assert market.coordinates.geographic

    path.write_text(keys.replace("long.csv", "lost.csv"))
    with pytest.raises(InputError, match=r"market\.yaml: data/lost\.csv: no such file"):
        read_market(path)


def test_planar_coordinates():
    assert build(placed(XY)).distance.tolist() == [[4, 3], [5, 0]]


def test_great_circles():
    market = build(
        placed(DEGREES),
        sites="id,x,y\nequator,179.5,0\nparis,2.3522,48.8566\n",
        customers="id,people,x,y\npole,1,0,90\neast,1,-179.5,0\nlondon,1,-0.1278,51.5074\n",
    )
    degree = 6_371_008.8 * math.pi / 180
    assert market.distance[0, :2] == pytest.approx([90 * degree, degree])
    assert market.distance[1, 2] == pytest.approx(343_560, rel=1e-4)


@pytest.mark.parametrize(
    ("axes", "west", "middle", "east"),
    [
        (XY, 0.1, 0.4, 0.7),
        (XY, 5000000.1, 5000000.4, 5000000.7),
        (DEGREES, 122.4001, 122.4004, 122.4007),
    ],
)
def test_coordinates_keep_ties(axes, west, middle, east):
    assert middle - west != east - middle
    market = build(
        placed(axes),
        sites=f"id,x,y\nW,{west},37\nE,{east},37\n",
        customers=f"id,people,x,y\nc,1,{middle},37\n",
    )
    assert market.distance[0, 0] == market.distance[1, 0]


def test_paths_keep_ties_and_stay_at_reach():
    keys = links() | {"decay": {"kind": "step", "reach": 0.3}}
    market = build(keys, links="a,b,km\nNO,j,0.1\nj,b,0.2\n007,b,0.3\nb,01.10,0\n")
    assert market.distance.tolist() == [[0.3, 0.3], [0.3, 0.3]]
    assert market.demand.tolist() == [[100, 10], [100, 10]]


@pytest.mark.parametrize(("repeated", "length"), [("first", 2), ("last", 3), ("shortest", 1)])
def test_repeated_links(repeated, length):
    market = build(links(repeated=repeated), links=FILES["links"] + "b,NO,1\nNO,b,3\n")
    assert market.distance[0, 1] == length


@pytest.mark.parametrize(
    ("old", "new", "warning"),
    [
        ("bend,007", "Bend,007", "was read as a junction of its own; is it '"),
        ("007,b", "7,b", "links.csv: row 6: '7' was read as a junction of its own; is it '007'?"),
        ("NO,b", "ON,b", "links.csv: row 3: 'ON' is a dead end with no site or customer"),
    ],
)
def test_a_misspelt_node_is_pointed_out(caplog, old, new, warning):
    build(links(), links=FILES["links"].replace(old, new))
    assert warning in caplog.text


def test_one_way_links_lead_from_customer_to_site(caplog):
    assert build(links(one_way=True)).distance.tolist() == [[1, INF], [3, INF]]
    assert "links.csv: 2 of 4 site-customer pairs have no path" in caplog.text


@settings(derandomize=True, max_examples=30, deadline=None)
@given(
    roads=st.lists(st.tuples(*[st.integers(0, 5)] * 2, st.integers(0, 9)), min_size=3, max_size=14),
    one_way=st.booleans(),
)
def test_paths_agree_with_exact_floyd_warshall(roads, one_way):
    nodes = sorted({node for road in roads for node in road[:2]})
    exact = {(a, b): 0 if a == b else INF for a in nodes for b in nodes}
    for a, b, tenths in roads:
        for pair in [(a, b)] if one_way else [(a, b), (b, a)]:
            exact[pair] = min(exact[pair], Fraction(tenths, 10))
    for via, a, b in itertools.product(nodes, repeat=3):
        exact[a, b] = min(exact[a, b], exact[a, via] + exact[via, b])
    frame = pd.DataFrame([(a, b, tenths / 10) for a, b, tenths in roads], columns=["a", "b", "km"])
    places = {"file": pd.DataFrame({"id": nodes, "people": 1})}
    keys = KEYS | links(file=frame, one_way=one_way, repeated="shortest")
    market = market_from_tables(**keys | {"sites": SITES | places, "customers": CUSTOMERS | places})
    assert market.distance.tolist() == [[float(exact[j, i]) for j in nodes] for i in nodes]


@pytest.mark.parametrize(
    ("keys", "files"),
    [
        ({}, {"long": FILES["long"].replace("NO,b,2\n", "")}),
        ({}, {"long": FILES["long"].replace("NO,b,2", "NO,b,")}),
        (WIDE, {"wide": FILES["wide"].replace("2", "inf")}),
    ],
)
def test_missing_pairs_are_unreachable_and_counted(caplog, keys, files):
    market = build(keys, **files)
    assert (market.distance[0, 1], market.demand[0, 1]) == (INF, 0)
    assert "1 of 4 site-customer pairs are missing, and count as unreachable" in caplog.text


def test_exponential_decay():
    market = build({"decay": {"kind": "exponential", "reach": 2}})
    assert market.demand[:, 0] == pytest.approx([100 / math.e**0.5, 100 / math.e**1.5])


def test_a_budget_below_every_cost_is_pointed_out(caplog):
    build({"cost": 1000, "budget": [0, 10]})
    assert caplog.messages == [
        "player 2 can afford no site: its budget is 10, and the cheapest costs 1000"
    ]


def test_reach_in_the_wrong_unit_is_pointed_out(caplog):
    build({"decay": {"kind": "step", "reach": 0.003}})
    assert "no customer is within reach (0.003) of any site, the nearest being 1" in caplog.text


@pytest.mark.parametrize(
    ("table", "content"),
    [
        ({"site": "s", "customer": "c", "demand": "d"}, "s,c,d\nNO,b,8\nNO,01.10,9\n007,01.10,5\n"),
        ({"rows": "customers"}, ",NO,007\nb,8,\n01.10,9,5\n"),
    ],
)
def test_demand_per_pair(caplog, table, content):
    market = build(per_pair({"file": "spend.csv"} | table), spend=content)
    assert market.demand.tolist() == [[9, 8], [5, 0]]
    assert (market.weight, market.decay) == (None, None)
    assert "spend.csv: 1 of 4 site-customer pairs are missing, and have no demand" in caplog.text


@pytest.mark.parametrize(
    ("columns", "cost", "warning"),
    [
        ({"cost": "rent"}, [[5, 6], [5, 6]], None),
        ({"cost_1": "rent"}, [[5, 6], [2, 2]], None),
        ({"cost": "rent", "cost_2": "rent_2"}, [[5, 6], [7, INF]], "no cost for 1 of 2 sites"),
        ({"available": "free"}, [[1, INF], [2, INF]], None),
        ({"available_2": "free", "cost_2": "rent_2"}, [[1, 1], [7, INF]], None),
    ],
)
def test_costs_and_availability(caplog, columns, cost, warning):
    assert build({"sites": SITES | columns, "cost": [1, 2], "budget": [9, 9]}).cost.tolist() == cost
    assert warning in caplog.text if warning else not caplog.text


@pytest.mark.parametrize("name", ["Cost", "cost_2", "Owner", "available_1"])
def test_a_column_that_is_not_named_is_pointed_out(caplog, name):
    market = build(sites=f"id,{name}\nNO,0\n007,2\n")
    assert (market.cost.tolist(), market.existing) == ([[1, 1], [1, 1]], ((), ()))
    assert f"column {name!r} is not used; to use it, add `{name.lower()}: {name}`" in caplog.text


def test_owners():
    assert build({"sites": SITES | {"owner": "held"}}).existing == ((), ("007",))


def test_a_site_may_be_called_total():
    market = build(placed(XY), sites="id,x,y\nA,1,1\nTotal,2,3\n")
    assert market.sites == ("A", "Total")


def test_dataframes_with_ids_in_columns_or_in_the_index():
    sites = pd.DataFrame({"id": [60750479010.0, 7.0], "owner": [np.nan, 1], "free": [False, True]})
    customers = pd.DataFrame({"id": ["01.10", "b"], "people": [1.234, 10]}).set_index("id")
    wide = pd.DataFrame([[4, 3], [np.nan, 0.1]], index=[7, 60750479010], columns=["b", "01.10"])
    long = wide.rename_axis(index="site", columns="customer").stack().to_frame("km")
    for distances in ({"file": wide, "rows": "sites"}, LONG | {"file": long}):
        tables = {
            "sites": SITES | {"file": sites, "owner": "owner", "available_2": "free"},
            "customers": CUSTOMERS | {"file": customers},
            "distances": distances,
        }
        market = market_from_tables(**KEYS | tables)
        assert (market.sites, market.existing) == (("60750479010", "7"), (("7",), ()))
        assert market.distance.tolist() == [[0.1, INF], [3, 4]]
        assert market.weight.tolist() == [1.234, 10]
        assert market.cost.tolist() == [[1, 1], [INF, 1]]
