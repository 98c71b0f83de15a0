"""Creating, extending and resuming a store, also when cut short."""

import errno
import itertools
import json
import os
import shutil
import subprocess
import sys
import warnings

import numpy as np
import pytest
import xarray as xr
from pytest import approx

from harness import (
    ROOT,
    SMALL,
    SMALL_KEYS,
    WORKED_CASE,
    assert_same,
    files,
    fill_directly,
    findings,
    offer,
    unpacked,
)
from pipeline import RunError, merge, open_results, stored_sweep, strategies, verify
from pipeline.store import location, lock
from pipeline.store.location import Location
from pipeline.store.shard import Shard
from pipeline.store.variables import RESULTS
from pipeline.store.writer import RunRequest, open_writer
from solvers import InputError, Limits, Status, solve
from solvers.settings import Oracle
from sweeps import Sweep, read_sweep
from sweeps.markets.geometry import Coordinates
from sweeps.markets.table_market import TableMarket

MORE = {
    "instances": 15,
    "scenarios": SMALL_KEYS["scenarios"] | {"a much longer name": {"sites": 6}},
}


def test_plain_xarray_reads_the_documented_layout(store):
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        results = xr.open_zarr(store).load()
        text = xr.open_zarr(store, group="text").load()
        assert results.where(results.status == 1).payoff.notnull().all()
    assert results.payoff.dims == ("scenario", "instance", "regime", "first_mover", "player")
    assert results.status.dims == text.strategies.dims == results.payoff.dims[:-1]
    assert results.status.dtype == np.int8
    assert results.status.flag_meanings == "pending certified stopped_at_a_limit failed"
    assert results.budget_2.values.tolist() == [1000, 500]
    assert (results.format_version, results.oracle) == (4, "search")
    assert Sweep(**json.loads(results.sweep)).resolved() == SMALL.resolved()
    assert "mip" in json.loads(results.versions)


def test_a_store_holds_what_solve_gives(store):
    results = open_results(store)
    for result in solve(stored_sweep(store).instance("poor", 7), oracle="search"):
        place = {"scenario": "poor", "instance": 7, "regime": result.regime}
        stored = results.sel(**place, first_mover=result.first_mover).load()
        assert (tuple(stored.payoff), stored.franchiser) == (result.payoff, result.franchiser)
        assert strategies(results, **place, first_mover=result.first_mover) == result.strategies


def test_extending_solves_only_what_is_new(store, tmp_path):
    larger, solved = Sweep(**SMALL_KEYS | MORE, regimes=["rights", "no_rights", "central"]), []
    fill_directly(store, larger, only=lambda task: not solved.append(task))
    assert len(solved) == 45
    assert sum(task.regimes == ("central",) for task in solved) == 24
    assert_same(store, fill_directly(tmp_path / "at-once.zarr", larger))

    before = files(store)
    fill_directly(store, SMALL)
    assert files(store) == before


def test_many_scenarios_share_chunks(tmp_path):
    sweep = Sweep(
        instances=2, base={"nodes": 8, "sites": 4}, grid={"budget_2": range(100, 1100, 10)}
    )
    store = fill_directly(tmp_path / "grid.zarr", sweep)
    assert len(list((store / "payoff").glob("*.0"))) == 2
    expected = solve(sweep.instance("budget_2=990", 1), oracle="search")[0].payoff
    assert tuple(findings(store).payoff.sel(scenario="budget_2=990")[1, 0, 0]) == expected


@pytest.mark.parametrize(
    ("change", "oracle", "message"),
    [
        ({"seed": 2}, Oracle.SEARCH, "holds seed 1, not 2"),
        ({"scenarios": {"poor": {}}}, Oracle.SEARCH, "'poor' with budget_2 500.0, not 1000.0"),
        ({}, Oracle.CBC, "holds results of the oracle search, not cbc"),
    ],
)
def test_a_contradiction_changes_nothing(store, change, oracle, message):
    before = files(store)
    with pytest.raises(InputError, match=message):
        fill_directly(store, Sweep(**SMALL_KEYS | {"instances": 99} | change), oracle)
    assert files(store) == before


