"""`equilibria: all`: in the store, and in all that reads one."""

import json
import re
import shutil

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml
from pytest import approx
from scipy import stats

from harness import (
    ROOT,
    SMALL_KEYS,
    array,
    assert_same,
    files,
    fill_directly,
    findings,
    invoke,
)
from pipeline import (
    effects,
    export,
    merge,
    paper_verdicts,
    ranges,
    report,
    run,
    stored_sweep,
    verify,
)
from pipeline.store.shard import Shard
from pipeline.store.variables import EXTREMES, parse_strategies
from solvers import InputError, Limits, all_equilibria
from solvers.settings import Oracle
from sweeps import Sweep, read_sweep

pytestmark = pytest.mark.soak

KEYS = SMALL_KEYS | {"instances": 6, "equilibria": "all"}
ALL = Sweep(**KEYS)


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    """Do not write to it."""
    return fill_directly(tmp_path_factory.mktemp("whole") / "all.zarr", ALL)


@pytest.fixture(scope="module")
def lists():
    """The equilibria of the scenario `even`, by instance and regime."""
    markets = (ALL.instance("even", k) for k in range(ALL.instances))
    return [all_equilibria(market, ALL.regimes, oracle="search") for market in markets]


def test_a_store_holds_the_count_and_the_extremes(whole, lists):
    results = findings(whole).sel(scenario="even")
    assert results.pure_equilibria.max() > 2
    for number, by_regime in enumerate(lists):
        for regime, listed in by_regime.items():
            game, found = results.sel(instance=number, regime=regime), listed.found
            assert (game.equilibria, game.equilibria_status) == (len(found), 1)
            assert game.pure_equilibria == sum(each.is_pure for each in found)
            for player in (1, 2):
                ends = game.sel(measure=f"player_{player}", player=player)
                paid = {each.strategies: each.payoff[player - 1] for each in found}
                expected = [min(paid.values()), max(paid.values())]
                assert ends.extreme_payoff.values.tolist() == expected
                assert [
                    paid[parse_strategies(t)] for t in ends.extreme_strategies.values
                ] == expected


def test_ranges_match_paired_t_tests_on_the_lists(whole, lists):
    spans = ranges(findings(whole)).sel(scenario="even")

    def end(pick, regime, player):
        return np.array([pick(e.payoff[player] for e in each[regime].found) for each in lists])

    for extreme, one, other in (("lowest", min, max), ("highest", max, min)):
        found = spans.sel(extreme=extreme)
        for name, more, less, base in (
            ("benefit", end(one, "rights", 0), end(other, "no_rights", 0), 1),
            ("loss", end(one, "no_rights", 1), end(other, "rights", 1), 0),
        ):
            interval = stats.ttest_rel(more, less).confidence_interval()
            assert found[name].values == approx([(more - less).mean(), *interval])
            relative = (more - less).mean() / (more, less)[base].mean()
            assert found[f"relative_{name}"].sel(stat="estimate") == approx(relative)
    lowest, highest = spans.benefit.sel(stat="estimate").values
    assert lowest < effects(findings(whole)).benefit.sel(scenario="even", stat="estimate") < highest
    with pytest.raises(InputError, match="run the sweep with `--equilibria all`"):
        ranges(findings(whole).drop_vars("equilibria_status"))


