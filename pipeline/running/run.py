"""Run a sweep into a store."""

import logging
from collections.abc import Mapping
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING

from distributed import Client

from pipeline.running.cluster.config import QUEUES, ClusterConfig
from pipeline.running.cluster.start import local_workers
from pipeline.running.executor import Executor, Place, choose_cluster
from pipeline.running.measuring import fill_metrics
from pipeline.running.work.batches import Batches
from pipeline.running.work.solve_job import SolveJob
from pipeline.store.backlog import Backlog, pending, uncertified
from pipeline.store.blocks import Blocks
from pipeline.store.identity import CONSOLIDATED, definition_at
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.reader import open_numbers, open_results, sweep_with_code
from pipeline.store.shard import Shard
from pipeline.store.writer import RunRequest, Writer, definition_after, open_writer
from solvers.result import TOLERANCE
from solvers.settings import Limits, Oracle
from sweeps.code.function import Function
from sweeps.definition.sweep import Sweep
from sweeps.definition.sweep_file import read_sweep

if TYPE_CHECKING:
    import xarray as xr

log = logging.getLogger("siteduel")


def run(
    sweep: Sweep | Place,
    store: Place,
    *,
    oracle: str | None = None,
    limits: Limits | None = None,
    retry: bool = False,
    shard: str | tuple[int, int] | None = None,
    workers: int | None = None,
    cluster: Place | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Solve what `store` lacks of `sweep`, and return the store as a lazy dataset.

    Args:
        sweep: A `Sweep`, a sweep file, or the name of a built-in study.
        store: A folder or an fsspec URL. It is created, resumed or extended as needed.
        oracle: `hybrid`, `cbc`, `checked` or `search`. By default the store's own, or `hybrid`.
        limits: When to stop on one result. A store has one gap, which is the default.
        retry: Also solve again what failed or stopped at a limit, with any oracle.
        shard: `"K/N"` or `(K, N)`, to solve only the Kth of N shares, which `merge` can join.
        workers: How many local workers; by default one for each usable core.
        cluster: A cluster file.
        client: Your own Dask client, which is left open.
        progress: Whether to show progress on standard error.

    Raises:
        InputError: Before any work, if the input is wrong or contradicts the store.
        RunError: If the cluster or the disk fails. Finished results are kept.

    >>> run(Sweep(instances=3), "three.zarr", oracle="search").payoff.shape
    (1, 3, 2, 2, 2)
    """
    sweep = sweep if isinstance(sweep, Sweep) else read_sweep(sweep)
    executor = Executor(choose_cluster(cluster, workers, client), client, progress)
    share = None if shard is None else Shard.parse(shard)
    gap = limits.gap if limits else None
    request = RunRequest(sweep, Oracle(oracle) if oracle else None, retry, gap, share)
    fill(store, request, limits or Limits(), executor)
    return open_results(store)


def add_metrics(
    store: Place,
    metrics: Mapping[str, Function | str],
    sweep: Sweep | Place | None = None,
    *,
    workers: int | None = None,
    cluster: Place | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> "xr.Dataset":
    """Compute metrics for a store's results, without solving, and return the store.

    Each metric is a function of a market and each player's new facilities. `sweep` is needed only
    where your own code made the markets. The other arguments are as for `run`. After a kill, the
    same call does what is left.

    >>> shops = {"shops": lambda market, opened: sum(map(len, opened))}
    >>> found = add_metrics("example.zarr", shops)
    >>> bool(abs(found.shops - found.facilities.sum("player")).max() < 1e-9)
    True
    """
    executor = Executor(choose_cluster(cluster, workers, client), client, progress)
    definition = definition_at(location := Location(store))
    given = sweep if sweep is None or isinstance(sweep, Sweep) else read_sweep(sweep)
    whole = sweep_with_code(Blocks(location, definition), given).with_metrics(metrics)
    request = RunRequest(whole, shard=definition.shard)
    with open_writer(location, request) as writer:
        fill_metrics(writer, whole, executor)
    return open_results(store)


def fill(store: Place, request: RunRequest, limits: Limits, executor: Executor) -> None:
    """Do the work of `run`. The gap is the request's, whatever the limits say."""
    if executor.config.scheduler in QUEUES:
        from pipeline.running.cluster.queue import Queue

        Queue(executor.config).check_command()
    with open_writer(Location(store), request) as writer:
        sweep, definition = writer.with_stored_market(request.sweep), writer.definition
        fill_metrics(writer, sweep, executor)
        backlog = Backlog(writer.blocks, sweep, uncertified if request.retry else pending)
        if 0 < (left := backlog.counts.total()) < backlog.asked:
            log.info("%s has %s of the instances already.", store, f"{backlog.asked - left:,}")
        if left and request.gap is None and definition.gap != TOLERANCE:
            log.info("%s has a gap of %g, which this run keeps.", store, definition.gap)
        oracle = request.oracle or definition.oracle
        job = SolveJob(sweep, oracle, replace(limits, gap=definition.gap))
        solve_backlog(writer, backlog, job, executor)


def solve_backlog(writer: Writer, backlog: Backlog, job: SolveJob, executor: Executor) -> None:
    batches = Batches(backlog.counts, backlog.pilots(), backlog.rest)
    if batches.total:
        writer.note_run(job.oracle, job.limits)
    executor.work("Solving", job, batches, partial(writer.add, backlog), writer)


def preview(store: Place, request: RunRequest, config: ClusterConfig) -> str:
    """Describe what a run would do, without writing or submitting anything."""
    sweep, location = request.sweep, Location(store)
    definition = definition_after(location, request, Copies([location], sweep))
    instances, state = len(sweep.scenarios) * sweep.instances, "new"
    if location.read(CONSOLIDATED) is not None:
        from pipeline.analysis.health import count_statuses

        counts = count_statuses(open_numbers(store))
        state = "has " + ", ".join(f"{count:,} {status}" for status, count in counts.items())
    lines = [
        f"Work:    {len(sweep.scenarios):,} x {sweep.instances:,} = {instances:,} instances, "
        f"giving {sweep.players * len(sweep.regimes) * instances:,} results",
        f"Regimes: {', '.join(sweep.regimes)}"
        + ", with all equilibria" * (sweep.equilibria == "all"),
        f"Oracle:  {request.oracle or definition.oracle}"
        + f", to a gap of {definition.gap:g}" * (definition.gap != TOLERANCE),
        f"Store:   {store} ({state})",
    ]
    if shard := request.shard:
        lines.insert(
            1, f"Shard:   {shard}, with about {instances / shard.of:,.0f} of the instances"
        )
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
