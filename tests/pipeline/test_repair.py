"""`verify --repair`."""

import shutil

import pytest

from harness import ROOT, SMALL, array, assert_same, files, fill_directly, findings, invoke
from pipeline import RunError, verify
from pipeline.running import repairing
from pipeline.store.shard import Shard
from solvers import Limits, Status

pytestmark = pytest.mark.soak


def repair(store, client, **options):
    return verify(store, repair=True, oracle="search", client=client, progress=False, **options)


def test_emptied_strategies_are_solved_again_from_the_store_alone(store, reference):
    array(store, "text/strategies")[:] = ""
    found = invoke("verify", store, "--sample", 1)
    assert found.exit_code == 1
    assert found.stdout.endswith(f"siteduel verify {store} --repair\n")
    done = invoke("verify", store, "--repair", "--workers", 1, "--oracle", "search")
    assert done.stdout.splitlines()[-3:] == [
        "96 results were rejected, and solved again.",
        "96 results confirmed, 0 failed the check.",
        "Of the confirmed results, 0 were proved independently, and 96 not.",
    ]
    assert done.exit_code == 0
    assert_same(store, reference)


def test_every_kind_of_damage_is_mended_and_the_rest_is_kept(store, reference, client):
    array(store, "payoff")[0, 3, 1, 0, 1] *= 1.01
    array(store, "status")[0, 5, 0, 1] = 9
    (store / "budget_2/0").unlink()
    (store / "status/1.0.0.0").unlink()
    (store / "regret/1.0.0.0.0").write_bytes(b"rubbish")
    outcome = repair(store, client)
    assert (outcome.passed, outcome.confirmed, len(outcome.repaired)) == (True, 96, 50)
    assert_same(store, reference)
    assert (array(store, "seconds")[0] != array(reference, "seconds")[0]).sum() == 2


def test_a_repair_that_was_cut_short_is_completed(store, reference, client, monkeypatch):
    def cut(*_):
        raise RunError("cut")

    (store / "iterations/0.0.0.0").unlink()
    with monkeypatch.context() as patch, pytest.raises(RunError, match="cut"):
        patch.setattr(repairing, "solve_backlog", cut)
        repair(store, client, sample=1)
    assert (findings(store).status[0] == Status.FAILED).all()
    assert "48 failed, such as even 0: rejected by verify" in invoke("status", store).stdout
    assert repair(store, client, sample=1).passed
    assert_same(store, reference)


def test_what_could_not_be_checked_is_left_alone(store, client):
    before = files(store)
    outcome = verify(store, repair=True, oracle="cbc", client=client, limits=Limits(seconds=1e-9))
    assert (outcome.passed, outcome.repaired) == (False, [])
    assert files(store) == before


def test_a_shard_is_repaired_within_its_share(tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", SMALL, shard=Shard(1, 4))
    whole = shutil.copytree(store, tmp_path / "whole.zarr")
    (store / "status/0.0.0.0").unlink()
    assert len(repair(store, client, sample=1).repaired) == 12
    assert_same(store, whole)


def test_a_released_store_is_repaired(tmp_path, client):
    shutil.unpack_archive(ROOT / "tests/stores/format-1-town.zip", store := tmp_path / "old.zarr")
    before = findings(store)
    array(store, "text/strategies")[0, 1] = ""
    assert repair(store, client).passed
    after = findings(store)
    assert after.format_version == 4
    assert after.payoff.values == pytest.approx(before.payoff.values, rel=1e-9)
