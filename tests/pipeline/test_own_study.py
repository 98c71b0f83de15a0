"""Sweeps of a user's own generator or market files."""

import json
import pickle
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import siteduel
from harness import (
    SMALL_KEYS,
    WORKED_CASE,
    assert_same,
    files,
    findings,
    invoke,
)
from own_metrics import METRICS, run, served
from siteduel import InputError, Market, Sweep, add_metrics, open_results, read_sweep

pytestmark = pytest.mark.usefixtures("without_workers", "in_empty_folder")
STUDY = """
import siteduel
{header}

def make(rng, *, sites=4, budget_2=400.0, kind="plain", rich=False):
    market = siteduel.random_market(rng, nodes=10, sites=sites, budget_2=budget_2)
    number = rng.bit_generator.seed_seq.spawn_key[0]
    {generator}
    return market

def shops(market, opened):
    {metric}
    return [len(own) for own in opened]
"""


def study(folder, generator="", metric="", header="", keys=""):
    (folder / "own.py").write_text(STUDY.format(generator=generator, metric=metric, header=header))
    (folder / "own.yaml").write_text(
        f"generator: own.py:make\ninstances: 4\nmetrics: {{shops: own.py:shops}}\n{keys}"
    )
    return folder / "own.yaml"


def test_the_built_in_generator_gives_the_same_results_when_it_is_named(reference):
    named = run(Sweep(**SMALL_KEYS, generator="siteduel:random_market"), "named.zarr")
    assert (named.payoff.values == findings(reference).payoff.values).all()


def test_shards_of_a_generator_merge_and_verify(tmp_path):
    keys = "grid: {kind: [a, =b], rich: [true, false]}\nsample: {sites: {values: [3, 5]}}"
    sweep = study(tmp_path, keys=keys)
    whole = run(sweep, "whole.zarr")
    assert (whole.rich.dtype, whole.kind.values.tolist()) == (bool, ["a", "a", "=b", "=b"])
    for k in (1, 2):
        run(sweep, f"{k}.zarr", shard=(k, 2))
    siteduel.merge("merged.zarr", ["1.zarr", "2.zarr"])
    assert_same("merged.zarr", "whole.zarr")
    assert invoke("verify", "merged.zarr", "--sweep", sweep, "--oracle", "search").exit_code == 0
    printed = invoke("instance", "merged.zarr", "kind=a, rich=true", 2, "--sweep", sweep).stdout
    assert len(json.loads(printed)["sites"]) == whole.sampled_sites[2]
    siteduel.export("merged.zarr", "a.csv")
    rows = pd.read_csv("a.csv")
    assert {*rows.kind} == {"a", "'=b"}
    assert rows.shops.values == approx(rows.facilities.values)


@pytest.mark.soak
def test_no_command_runs_code_that_only_a_store_names(tmp_path):
    run(study(tmp_path, keys="grid: {rich: [true, false]}"), "a.zarr")
    (tmp_path / "own.py").write_text("open('ran', 'w')")
    for command in (("status",), ("report",), ("export", "a.nc")):
        assert invoke(command[0], "a.zarr", *command[1:]).exit_code == 0
    for command in (("verify",), ("instance", "rich=true", 0)):
        refused = invoke(command[0], "a.zarr", *command[1:])
        assert (refused.exit_code, "--sweep FILE" in refused.stderr) == (2, True)
    assert siteduel.merge("b.zarr", "a.zarr").shops.notnull().all()
    assert "Means of the metrics" in (tmp_path / "a.html").read_text()
    assert not (tmp_path / "ran").exists()


def test_an_edit_that_changes_any_stored_market_is_refused(tmp_path):
    run(read_sweep(study(tmp_path), instances=40), "a.zarr")
    before = files("a.zarr")
    study(tmp_path, "if number == 37: return market.replace(budget=[1, 1])")
    with pytest.raises(InputError, match=r"edited.*instance 37"):
        run("own.yaml", "a.zarr")
    run("own.yaml", "b.zarr")
    with pytest.raises(InputError, match=r"another version of own\.py:make"):
        siteduel.merge("c.zarr", ["a.zarr", "b.zarr"])
    assert files("a.zarr") == before


@pytest.mark.parametrize("where", ["generator", "metric"])
def test_a_later_error_costs_one_instance_and_can_be_mended(where, tmp_path):
    cost = read_sweep(study(tmp_path)).instance("base", 2).cost[0, 0]
    line = {"generator": 8, "metric": 12}[where]
    study(tmp_path, **{where: f"1 / float(market.cost[0, 0] - {cost})"})
    done = invoke("run", "own.yaml", "--oracle", "search")
    assert done.exit_code == 1
    assert "such as base 2: " in done.stderr
    assert f"own.py, line {line}: ZeroDivisionError" in done.stderr
    assert (open_results("own.zarr").status[0, :, 0, 0].values == [1, 1, 3, 1]).all()
    run(study(tmp_path), "own.zarr", retry=True)
    run("own.yaml", "fresh.zarr")
    assert_same("own.zarr", "fresh.zarr")


def test_an_edited_metric_is_computed_anew(tmp_path):
    run(study(tmp_path), "a.zarr")
    found = run(study(tmp_path, metric="return FIXED", header="FIXED = 7"), "a.zarr")
    assert found.shops.values == approx(np.full(found.franchiser.shape, 7))
    assert (
        run(study(tmp_path, metric="return FIXED", header="FIXED = 8"), "a.zarr").shops.min() > 7.9
    )


