"""Any history of runs, shards, merges, kills, damage and repairs, against a plain dictionary.

All is real but Dask: jobs run in this process, and each instance is solved only once. For a long
run, set SITEDUEL_HISTORIES to their number.
"""

import errno
import json
import os
import shutil
import tempfile
import zlib
from collections import defaultdict
from contextlib import contextmanager, suppress
from itertools import count
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from harness import ROOT, WORKED_CASE
from pipeline import RunError, stored_sweep, verify
from pipeline.running.run import Executor, fill
from pipeline.running.work.solve_job import SolveJob
from pipeline.running.work.verify_job import VerifyJob
from pipeline.store import definition, location, metadata
from pipeline.store.identity import definition_at
from pipeline.store.merging import join
from pipeline.store.reader import open_chunked
from pipeline.store.shard import Shard
from pipeline.store.variables import GROUPS
from pipeline.store.writer import RunRequest
from solvers import InputError, Limits, Market, Status
from solvers.settings import Oracle
from sweeps import Sweep

# Histories list all equilibria, which takes minutes with the unlimited budgets of format 4's town.
FIXTURES = [it for it in sorted((ROOT / "tests/stores").glob("*.zip")) if "4-town" not in it.name]
SHARDS = {"whole": None, "one": Shard(1, 2), "two": Shard(2, 2)}
MOST_INSTANCES = 4

stores = st.sampled_from(list(SHARDS))
kills = st.none() | st.integers(0, 40) | st.integers(0, 160)


def results_in(store):
    """Every result that reads as done, with its strategies, and every list of all equilibria."""
    data, found = open_chunked(store, None).load(), {}
    for group in (each for each in GROUPS.values() if each.status in data):
        columns = {name: data[name].values for name in group.variables if name != "seconds"}
        for entry in map(tuple, np.argwhere(columns[group.status] == Status.CERTIFIED).tolist()):
            row, instance, layer, *mover = entry
            key = data.scenario.values[row], instance, data.regime.values[layer], *mover
            found[key] = repr([np.asarray(values[entry]).tolist() for values in columns.values()])
    return found


class Origin:
    """Where histories start, and what an undisturbed run of their largest sweep holds."""

    def __init__(self, folder, sweep=None, archive=None):
        self.archive, self.oracle, self.gap, self.place = archive, Oracle.SEARCH, None, "whole"
        self.released = {}
        if archive:
            shutil.unpack_archive(archive, folder / "old")
            stored, sweep = (
                definition_at(location.Location(folder / "old")),
                stored_sweep(folder / "old"),
            )
            self.oracle, self.gap, self.released = (
                stored.oracle,
                stored.gap,
                results_in(folder / "old"),
            )
            self.place = {shard: name for name, shard in SHARDS.items()}[stored.shard]
        self.keys, self.market = sweep.resolved(), sweep.market
        last = list(self.keys["scenarios"].values())[-1]
        budget = "budget_2" if "budget_2" in last else "budget_1"  # One may be sampled.
        self.further = {f"poorer {k}": last | {budget: last[budget] * k / 3} for k in (1, 2)}
        largest = {"scenarios": self.keys["scenarios"] | self.further, "equilibria": "all"}
        self.run(folder / "undisturbed", self.keys | largest | {"instances": MOST_INSTANCES})
        self.undisturbed = results_in(folder / "undisturbed")

    def run(self, store, keys, shard=None):
        request = RunRequest(Sweep(**keys, market=self.market), self.oracle, False, self.gap, shard)
        fill(store, request, Limits(), Executor(mock.Mock()))