def test_other_places_are_left_alone(tmp_path):
    (tmp_path / "thesis.tex").write_text("mine")
    xr.Dataset({"x": 1}).to_zarr(tmp_path / "other.zarr", zarr_format=2)
    before = files(tmp_path)
    for place, message in [
        (".", "not a siteduel"),
        ("other.zarr", "not a siteduel"),
        ("thesis.tex", "a file"),
    ]:
        with pytest.raises(InputError, match=message):
            fill_directly(tmp_path / place, SMALL)
    assert files(tmp_path) == before
    assert not list(tmp_path.rglob(".lock"))


@pytest.mark.parametrize("consolidated", [True, False])
def test_a_selection_saved_with_xarray_is_no_store(store, tmp_path, consolidated):
    selection = xr.open_zarr(store).sel(scenario=["poor"]).drop_encoding()
    selection.to_zarr(copy := tmp_path / "poor.zarr", zarr_format=2, consolidated=consolidated)
    before = files(copy)
    for use in (open_results, lambda place: fill_directly(place, SMALL)):
        with pytest.raises(InputError, match="was saved from a store and is not one itself"):
            use(copy)
    assert files(copy) == before


def test_a_newer_format_is_refused(store):
    path = store / ".zmetadata"
    path.write_text(path.read_text().replace('"format_version": 4', '"format_version": 5'))
    with pytest.raises(InputError, match="format_version 5; upgrade siteduel"):
        open_results(store)


def test_one_writer_at_a_time(store):
    with open_writer(Location(store), RunRequest(SMALL)), pytest.raises(InputError) as refusal:
        fill_directly(store, Sweep(**SMALL_KEYS | MORE))
    assert "another run is writing" in str(refusal.value)
    assert findings(store).sizes["instance"] == 12


def test_a_lease_refuses_the_living_and_outlasts_the_dead(tmp_path, monkeypatch):
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0.01)
    place = Location(tmp_path)
    code = "import os, sys, pipeline.store.lock as m; m.Lease(m.Location(sys.argv[1])); os._exit(0)"
    subprocess.run([sys.executable, "-c", code, tmp_path], check=True)
    assert (tmp_path / ".lease").exists()
    first = lock.Lease(place)
    with pytest.raises(InputError, match=f"process {os.getpid()}"):
        lock.Lease(place)

    monkeypatch.setattr(lock.socket, "gethostname", lambda: "elsewhere")
    monkeypatch.setattr(lock, "_SILENT_BEATS", 600)
    with pytest.raises(InputError, match="another run is writing"):
        lock.Lease(place)
    first._released.set()  # It falls silent, and leaves its file.
    first._beating.join()
    monkeypatch.setattr(lock, "_SILENT_BEATS", 2)
    second = lock.Lease(place)
    with pytest.raises(RunError, match="taken over"):
        first.confirm()
    first.release()
    second.confirm()
    second.release()
    assert not (tmp_path / ".lease").exists()


def test_a_lease_is_not_taken_from_a_container_with_the_same_host_name(tmp_path, monkeypatch):
    container = ["unshare", "--pid", "--fork", "--mount-proc", "--kill-child"]
    if not shutil.which("unshare") or subprocess.run([*container, "true"], check=False).returncode:
        pytest.skip("no process namespaces to test in")
    code = "import sys, pipeline.store.lock as m; m.BEAT_SECONDS = 0.05\n"
    code += "m.Lease(m.Location(sys.argv[1])); print(flush=True); sys.stdin.read()"
    monkeypatch.setattr(lock, "BEAT_SECONDS", 0.05)
    monkeypatch.setattr(lock, "_SILENT_BEATS", 600)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([*container, sys.executable, "-c", code, tmp_path], **pipes) as holder:
        holder.stdout.readline()
        with pytest.raises(InputError, match="another run is writing"):
            lock.Lease(Location(tmp_path))


