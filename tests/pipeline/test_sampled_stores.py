"""Sweeps with `sample`: their stores, what explains their effects, and which sites are opened."""

import html
import json
import re
import shutil
from itertools import product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from pytest import approx

import pipeline
from harness import ROOT, assert_same, fill_directly, findings, invoke
from pipeline import merge, open_results, sensitivity, site_frequencies, stored_sweep, structure
from pipeline.store.shard import Shard
from solvers import InputError
from solvers.regimes import REGIMES
from solvers.settings import Oracle
from sweeps import Sweep, market_from_tables, read_market

SAMPLE = {"budget_2": {"uniform": [0, 1000]}, "sites": {"integers": [5, 8]}}
SAMPLE |= {"royalty_1": {"loguniform": [0.01, 0.1]}, "decay": {"values": ["linear", "step"]}}
KEYS = {"base": {"nodes": 15}, "grid": {"budget_1": [500, 1000]}, "sample": SAMPLE}
TOWN = {
    "market": read_market(ROOT / "examples/town/market.yaml"),
    "base": {"demand_noise": 0.3},
    "sample": {"budget_2": {"uniform": [60, 140]}},
}


@pytest.fixture(scope="module")
def drawn(tmp_path_factory):
    return fill_directly(tmp_path_factory.mktemp("drawn") / "s.zarr", Sweep(instances=24, **KEYS))


@pytest.fixture(scope="module")
def town(tmp_path_factory):
    sweep = Sweep(instances=6, grid={"budget_1": [80, 100]}, **TOWN)
    store = tmp_path_factory.mktemp("town") / "s.zarr"
    return fill_directly(store, sweep, only=lambda task: task.instance != 4)


@pytest.mark.filterwarnings("error")
def test_a_store_of_many_draws_opens_without_a_warning(tmp_path):
    sweep = Sweep(instances=17_000, sample={"budget_2": {"uniform": [0, 1000]}})
    results = open_results(fill_directly(tmp_path / "s.zarr", sweep, only=lambda _: False))
    assert results.sampled_budget_2[-1] == sweep.instance("base", 16_999).budget[1]


def test_shards_that_were_extended_and_merged_equal_a_whole_run(drawn, tmp_path):
    reordered = KEYS | {"sample": dict(reversed(SAMPLE.items()))}
    for number, (count, keys) in product((1, 2), [(5, KEYS), (24, reordered)]):
        fill_directly(
            tmp_path / str(number), Sweep(instances=count, **keys), shard=Shard(number, 2)
        )
    merge(tmp_path / "all", [tmp_path / "2", tmp_path / "1"])
    assert_same(tmp_path / "all", drawn)


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (SAMPLE | {"sites": {"values": [5]}}, 'sites sampled as {"integers": [5, 8]}, not sampled'),
        (SAMPLE | {"reach": {"values": [1]}}, "holds reach unsampled, not sampled as"),
    ],
)
def test_a_store_keeps_to_its_sample(drawn, sample, message):
    with pytest.raises(InputError, match=re.escape(message)):
        fill_directly(drawn, Sweep(instances=24, **KEYS | {"sample": sample}))


def test_the_store_its_instances_and_its_exports_agree_on_the_draws(drawn, tmp_path):
    plain = xr.open_zarr(drawn)
    assert plain.sampled_sites.dims == ("instance",) and "sites" not in plain.coords
    printed = invoke("instance", drawn, "budget_1=500", 7)
    market = json.loads(printed.stdout)
    assert market["budget"] == [500, plain.sampled_budget_2.values[7]]
    assert len(market["sites"]) == plain.sampled_sites.values[7]
    assert f"Drawn: budget_2 {market['budget'][1]}, sites" in printed.stderr
    pipeline.export(drawn, tmp_path / "s.parquet")
    rows = pd.read_parquet(tmp_path / "s.parquet").query("instance == 7")
    assert {*rows.sampled_budget_2} == {market["budget"][1]}
    assert {*rows.sampled_decay} == {plain.sampled_decay.values[7]}


def test_sensitivity_finds_what_was_planted_and_counts_what_it_leaves_out(drawn):
    results = findings(drawn).isel(instance=np.arange(4_000) % 24)
    x, z, noise = np.random.default_rng(0).random((3, 4_000))
    results = results.assign_coords(
        instance=range(4_000), sampled_budget_2=("instance", x), sampled_royalty_1=("instance", z)
    )
    results.payoff[:] = 10.0
    results.payoff.loc[{"regime": "rights", "player": 1}] += xr.DataArray(
        x + noise, dims="instance"
    )
    results.payoff.loc[{"regime": "rights", "player": 2}] -= xr.DataArray(x * z, dims="instance")
    results.status[0, 0, 0, 0] = 2
    found = sensitivity(results)
    assert found.benefit.dims == ("scenario", "parameter", "stat")
    assert (found.instances.values.tolist(), found.limited.values.tolist()) == (
        [3999, 4000],
        [1, 0],
    )
    shares = found.sel(stat="estimate").isel(scenario=1)
    assert shares.parameter.values.tolist() == ["budget_2", "decay", "royalty_1", "sites"]
    assert shares.relative_benefit.values == approx([0.5, 0, 0, 0], abs=0.03)
    assert shares.loss.values == approx([3 / 7, 0, 3 / 7, 0], abs=0.03)
    assert shares.random_market.sel(effect=["benefit", "loss"]).values == approx([0.5, 0], abs=0.04)
    pair = shares.interaction.sel(effect="loss", parameter="budget_2", partner="royalty_1")
    assert pair.item() == approx(1 / 7, abs=0.03)
    xr.testing.assert_equal(sensitivity(results.isel(scenario=1)), found.isel(scenario=1))


