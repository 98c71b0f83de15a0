"""Check a store from the outside: its files, and then each certified result."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace

from distributed import Client

from pipeline.running import repairing
from pipeline.running.auditing import ChunkAudit, Fault
from pipeline.running.executor import Executor, Place, choose_cluster
from pipeline.running.work.batches import Batches
from pipeline.running.work.verify_job import UNCHECKED, Verdict, VerifyJob
from pipeline.store.blocks import Blocks
from pipeline.store.definition import Definition
from pipeline.store.identity import LostDefinition, definition_at
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.metadata import disorder, mislabelled
from pipeline.store.provenance import check_majority
from pipeline.store.reader import sweep_with_code
from pipeline.store.restoring import restore_definition
from pipeline.store.stray_groups import NODE, has_stray_groups
from pipeline.store.transport import Task
from solvers.errors import InputError
from solvers.result import TOLERANCE, Status
from solvers.settings import Limits, Oracle
from sweeps.definition.sweep import Sweep
from sweeps.definition.sweep_file import read_sweep


@dataclass
class Verification:
    """How many results were `confirmed`, the `faults`, and those `skipped` as not certified.

    `independent` counts the confirmed results that the checker proved, without the search's code.
    `mislabelled` names the coordinates that are lost or do not match the sweep, and `disorder` says
    what else keeps xarray from showing the store as it is. `searches` counts the confirmed searches
    for all equilibria, and `gap` is the store's. After a repair these tell of the mended store, and
    `repaired` holds the faults whose results were solved again.
    """

    confirmed: int = 0
    faults: list[Fault] = field(default_factory=list)
    skipped: Counter[Status] = field(default_factory=Counter)
    mislabelled: list[str] = field(default_factory=list)
    searches: int = 0
    gap: float = TOLERANCE
    repaired: list[Fault] = field(default_factory=list)
    independent: int = 0
    disorder: list[str] = field(default_factory=list)

    @property
    def passed(self) -> bool:
        """Whether something was checked, and nothing was wrong."""
        return self.confirmed > 0 and not (self.faults or self.mislabelled or self.disorder)


def verify(
    store: Place,
    *,
    sample: int | None = None,
    seed: int | None = None,
    oracle: str | None = None,
    limits: Limits | None = None,
    repair: bool = False,
    sweep: Sweep | Place | None = None,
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
    as the store's runs solved it, and checked again. `sweep` supplies what a store may lack: the
    code that made its markets, or to `repair` the attributes that an older store has lost. The
    other arguments are as for `run`.

    >>> verify("example.zarr", sample=2).passed
    True
    """
    if sample is not None and sample < 1:
        raise InputError(f"sample: must be at least 1, not {sample}")
    if seed is not None and seed < 0:
        raise InputError(f"seed: must be at least 0, not {seed}")
    executor = Executor(choose_cluster(cluster, workers, client), client, progress)
    given = sweep if sweep is None or isinstance(sweep, Sweep) else read_sweep(sweep)
    definition = _definition(location := Location(store), given if repair else None)
    blocks, copies = Blocks(location, definition), Copies([location])
    is_market_damaged = bool(definition.market_digest) and not copies.find(definition.market_digest)
    sweep = sweep_with_code(blocks, given, recompute=repair and is_market_damaged)
    limits, used = limits or Limits(), definition.limits()
    limits = replace(limits, gap=used.gap, equilibria=max(limits.equilibria, used.equilibria))
    job = VerifyJob(sweep, Oracle(oracle) if oracle else None, limits)
    audit = ChunkAudit(blocks)
    audit.draw(sample, seed)
    first, older = _check(blocks, audit, job, executor)
    is_whole = not (first.faults or first.mislabelled or first.disorder)
    if not repair or (is_whole and not audit.has_failures and not is_market_damaged):
        return first

    for scenario, agree in older.items():
        check_majority(blocks, scenario, agree)
    used = replace(used, seconds=max(used.seconds, limits.seconds))
    solved = repairing.repair(blocks, sweep, first.faults, used, executor)
    audit = ChunkAudit(blocks := Blocks(location, definition_at(location)))
    audit.keep(solved)
    second, _ = _check(blocks, audit, job, executor)
    second.confirmed += first.confirmed
    second.independent += first.independent
    second.searches += first.searches
    second.faults += repairing.failures(blocks, solved)
    for fault in first.faults:
        (second.faults if fault.cause.startswith(UNCHECKED) else second.repaired).append(fault)
    second.faults.sort()
    return second


def _definition(location: Location, spare: Sweep | None) -> Definition:
    """The store's definition, which is restored from the `spare` sweep if it is lost."""
    try:
        return definition_at(location)
    except LostDefinition:
        if spare is None:
            raise
    restore_definition(location, spare)
    return definition_at(location)


def _check(
    blocks: Blocks, audit: ChunkAudit, job: VerifyJob, executor: Executor
) -> tuple[Verification, dict[str, Counter[bool]]]:
    """Check the audit's claims, and return the outcome with a tally of the older results.

    The tally counts, by scenario, whether the intact results without a fingerprint were confirmed.
    """
    location, definition = blocks.location, blocks.definition
    outcome = Verification(0, audit.faults, audit.skipped, gap=job.limits.gap)
    outcome.mislabelled = mislabelled(location, definition)
    outcome.disorder = disorder(location, definition)
    if has_stray_groups(location):
        outcome.disorder.append(f"a file {NODE} hides the results from xarray")
    older = defaultdict[str, Counter[bool]](Counter)

    def note(task: Task, verdicts: list[Verdict]) -> None:
        for claim, (cause, independent) in zip(task.work, verdicts, strict=True):
            if math.isnan(claim.fingerprint) and not (cause or "").startswith(UNCHECKED):
                older[task.scenario][cause is None] += 1
            if cause:
                place = task.scenario, task.instances[0], claim.regime, claim.first_mover
                outcome.faults.append(Fault(*place, cause))
            elif claim.first_mover:
                outcome.confirmed += 1
                outcome.independent += independent
            else:
                outcome.searches += 1

    executor.work("Verifying", job, Batches(audit.counts(), audit.tasks()), note)
    outcome.faults.sort()
    return outcome, older
