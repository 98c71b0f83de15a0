"""What later steps make of a store that has lost a part."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from harness import ROOT, SMALL, SMALL_KEYS, array, assert_same, fill_directly, findings, invoke
from pipeline import merge, stored_sweep, verify
from solvers import InputError, Status
from sweeps import Sweep, read_sweep

TOWN = read_sweep(ROOT / "examples/town/sweep.yaml", instances=1)

READER = """
import importlib.util, json, sys, zarr
assert zarr.__version__.startswith("2.") and not importlib.util.find_spec("solvers")
root = zarr.open_consolidated(sys.argv[1], mode="r")
arrays = dict(root.arrays()) | dict(root["text"].arrays())
print(json.dumps({name: array[...].tolist() for name, array in arrays.items()}))
"""


def with_all(instances):
    return Sweep(**SMALL_KEYS | {"instances": instances}, equilibria="all")


def unfinished(store):
    """It has blocks that were never solved, from an extension of instances and of scenarios."""
    fill_directly(store, with_all(2))
    keys = {"instances": 1500, "scenarios": SMALL_KEYS["scenarios"] | {"new": {"sites": 4}}}
    return fill_directly(store, Sweep(**SMALL_KEYS | keys), only=lambda task: task.instance == 2)


@pytest.mark.parametrize("name", ["pure_equilibria", "iterations"])
@pytest.mark.soak
def test_a_lost_chunk_does_not_become_zeros_when_the_sweep_is_extended(name, tmp_path, caplog):
    store = fill_directly(tmp_path / "s.zarr", with_all(3))
    next((store / name).glob("0.*")).unlink()
    status = findings(store)["status" if name == "iterations" else "equilibria_status"]
    assert status.max(status.dims[1:]).values.tolist() == [Status.PENDING, Status.CERTIFIED]
    fill_directly(store, with_all(6))
    assert_same(store, fill_directly(tmp_path / "undisturbed.zarr", with_all(6)))
    assert f"the chunk {name}/0.0.0" in caplog.text


@pytest.mark.soak
def test_no_chunk_is_absent_that_zarr_would_leave_undefined(tmp_path):
    store = unfinished(tmp_path / "s.zarr")
    metadata = json.loads((store / ".zmetadata").read_text())["metadata"]
    arrays = {key[:-7]: each for key, each in metadata.items() if key.endswith(".zarray")}
    undefined = {key: each for key, each in arrays.items() if each["fill_value"] is None}
    assert {"status/", "equilibria_status/", "text/strategies/"} <= undefined.keys()
    for key, each in undefined.items():
        chunks = np.ceil(np.divide(each["shape"], each["chunks"])).prod()
        assert len(list((store / key).glob("[0-9]*"))) == chunks, key


@pytest.mark.skipif(
    "SITEDUEL_TEST_ZARR_2" not in os.environ,
    reason="no zarr-python 2 to test with: .ci/run installs one and sets SITEDUEL_TEST_ZARR_2",
)
@pytest.mark.soak
def test_zarr_python_2_sees_the_same_without_siteduel(reference, tmp_path):
    for store in (reference, unfinished(tmp_path / "s.zarr")):
        command = [os.environ["SITEDUEL_TEST_ZARR_2"], "-I", "-c", READER, store]
        seen = json.loads(subprocess.check_output(command, stderr=sys.stderr))
        for name, ours in findings(store).variables.items():
            np.testing.assert_array_equal(np.array(seen[name], ours.dtype), ours.values, name)


@pytest.mark.parametrize("damage", ["lost", "truncated", "blank"])
def test_merging_again_mends_the_merged_store(damage, reference, tmp_path):
    merge(out := tmp_path / "out.zarr", reference)
    chunk = out / "payoff/0.0.0.0.0"
    if damage == "lost":
        chunk.unlink()
    elif damage == "truncated":
        chunk.write_bytes(chunk.read_bytes()[:20])
    else:
        array(out, "payoff")[0, 3] = np.nan
    assert invoke("merge", out, reference).exit_code == 0
    assert_same(out, reference)


@pytest.mark.parametrize("remedy", ["run", "merge into it", "merge it", "repair"])
@pytest.mark.soak
def test_a_lost_part_of_the_market_is_restored(remedy, tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", TOWN)
    intact = shutil.copytree(store, tmp_path / "intact.zarr")
    (store / "market" / ("demand" if remedy == "repair" else "distance") / "0.0").unlink()
    with pytest.raises(InputError, match="the market that it keeps is damaged"):
        stored_sweep(store)
    if remedy == "run":
        fill_directly(store, TOWN)
    elif remedy == "merge into it":
        merge(store, intact)
    elif remedy == "merge it":
        merge(tmp_path / "out.zarr", [store, intact])
        store = tmp_path / "out.zarr"
    else:
        assert verify(store, repair=True, sample=1, oracle="search", client=client).passed
    assert (stored_sweep(store).market.demand == TOWN.market.demand).all()
    assert_same(store, intact)


def test_a_market_that_no_store_has_whole_is_refused_with_the_remedy(tmp_path):
    store = fill_directly(tmp_path / "s.zarr", TOWN, only=lambda _: False)
    (store / "market/cost/0.0").unlink()
    for command in (("verify", store, "--repair"), ("merge", tmp_path / "out", store)):
        refused = invoke(*command)
        assert (refused.exit_code, "run the store's sweep again" in refused.stderr) == (2, True)


def test_a_lost_status_is_not_papered_over_by_the_next_write(store, client):
    (store / "status/1.0.0.0").unlink()
    fill_directly(store, Sweep(**SMALL.resolved() | {"scenarios": {"new": {"sites": 4}}}))
    faults = verify(store, sample=1, oracle="search", client=client).faults
    assert {(fault.scenario, fault.cause) for fault in faults} == {
        ("poor", "the chunk status/1.0.0.0 is missing")
    }
