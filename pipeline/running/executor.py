"""This module gets a job done on whichever cluster the user has chosen."""

import os
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from distributed import Client

from pipeline.running.cluster.config import ClusterConfig
from pipeline.running.cluster.start import read_cluster, start_cluster
from pipeline.running.progress import Progress
from pipeline.running.work.batches import Batches
from pipeline.running.work.dispatch import Dispatch, Job
from pipeline.store.transport import Task
from pipeline.store.writer import Writer
from solvers.errors import InputError

Place = str | os.PathLike[str]


def choose_cluster(
    cluster: Place | None, workers: int | None, client: Client | None
) -> ClusterConfig:
    if client is not None and (cluster is not None or workers is not None):
        raise InputError("give a client, or else a cluster file or a number of workers, not both")
    return read_cluster(cluster, workers)


@dataclass(frozen=True)
class Executor:
    """An `Executor` runs jobs on the caller's `client`, or else on the cluster in `config`."""

    config: ClusterConfig
    client: Client | None = None
    progress: bool = True

    def work(
        self,
        verb: str,
        job: Job,
        batches: Batches,
        deliver: Callable[[Task, Any], None],
        writer: Writer | None = None,
    ) -> None:
        """Get a job done on all batches. A `writer` is given its turns to save."""
        if not batches.total:
            return
        batches.most_items = job.most_instances() or batches.most_items
        with (
            start_cluster(self.config, self.client, batches.total) as cluster,
            Progress(verb, batches.total, quiet=not self.progress) as bar,
        ):
            try:
                dispatch = Dispatch(cluster, job, batches, deliver)
                dispatch.run(bar, writer.flush_if_due if writer else lambda: None)
            finally:
                if writer:
                    writer.flush()  # Before the jobs are cancelled, which can take a while.
