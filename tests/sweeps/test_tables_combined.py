"""Tables as they come: several of a kind, joined by id, cut down, suppressed, and too long."""

import re

import numpy as np
import pandas as pd
import pytest

from sample_tables import CUSTOMERS, HOMES, LON_LAT, LONG, SHOPS, SITES, as_csv, build, links, town
from solvers import InputError
from solvers import market as limits
from sweeps import describe_market

pytestmark = pytest.mark.usefixtures("in_empty_folder")

BRANDS = {"owner": "brand", "players": ["Redco", "Bluco"]}
JOINED = {"file": "census.csv", "id": "code", "column": "people"}


def refused(message):
    return pytest.raises(InputError, match=re.escape(message))


def test_several_tables_follow_each_other_with_their_own_keys(caplog):
    market = build(
        {
            "sites": [
                {"file": "shops.csv", "id": "name", "x": "e", "y": "n"} | BRANDS,
                {"file": "plots.csv", "x": "x", "y": "y", "cost": "rent", "owner": "held"},
            ],
            "customers": [
                CUSTOMERS | {"x": "x", "y": "y"},
                {"file": "offices.csv", "id": "id", "x": "x", "y": "y", "weight": 7},
            ],
            "distances": None,
            "cost": None,
            "budget": [9, 9],
        },
        shops="name;e;n;brand\nA;0;0;Bluco\nB;3;0,0;Other\n",
        plots="x,y,rent,held\n3,4,9,\n0,4,,redco\n",
        offices="id,x,y\nc,6,8\n",
    )
    assert (market.sites, market.customers) == (("A", "B", "3", "4"), ("01.10", "b", "c"))
    assert (market.existing, market.competitors) == ((("4",), ("A",)), ("B",))
    assert (market.weight.tolist(), market.cost[:, 2].tolist()) == ([100, 10, 7], [9, 9])
    assert market.distance[[0, 2]].tolist() == [[4, 3, 10], [3, 4, 5]]
    assert not caplog.text


@pytest.mark.parametrize(
    "source", [{}, {"distances": {"file": "wide.csv", "rows": "sites"}}, links()]
)
def test_distances_serve_several_tables(source):
    parts = [SITES | {"where": {"id": name}} for name in ("007", "NO")]
    assert build(source | {"sites": parts}).distance.tolist() == [[3, 4], [1, 2]]


@pytest.mark.parametrize(
    ("sites", "message"),
    [
        ([SITES, SITES], "sites.csv: row 2, column 'id': duplicate site 'NO', first in sites.csv"),
        ([], "sites: is empty"),
        ([SITES, SITES | {"colour": 1}], "sites, item 2: unknown key 'colour'"),
        ([SITES | BRANDS, SITES | BRANDS | {"players": ["a", "b"]}], "different `players`"),
        (
            [SITES | {"where": {"id": "007"}, "cost": "rent"}, SITES | {"where": {"id": "NO"}}],
            "sites.csv: row 2: is a free site with no cost to player 1",
        ),
    ],
)
def test_refused_lists(sites, message):
    with refused(message):
        build({"sites": sites, "cost": None if "no cost" in message else 1})


def test_a_key_that_only_one_table_has_is_pointed_out(caplog):
    first, second = ({"where": {"id": name}} for name in ("b", "01.10"))
    build({"customers": [CUSTOMERS | first, CUSTOMERS | second | {"weight": None}]})
    assert "names no `weight`, though another table of customers does" in caplog.text


def test_joined_columns_keep_their_own_order_dialect_and_name(caplog):
    rent = {"file": "rents.csv", "column": "rent"}
    market = build(
        {
            "budget": [20, 20],
            "customers": CUSTOMERS | {"weight": JOINED},
            "sites": SITES | {"cost_1": "rent", "cost_2": rent, "owner": rent | {"column": "held"}},
        },
        census="People;Code\nnone;elsewhere\n1.234,5;b\n2;01.10\n3;elsewhere\n",
        rents="id,rent,held\n007,20,\nNO,10,1\n",
    )
    assert (market.weight.tolist(), market.cost.tolist()) == ([2, 1234.5], [[5, 6], [10, 20]])
    assert market.existing == (("NO",), ())
    assert not caplog.text


