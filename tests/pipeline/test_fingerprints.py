"""No command takes one market's results for another's."""

import numpy as np
import pytest
import xarray as xr

from enumeration import small_market
from harness import (
    SMALL,
    SMALL_KEYS,
    array,
    as_format_3,
    files,
    fill_directly,
    findings,
    invoke,
    unpacked,
)
from pipeline import RunError, merge, stored_sweep, verify
from pipeline.running.work.verify_job import OTHER_MARKET
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.shard import Shard
from solvers import InputError, Limits, Market, solve
from sweeps import Sweep

pytestmark = pytest.mark.usefixtures("without_workers")

TABLES = {"nearest": ["distance", "demand"], "proportional": ["utility", "weight", "outside"]}


def changed(market, **changes):
    names = ["sites", "customers", "cost", "budget", "royalty", "overbid", "choice"]
    return Market(**{k: getattr(market, k) for k in names + TABLES[market.choice]} | changes)


class Reseeded(Sweep):
    def instance(self, scenario, number):
        return Sweep(**self.resolved() | {"seed": 99}).instance(scenario, number)


class Richer(Sweep):
    """Its strategies pay the same in our markets, which have too small a budget for most."""

    def instance(self, scenario, number):
        market = super().instance(scenario, number)
        return changed(market, budget=market.budget * 1.5)


class Poorer(Sweep):
    """Its strategies are allowed and pay the same in our markets, but are no equilibria there."""

    def instance(self, scenario, number):
        market = super().instance(scenario, number)
        return changed(market, budget=market.budget / 2)


class OneOdd(Sweep):
    def instance(self, scenario, number):
        kind = Reseeded if (scenario, number) == ("even", 5) else Sweep
        return kind.instance(self, scenario, number)


class Unchanged(Sweep):
    def instance(self, scenario, number):
        return super().instance(scenario, number)


def test_fingerprints_never_change():
    markets = Sweep().instance("base", 0), small_market(3, brands=True, choice="proportional")
    pinned = [-970.7302280617293, 972.4391718261944]
    assert [*map(fingerprint, markets)] == pytest.approx(pinned, abs=1e-10)


@pytest.mark.parametrize("choice", TABLES)
def test_a_fingerprint_ignores_the_last_bits_and_nothing_else(choice):
    market = Sweep(base={"choice": choice, "decay": "exponential"}).instance("base", 0)
    own, rng = fingerprint(market), np.random.default_rng(0)
    for name in (*TABLES[choice][:2], "cost", "budget"):
        table = getattr(market, name)
        noise = 1 + 1e-13 * rng.normal(size=table.shape[-1])
        assert not differ(own, fingerprint(changed(market, **{name: table * noise})))
        one_column = 1 + 1e-3 * (np.arange(table.shape[-1]) == 1)
        assert differ(own, fingerprint(changed(market, **{name: table * one_column})))
    for changes in (
        {"cost": market.cost[:, ::-1]},
        {"cost": np.where(np.arange(48) == 3, np.inf, market.cost)},
        {"royalty": [0, 0.01]},
        {"overbid": 1.6},
        {"existing": [["n1"], []]},
        {"competitors": ["n1"]},
        {"sites": market.sites[::-1]},
    ):
        assert differ(own, fingerprint(changed(market, **changes))), changes


def test_each_result_has_its_markets_fingerprint_and_the_new_figures(reference):
    stored, market = findings(reference).sel(scenario="poor", instance=7), SMALL.instance("poor", 7)
    assert (stored.format_version, stored.generator_version) == (4, 1)
    assert (stored.fingerprint == fingerprint(market)).all()
    assert stored.franchiser_new.min() > 0
    xr.testing.assert_equal(stored.franchiser_new, stored.franchiser)  # No shop is there before.


def test_the_gain_of_a_result_that_stopped_is_stored(tmp_path):
    limits, sweep = Limits(iterations=1), Sweep(**SMALL_KEYS | {"instances": 1})
    stored = findings(fill_directly(tmp_path / "s.zarr", sweep, limits=limits))
    solved = solve(sweep.instance("even", 0), oracle="search", limits=limits)
    assert stored.gain[0, 0].values.ravel().tolist() == [g for it in solved for g in it.gain]
    assert stored.gain.max() > 0


def test_a_store_of_the_users_markets_is_checked_only_with_their_code(tmp_path):
    store = fill_directly(tmp_path / "s.zarr", sweep := Reseeded(**SMALL_KEYS))
    whole, before = findings(store), files(store)
    assert whole.generator_version == 0
    for command in (("verify", store, "--repair"), ("instance", store, "even", 0)):
        refused = invoke(*command)
        assert (refused.exit_code, "made by a subclass of Sweep" in refused.stderr) == (2, True)
    for other in (SMALL, Poorer(**SMALL_KEYS), stored_sweep(store)):
        with pytest.raises(InputError, match="a subclass of Sweep"):
            fill_directly(store, other)
    for other in (SMALL, Poorer(**SMALL_KEYS)):
        with pytest.raises(InputError, match="a subclass of Sweep"):
            verify(store, repair=True, sweep=other, oracle="search")
    assert files(store) == before

    (store / "payoff/1.0.0.0.0").unlink()
    outcome = verify(store, repair=True, sweep=sweep, oracle="search")
    assert (outcome.passed, len(outcome.repaired)) == (True, 48)
    xr.testing.assert_equal(findings(store), whole)


