"""Shards, and joining stores."""

import errno
import itertools
import shutil

import numpy as np
import pytest
import xarray as xr
import yaml

from harness import (
    ROOT,
    SMALL,
    SMALL_KEYS,
    array,
    assert_same,
    files,
    fill_directly,
    findings,
    invoke,
    offer,
)
from pipeline import RunError, merge, run, stored_sweep, verify
from pipeline.store import definition, location
from pipeline.store.shard import Shard
from pipeline.store.variables import RESULTS
from solvers import InputError, Limits, Status
from solvers.settings import Oracle
from sweeps import Sweep
from sweeps.markets.decay import Decay
from sweeps.markets.geometry import Coordinates, direct_distances
from sweeps.markets.table_market import TableMarket


@pytest.fixture(scope="module")
def shards(tmp_path_factory):
    """`SMALL` in three shards. Do not write to them."""
    folder = tmp_path_factory.mktemp("shards")
    return [fill_directly(folder / f"{k}.zarr", SMALL, shard=Shard(k, 3)) for k in (1, 2, 3)]


def solved(store):
    return (findings(store).status == Status.CERTIFIED).all(["regime", "first_mover"])


@pytest.mark.parametrize("count", [1, 2, 7, 13, 50, 64])
@pytest.mark.parametrize(("scenarios", "instances"), [(1, 100), (13, 10), (13, 100), (200, 1)])
def test_shards_divide_a_sweep_evenly(count, scenarios, instances):
    cells = range(scenarios), range(instances)
    held = np.array([Shard(k + 1, count).holds(*cells) for k in range(count)])
    assert (held.sum(axis=0) == 1).all()
    assert np.ptp(held.sum(axis=2), axis=0).max() <= 1
    assert np.ptp(held.sum(axis=(1, 2))) <= 3


def test_shards_merge_into_one_run_and_stay_as_they_are(shards, reference, tmp_path):
    assert [solved(each).sum("instance").values.tolist() for each in shards] == [[4, 4]] * 3
    before = [files(each) for each in shards]
    merged = merge(tmp_path / "all.zarr", shards)
    assert_same(tmp_path / "all.zarr", reference)
    assert [files(each) for each in shards] == before
    assert findings(shards[1]).shard == "2/3"
    assert merged.shard == ""

    before = files(tmp_path)
    merge(tmp_path / "all.zarr", shards[::-1])
    assert files(tmp_path) == before


@pytest.mark.soak
def test_a_shard_runs_resumes_and_counts_only_its_own(shards, tmp_path, monkeypatch, client):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    store = tmp_path / "small-2-of-3.zarr"
    fill_directly(store, SMALL, shard=Shard(2, 3), only=lambda task: task.instance < 6)
    assert "32 results of shard 2/3, oracle search: 16 pending" in invoke("status", store).stdout
    run(SMALL, store, shard="2/3", client=client, progress=False)
    assert_same(store, shards[1])
    done = invoke("run", "small.yaml", "--shard", "2/3")
    assert (done.exit_code, "32 of 32 results of shard 2/3 are" in done.stderr) == (0, True)
    assert not verify(store, sample=1, oracle="search", client=client, progress=False).skipped

    before = files(store)
    with pytest.raises(InputError, match="holds shard 2/3, not shard 1/3"):
        run(SMALL, store, shard=(1, 3), client=client)
    assert files(store) == before
    assert solved(fill_directly(store, SMALL)).all()
    assert findings(store).shard == ""


def test_merge_says_what_is_missing_and_takes_it_later(shards, reference, tmp_path):
    first = invoke("merge", out := tmp_path / "all.zarr", shards[0], shards[2])
    assert first.exit_code == 1
    assert first.stdout.splitlines() == [
        f"{out} has 96 results: 32 pending, 64 certified.",
        "Still missing: 16 in even; 16 in poor.",
        "Not among these stores: shard 2/3.",
    ]
    assert invoke("merge", out, shards[1]).exit_code == 0
    assert_same(out, reference)