def test_coordinates_and_the_outside_option_from_a_dataframe():
    frame = pd.DataFrame(HOMES[::-1], columns=["id", "lon", "lat", "people"])
    axes = {key: {"file": frame, "column": name} for key, name in LON_LAT.items()}
    outside = {"choice": "proportional", "outside": {"file": frame, "column": "people"}}
    market = town({"customers": CUSTOMERS | axes} | outside)
    assert market.distance.tolist() == town().distance.tolist()
    assert market.given_outside.tolist() == [home[3] for home in HOMES]


def test_the_two_spellings_of_a_us_census_code():
    keys = {"id": ["state", "tract"], "weight": JOINED, "x": "x", "y": "x"}
    market = build(
        {"customers": CUSTOMERS | keys, "sites": SITES | {"x": "x", "y": "y"}, "distances": None},
        customers="state,tract,x\n01,002,1\n01,001,2\n",
        census="code,people\nGeography,Estimate\n1400000US01001,5\n1400000US01002,6\n",
    )
    assert market.weight.tolist() == [6, 5]


@pytest.mark.parametrize(
    ("census", "message"),
    [
        (
            "code,people\n01.10,1\n",
            "customers.csv: row 3, column 'id': customer 'b' is not in cens",
        ),
        ("code,people\nb,1\n1.1,2\n", "which has '1.1'; one of them was turned into a number"),
        ("code,people\nb,1\n01.10,2\nb,3\n", "census.csv: row 4, column 'code': duplicate custom"),
        ("code,peoples\nb,1\n", "census.csv: header: unknown column 'people'; did you mean"),
        ("code,people\nb,1\n01.10,-2\n", "census.csv: row 3, column 'people': '-2' is negative"),
        ("code,people\nb,(X)\n01.10,2\n", "census.csv: row 2, column 'people': '(X)' is not a num"),
    ],
)
def test_refused_joins(census, message):
    with refused(message):
        build({"customers": CUSTOMERS | {"weight": JOINED}}, census=census)


PLOTS = "id,kind,zone,rent\nNO,Vacant,1.0,5\nx,shop,1,closed\n007,plot,2,6\nNO,,3,7\n"


@pytest.mark.parametrize(
    ("where", "rents"),
    [
        ({"kind": ["vacant", "PLOT"]}, [5, 6]),
        ({"Zone": 1, "kind": ["vacant", "plot"]}, [5]),
        ({"kind": None}, [7]),
    ],
)
def test_where_picks_rows_before_they_are_checked(where, rents):
    market = build({"sites": SITES | {"where": where, "cost": "rent"}}, sites=PLOTS)
    assert market.cost[0].tolist() == rents


def test_where_in_a_table_of_pairs_and_a_misspelt_value(caplog):
    rows = "site,customer,km,mode\nNO,b,1,car\nNO,b,9,foot\n007,01.10,2,bus\n"
    market = build({"distances": LONG | {"where": {"mode": ["car", "buss"]}}}, long=rows)
    assert market.distance[0, 1] == 1 and np.isfinite(market.distance).sum() == 1
    assert "`where` has the unknown value 'buss'; did you mean 'bus'?" in caplog.text


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({"kind": "vacent"}, "sites.csv: column 'kind': `where` picks no row: unknown value 'vac"),
        ({"kind": "plot", "zone": 1}, "column 'zone': `where` picks no row: none has it with"),
        ({"kinds": "plot"}, "sites.csv: header: unknown column 'kinds'; did you mean 'kind'?"),
        ({"kind": []}, "sites.where.kind: is empty"),
    ],
)
def test_refused_picks(where, message):
    with refused(message):
        build({"sites": SITES | {"where": where}}, sites=PLOTS)


@pytest.mark.parametrize(("trading", "rivals"), [(None, ()), (False, ()), (True, ("007",))])
def test_an_open_shop_without_a_brand(caplog, trading, rivals):
    keys = {"sites": SITES | BRANDS | {"id": "@id", "trading": trading}}
    market = build(keys, sites="@id,shop,brand\nNO,bakery,Redco\n007,bakery,\n")
    assert (market.existing[0], market.competitors) == (("NO",), rivals)
    assert ("set `trading: true`" in caplog.text) == (trading is None)
    caplog.clear()
    build(keys, sites="@id,shop,brand\nNO,bakery,Redco\n007,vacant,\n")
    assert not caplog.text


