"""Run a sweep into a store."""

import logging
import os
from typing import TYPE_CHECKING

from distributed import Client

from pipeline.running.cluster.config import QUEUES, ClusterConfig
from pipeline.running.cluster.start import local_workers, read_cluster, start_cluster
from pipeline.running.progress import Progress
from pipeline.running.work.batches import Batches
from pipeline.running.work.dispatch import Dispatch
from pipeline.running.work.solving import SolveJob
from pipeline.store.definition import CONSOLIDATED
from pipeline.store.location import Location
from pipeline.store.reader import open_numbers, open_results
from pipeline.store.variables import record_of_failure
from pipeline.store.writer import Task, open_writer, plan
from solvers.errors import InputError
from solvers.settings import Limits, Oracle
from sweeps.sweep import Sweep, read_sweep

if TYPE_CHECKING:
    import xarray as xr

Place = str | os.PathLike[str]

log = logging.getLogger("siteduel")


def run(
    sweep: Sweep | Place,
    store: Place,
    *,
    oracle: str | None = None,
    limits: Limits | None = None,
    retry: bool = False,
    workers: int | None = None,
    cluster: Place | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Solve what `store` lacks of `sweep`, and return the store as a lazy dataset.

    Args:
        sweep: A `Sweep`, a sweep file, or the name of a built-in study.
        store: A folder or an fsspec URL. It is created, resumed or extended as needed.
        oracle: `hybrid`, `cbc` or `search`. The default is the store's own, or else `hybrid`.
        limits: When to stop on one result.
        retry: Also solve again what failed or stopped at a limit, with any oracle.
        workers: How many local workers; by default one for each usable core.
        cluster: A cluster file.
        client: Your own Dask client, which is left open.
        progress: Whether to show progress on standard error.

    Raises:
        InputError: Before any work, if the input is wrong or contradicts the store.
        RunError: If the cluster or the disk fails. Finished results are kept.
    """
    sweep = sweep if isinstance(sweep, Sweep) else read_sweep(sweep)
    config = choose_cluster(cluster, workers, client)
    fill(sweep, store, config, Oracle(oracle) if oracle else None, limits, retry, client, progress)
    return open_results(store)


def choose_cluster(
    cluster: Place | None, workers: int | None, client: Client | None
) -> ClusterConfig:
    if client is not None and (cluster is not None or workers is not None):
        raise InputError("give a client, or else a cluster file or a number of workers, not both")
    return read_cluster(cluster, workers)


def fill(
    sweep: Sweep,
    store: Place,
    config: ClusterConfig,
    oracle: Oracle | None,
    limits: Limits | None,
    retry: bool,
    client: Client | None = None,
    progress: bool = True,
) -> None:
    """Do the work of `run`."""
    if config.scheduler in QUEUES:
        from pipeline.running.cluster.queue import Queue

        Queue(config).check_command()
    with open_writer(Location(store), sweep, oracle, retry) as writer:
        batches = Batches(writer.missing(), writer.count_missing())
        if batches.total == 0:
            return
        if (asked := len(sweep.scenarios) * sweep.instances) > batches.total:
            log.info("%s has %s of the instances already.", store, f"{asked - batches.total:,}")
        job = SolveJob(sweep, oracle or writer.definition.oracle, limits or Limits())
        writer.note_run(job.oracle, job.limits)

        def give_up(task: Task, reason: str) -> None:
            writer.add(task, [record_of_failure(reason)] * len(task.regimes))

        with (
            start_cluster(config, client, batches.total) as cluster,
            Progress("Solving", batches.total, quiet=not progress) as bar,
        ):
            try:
                Dispatch(cluster, job, batches, writer.add, give_up).run(bar, writer.flush_if_due)
            finally:
                writer.flush()  # Before the jobs are cancelled, which can take a while.


def preview(
    sweep: Sweep, store: Place, config: ClusterConfig, oracle: Oracle | None, retry: bool
) -> str:
    """What a run would do. Nothing is written or submitted."""
    definition = plan(location := Location(store), sweep, oracle, retry)
    instances, state = len(sweep.scenarios) * sweep.instances, "new"
    if location.read(CONSOLIDATED) is not None:
        from pipeline.analysis.health import count_statuses

        counts = count_statuses(open_numbers(store))
        state = "has " + ", ".join(f"{count:,} {status}" for status, count in counts.items())
    lines = [
        f"Work:    {len(sweep.scenarios):,} x {sweep.instances:,} = {instances:,} instances, "
        f"giving {2 * len(sweep.regimes) * instances:,} results",
        f"Regimes: {', '.join(sweep.regimes)}",
        f"Oracle:  {oracle or definition.oracle}",
        f"Store:   {store} ({state})",
    ]
    if config.scheduler in QUEUES:
        from pipeline.running.cluster.queue import Queue

        queue, (least, most) = Queue(config), (config.jobs.minimum, config.jobs.maximum)
        count = f"{most}" if least == most else f"{least} to {most}"
        lines += [f"Jobs:    {count} on {queue.kind}, with {queue.cores} workers each", ""]
        lines.append(queue.script())
    elif "://" in config.scheduler:
        lines.append(f"Workers: those of {config.scheduler}")
    else:
        lines.append(f"Workers: {local_workers(config)} on this machine")
    return "\n".join(lines)