@pytest.mark.soak
def test_stores_of_other_shapes_and_chunks_are_joined_by_name(tmp_path, monkeypatch):
    keys = {"base": {"nodes": 12, "sites": 6}, "grid": {"budget_2": [900, 500, 700]}}
    regimes = ["no_rights", "central", "rights"]
    whole = fill_directly(tmp_path / "whole", Sweep(**keys, instances=7, regimes=regimes))
    parts = []
    for cells, instances, budgets, under in [
        (4, 5, [700, 900], ["rights", "no_rights"]),
        (2, 7, [500, 700, 900], ["central"]),
        (1024, 7, [500], ["no_rights", "rights"]),
        (3, 7, [900, 700], ["rights", "no_rights"]),
    ]:
        monkeypatch.setattr(definition, "_CELLS_A_CHUNK", cells)
        sweep = Sweep(**keys | {"grid": {"budget_2": budgets}}, instances=instances, regimes=under)
        parts.append(fill_directly(tmp_path / f"{cells}", sweep))
    merge(tmp_path / "out", parts)
    xr.testing.assert_equal(
        findings(tmp_path / "out").reindex_like(findings(whole)), findings(whole)
    )


def test_the_better_result_is_kept_in_any_order(tmp_path):
    stores = [
        fill_directly(tmp_path / f"{k}", SMALL, limits=Limits(iterations=k)) for k in (1, 2, 4)
    ]
    stores.append(fill_directly(tmp_path / "failed", SMALL, only=lambda _: False))
    offer(stores[-1], SMALL, "even", 0, "rights", RESULTS.failure("crash"))
    merge(tmp_path / "a", stores)
    merge(tmp_path / "b", stores[::-1])
    every = xr.concat([findings(each) for each in stores], "store")
    assert {1, 2, 3} <= {*every.status.values.flat}

    def regret(results):
        return results.regret.max("player") / results.payoff.max("player")

    for merged in map(findings, (tmp_path / "a", tmp_path / "b")):
        assert ((merged.status == 1) == (every.status == 1).any("store")).all()
        assert (merged.status != Status.FAILED).all()
        assert (regret(merged) == regret(every).min("store")).where(merged.status == 2, True).all()


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"seed": 2}, {}, "holds seed 1, not 2"),
        ({"scenarios": {"poor": {}}}, {}, "'poor' with budget_2 500.0, not 1000.0"),
        ({"base": SMALL_KEYS["base"] | {"decay": "step"}}, {}, "with decay linear, not step"),
        ({}, {"oracle": Oracle.CBC}, "the oracle search, not cbc"),
        ({}, {"limits": Limits(gap=0.01)}, "a gap of 1e-06, not 0.01"),
        ({"base": {}, "market": ROOT / "examples/town/market.yaml"}, {}, "sweep of the generator"),
    ],
)
def test_a_contradiction_is_refused_before_writing(shards, tmp_path, change, options, message):
    odd = fill_directly(tmp_path / "odd", Sweep(**SMALL_KEYS | change), only=lambda _: 0, **options)
    before = files(odd)
    with pytest.raises(InputError, match=f"odd: cannot be merged.*{message}"):
        merge(tmp_path / "out", [*shards, odd])
    assert not (tmp_path / "out").exists()
    with pytest.raises(InputError, match="Merge into another store"):
        merge(odd, shards)
    assert files(odd) == before


def test_an_input_is_never_the_output(store, tmp_path):
    (tmp_path / "link").symlink_to(store)
    before = files(store)
    for out in (store, f"file://{store}/", tmp_path / "link", store / "inner"):
        with pytest.raises(InputError, match="which is to be merged"):
            merge(out, [store])
    assert files(store) == before


def test_what_is_damaged_is_left_out_and_named(store, shards, reference, tmp_path, caplog):
    array(store, "text/strategies")[0, 3] = ""
    (store / "iterations/1.0.0.0").unlink()
    merge(tmp_path / "out", store)
    assert solved(tmp_path / "out").sum("instance").values.tolist() == [11, 0]
    assert "small.zarr: left out results that are not whole" in caplog.text
    merge(tmp_path / "out", shards)
    assert_same(tmp_path / "out", reference)


@pytest.mark.soak
def test_a_merge_cut_after_any_write_is_completed(shards, reference, tmp_path, monkeypatch):
    replace, writes, truth = location._replace, [], findings(reference)

    def cut(*args):
        if len(writes) >= allowed:
            raise OSError(errno.ENOSPC, "full")
        writes.append(replace(*args))

    for allowed in itertools.count(0, 23):
        writes.clear()
        with monkeypatch.context() as patch:
            patch.setattr(location, "_replace", cut)
            try:
                merge(out := tmp_path / f"{allowed}", shards)
                break
            except RunError:
                pass
        if (out / ".zmetadata").exists():
            seen = findings(out)
            xr.testing.assert_equal(seen.where(seen.status == 1), truth.where(seen.status == 1))
        xr.testing.assert_equal(merge(out, shards).drop_vars("seconds"), truth)
    assert allowed > 90