def history_from(origins, folder):
    class History(RuleBasedStateMachine):
        origin = None

        @initialize(origin=st.sampled_from(origins))
        def begin(self, origin):
            self.origin, self.keys = origin(), dict(origin().keys)
            self.folder = Path(tempfile.mkdtemp(dir=folder))
            self.done = defaultdict(set)
            """By store, the results that it must not lose."""
            self.damaged = set()
            """The stores that may refuse to be read or written, until they are repaired."""
            if self.origin.archive:
                shutil.unpack_archive(self.origin.archive, self.folder / self.origin.place)
                self.done[self.origin.place] = set(self.origin.released)

        @precondition(lambda self: self.keys["instances"] < MOST_INSTANCES)
        @rule(name=stores, kill=kills)
        def extend_instances(self, name, kill):
            self.keys["instances"] += 1
            self.run(name, kill)

        @rule(name=stores, kill=kills, new=st.integers(0, 1), place=st.integers(0, 2))
        def extend_scenarios(self, name, kill, new, place):
            scenarios = list(self.keys["scenarios"].items())
            scenarios.insert(place, list(self.origin.further.items())[new])
            self.keys["scenarios"] = dict(scenarios)
            self.run(name, kill)

        @precondition(lambda self: "equilibria" not in self.keys)
        @rule(name=stores, kill=kills)
        def extend_to_all_equilibria(self, name, kill):
            self.keys["equilibria"] = "all"
            self.run(name, kill)

        @rule(name=stores, kill=kills)
        def run(self, name, kill=None):
            with self.step(name, kill):
                self.origin.run(self.folder / name, self.keys, SHARDS[name])

        @precondition(lambda self: {"one", "two"} & set(self.present()))
        @rule(kill=kills)
        def merge(self, kill):
            shards = [name for name in self.present() if name != "whole"]
            with self.step("whole", kill, *shards):
                join(self.folder / "whole", [self.folder / name for name in shards])
                self.done["whole"].update(*(self.done[name] for name in shards))

        @precondition(lambda self: self.present())
        @rule(pick=st.randoms(use_true_random=True), keep=st.none() | st.floats(0, 0.99))
        def delete_or_truncate_a_chunk(self, pick, keep):
            store = self.folder / (name := pick.choice(self.present()))
            chunks = sorted(path for path in store.rglob("[0-9]*") if path.is_file())
            if pick.random() < 0.2:
                chunks = [path for path in chunks if "status" in path.parent.name] or chunks
            data = (chunk := pick.choice(chunks)).read_bytes()
            chunk.unlink()
            if keep is not None:
                chunk.write_bytes(data[: int(keep * len(data))])
            self.damaged.add(name)
            self.done[name].clear()
            self.check(name)

        @precondition(lambda self: self.present())
        @rule(pick=st.randoms(use_true_random=True), repair=st.booleans(), kill=kills)
        def verify_or_repair(self, pick, repair, kill):
            self.verify(pick.choice(self.present()), repair, kill)

        def verify(self, name, repair, kill=None):
            with self.step(name, kill):
                outcome = verify(self.folder / name, repair=repair, oracle="search")
                if repair or name not in self.damaged:
                    assert (outcome.faults, outcome.mislabelled) == ([], [])
                    self.damaged.discard(name)

        def teardown(self):
            """After repair and resume, the whole store and the merged shards are undisturbed."""
            if self.origin is None:
                return
            shards = ["one", "two"] * bool({"one", "two"} & set(self.present()))
            for name in {*self.present(), *shards}:
                if name in self.damaged:
                    self.run(name)  # It may be refused, but restores the market first.
                    self.verify(name, repair=True)
                    assert name not in self.damaged
                self.run(name)
            finished = ["whole"] * ("whole" in self.present())
            if shards:
                join(self.folder / "joined", [self.folder / name for name in shards])
                self.check("joined")
                finished.append("joined")
            wanted = {
                key
                for key in self.origin.undisturbed
                if key[0] in self.keys["scenarios"] and key[1] < self.keys["instances"]
                if len(key) == 4 or "equilibria" in self.keys
            }
            assert all(self.done[name] == wanted for name in finished)
            shutil.rmtree(self.folder)

        def present(self):
            return [name for name in SHARDS if (self.folder / name / ".zmetadata").exists()]

        @contextmanager
        def step(self, name, kill, *sources):
            """Let only so many writes through, as if the process were killed after them."""
            replace, writes = location._replace, count()

            def mortal(*arguments):
                if kill is not None and next(writes) >= kill:
                    raise OSError(errno.EIO, "killed")
                replace(*arguments)

            try:
                with mock.patch.object(location, "_replace", mortal):
                    yield
            except (RunError, InputError) as error:
                is_excused = self.damaged & {name, *sources} and "damaged" in str(error)
                if not (is_excused or "killed" in str(error)):
                    raise
            self.check(name)

        def check(self, name):
            if not (self.folder / name / ".zmetadata").exists():
                return
            with suppress(*[RunError, zlib.error] * (name in self.damaged)):
                found = results_in(self.folder / name)
                for key, result in found.items():
                    assert result in (self.origin.undisturbed[key], self.origin.released.get(key))
                assert found.keys() >= self.done[name]
                self.done[name] = set(found)

    return History


def remembered(function, key):
    known = {}

    def call(*arguments):
        if (wanted := key(*arguments)) not in known:
            known[wanted] = function(*arguments)
        return known[wanted]

    return call


@pytest.fixture
def without_dask(without_workers, monkeypatch):
    def instance(job, scenario, number, work):
        sweep = job.sweep
        return repr((sweep.seed, sweep.sample, sweep.scenarios[scenario], number, work))

    solve_one = remembered(SolveJob.__call__, instance)

    def solve(job, scenario, number, work):
        """Each regime alone, so that even the effort is the same in whatever order they come."""
        parts = [[solve_one(job, scenario, number, work._make(((r,), ())))[0][0] for r in work[0]]]
        parts += [[solve_one(job, scenario, number, work._make(((), (r,))))[1][0] for r in work[1]]]
        return parts

    monkeypatch.setattr(SolveJob, "__call__", solve)
    monkeypatch.setattr(VerifyJob, "__call__", remembered(VerifyJob.__call__, instance))
    layout = remembered(metadata._files, lambda each: json.dumps(each.attributes()))
    monkeypatch.setattr(metadata, "_files", lambda each: dict(layout(each)))
    monkeypatch.setattr(definition, "_CELLS_A_CHUNK", 3)  # So that stores grow by blocks too.
    monkeypatch.setattr(location, "sync", lambda *_: None)


@pytest.mark.parametrize(
    ("archives", "histories"),
    [
        ([], 4),
        pytest.param(
            FIXTURES, int(os.environ.get("SITEDUEL_HISTORIES", "10")), marks=pytest.mark.soak
        ),
    ],
    ids=["from new stores", "from every format"],
)
def test_no_history_invents_or_loses_a_result(archives, histories, without_dask, tmp_path):
    def origin(name, **keys):
        make = remembered(lambda: Origin(tmp_path / name, **keys), lambda: name)
        make.__name__ = make.__qualname__ = name
        return make

    own = Market(**WORKED_CASE | {"cost": [[0.3, 0.6]] * 2})
    origins = [
        origin("generated", sweep=Sweep(instances=2, base={"nodes": 12, "sites": 6})),
        origin("own", sweep=Sweep(instances=2, market=own, base={"demand_noise": 0.5})),
        *(origin(archive.stem, archive=archive) for archive in archives),
    ]
    options = settings(
        max_examples=histories,
        stateful_step_count=8,
        suppress_health_check=list(HealthCheck),
        phases=[Phase.generate],  # Threads order the writes, so a kill cannot be replayed.
    )
    run_state_machine_as_test(history_from(origins, tmp_path), settings=options)
