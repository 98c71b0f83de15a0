import json

import pytest

from harness import SMALL, SMALL_KEYS, array, fill_directly, invoke, offer
from pipeline import RunError, effects, open_results, structure, verify
from pipeline.store.fingerprint import fingerprint
from pipeline.store.records import record_of
from solvers import Limits, Status, solve
from solvers.settings import Oracle
from sweeps import Sweep

pytestmark = pytest.mark.soak


def faults(store, client, **options):
    return [str(fault) for fault in verify(store, client=client, progress=False, **options).faults]


def test_a_sound_store_passes_whole_and_in_a_sample(store, client):
    assert verify(store, client=client).confirmed == 96
    assert verify(store, sample=5, seed=1, oracle="search", client=client).confirmed == 20


def test_each_change_is_named(store):
    array(store, "payoff")[0, 3, 1, 0, 1] *= 1 + 1e-7
    array(store, "regret")[0, 4, 0, 0, 0] = 5
    text = array(store, "text/strategies")
    for number, sites in ((5, ["n0"]), (6, [f"n{i}" for i in range(12)]), (7, ["nowhere"])):
        one = [{"sites": sites, "probability": 1.0}]
        text[1, number, 0, 1] = json.dumps([one, json.loads(str(text[1, number, 0, 1]))[1]])
    result = invoke("verify", store, "--workers", 1)
    starts = [
        "FAILED even, instance 3, no_rights, first mover 1: payoff is stored as",
        "FAILED even, instance 4, rights, first mover 1: regret is stored as",
        "FAILED poor, instance 5, rights, first mover 2: payoff is stored as",
        "FAILED poor, instance 6, rights, first mover 2: its strategies cannot be played: "
        "player 1 cannot have",
        "FAILED poor, instance 7, rights, first mover 2: its strategies cannot be played: "
        "player 1 bids for an unknown",
        "91 results confirmed, 5 failed the check.",
        "Of the confirmed results, 91 were proved independently, and 0 not.",
        "To solve again what failed: siteduel verify ",
    ]
    lines = result.stdout.splitlines()
    assert [line[: len(start)] for line, start in zip(lines, starts, strict=True)] == starts
    assert result.exit_code == 1


@pytest.mark.parametrize(
    ("oracle", "cause"), [(None, "the checker refutes it"), ("search", "search does not confirm")]
)
def test_a_false_certificate_is_caught(store, client, oracle, cause):
    unfinished = solve(SMALL.instance("even", 2), "rights", limits=Limits(iterations=1))
    forged = record_of(unfinished, Oracle.HYBRID, fingerprint(SMALL.instance("even", 2)))
    forged |= {"status": [1, 1], "regret": [(0, 0)] * 2, "gain": [(0, 0)] * 2}
    array(store, "status")[0, 2, 0] = Status.PENDING
    offer(store, SMALL, "even", 2, "rights", forged)
    first, _ = faults(store, client, oracle=oracle)
    assert f"even, instance 2, rights, first mover 1: {cause}" in first


@pytest.mark.parametrize("name", ["payoff", "status", "iterations", "text/strategies"])
def test_a_missing_chunk_is_found_even_outside_the_sample(store, client, name):
    next((store / name).glob("1.*")).unlink()
    found = faults(store, client, sample=1)
    assert len(found) == 48
    assert all(fault.startswith("poor") and f"the chunk {name}/1.0" in fault for fault in found)


def test_a_damaged_chunk_is_found_and_other_commands_say_so(store, client):
    chunk = next((store / "payoff").glob("0.*"))
    chunk.write_bytes(chunk.read_bytes()[:-9])
    assert faults(store, client, sample=1)[0].endswith("the chunk payoff/0.0.0.0.0 is damaged")
    for result in (invoke("status", store), invoke("export", store, store.with_name("s.nc"))):
        assert (result.exit_code, "siteduel verify" in result.stderr) == (1, True)

    with pytest.raises(RunError, match=r"payoff/0\.0\.0\.0\.0 is damaged; .*verify --repair"):
        fill_directly(store, Sweep(**SMALL_KEYS | {"instances": 13}))


@pytest.mark.parametrize(("name", "finding"), [("support", structure), ("franchiser", effects)])
def test_findings_count_the_results_in_a_lost_chunk_as_pending(store, name, finding):
    next((store / name).glob("1.*")).unlink()
    found = finding(open_results(store))
    assert (found.instances[0] == 12).all()
    assert (found.instances[1].sum(), found.pending.sum()) == (0, 48)


def test_a_lost_coordinate_is_found_and_mended(store, client):
    (store / "budget_2/0").unlink()
    outcome = verify(store, sample=1, client=client)
    assert (outcome.mislabelled, outcome.passed) == (["budget_2"], False)
    with pytest.raises(RunError, match="a coordinate is lost or changed"):
        open_results(store)
    assert verify(fill_directly(store, SMALL), sample=1, client=client).passed


def test_running_out_of_time_is_not_called_a_wrong_result(store, client):
    hasty = verify(store, client=client, limits=Limits(seconds=1e-9))
    assert (hasty.confirmed, hasty.independent) == (96, 0)  # The search needs no time here.
    found = faults(store, client, oracle="cbc", limits=Limits(seconds=1e-9))
    assert found
    assert all("could not be checked within the time limit" in fault for fault in found)


def test_unfinished_results_are_counted_and_are_no_fault(tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", SMALL, only=lambda task: task[:2] == ("even", 0))
    outcome = verify(store, client=client)
    assert (outcome.confirmed, outcome.faults, outcome.skipped) == (4, [], {Status.PENDING: 92})
