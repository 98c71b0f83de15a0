"""What one driver costs, how many workers it feeds, and what merging costs."""

import shutil
import sys
import time
from pathlib import Path

from benchmarks import replay
from benchmarks.measure import SITEDUEL, Usage, measure, paper_set, run_sweep, table
from pipeline import run
from pipeline.analysis.health import count_statuses
from pipeline.store.reader import open_numbers
from solvers import Status

_SHARDS = 4


def driver_share(folder: Path, instances: int = 50_000) -> None:
    """The driver's CPU against its two `search` workers', on set 1. Both are beyond start-up."""
    before, large, after = (
        run_sweep(folder, paper_set("set-1", count), "search", workers=2)[0]
        for count in (20, instances, 20)
    )
    driver = large.cpu_seconds - (before.cpu_seconds + after.cpu_seconds) / 2
    workers = large.worker_cpu_seconds - (before.worker_cpu_seconds + after.worker_cpu_seconds) / 2
    table(
        ("instances", "driver's CPU s", "workers' CPU s", "share"),
        (f"{instances:,}", f"{driver:.2f}", f"{workers:.0f}", f"{driver / workers:.2%}"),
    )


def crowd(folder: Path, workers: int = 200, seconds: float = 120) -> None:
    """One driver and 200 real Dask workers, which replay set 1 at the pace of `search`.

    Each sleeps as long as solving and packing its batch takes here. Busy is the sum of those times
    over the whole of `run`, from creating the store to its last write.
    """
    each = replay.record(recording := folder / "recording")
    sweep = replay.copies_of_set_1(round(workers * seconds / each))
    total = sweep.instances * len(sweep.scenarios)
    with replay.replaying(recording, 4, workers // 4, sleeps=True) as client:
        start, used = time.perf_counter(), time.process_time()
        run(sweep, folder / "store", oracle="search", client=client, progress=False)
        wall, used = time.perf_counter() - start, time.process_time() - used
    assert count_statuses(open_numbers(folder / "store")) == {Status.CERTIFIED: 4 * total}
    table(
        ("workers", "instances", "ms to solve one", "seconds", "busy", "driver's CPU µs for one"),
        (
            *(workers, f"{total:,}", f"{1000 * each:.2f}", f"{wall:.0f}"),
            *(f"{total * each / workers / wall:.1%}", f"{1e6 * used / total:.1f}"),
        ),
    )


def merging(folder: Path, instances: int = 1_000_000) -> None:
    """Four shards, filled with replayed results of set 1, and `siteduel merge` on them.

    A tenth of the size comes before and after. Times are for one instance. Memory is that of a
    shard's driver, and of the merge.
    """
    replay.record(recording := folder / "recording")

    def make(count: int, shards: int) -> tuple[list[Usage], Usage]:
        stores = [folder / "stores" / str(k) for k in range(shards + 1)]
        command = sys.executable, "-m", "benchmarks.replay", "shard"
        runs = [
            measure(*command, f"{k}/{shards}", count, recording, stores[k])
            for k in range(1, shards + 1)
        ]
        merged = measure(SITEDUEL, "merge", *stores)  # It fails unless all is certified.
        shutil.rmtree(folder / "stores")
        return runs, merged

    start_up, rows = make(10, 1)[1].seconds, []
    for count in (instances // 10, instances, instances // 10):
        runs, merged = make(count, _SHARDS)
        times = sum(each.seconds for each in runs), merged.seconds, merged.seconds - start_up
        sizes = max(each.memory for each in runs), merged.memory
        figures = (*(1e6 * each / count for each in times), *sizes)
        rows.append((f"{count:,}", *(f"{each:.0f}" for each in figures)))
    header = "shards µs", "merge µs", "beyond start-up", "shard MiB", "merge MiB"
    table(("instances", *header), *rows)
