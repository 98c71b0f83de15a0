"""How work is cut into batches, and how often their results are written."""

from collections import Counter

import pytest

from harness import SMALL, assert_same
from pipeline import run
from pipeline.running.work import batches
from pipeline.running.work.batches import Batches
from pipeline.store import definition, writer
from pipeline.store.location import Location
from pipeline.store.transport import Task


def planned(counts):
    """Four of each scenario first, and then tasks that end where chunks of 1,024 do."""

    def rest(name):
        for start in range(0, counts[name], 1024):
            yield Task(name, list(range(max(start, 4), min(start + 1024, counts[name]))), None)

    return Batches(counts, (Task(name, [0, 1, 2, 3], None) for name in counts), rest)


def play(plan, costs, workers):
    """All batches, of which two for each worker are out at any time."""
    taken, finished = [], 0
    while plan.done < plan.total:
        while len(taken) - finished < 2 * workers and (batch := plan.take(workers)):
            taken.append(batch)
        for task in taken[finished]:
            plan.finish(task, costs[task.scenario] * len(task.instances))
        finished += 1
    return taken


def test_every_instance_goes_once_and_the_slowest_scenario_first():
    costs = {"quick": 0.001, "slow": 0.5, "middling": 0.02}
    plan = planned(dict.fromkeys(costs, 3000))
    taken = play(plan, costs, workers=2)
    items = [(task.scenario, k) for batch in taken for task in batch for k in task.instances]
    assert sorted(items) == sorted((name, k) for name in costs for k in range(3000))
    assert list(dict.fromkeys(name for name, _ in items[::-1])) == ["quick", "middling", "slow"]
    seconds = [sum(costs[task.scenario] * len(task.instances) for task in batch) for batch in taken]
    assert max(seconds) < batches.LONGEST_SECONDS
    assert seconds[-1] < 0.5
    assert (plan.done, plan.seconds_left) == (9000, pytest.approx(0))


def test_quick_instances_go_as_whole_chunks_in_few_batches():
    taken = play(planned({"set": 2_000_000}), {"set": 0.003}, workers=200)
    whole = sum(len(task.instances) == 1024 for batch in taken for task in batch)
    assert whole > 0.99 * 2_000_000 / 1024
    assert len(taken) < whole


def test_a_lost_batch_narrows_to_one_instance_in_three_rounds():
    plan, batch = planned({}), [Task("set", list(range(3000)), None)]
    for _ in range(3):
        plan.isolate(batch)
        parts = list(iter(lambda: plan.take(1), []))
        assert sum(len(part) for part in parts) == sum(len(task.instances) for task in batch)
        [batch] = [part for part in parts if any(1234 in task.instances for task in part)]
    assert batch == [Task("set", [1234], None)]


@pytest.mark.parametrize("most", [1, 8192])
@pytest.mark.soak
def test_a_chunk_is_written_once(tmp_path, client, reference, monkeypatch, most):
    written, write = Counter(), Location.write

    def counted(self, key, *args, **keys):
        written[key] += 1
        write(self, key, *args, **keys)

    monkeypatch.setattr(Location, "write", counted)
    monkeypatch.setattr(batches, "_MOST_ITEMS", most)
    monkeypatch.setattr(definition, "_CELLS_A_CHUNK", 4)
    monkeypatch.setattr(writer, "SOONEST_SECONDS", 600)
    monkeypatch.setattr(writer, "LATEST_SECONDS", 600)
    run(SMALL, tmp_path / "s.zarr", oracle="search", client=client, progress=False)
    assert [
        count for key, count in written.items() if key.startswith("payoff/") and key[7] != "."
    ] == [1] * 6
    assert_same(tmp_path / "s.zarr", reference)
