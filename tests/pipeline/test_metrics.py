"""A user's metrics, and the analysis that any study gets."""

import shutil
import subprocess
import sys

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import siteduel
from harness import (
    ROOT,
    SMALL,
    SMALL_KEYS,
    WORKED_CASE,
    assert_same,
    findings,
    unpacked,
)
from own_metrics import METRICS, run
from pipeline.store.location import Location
from siteduel import InputError, Market, Sweep, add_metrics, open_results

pytestmark = pytest.mark.usefixtures("without_workers", "in_empty_folder")


def test_metrics_that_recompute_stored_variables_equal_them():
    regimes = ["rights", "no_rights", "lottery", "overbid", "sequential", "central"]
    base = {"nodes": 14, "sites": 6, "existing_2": 1, "odds_1": 3}
    found = run(Sweep(instances=5, base=base, regimes=regimes, metrics=METRICS), "a.zarr").load()
    assert (found.support > 1).any() and (found.contested > 0).any()
    assert found.served.values == approx(found.demand_served.values, rel=1e-12)
    assert found.shops.values == approx(found.facilities.values, rel=1e-12)
    assert siteduel.verify("a.zarr", oracle="search", progress=False).passed


def test_a_lottery_draws_each_contested_site_by_itself():
    market = Market(**WORKED_CASE | {"budget": [2, 2]}, odds=[3, 1])
    both = {"both": lambda market, opened: len(opened[0]) == 2}
    found = run(Sweep(market=market, regimes="lottery", metrics=both), "a.zarr")
    assert found.contested.values.ravel().tolist() == [2, 2]
    assert found.both.values.ravel() == approx(0.75**2)


@pytest.mark.soak
def test_adding_metrics_equals_having_them_wherever_it_is_cut_short(
    reference, tmp_path, monkeypatch
):
    run(Sweep(**SMALL_KEYS, metrics=METRICS), "inline.zarr")
    write, left = Location.write, []

    def dying(self, *args, **keys):
        if left and not left.pop():
            raise KeyboardInterrupt
        write(self, *args, **keys)

    monkeypatch.setattr(Location, "write", dying)
    for writes in range(0, 30, 3):
        store, left[:] = shutil.copytree(reference, tmp_path / f"{writes}"), [0] * 99 + [1] * writes
        try:
            add_metrics(store, METRICS)
            break
        except KeyboardInterrupt:
            left.clear()
        kept = findings(store).drop_vars(METRICS, errors="ignore")
        xr.testing.assert_equal(kept, findings(reference))
        add_metrics(store, METRICS)
        assert_same(store, "inline.zarr")
    assert 9 <= writes < 27
    assert_same(store, "inline.zarr")


@pytest.mark.soak
def test_metrics_reach_an_old_store_and_a_merge_and_survive_a_run_without_them(store, tmp_path):
    old = add_metrics(unpacked("format-1-generated", tmp_path), METRICS).load()
    solved = old.status.values == 1
    assert old.served.values[solved] == approx(old.demand_served.values[solved])
    run(Sweep(**SMALL_KEYS, metrics=METRICS), "with.zarr")
    siteduel.merge(store, ["with.zarr"])
    assert_same(store, "with.zarr")
    more = run(Sweep(**SMALL_KEYS | {"instances": 13}), store).served
    assert more.isnull().any(["scenario", "regime", "first_mover"]).values.tolist() == [0] * 12 + [
        1
    ]
    assert run(Sweep(**SMALL_KEYS, metrics=METRICS), store).served[:, :12].notnull().all()


def test_the_analysis_takes_metrics_like_payoffs():
    sample = {"budget_2": {"triangular": [200, 500, 900]}}
    sweep = Sweep(instances=60, base={"nodes": 12, "sites": 5}, sample=sample, metrics=METRICS)
    results = run(sweep, "a.zarr").load()
    means, effects = siteduel.means(results), siteduel.effects(results)
    assert means.served.values == approx(means.demand_served.values)
    assert effects.served_gain.values == approx(effects.demand_gain.values)
    shares = siteduel.sensitivity(results)
    assert shares.served_gain.values == approx(shares.demand_gain.values, abs=1e-6)
    assert "shops_gain_2" in siteduel.tables(results)["shares"]


def test_contrasts_and_quantiles_are_those_of_scipy_and_numpy(reference):
    results = open_results(reference).load()
    results.status[0, 3, 0, 1] = 3
    payoff = np.delete(results.payoff.sel(player=2).mean("first_mover").values, 3, axis=1)
    test = stats.ttest_rel(payoff[1, :, 1], payoff[0, :, 0])
    found = siteduel.contrasts(results, "even", "rights").sel(scenario="poor", regime="no_rights")
    change = payoff[1, :, 1] - payoff[0, :, 0]
    assert found.payoff.sel(player=2).values == approx([change.mean(), *test.confidence_interval()])
    assert found.payoff_better.sel(player=2, stat="estimate") == approx((change > 1e-9).mean())
    assert (found.instances, found.failed) == (11, 1)
    spread = siteduel.quantiles(results, [0.1, 0.5]).sel(scenario="even", regime="rights", player=2)
    assert spread.payoff.values == approx(np.quantile(payoff[0, :, 0], [0.1, 0.5]))
    with pytest.raises(InputError, match="did you mean 'even'"):
        siteduel.contrasts(results, "evn")


def test_a_stored_result_is_the_one_that_solve_returns(reference):
    stored = siteduel.equilibrium(open_results(reference), "poor", 3, "no_rights", 2)
    solved = siteduel.solve(SMALL.instance("poor", 3), oracle="search")[3]
    assert vars(stored) | {"seconds": 0} == vars(solved) | {"seconds": 0}
    assert repr(stored).startswith("<Equilibrium: no_rights, first mover 2: certified, payoffs ")


def test_figures_and_tables_take_a_selection_and_labels(reference):
    results, labels = open_results(reference).load(), {"poor": "Poor rival", "no_rights": "Open"}
    payoffs = siteduel.tables(results.sel(scenario="poor"), labels)["payoffs"]
    mean = float(results.payoff.sel(scenario="poor", regime="no_rights", player=1).mean())
    assert payoffs.loc["Poor rival", "Open 1"].startswith(f"{mean:.1f} ± ")
    figure = siteduel.figures(results, labels)["spread-rights"]
    figure.savefig("a.pdf")
    assert [each.get_text() for each in figure.axes[0].get_yticklabels()] == ["even", "Poor rival"]
    assert figure.axes[0].get_xlabel() == "payoff, rights less Open"


def test_one_import_offers_everything_and_loads_little():
    import pipeline
    import solvers
    import sweeps

    assert {*siteduel.__all__} == {*solvers.__all__, *sweeps.__all__, *pipeline.__all__}
    assert all(getattr(siteduel, name).__name__ == name for name in siteduel.__all__)
    code = (
        "import siteduel, sys; assert 'numpy' not in sys.modules;"
        f"siteduel.solve({str(ROOT / 'examples/town/market.yaml')!r}, oracle='search');"
        "assert not {'dask', 'xarray', 'zarr'} & {*sys.modules}"
    )
    subprocess.run([sys.executable, "-c", code], check=True)