def test_a_released_store_merges_with_new_shards_of_its_market(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stores/format-1-town.zip", old := tmp_path / "old")
    sweep = stored_sweep(old)
    more = Sweep(**sweep.resolved() | {"instances": 4}, market=sweep.market)
    options = {"oracle": Oracle.HYBRID, "only": lambda task: task.instance >= 2}
    new = [fill_directly(tmp_path / f"{k}", more, shard=Shard(k, 2), **options) for k in (1, 2)]
    out = tmp_path / "out"
    assert merge(out, [old, *new]).status.all()
    xr.testing.assert_equal(findings(out).isel(instance=slice(2)), findings(old))
    kept, given = (each.instance("reach=2", 3) for each in (stored_sweep(out), more))
    assert (kept.demand == given.demand).all()


@pytest.mark.soak
def test_shards_cover_a_sweep_that_grew_in_the_middle(tmp_path, client):
    def sweep(*budgets):
        return Sweep(instances=4, base={"nodes": 12, "sites": 6}, grid={"budget_2": budgets})

    fill_directly(tmp_path / "1", sweep(500, 1000), shard=Shard(1, 2))
    grown = sweep(500, 750, 1000)
    shards = [fill_directly(tmp_path / f"{k}", grown, shard=Shard(k, 2)) for k in (1, 2)]
    assert (merge(tmp_path / "out", shards).status == Status.CERTIFIED).all()
    assert "24 results of shard 1/2, oracle search: 24 cert" in invoke("status", shards[0]).stdout
    assert list(stored_sweep(shards[0]).scenarios) == list(grown.scenarios)

    # What the shard solved under the earlier deal is repaired too.
    before = findings(shards[0])
    (shards[0] / "seconds/1.0.0.0").unlink()
    assert verify(shards[0], repair=True, oracle="search", client=client).passed
    xr.testing.assert_equal(findings(shards[0]), before)


def on_the_globe(change=lambda distance: None):
    random = np.random.default_rng(1)
    places = Coordinates(random.uniform(40, 50, (6, 2)), random.uniform(40, 50, (40, 2)), True)
    places.sites[5] = places.sites[4]
    change(distance := direct_distances(places))
    decay = Decay(kind="linear", reach=5e5)
    market = TableMarket(
        sites=list("ABCDEF"),
        customers=map(str, range(40)),
        cost=np.ones((2, 6)),
        budget=(2, 1),
        coordinates=places,
        decay=decay,
        **decay.spending("nearest", distance, np.ones(40), None, None),
    )
    return Sweep(market=market, instances=4, base={"demand_noise": 0.1})


def shifted(site, metres):
    def change(distance):
        distance[site, 7] += metres

    return on_the_globe(change)


def test_a_distance_that_rounds_the_other_way_is_the_same_market(tmp_path):
    """Processors differ so. Here a millionth of a metre is the last of the twelve digits."""
    here, there = on_the_globe(), shifted(0, 1e-6)
    assert 1e5 < here.market.distance[0, 7] < there.market.distance[0, 7] < 1e6
    one = fill_directly(tmp_path / "1", here, shard=Shard(1, 2), only=lambda task: task.instance)
    two = fill_directly(tmp_path / "2", there, shard=Shard(2, 2))
    fill_directly(one, there, shard=Shard(1, 2))
    assert (stored_sweep(one).market.distance == here.market.distance).all()
    assert (merge(tmp_path / "out", [one, two]).status == Status.CERTIFIED).all()
    assert (merge(two, one).status == Status.CERTIFIED).all()


@pytest.mark.parametrize(("site", "metres"), [(0, 1e-4), (5, 1e-6)], ids=["longer", "tie broken"])
def test_the_smallest_real_change_is_another_market(site, metres, tmp_path):
    one = fill_directly(tmp_path / "1", on_the_globe(), only=lambda _: False)
    two = fill_directly(tmp_path / "2", shifted(site, metres), only=lambda _: False)
    with pytest.raises(InputError, match="holds another market"):
        fill_directly(one, shifted(site, metres))
    with pytest.raises(InputError, match="holds another market"):
        merge(tmp_path / "out", [one, two])


def test_an_independent_proof_wins_but_never_displaces_a_stored_result(reference, store, tmp_path):
    proved = shutil.copytree(reference, tmp_path / "proved.zarr")
    array(proved, "independent")[...] = True
    assert merge(tmp_path / "new.zarr", [reference, proved]).independent.all()
    before = files(store / "status")
    assert not merge(store, proved).independent.any()
    assert files(store / "status") == before
