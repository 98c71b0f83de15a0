"""Who opens where and who wins whom, as DataFrames and as files."""

import json
import shutil
import subprocess
import sys

import geopandas
import openpyxl
import pandas as pd
import pytest
from answer_markets import played, street
from pytest import approx

from enumeration import Rules, small_market
from harness import ROOT, WORKED_CASE, files, invoke
from pipeline import customer_table, site_table
from pipeline.presentation.answer import saving
from pipeline.presentation.output import Inputs, Outputs
from solvers import InputError, Market, solve
from solvers.regimes import REGIMES
from sweeps.markets.geometry import Coordinates

ODD = ["=1+1", "007", "#N/A", '@Zoë, "the" shop', "2024-01-02"]


def save_table(*arguments):
    with Outputs(Inputs([])) as outputs:
        saving.save_table(*arguments, outputs)


def test_the_worked_case():
    market = Market(**WORKED_CASE)
    results = solve(market, oracle="search")[::2]
    sites = site_table(market, results)
    assert sites.iloc[:, :6].values.tolist() == [
        ["rights", 1, 1, "A", 1, 18],
        ["rights", 1, 2, "B", 1, 6],
        ["no_rights", 1, 1, "A", 1, 10],
        ["no_rights", 1, 2, "A", 1, 10],
    ]
    assert list(sites)[:6] == ["regime", "first_mover", "player", "site", "probability", "demand"]
    customers = customer_table(market, results)
    assert list(customers)[:5] == ["regime", "first_mover", "player", "customer", "demand"]
    assert customers.demand.tolist() == [10, 8, 0, 0, 0, 6, 5, 4, 1, 5, 4, 1]
    assert customers.share.tolist()[6:9] == approx([1 / 2, 1 / 2, 1 / 6])


def test_a_lost_bid_does_not_open_and_an_existing_site_is_certain():
    market = street(["A", "B", "C"], existing=[[], ["C"]])
    table = site_table(market, played(market, "rights", {"A": 0.75, "B": 0.25}, {"A": 1.0}))
    rows = table[["player", "site", "probability", "bid", "demand", "existing"]].values.tolist()
    assert rows == [
        [1, "A", 0.75, 0.75, 22.5, False],
        [1, "B", 0.25, 0.25, 5, False],
        [2, "C", 1, 0, 10, True],
        [2, "A", 0.25, 1, 7.5, False],
    ]


@pytest.mark.parametrize("seed", range(12))
def test_demand_sums_to_the_payoffs_before_royalty(seed):
    market = small_market(seed)
    if seed % 2 and market.sites[0] not in market.existing[0] + market.existing[1]:
        market = small_market(seed, competitors=market.sites[:1])
    results = solve(market, REGIMES, oracle="search")
    tables = site_table(market, results), customer_table(market, results)
    for result in results:
        takings = Rules(market).judge(result)[0] / (1 - market.royalty)
        for table in tables:
            rows = table[
                (table.regime == result.regime) & (table.first_mover == result.first_mover)
            ]
            assert [rows.demand[rows.player == k].sum() for k in (1, 2)] == approx(takings)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".parquet", ".geojson", ".gpkg"])
def test_text_stays_text(tmp_path, suffix):
    market, path = street(ODD, ("longitude", "latitude")), tmp_path / f"out{suffix}"
    table = customer_table(market, played(market, "rights", {ODD[0]: 1.0}, {ODD[1]: 1.0}))
    save_table(market, table, "customers", path)
    expected = ODD
    if suffix == ".csv":
        back = pd.read_csv(path, dtype={"customer": str}, keep_default_na=False)
        expected = [f"'{name}" if name[0] in "=@" else name for name in ODD]
    elif suffix == ".xlsx":
        header, *rows = openpyxl.load_workbook(path)["customers"].rows
        assert {row[3].data_type for row in rows} == {"s"}
        back = pd.DataFrame(
            [{k.value: it.value for k, it in zip(header, row, strict=True)} for row in rows]
        )
    elif suffix == ".parquet":
        back = pd.read_parquet(path)
    else:
        back = geopandas.read_file(path, layer="customers")
        assert back.crs == "EPSG:4326"
        assert (back.geometry.x[1], back.geometry.y[1]) == approx((0.01, 50.003))
    assert back.customer.tolist() == 2 * expected
    assert back.demand.tolist() == [50, 0, 0, 0, 0, 0, 40, 0, 0, 0]
    assert list(tmp_path.iterdir()) == [path]


