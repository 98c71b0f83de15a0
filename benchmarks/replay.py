"""Dask workers that replay real results, so that two cores can stand in for hundreds.

All is real but the solving: the workers, the scheduler, the batches, the writer and the files.
As a command, this is a process with many workers, or the run of one shard.
"""

import asyncio
import pickle
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache, lru_cache
from itertools import cycle, islice
from pathlib import Path
from subprocess import Popen
from typing import Any
from unittest import mock

import dask
from distributed import Client, LocalCluster, Worker, WorkerPlugin

from pipeline import run
from pipeline.running.cluster.start import _LEAN
from pipeline.running.work import sandbox
from pipeline.running.work.solve_job import SolveJob
from pipeline.store.backlog import Work
from solvers import Limits
from solvers.interrupts import holding_interrupts
from solvers.settings import Oracle
from sweeps import Sweep

RECORDED = 1_024
_WORK = Work(("rights", "no_rights"))
_JOB = SolveJob(Sweep(instances=RECORDED), Oracle.SEARCH, Limits())
_LOOPBACK: dict[str, Any] = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
_SETTINGS = _LEAN | {
    "distributed.worker.memory.monitor-interval": "5s",
    "logging.distributed": "critical",
}


def record(path: Path) -> float:
    """Solve and pack set 1's first instances. Returns the processor's seconds for one."""
    _JOB("base", 0, _WORK)
    start = time.process_time()
    with holding_interrupts():  # Once for all, as in a worker.
        answers = [_JOB("base", number, _WORK) for number in range(RECORDED)]
    _JOB.pack(_WORK, answers)
    seconds = (time.process_time() - start) / RECORDED
    path.write_bytes(pickle.dumps((answers, seconds)))
    return seconds


def copies_of_set_1(instances: int) -> Sweep:
    """Ten scenarios with so many instances in all. `overbid` changes nothing in these regimes."""
    return Sweep(instances=instances // 10, grid={"overbid": range(1, 11)})


@cache
def _recording(path: Path) -> Any:
    return pickle.loads(path.read_bytes())


@lru_cache(maxsize=256)
def _packed(path: Path, count: int) -> bytes:
    return pickle.dumps(_JOB.pack(_WORK, [*islice(cycle(_recording(path)[0]), count)]))


class Replay(WorkerPlugin):
    """Stands in for `Sandbox`. If it `sleeps`, a batch takes as long as solving it would."""

    def __init__(self, path: Path, sleeps: bool) -> None:
        self._path, self._sleeps = path, sleeps

    def setup(self, worker: Worker) -> None:
        _recording(self._path)  # Once a process, and not by all of its threads at once.

    def run(self, tasks: list[Any], _: float) -> tuple[list[Any], None]:
        start, each = time.monotonic(), _recording(self._path)[1]
        counts = [len(instances) for _, instances, _ in tasks]
        answers = [(count, count * each, _packed(self._path, count)) for count in counts]
        time.sleep(max(0.0, self._sleeps * each * sum(counts) - (time.monotonic() - start)))
        return answers, None


@contextmanager
def replaying(path: Path, processes: int, each: int, sleeps: bool) -> Iterator[Client]:
    """A client whose runs are replayed. The scheduler is in this process, as in any driver."""
    from benchmarks.replay import Replay  # Under this name, also when this is the main module.

    with ExitStack() as stack:
        stack.enter_context(dask.config.set(_SETTINGS))
        stack.enter_context(mock.patch.object(sandbox, "Sandbox", lambda *_: Replay(path, sleeps)))
        cluster = stack.enter_context(LocalCluster(n_workers=0, protocol="tcp", **_LOOPBACK))
        client = stack.enter_context(Client(cluster, set_as_default=False))
        command = [sys.executable, "-m", "benchmarks.replay", "serve", cluster.scheduler_address]
        for _ in range(processes):
            host = stack.enter_context(Popen([*command, str(each), str(path.parent)]))
            stack.callback(host.kill)
        client.wait_for_workers(processes * each, timeout=300)
        yield client


async def _serve(address: str, count: int, scratch: str) -> None:
    options: dict[str, Any] = {"nthreads": 1, "memory_limit": 0, "local_directory": scratch}
    options |= _LOOPBACK
    with dask.config.set(_SETTINGS):
        workers = [await Worker(address, silence_logs=50, **options) for _ in range(count)]
        await workers[0].finished()


if __name__ == "__main__":
    if sys.argv[1] == "serve":
        asyncio.run(_serve(sys.argv[2], int(sys.argv[3]), sys.argv[4]))
    else:
        shard, instances, recording, store = sys.argv[2:]
        with replaying(Path(recording), 1, 2, sleeps=False) as replayer:
            sweep = copies_of_set_1(int(instances))
            run(sweep, store, oracle="search", shard=shard, client=replayer, progress=False)