@pytest.mark.parametrize("stage", ["creating", "extending", "retrying"])
@pytest.mark.soak
def test_a_cut_after_any_write_loses_and_invents_nothing(stage, tmp_path, monkeypatch):
    keys = {"instances": 2, "base": {"nodes": 12, "sites": 6}, "scenarios": {"a": {}}}
    sweep = Sweep(**keys | {"instances": 3, "scenarios": {"a": {}, "bb": {"sites": 4}}})
    whole = findings(fill_directly(tmp_path / "whole.zarr", sweep))
    origin = tmp_path / "origin.zarr"
    origin.mkdir()
    if stage == "extending":
        fill_directly(origin, Sweep(**keys))
    elif stage == "retrying":
        fill_directly(origin, sweep, limits=Limits(iterations=1))
    earlier = None if stage == "creating" else findings(origin)
    replace, writes = location._replace, []

    def cut(*args, **kwargs):
        if len(writes) >= allowed:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        writes.append(replace(*args, **kwargs))

    for allowed in itertools.count(0, 9 if stage == "creating" else 4):
        store = shutil.copytree(origin, tmp_path / f"{allowed}.zarr")
        writes.clear()
        with monkeypatch.context() as patch:
            patch.setattr(location, "_replace", cut)
            try:
                fill_directly(store, sweep, retry=True)
                break
            except RunError as error:
                assert "cannot be written: No space left on device" in str(error)
        if (store / ".zmetadata").exists():
            seen = findings(store)
            for status, truth in ((Status.CERTIFIED, whole), (Status.STOPPED_AT_A_LIMIT, earlier)):
                if (solved := seen.status == status).any():
                    xr.testing.assert_equal(
                        seen.where(solved), truth.reindex_like(seen).where(solved)
                    )
            if stage == "extending":
                xr.testing.assert_equal(seen.reindex_like(earlier), earlier)
        xr.testing.assert_equal(findings(fill_directly(store, sweep, retry=True)), whole)
    assert allowed > 20


def test_a_failed_retry_keeps_the_limited_result(tmp_path):
    store = fill_directly(tmp_path / "s.zarr", SMALL, limits=Limits(iterations=1))
    before = findings(store)
    assert before.status[0, 0, 0, 0] == Status.STOPPED_AT_A_LIMIT
    offer(store, SMALL, "even", 0, "rights", RESULTS.failure("crash"))
    xr.testing.assert_equal(findings(store), before)


def test_a_hastier_retry_keeps_what_was_certified(tmp_path):
    before = findings(
        store := fill_directly(tmp_path / "s.zarr", SMALL, limits=Limits(iterations=4))
    )
    certified = before.status == Status.CERTIFIED
    assert (certified.sum("first_mover") == 1).any()
    after = findings(fill_directly(store, SMALL, limits=Limits(iterations=1), retry=True))
    xr.testing.assert_equal(after.where(certified), before.where(certified))


def test_a_store_keeps_its_market(tmp_path):
    town = shutil.copytree(ROOT / "examples/town", tmp_path / "town")
    (town / "s.yaml").write_text(
        "market: market.yaml\ninstances: 2\nbase: {demand_noise: 0.1}\ngrid: {reach: [2, 3]}"
    )
    sweep = read_sweep(town / "s.yaml")
    store = fill_directly(tmp_path / "town.zarr", sweep)
    with (town / "market.yaml").open("a") as file:
        file.write("overbid: 3\n")
    with pytest.raises(InputError, match="the market or its tables have changed"):
        fill_directly(store, read_sweep(town / "s.yaml"))
    with pytest.raises(InputError, match="holds a sweep of a market"):
        fill_directly(store, SMALL)

    shutil.rmtree(town)
    old, new = (each.instance("reach=3", 1) for each in (sweep, stored_sweep(store)))
    assert (old.demand == new.demand).all()
    assert (old.sites, old.existing) == (new.sites, new.existing)
    assert xr.open_zarr(store, group="market").distance.shape == old.distance.shape
    assert (stored_sweep(store).market.coordinates.sites == sweep.market.coordinates.sites).all()
    for name in ("distance", "demand"):
        damaged = shutil.copytree(store, tmp_path / name)
        next((damaged / "market" / name).glob("0*")).unlink()
        with pytest.raises(InputError, match="the market that it keeps is damaged"):
            stored_sweep(damaged)