@pytest.mark.parametrize("mark", ["\u2013", "-1.0", "(x)", ""])
def test_suppressed_weights(caplog, mark):
    rows = f"id,people,x\n01.10,{mark},-1\nb,10,0\n"
    keys = CUSTOMERS | {"x": "x", "y": "x"}
    placed = {"sites": SITES | {"x": "x", "y": "y"}}
    with refused("list it under the key `suppressed`"):
        build(placed | {"customers": keys}, customers=rows)
    keys |= {"suppressed": ["-", -1, "(X)", None]}
    market = build(placed | {"customers": keys}, customers=rows)
    assert (market.weight.tolist(), market.coordinates.customers[0, 0]) == ([0, 10], -1)
    assert "a suppressed weight in 1 of 2 rows, which counts as 0 (row 2)" in caplog.text


def test_an_id_column_with_no_header():
    keys = {"customers": CUSTOMERS | {"id": ""}}
    market = build(keys, customers='town,"",people\nx,b,1\nx,01.10,2\n')
    assert (market.customers, market.distance[0].tolist()) == (("b", "01.10"), [2, 1])
    with refused("customers.csv: header: has no column without a name"):
        build(keys)


@pytest.mark.parametrize(
    "rents",
    [
        ["$1,200", "$800"],
        ["1.200,00 €", "800\u00a0€"],
        ["CHF 1'200", "800"],
        ["R$ 1.200,00", "R$ 800,00"],
    ],
)
def test_amounts_with_currency_signs(rents):
    rows = f"id;rent\nNO;{rents[0]}\n007;{rents[1]}\n"
    assert build({"sites": SITES | {"cost": "rent"}}, sites=rows).cost[0].tolist() == [1200, 800]


@pytest.mark.parametrize(
    ("rents", "message"),
    [
        (["$5", "€6"], "row 3, column 'rent': '€6' is in another currency"),
        (["€1.200", "€800"], "'€1.200' could have a decimal mark or a thousands separator"),
        (["$5", "-$6"], "'-$6' is negative"),
        (["$5", "$6k"], "'$6k' is not a number"),
    ],
)
def test_refused_amounts(rents, message):
    with refused(message):
        build({"sites": SITES | {"cost": "rent"}}, sites=f"id,rent\nNO,{rents[0]}\n007,{rents[1]}")


def test_a_row_of_units_is_no_amount():
    rows = "id,rent\n,£000\nNO,5\n007,6\n"
    assert build({"sites": SITES | {"cost": "rent"}}, sites=rows).cost[0].tolist() == [5, 6]


def nationwide(count):
    far = np.random.default_rng(0).uniform((6, 58), (12, 64), (count, 2)).round(4)
    return [(f"far {k}", *point) for k, point in enumerate(far)]


@pytest.mark.parametrize("count", [3, 10, 200])
def test_a_national_list_is_counted_and_no_slip(caplog, count):
    far = nationwide(count)
    market = town(shops=[*far, ("twice", *far[0][1:]), *SHOPS])
    assert f"{count + 1} of {count + 5} sites reach no customer" in describe_market(market)
    assert not caplog.text


def test_sites_that_reach_nobody_do_not_count_against_the_limit(caplog):
    market = town({"competitors": ["far 7"]}, shops=[*nationwide(6_000), *SHOPS])
    assert market.sites == ("far 7", *town().sites)
    assert market.demand[1:].tolist() == town().demand.tolist()
    [warning] = caplog.messages
    assert "5,999 of 6,004 sites reach no customer, and were left out" in warning
    with refused("6,000 sites is beyond the limit of 5,000, and no site reaches a customer"):
        town(shops=nationwide(6_000))


@pytest.mark.parametrize(
    "source", [{}, {"distances": {"file": "wide.csv", "rows": "sites"}}, links(one_way=False)]
)
def test_the_limit_with_given_distances(monkeypatch, source):
    monkeypatch.setattr(limits, "MAX_SITES", 1)
    rows = as_csv("id", [["007"], ["NO"]])
    market = build(source | {"decay": {"kind": "step", "reach": 2}}, sites=rows)
    assert (market.sites, market.distance.tolist()) == (("NO",), [[1, 2]])
    with refused("2 sites is beyond the limit of 1, counting only the sites that reach a"):
        build(source, sites=rows)