def test_what_the_two_analyses_need(reference, town):
    with pytest.raises(InputError, match="this needs a sweep with `sample`"):
        sensitivity(open_results(reference))
    with pytest.raises(InputError, match="this needs a sweep of your own `market`"):
        site_frequencies(open_results(reference))
    loose = open_results(town).drop_encoding()
    with pytest.raises(InputError, match="give the `market` too"):
        site_frequencies(loose)
    whole = site_frequencies(open_results(town))
    xr.testing.assert_equal(site_frequencies(loose, TOWN["market"]), whole)
    one = {"scenario": "budget_1=80", "regime": "rights"}
    xr.testing.assert_equal(site_frequencies(open_results(town).sel(one)), whole.sel(one))


def test_site_frequencies_equal_a_count_over_the_stored_strategies(town):
    results = open_results(town).load()
    found = site_frequencies(results).probability
    expected = xr.zeros_like(found.sel(stat="estimate"))
    for place in product(found.scenario.values, (0, 1, 2, 3, 5), found.regime.values, (1, 2)):
        for one, two in product(*pipeline.strategies(results, *place)):
            second = [k for k in two.sites if place[2] == "no_rights" or k not in one.sites]
            for player, sites in ((1, list(one.sites)), (2, second)):
                cell = place[0], place[2], player, sites
                expected.loc[cell] += one.probability * two.probability / 10
    xr.testing.assert_allclose(found.sel(stat="estimate"), expected)
    assert (found.diff("stat").isel(stat=0) <= 1e-12).all() and (found.isel(stat=2) > 0).all()


@pytest.mark.soak
def test_site_frequencies_sum_to_the_facilities_under_every_regime(tmp_path):
    results = open_results(fill_directly(tmp_path, Sweep(instances=5, regimes=REGIMES, **TOWN)))
    total = site_frequencies(results).probability.sum("site")
    xr.testing.assert_allclose(
        *(each.sel(stat="estimate") for each in (total, structure(results).facilities))
    )


@pytest.mark.soak
def test_the_report_names_safe_bets_and_moved_sites_as_text(tmp_path):
    """The first site is worth most, so player 1 takes it, and player 2 too unless it is barred."""
    best, second = "<script>alert(1)</script>", "$x^$ & co"
    places = {"file": pd.DataFrame({"id": [best, second], "x": [0, 5], "n": [30, 10]})}
    places |= {"id": "id", "x": "x", "y": "x"}
    game = {"decay": {"kind": "step", "reach": 1}, "cost": 1, "budget": [1, 1]}
    market = market_from_tables(sites=places, customers=places | {"weight": "n"}, **game)
    sample = {"royalty_1": {"uniform": [0, 0.5]}, "cost_scale": {"loguniform": [0.6, 1]}}
    sweep = Sweep(market=market, instances=40, sample=sample, base={"demand_noise": 0.01})
    pipeline.report(fill_directly(tmp_path / "s", sweep), tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page
    assert all(f'id="{name}"' in page for name in ("sites", "site-map", "shares", "main-effects"))
    points = list(map(html.unescape, re.findall("<li>(.*?)</li>", page)))
    assert f"Under rights, player 1 nearly always opens {best} (100%)." in points
    moves = f"towards {second} (0% to 100%), and away from {best} (100% to 0%)"
    assert f"The rights move player 2 {moves}." in points


@pytest.mark.soak
def test_a_sampled_store_of_format_3_opens_verifies_and_extends(tmp_path, client):
    """This archive stands for users' stores. Once released, it never changes."""
    shutil.unpack_archive(ROOT / "tests/stores/format-3-sampled.zip", store := tmp_path / "old")
    old, sweep = findings(store), stored_sweep(store)
    assert old.payoff.sum() == approx(12690.431050136332, rel=1e-12)
    outcome = pipeline.verify(store, client=client)
    assert (outcome.confirmed, outcome.faults) == (24, [])
    fill_directly(store, Sweep(**sweep.resolved() | {"instances": 5}), Oracle.HYBRID)
    xr.testing.assert_equal(findings(store).isel(instance=slice(3)), old)