@pytest.mark.parametrize("name", ["generated", "town"])
@pytest.mark.soak
def test_stores_of_format_1_open_verify_and_extend(name, tmp_path, client):
    """These archives stand for users' stores. Once released, they never change."""
    shutil.unpack_archive(
        ROOT / f"tests/stores/format-1-{name}.zip", store := tmp_path / "old.zarr"
    )
    old, sweep = findings(store), stored_sweep(store)
    assert old.payoff.sum() == approx(
        {"generated": 29708.89556814008, "town": 144523.1499840491}[name], rel=1e-12
    )
    outcome = verify(store, client=client)
    provable = old.status.drop_sel(regime=["overbid", "sequential"], errors="ignore").size
    assert (outcome.confirmed, outcome.faults) == (old.status.size, [])
    assert outcome.independent == provable
    larger = Sweep(**sweep.resolved() | {"instances": 3}, market=sweep.market)
    new = findings(fill_directly(store, larger, Oracle(old.oracle)))
    xr.testing.assert_equal(new.isel(instance=slice(2)), old)
    assert (new.status == Status.CERTIFIED).all()


def test_a_market_that_has_only_gained_coordinates_still_resumes(tmp_path):
    def sweep(instances, **changes):
        market = TableMarket(**WORKED_CASE | changes)
        return Sweep(market=market, instances=instances, base={"demand_noise": 0.1})

    places = Coordinates(np.zeros((2, 2)), np.ones((3, 2)), geographic=False)
    store = fill_directly(tmp_path / "a.zarr", sweep(2))
    with pytest.raises(InputError, match="holds another market"):
        fill_directly(store, sweep(3, coordinates=places, budget=[1, 2]))
    fill_directly(store, sweep(3, coordinates=places))
    assert_same(store, fill_directly(tmp_path / "b.zarr", sweep(3)))


@pytest.mark.soak
def test_a_store_of_format_3_opens_verifies_and_merges(tmp_path, client):
    """This archive stands for users' stores. Once released, it never changes."""
    shutil.unpack_archive(ROOT / "tests/stores/format-3-generated.zip", store := tmp_path / "old")
    old, sweep = findings(store), stored_sweep(store)
    assert (old.format_version, old.shard) == (3, "2/2")
    assert old.payoff.sum() == approx(7197.022640461577, rel=1e-12)
    assert old.independent.sum(["scenario", "instance", "first_mover"]).values.tolist() == [4, 4, 0]
    outcome = verify(store, client=client)
    assert (outcome.confirmed, outcome.independent, outcome.faults) == (12, 8, [])
    other = fill_directly(tmp_path / "other", sweep, Oracle.HYBRID, shard=Shard(1, 2))
    new = merge(tmp_path / "all", [store, other]).drop_vars("seconds").load()
    assert (new.status == Status.CERTIFIED).all()
    xr.testing.assert_equal(new.isel(scenario=0, instance=1), old.isel(scenario=0, instance=1))


@pytest.mark.soak
@pytest.mark.parametrize(
    ("name", "total"), [("generated", 30315.00630957428), ("town", 7959.822803163825)]
)
def test_a_store_of_format_4_opens_verifies_extends_and_merges(name, total, tmp_path, client):
    """These archives stand for users' stores. Once released, they never change."""
    old = findings(store := unpacked(f"format-4-{name}", tmp_path))
    assert (old.format_version, old.payoff.sum().item()) == (4, approx(total, rel=1e-12))
    outcome = verify(store, client=client, progress=False)
    assert (outcome.independent, outcome.faults) == (old.status.size, [])
    xr.testing.assert_equal(merge(tmp_path / "merged", [store]).payoff, old.payoff)

    sweep = stored_sweep(store)
    keys = sweep.resolved() | {"instances": 3, "metrics": {}}
    new = findings(fill_directly(store, Sweep(**keys, market=sweep.market), Oracle(old.oracle)))
    assert (new.status == Status.CERTIFIED).all()
    xr.testing.assert_equal(new.isel(instance=[0, 1]), old)
    if name == "town":
        xr.testing.assert_allclose(old.shops, old.facilities)