def test_layers_keep_the_coordinate_system_but_geojson_is_in_degrees(tmp_path, caplog):
    market = street(["A", "B"])
    result = played(market, "rights", {"A": 1.0}, {"B": 1.0})
    save_table(market, site_table(market, result), "sites", tmp_path / "bare.gpkg")
    assert "have no coordinate system" in caplog.text

    # UTM zone 31 has its false easting on the meridian of 3 degrees east.
    places = market.coordinates.sites * 0 + (500_000, 0)
    vars(market)["coordinates"] = Coordinates(places, places, False, "EPSG:32631")
    for name in ("utm.gpkg", "utm.geojson"):
        save_table(market, site_table(market, result), "sites", tmp_path / name)
    assert geopandas.read_file(tmp_path / "utm.gpkg").crs == "EPSG:32631"
    feature = json.loads((tmp_path / "utm.geojson").read_text())["features"][0]
    assert feature["geometry"]["coordinates"] == approx([3, 0], abs=1e-7)


def test_what_cannot_be_written_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="a sheet holds 1,048,575 rows"):
        saving.check_table(street(["A"]), tmp_path / "big.xlsx", 2**20)
    with pytest.raises(InputError, match="a GIS layer needs coordinates"):
        saving.check_table(Market(**WORKED_CASE), tmp_path / "out.gpkg")
    monkeypatch.setitem(sys.modules, "geopandas", None)
    with pytest.raises(InputError, match="`geo` extra"):
        saving.check_table(street(["A"]), tmp_path / "out.geojson")


@pytest.fixture
def town(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(ROOT / "examples/town", tmp_path / "town"))
    return tmp_path / "town"


def test_the_command_writes_both_tables(town):
    (town / "opens.csv").write_text("from an earlier run")
    flags = "--oracle search --json --sites opens.csv --customers wins.parquet"
    results = json.loads(invoke("solve", "market.yaml", *flags.split()).stdout)["results"]
    for table in (pd.read_csv("opens.csv"), pd.read_parquet("wins.parquet")):
        sums = table.groupby(["regime", "first_mover", "player"], sort=False).demand.sum()
        assert (0.95 * sums).tolist() == approx([it for each in results for it in each["payoff"]])


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--sites sites.csv", "sites.csv: is a file that was read"),
        ("--sites ../town/customers.csv", "is a file that was read"),
        ("--sites a.csv --customers ./a.csv", "each need a file of their own"),
        ("--customers a.xls", "must end in .csv or .xlsx or .parquet or .geojson or .gpkg"),
        ("--workers 0", "--workers: must be at least 1"),
        ("--gap 5", "such as 0.01 for 1%"),
        ("--all --regime central", "--all: needs one of the regimes rights and no_rights"),
        ("--all --equilibrium-limit 0", "must be at least 1"),
    ],
)
def test_bad_flags_exit_2_with_one_message_and_touch_nothing(town, flags, message):
    before = files(town)
    result = invoke("solve", "market.yaml", *flags.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert files(town) == before


def test_solving_loads_no_library_of_tables_or_maps():
    heavy = {"pandas", "matplotlib", "plotly", "xarray", "dask", "rich"}
    code = f"import sys, pipeline.commands.solve; print({heavy} & {{*sys.modules}})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_a_geopackage_that_a_gis_holds_open_is_replaced_with_its_journal(tmp_path):
    def write(regime):
        market = ROOT / "examples/town/market.yaml"
        invoke("solve", market, "--oracle", "search", "--regime", regime, "--sites", path)

    path = tmp_path / "sites.gpkg"
    write("rights")
    edit = f"""import sqlite3, sys
held = sqlite3.connect({str(path)!r}, isolation_level=None)
held.execute("pragma journal_mode = wal")
for (name,) in held.execute("select name from sqlite_master where type = 'trigger'").fetchall():
    held.execute(f'drop trigger "{{name}}"')  # They call functions that only GDAL has.
held.execute("update sites set regime = 'edited'")
print(flush=True)
sys.stdin.read()"""
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", edit], **pipes) as gis:
        assert gis.stdout.readline()
        write("no_rights")
        assert {*geopandas.read_file(path).regime} == {"no_rights"}
    assert {*geopandas.read_file(path).regime} == {"no_rights"}
