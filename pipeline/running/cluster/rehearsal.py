"""Finding out before anything is submitted what would go wrong once a job has had its wait."""

import re
from collections.abc import Iterator

from pipeline.running.cluster import tls
from pipeline.running.cluster.jobs import counted
from pipeline.running.cluster.queue import Queue
from solvers.errors import InputError, unknown
from sweeps.documents import within

_WORKER = "distributed.cli.dask_worker"


def rehearse(queue: Queue) -> list[str]:
    """Refuse what can never work, and return warnings of what is only doubtful."""
    if (queue.option("worker_command") or _WORKER) == _WORKER:
        _check_worker(queue)
    script = queue.script()
    arrays = _found(queue.dialect.array_asked, script)
    if arrays and not re.search(r"\b(\d+)-\1\]?\"?$", arrays[-1]):  # Such as 1-1, one task.
        raise InputError(
            f"options: `{arrays[-1]}` makes each job an array, whose tasks would give their "
            "workers the same names, so only one could connect; raise `jobs` instead"
        )
    files = tls.missing_files(queue.own_keys) if queue.own_keys else []
    return [*_mismatches(queue, script), *files]


def _mismatches(queue: Queue, script: str) -> Iterator[str]:
    """Describe where a script asks the queue for other resources than its workers use."""
    dialect, kind = queue.dialect, queue.kind
    asked = _found(dialect.cores_asked, script)
    cores = int(asked[-1]) if asked else dialect.cores_unasked
    if cores is not None and cores < queue.cores:
        yield (
            f"each job starts {queue.cores} workers, but asks {kind} for {counted(cores, 'core')}: "
            + dialect.cores_advice.format(cores=queue.cores)
        )
    if (nodes := _found(dialect.nodes_asked, script)) and int(nodes[-1]) > 1:
        yield (
            f"each job asks {kind} for {nodes[-1]} nodes, but starts its workers on one, and would "
            "leave the others idle: ask for one node, and raise `jobs`"
        )
    if dialect.memory_asked and not _found(dialect.memory_asked, script):
        yield (
            f"each job's workers may use {queue.option('memory')}, but no memory is reserved on "
            f"{kind}: {dialect.memory_advice}"
        )


def _found(directive: str | None, script: str) -> list[str]:
    return re.findall(directive, script, re.MULTILINE) if directive else []


def _check_worker(queue: Queue) -> None:
    """Refuse what Dask's worker command would refuse, or what would hide its job from the fleet."""
    from distributed.cli.dask_worker import main

    flags = queue.worker_flags()
    valid = [name for each in main.params for name in (*each.opts, *each.secondary_opts)]
    with within("options.worker_extra_args"):
        if "--preload" not in flags and (odd := sorted(flags - set(valid))):
            raise InputError(unknown("flag", odd[0], valid))
        if "--name" in flags:
            raise InputError("--name is taken, as a worker's name tells which job it is in")
        if queue.cores > 1 and (single := sorted(flags & {"--no-nanny", "--listen-address"})):
            raise InputError(f"{single[0]} works only with `cores: 1`")
        if "--host" in flags and queue.option("interface"):
            raise InputError("--host cannot go with the option `interface`")
    if queue.cores > 1 and not queue.has_nanny:
        raise InputError("options.nanny: can be false only with `cores: 1`")