def test_a_subclass_that_makes_our_markets_counts_as_ours(store):
    fill_directly(store, Unchanged(**SMALL_KEYS | {"instances": 13}))
    assert (findings(store).generator_version, verify(store, oracle="search").confirmed) == (1, 104)


def test_a_single_result_of_another_market_is_never_replaced(tmp_path, reference):
    store = fill_directly(tmp_path / "s.zarr", OneOdd(**SMALL_KEYS))
    before = files(store)
    faults = verify(store, repair=True, oracle="search").faults
    assert [(it.scenario, it.instance, it.cause) for it in faults] == [
        ("even", 5, OTHER_MARKET)
    ] * 4
    assert invoke("instance", store, "even", 5).exit_code == 2
    with pytest.raises(InputError, match="another market for instance 5 of scenario 'even'"):
        merge(tmp_path / "all.zarr", [reference, store])
    with pytest.raises(InputError, match="another market for instance 5"):
        merge(store, reference)
    assert (files(store), (tmp_path / "all.zarr").exists()) == (before, False)

    (store / "regret/0.0.0.0.0").unlink()
    before = files(store)
    with pytest.raises(InputError, match="results of instance 5 in scenario 'even' do not belong"):
        verify(store, repair=True, oracle="search")
    with pytest.raises(RunError, match="holds results for other markets"):
        fill_directly(store, SMALL)
    assert files(store) == before


def test_shards_of_different_code_do_not_merge(tmp_path):
    def shard(kind, number):
        place = tmp_path / f"{kind.__name__}-{number}"
        return fill_directly(place, kind(**SMALL_KEYS | {"instances": 2}), shard=Shard(number, 2))

    first = shard(Reseeded, 1)
    for kind in (Sweep, Poorer):
        with pytest.raises(InputError, match="holds other markets for scenario 'even'"):
            merge(tmp_path / "all.zarr", [first, shard(kind, 2)])
    assert merge(tmp_path / "all.zarr", [first, shard(Reseeded, 2)]).generator_version == 0


def test_a_generator_that_draws_differently_cannot_resume(store, monkeypatch):
    before, make = files(store), Sweep.instance
    monkeypatch.setattr(Sweep, "instance", lambda self, name, k: make(self, name, (k + 1) % 12))
    with pytest.raises(InputError, match="16 of 16 results tried in scenario 'even' do not belong"):
        fill_directly(store, Sweep(**SMALL_KEYS | {"instances": 13}))
    assert files(store) == before


@pytest.mark.parametrize("kind", [Reseeded, Poorer])
def test_an_older_store_of_the_users_markets_is_not_repaired_with_ours(kind, tmp_path):
    store = as_format_3(fill_directly(tmp_path / "s.zarr", kind(**SMALL_KEYS)))
    before, whole = files(store), findings(store)
    refused = invoke("verify", store, "--repair", "--oracle", "search")
    assert (refused.exit_code, "do not belong to the markets" in refused.stderr) == (2, True)
    assert files(store) == before

    grown = findings(fill_directly(store, kind(**SMALL_KEYS | {"instances": 13})))
    assert (grown.generator_version, bool((grown.status == 1).all())) == (0, True)
    xr.testing.assert_equal(grown.isel(instance=slice(12)), whole)


@pytest.mark.parametrize("kind", [Reseeded, Richer])
def test_an_older_store_of_the_users_markets_is_not_resumed_with_ours(kind, tmp_path):
    store = as_format_3(fill_directly(tmp_path / "s.zarr", kind(**SMALL_KEYS)))
    with pytest.raises(InputError, match="do not belong to the markets"):
        fill_directly(store, SMALL)


@pytest.mark.soak
def test_older_results_are_never_given_a_fingerprint(tmp_path):
    sweep = stored_sweep(store := unpacked("format-3-generated", tmp_path))
    old, new = findings(store), ["fingerprint", "gain", "franchiser_new"]
    larger = Sweep(**sweep.resolved() | {"instances": sweep.instances + 1})
    fill_directly(store, larger, old.oracle, Limits(gap=old.gap))
    assert verify(store, repair=True, oracle="search").passed
    for results in (old, findings(store), merge(tmp_path / "all.zarr", store)):
        older = results[new].isel(instance=slice(sweep.instances)).where(old.status == 1)
        assert older.isnull().to_array().all()
        assert results[new].isel(instance=slice(sweep.instances, None)).notnull().to_array().all()


@pytest.mark.parametrize(
    ("name", "value"),
    [("gain", 3), ("gain", np.nan), ("franchiser_new", 3), ("fingerprint", np.nan)],
)
def test_verify_checks_the_new_variables(name, value, store):
    array(store, name)[0, 3, 1, 0] = value
    [fault] = verify(store, oracle="search").faults
    assert (fault.instance, name in fault.cause) == (3, True)