@pytest.mark.parametrize(
    ("changes", "complaint"),
    [
        ({"generator": "[][0]"}, r"scenario 'base', instance 0: .*own.py, line 8: IndexError"),
        ({"metric": "opened[5]"}, r"instance 0: metric 'shops': .*own.py, line 12: IndexError"),
        ({"header": "def ("}, r"own.py, line 3: SyntaxError"),
        ({"header": "raise SystemExit(3)"}, r"own.py, line 3: SystemExit"),
        ({"generator": "return None"}, "returned None, not a Market"),
        ({"generator": "return {'sites': []}"}, "returned an invalid market: customers"),
        ({"metric": "return 'far'"}, "not one number or one for each player"),
        (
            {
                "header": "from random import random",
                "generator": "return market.replace(budget=[random(), 1])",
            },
            "not repeatable",
        ),
        ({"keys": "base: {site: 3}"}, "unknown parameter 'site'; did you mean 'sites'"),
        ({"keys": "base: {sites: many}"}, "sites: must be a number"),
        ({"keys": "markets: own.yaml"}, "is a sweep file"),
    ],
)
def test_bad_code_is_refused_before_any_work(changes, complaint, tmp_path):
    with pytest.raises(InputError, match=complaint):
        run(study(tmp_path, **changes), "a.zarr")
    assert not (tmp_path / "a.zarr").exists()


@pytest.mark.parametrize("name", ["payoff", "Status", "budget_2", "oracle", "x_gain", "../x"])
def test_a_metric_cannot_hide_a_name_of_ours(name, store):
    with pytest.raises(InputError, match="name"):
        add_metrics(store, {name: served})


def test_a_parameter_cannot_hide_a_name_of_ours():
    with pytest.raises(InputError, match="parameter 'regime': that name is in use"):
        run(Sweep(generator=lambda rng, regime=1: Market(**WORKED_CASE)), "a.zarr")


def test_code_travels_with_the_modules_beside_it(tmp_path):
    (tmp_path / "helpers.py").write_text("def poorer(m): return m.replace(budget=[5, 6])")
    header = "import functools, helpers\n@functools.cache\ndef change(): return helpers.poorer"
    sweep = read_sweep(study(tmp_path, "market = change()(market)", header=header))
    (tmp_path / "helpers.py").write_text("def poorer(m): return m.replace(budget=[5, 77])")
    assert read_sweep("own.yaml").generator.code.digest != sweep.generator.code.digest
    for name in ("own.py", "helpers.py"):
        (tmp_path / name).unlink()
    assert pickle.loads(pickle.dumps(sweep)).instance("base", 1).budget.tolist() == [5, 6]


def market_files(folder, names):
    (folder / "set").mkdir(exist_ok=True)
    for name in names:
        market = Sweep(base={"nodes": 12, "sites": 4 + ord(name) % 3}).instance(
            "base", ord(name) - 97
        )
        siteduel.write_market(market, folder / f"set/{name}.json")


def test_market_files_are_solved_as_they_are_alone_and_new_ones_come_last(tmp_path):
    keys = {"markets": "set/*.json", "scenarios": {"own": {}, "poor": {"budget_2": 300}}}
    market_files(tmp_path, "cb")
    run(Sweep(**keys), "a.zarr")
    market_files(tmp_path, "a")
    found = run(Sweep(**keys), "a.zarr")
    assert found.source.values.tolist() == ["b.json", "c.json", "a.json"]
    for (k, name), (row, budget) in product(enumerate("bca"), enumerate((1000, 300))):
        market = siteduel.read_market(f"set/{name}.json").replace(budget=[1000, budget])
        alone = siteduel.solve(market, "rights", oracle="search")[0]
        assert found.payoff[row, k, 0, 0].values == approx(alone.payoff)
    run(Sweep(**keys), "sorted.zarr")
    with pytest.raises(InputError, match=r"its instance 0 is a\.json, and not b\.json"):
        siteduel.merge("b.zarr", ["a.zarr", "sorted.zarr"])


@pytest.mark.soak
def test_a_store_of_market_files_is_complete_without_them(tmp_path):
    market_files(tmp_path, "abc")
    for k in (1, 2):
        run(Sweep(markets="set/*.json"), f"{k}.zarr", shard=(k, 2))
    shutil.rmtree("set")
    siteduel.merge("a.zarr", ["1.zarr", "2.zarr"])
    assert siteduel.verify("a.zarr", oracle="search", progress=False).confirmed == 12
    found = add_metrics("a.zarr", METRICS)
    assert found.served.values == approx(found.demand_served.values)
    siteduel.export("a.zarr", "a.parquet")
    assert {*pd.read_parquet("a.parquet").source} == {"a.json", "b.json", "c.json"}
    assert invoke("report", "a.zarr").exit_code == invoke("export", "a.zarr", "a.nc").exit_code == 0
    next((tmp_path / "a.zarr/.markets").iterdir()).write_bytes(b"PK")
    assert "lost or changed" in siteduel.verify("a.zarr", oracle="search").faults[0].cause
    siteduel.merge("a.zarr", ["1.zarr"])
    assert siteduel.verify("a.zarr", oracle="search", progress=False).passed


def test_a_bad_or_changed_market_file_is_named(tmp_path):
    market_files(tmp_path, "ab")
    run(Sweep(markets="set/*.json"), "a.zarr")
    with pytest.raises(InputError, match=r"a\.json: reach: cannot vary"):
        Sweep(markets="set/*.json", base={"reach": 2})
    shutil.copy("set/a.json", "set/b.json")
    with pytest.raises(InputError, match=r"b\.json: that file has changed"):
        run(Sweep(markets="set/*.json"), "a.zarr")
    (tmp_path / "set/c.json").write_text("{")
    with pytest.raises(InputError, match=r"c\.json: line 1"):
        Sweep(markets="set/*.json")
    with pytest.raises(InputError, match="no file matches"):
        Sweep(markets="set/*.yaml")