def test_they_can_be_added_to_a_store_and_come_out_the_same(whole, tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", Sweep(**KEYS | {"equilibria": "first"}))
    before = files(store / "payoff")
    run(ALL, store, client=client, progress=False)
    assert files(store / "payoff") == before
    assert_same(store, whole)


def test_they_can_be_added_to_a_released_store(tmp_path, client):
    shutil.unpack_archive(ROOT / "tests/stores/format-1-town.zip", store := tmp_path / "old.zarr")
    old, sweep = findings(store), stored_sweep(store)
    wider = Sweep(**sweep.resolved(), market=sweep.market, equilibria="all")
    new = findings(fill_directly(store, wider, Oracle.HYBRID))
    xr.testing.assert_equal(new[list(old)], old)
    outcome = verify(store, client=client, progress=False)
    assert (new.format_version, outcome.searches, outcome.faults) == (4, 8, [])


def test_shards_and_merge_cover_them(whole, tmp_path):
    plain = fill_directly(tmp_path / "plain", Sweep(**KEYS | {"equilibria": "first"}))
    shards = [fill_directly(tmp_path / f"{k}", ALL, shard=Shard(k, 2)) for k in (1, 2)]
    half = invoke("merge", tmp_path / "out", plain, shards[0])
    assert (half.exit_code, "12 pending, 12 complete." in half.stdout) == (1, True)
    merge(tmp_path / "out", shards[1])
    assert_same(tmp_path / "out", whole)


def test_an_incomplete_list_is_marked_and_can_be_retried(whole, tmp_path):
    (tmp_path / "s.yaml").write_text(yaml.safe_dump(KEYS | {"equilibria": "first"}))
    store = fill_directly(tmp_path / "s.zarr", ALL, limits=Limits(equilibria=2))
    short = invoke("run", tmp_path / "s.yaml", "--out", store, "--equilibria", "all")
    assert (short.exit_code, "--equilibrium-limit" in short.stderr) == (1, True)
    assert "Some lists are incomplete" in " ".join(short.stdout.split())
    assert re.search(
        r"24 searches .*: \d+ complete, \d+ incomplete", invoke("status", store).stdout
    )
    assert invoke("run", tmp_path / "s.yaml", "--out", store).exit_code == 0
    assert_same(fill_directly(store, ALL, retry=True), whole)


def test_verify_finds_and_repairs_what_is_wrong_with_them(whole, tmp_path, client):
    store, results = shutil.copytree(whole, tmp_path / "s.zarr"), findings(whole)
    wide = results.extreme_payoff.sel(regime="no_rights", measure="player_1", player=1)
    cell = (*np.argwhere(wide.diff("extreme").values[..., 0] > 1)[0].tolist(), 1)
    for name in ("payoff", "regret", "franchiser", "demand_served", "strategies"):
        stored = array(store, "text/" * (name == "strategies") + f"extreme_{name}")
        stored[cell] = np.broadcast_to(stored[cell][:1, :1], stored[cell].shape)
    array(store, "extreme_payoff")[0, 1, 0, 2, 1, 0] *= 1.001
    array(store, "text/extreme_strategies")[0, 2, 0, 0, 0] = ""
    for name in ("equilibria", "pure_equilibria"):
        array(store, name)[0, 3, 0] += 1
    outcome = verify(store, repair=True, oracle="search", client=client, progress=False)
    causes = " ".join(map(str, outcome.repaired))
    assert (len(outcome.repaired), outcome.passed, outcome.searches) == (4, True, 24)
    for cause in (
        "is said to range from",
        "(the highest for franchiser)",
        "instance 2, rights, all equilibria: its variable extreme_strategies is blank",
        "but a new search finds",
    ):
        assert cause in causes
    assert_same(store, whole)


def test_other_regimes_need_none(tmp_path, client):
    sweep = Sweep(**KEYS | {"instances": 1}, regimes=["central", "no_rights"])
    store = fill_directly(tmp_path / "s.zarr", sweep)
    assert "2 searches for all equilibria: 2 complete." in invoke("status", store).stdout
    assert ranges(findings(store)).regime.values.tolist() == ["no_rights"]
    report(store, tmp_path / "r.html")
    assert 'id="range-by-scenario"' in (tmp_path / "r.html").read_text()


def test_exports_cover_them(whole, tmp_path):
    results = findings(whole)
    game = results.sel(scenario="poor", instance=4, regime="no_rights")
    export(whole, tmp_path / "results.csv")
    rows = pd.read_csv(tmp_path / "results.csv", index_col=list(results.payoff.dims))
    assert len(rows) == results.payoff.size
    row = rows.loc["poor", 4, "no_rights", 1, 2]
    assert (row.equilibria_status, row.equilibria) == ("complete", game.equilibria)
    ends = game.extreme_payoff.sel(measure="player_2", player=2).values
    assert [row.lowest_payoff, row.highest_payoff] == approx(ends)

    export(whole, tmp_path / "extremes.parquet", extremes=True)
    rows = pd.read_parquet(tmp_path / "extremes.parquet").set_index(
        list(results.extreme_payoff.dims)
    )
    assert rows.payoff.to_dict() == results.extreme_payoff.to_series().to_dict()
    both = json.loads(game.extreme_strategies.loc["franchiser", "highest"].item())
    assert (
        json.loads(rows.strategies["poor", 4, "no_rights", "franchiser", "highest", 2]) == both[1]
    )
    export(whole, tmp_path / "s.nc")
    with xr.open_dataset(tmp_path / "s.nc") as copy:
        xr.testing.assert_equal(copy.drop_vars("seconds"), results)


@pytest.fixture(scope="module")
def unstarted(tmp_path_factory):
    sweep = read_sweep("paper", instances=40, equilibria="all")
    return fill_directly(tmp_path_factory.mktemp("paper") / "s.zarr", sweep, only=lambda _: False)


@pytest.mark.filterwarnings("error")
def test_reports_draw_them_also_before_any_is_found(whole, unstarted, tmp_path):
    for store, part in ((whole, "by-budget_2"), (unstarted, "conclusions-for-all")):
        report(store, tmp_path / "r.html")
        page = (tmp_path / "r.html").read_text()
        assert {"ranges", "effect-ranges", "range-by-scenario", part} <= {
            *re.findall(' id="(.*?)"', page)
        }
        assert "Bands with dotted edges" in page
        assert "equilibria: all" in page
        assert not re.search(r">[^<]*\b(nan|inf)\b", page)


def test_a_conclusion_holds_for_every_equilibrium_only_if_the_ranges_are_apart(unstarted):
    results, rng = findings(unstarted), np.random.default_rng(0)
    for name in results:
        if results[name].dtype.kind in "if":
            results[name][...] = 1
    # Without rights player 1 gets from 95 to 105. With them 120, give or take noise, and as below.
    lift = {"set-4": 30, "set-11": 5, "set-10": 30}
    middle = xr.full_like(results.equilibria, 100.0, dtype=float)
    middle.loc[{"regime": "rights"}] += 20 + rng.normal(0, 1, (13, 40))
    for name, more in lift.items():
        middle.loc[{"regime": "rights", "scenario": name}] += more
    spread = xr.DataArray([[0, 0], [-5, 5]], {"regime": results.regime, "extreme": [*EXTREMES]})
    results["payoff"] = 0 * results.payoff + middle
    results["extreme_payoff"] = 0 * results.extreme_payoff + middle + spread

    def verdicts(every):
        table = paper_verdicts(results, every_equilibrium=every)
        return table.groupby("conclusion", sort=False).first()

    assert verdicts(False).verdict.tolist() == ["holds", "holds", "fails", "holds"]
    assert verdicts(True).verdict.tolist() == ["holds", "depends", "fails", "holds"]
    assert verdicts(True).estimate.iloc[0] == approx(150 / 105 - 120 / 95, abs=0.005)
    results["extreme_payoff"] = results.extreme_payoff + spread.isel(regime=1, drop=True)
    assert verdicts(True).verdict.iloc[-1] == "depends"
    with pytest.raises(InputError, match="needs the paper's 13 sets"):
        paper_verdicts(results.isel(scenario=slice(3)))
