"""Check a store from the outside: its files, and then each certified result."""

from collections import Counter
from dataclasses import dataclass, field, replace

from distributed import Client

from pipeline.running import repairing
from pipeline.running.auditing import ChunkAudit, Fault
from pipeline.running.run import Executor, Place, choose_cluster
from pipeline.running.work.batches import Batches
from pipeline.running.work.verify_job import UNCHECKED, Verdict, VerifyJob
from pipeline.store.blocks import Blocks
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.metadata import mislabelled
from pipeline.store.reader import definition_at
from pipeline.store.transport import Task
from solvers.errors import InputError
from solvers.result import TOLERANCE, Status
from solvers.settings import Limits, Oracle


@dataclass
class Verification:
    """How many results were `confirmed`, the `faults`, and those `skipped` as not certified.

    `independent` counts the confirmed results that the checker proved, without the search's code.
    `mislabelled` names the coordinates that are lost or do not match the sweep. `searches` counts
    the confirmed searches for all equilibria, and `gap` is the store's. After a repair these tell
    of the mended store, and `repaired` holds the faults whose results were solved again.
    """

    confirmed: int = 0
    faults: list[Fault] = field(default_factory=list)
    skipped: Counter[Status] = field(default_factory=Counter)
    mislabelled: list[str] = field(default_factory=list)
    searches: int = 0
    gap: float = TOLERANCE
    repaired: list[Fault] = field(default_factory=list)
    independent: int = 0

    @property
    def passed(self) -> bool:
        """Whether something was checked, and nothing was wrong."""
        return self.confirmed > 0 and not self.faults and not self.mislabelled


def verify(
    store: Place,
    *,
    sample: int | None = None,
    seed: int | None = None,
    oracle: str | None = None,
    limits: Limits | None = None,
    repair: bool = False,
    workers: int | None = None,
    cluster: Place | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> Verification:
    """Rebuild each market, recompute what the stored strategies pay, and prove them again.

    By default the search proves each result, and the checker tries to as well, up to the time
    limit. The `oracle` `hybrid` spares the checker large models, and `search` all of them. The
    gap is always the store's. `sample` checks only so many instances, drawn with `seed`; lost or
    damaged chunks and blanks are found either way. With `repair`, what is rejected is solved again
    as the store's runs solved it, and checked again. The other arguments are as for `run`.

    >>> verify("example.zarr", sample=2).passed
    True
    """
    if sample is not None and sample < 1:
        raise InputError(f"sample: must be at least 1, not {sample}")
    if seed is not None and seed < 0:
        raise InputError(f"seed: must be at least 0, not {seed}")
    executor = Executor(choose_cluster(cluster, workers, client), client, progress)
    definition = definition_at(location := Location(store))
    copies = Copies([location])
    is_market_damaged = bool(definition.market_digest) and not copies.find(definition.market_digest)
    sweep = definition.as_sweep(
        Copies([location], recompute=repair) if is_market_damaged else copies
    )
    limits, used = limits or Limits(), definition.limits()
    limits = replace(limits, gap=used.gap, equilibria=max(limits.equilibria, used.equilibria))
    job = VerifyJob(sweep, Oracle(oracle) if oracle else None, limits)
    audit = ChunkAudit(Blocks(location, definition))
    audit.draw(sample, seed)
    first = _check(audit, mislabelled(location, definition), job, executor)
    if not (
        repair and (first.faults or first.mislabelled or audit.has_failures or is_market_damaged)
    ):
        return first

    used = replace(used, seconds=max(used.seconds, limits.seconds))
    solved = repairing.repair(location, sweep, first.faults, used, executor)
    audit = ChunkAudit(Blocks(location, definition))
    audit.keep(solved)
    second = _check(audit, mislabelled(location, definition), job, executor)
    second.confirmed += first.confirmed
    second.independent += first.independent
    second.searches += first.searches
    second.faults += repairing.failures(Blocks(location, definition), solved)
    for fault in first.faults:
        (second.faults if fault.cause.startswith(UNCHECKED) else second.repaired).append(fault)
    second.faults.sort()
    return second


def _check(
    audit: ChunkAudit, labels: list[str], job: VerifyJob, executor: Executor
) -> Verification:
    outcome = Verification(0, audit.faults, audit.skipped, labels, gap=job.limits.gap)

    def note(task: Task, verdicts: list[Verdict]) -> None:
        for (regime, first_mover, _), (cause, independent) in zip(task.work, verdicts, strict=True):
            if cause:
                outcome.faults.append(
                    Fault(task.scenario, task.instances[0], regime, first_mover, cause)
                )
            elif first_mover:
                outcome.confirmed += 1
                outcome.independent += independent
            else:
                outcome.searches += 1

    executor.work("Verifying", job, Batches(audit.counts(), audit.tasks()), note)
    outcome.faults.sort()
    return outcome
