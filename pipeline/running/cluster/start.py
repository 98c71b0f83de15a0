"""This module starts the cluster that a cluster file describes, and shuts it down again."""

import logging
import os
import tempfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import dask
from dask.system import CPU_COUNT
from distributed import Client, Scheduler, Security, SpecCluster

from pipeline.errors import RunError
from pipeline.running.cluster.config import (
    FILE,
    LOCAL,
    MAX_LOCAL_WORKERS,
    QUEUES,
    ClusterConfig,
    Jobs,
)
from pipeline.running.cluster.connect import address_in, connect
from pipeline.running.cluster.fleet import Fleet
from pipeline.running.cluster.jobs import Launcher, counted
from pipeline.running.cluster.keeper import Keeper
from pipeline.running.cluster.local import LOOPBACK, Local
from pipeline.running.cluster.tls import own_security
from solvers.errors import InputError
from sweeps.documents import read_document, within

# Dask's own monitoring costs a laptop a few percent, and tells nothing about solvers' processes.
_LEAN = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.admin.low-level-log-length": 100,
    "distributed.client.scheduler-info-interval": "30s",
    "distributed.scheduler.active-memory-manager.start": False,
    # Unless they are set, the scheduler looks at each of these four times a second.
    "distributed.scheduler.idle-timeout": "1000d",
    "distributed.scheduler.no-workers-timeout": "1000d",
}

log = logging.getLogger("siteduel")


@dataclass(frozen=True)
class Cluster:
    """A client, and the keeper of the jobs behind it if they are ours."""

    client: Client
    keeper: Keeper | None = None

    def tend(self, seconds_left: float | None, interrupted: Callable[[], bool]) -> tuple[int, str]:
        """Keep the cluster going, without waiting for a queue.

        Returns how many workers there are, and the cluster's state in words.
        """
        if self.client.status != "running":
            raise RunError("lost the connection to the Dask scheduler")
        if self.keeper:
            self.keeper.tend(seconds_left, interrupted)
            return self.keeper.fleet.state()
        try:
            workers = sum(self.client.nthreads().values())
        except OSError:
            raise RunError("lost the connection to the Dask scheduler") from None
        return workers, counted(workers, "worker") if workers else "waiting for workers"


def read_cluster(path: str | os.PathLike[str] | None, workers: int | None = None) -> ClusterConfig:
    """The cluster that a file describes, or the local one, checked as far as can be in advance."""
    if workers is not None and not 1 <= workers <= MAX_LOCAL_WORKERS:
        raise InputError(f"workers: must be from 1 to {MAX_LOCAL_WORKERS}, not {workers}")
    overrides = {} if workers is None else {"workers": workers}
    if path is None:
        return ClusterConfig.parse(overrides)
    with within(path):
        config = ClusterConfig.parse(read_document(Path(path)) | overrides)
        if isinstance(keys := config.options.get("security"), dict):
            own_security(keys)
        if config.scheduler.startswith(FILE):
            address_in(Path(config.scheduler.removeprefix(FILE)))
        if config.scheduler in QUEUES:
            from pipeline.running.cluster.queue import Queue
            from pipeline.running.cluster.rehearsal import rehearse

            for doubt in rehearse(Queue(config)):
                log.warning("%s: %s", path, doubt)
        return config


def local_workers(config: ClusterConfig) -> int:
    """Return the number of local workers: the user's choice, or else one for each usable core."""
    return config.workers or int(CPU_COUNT)


@contextmanager
def start_cluster(config: ClusterConfig, client: Client | None, items: int) -> Iterator[Cluster]:
    """Yield the caller's `client` as a cluster, or else start or join the one in `config`.

    A local cluster gets no more workers than there are `items` of work.
    """
    with ExitStack() as stack:
        if client is not None:
            yield Cluster(client)
        elif config.scheduler == LOCAL or config.scheduler in QUEUES:
            yield _own_cluster(config, items, stack)
        else:
            yield Cluster(stack.enter_context(connect(config)))


def _own_cluster(config: ClusterConfig, items: int, stack: ExitStack) -> Cluster:
    stack.enter_context(dask.config.set(_LEAN))
    # Workers that come and go are routine here. Dask's `silence_logs` would mute the caller too.
    chatter = logging.getLogger("distributed")
    stack.callback(chatter.setLevel, chatter.level)
    chatter.setLevel(logging.CRITICAL)
    launcher: Launcher
    if config.scheduler == LOCAL:
        # On Windows a virus scanner can hold a file there, which is no reason to fail a run.
        folder = tempfile.TemporaryDirectory(prefix="siteduel-", ignore_cleanup_errors=True)
        scratch = stack.enter_context(folder)
        cluster = stack.enter_context(_scheduler(config, {"host": LOOPBACK}, None))
        count = min(local_workers(config), items)
        launcher = Local(cluster.scheduler_address, Path(scratch))
        jobs = Jobs(minimum=count, maximum=count)
    else:
        from pipeline.running.cluster.launcher import QueueLauncher
        from pipeline.running.cluster.queue import Queue

        queue, jobs = Queue(config), config.jobs
        try:
            ours, theirs = stack.enter_context(queue.credentials())
        except (OSError, TypeError) as error:
            raise RunError(f"cannot set up the TLS certificates: {error}") from None
        cluster = stack.enter_context(_scheduler(config, queue.scheduler_options, ours))
        address = queue.scheduler_options.get("contact_address") or cluster.scheduler_address
        launcher = QueueLauncher(queue, address, theirs)
    fleet = Fleet(launcher, jobs)
    cluster.scheduler.add_plugin(fleet)
    client = stack.enter_context(Client(cluster, set_as_default=False))
    keeper = stack.enter_context(closing(Keeper(fleet)))
    if config.dashboard:
        log.warning("Dashboard: http://%s:%d/status", LOOPBACK, config.dashboard)
    return Cluster(client, keeper)


def _scheduler(config: ClusterConfig, options: dict[str, Any], security: Security | None) -> Any:
    options = {"port": 0} | options
    options |= {
        "protocol": "tls" if security else "tcp",
        "security": security,
        "dashboard": bool(config.dashboard),
        # A scheduler serves HTTP even with no dashboard.
        "dashboard_address": f"{LOOPBACK}:{config.dashboard or 0}",
    }
    try:
        scheduler = {"cls": Scheduler, "options": options}
        return SpecCluster(
            scheduler=scheduler, security=security, silence_logs=False, scheduler_sync_interval=60
        )
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise RunError(f"cannot start the Dask scheduler: {error}") from None
