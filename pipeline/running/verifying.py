"""Check a store from the outside: its files, and then each certified result."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from distributed import Client

from pipeline.running.cluster.start import start_cluster
from pipeline.running.filling import Place, choose_cluster
from pipeline.running.progress import Progress
from pipeline.running.work.batches import Batches
from pipeline.running.work.checking import NEEDED, CheckJob, Claim
from pipeline.running.work.dispatch import Dispatch
from pipeline.store.blocks import Block, Blocks
from pipeline.store.location import Location
from pipeline.store.reader import definition_at
from pipeline.store.skeleton import coordinates
from pipeline.store.variables import VARIABLES, key_of
from solvers.errors import InputError
from solvers.result import Status
from solvers.settings import Limits, Oracle

Item = tuple[str, int, tuple[Claim, ...]]


@dataclass(frozen=True, order=True)
class Fault:
    """A result that failed the check, and why."""

    scenario: str
    instance: int
    regime: str
    first_mover: int
    cause: str

    def __str__(self) -> str:
        place = f"{self.scenario}, instance {self.instance}, {self.regime}"
        return f"{place}, first mover {self.first_mover}: {self.cause}"


@dataclass
class Verification:
    """How many results were `confirmed`, the `faults`, and those `skipped` as not certified.

    `mislabelled` names the coordinates that are lost or do not match the sweep.
    """

    confirmed: int = 0
    faults: list[Fault] = field(default_factory=list)
    skipped: Counter[Status] = field(default_factory=Counter)
    mislabelled: list[str] = field(default_factory=list)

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
    workers: int | None = None,
    cluster: Place | None = None,
    client: Client | None = None,
    progress: bool = True,
) -> Verification:
    """Rebuild each market, recompute what the stored strategies pay, and prove them again.

    By default CBC checks the search's results, and the search checks CBC's and the hybrid's.
    `sample` checks only so many instances, drawn with `seed`; lost or damaged chunks are found
    either way. The other arguments are as for `run`.
    """
    if sample is not None and sample < 1:
        raise InputError(f"sample: must be at least 1, not {sample}")
    if seed is not None and seed < 0:
        raise InputError(f"seed: must be at least 0, not {seed}")
    config, outcome = choose_cluster(cluster, workers, client), Verification()
    location = Location(store)
    sweep = definition_at(location).as_sweep(location)
    job = CheckJob(sweep, Oracle(oracle) if oracle else None, limits or Limits())
    audit = _Audit(location, outcome)
    audit.draw(sample, seed)
    batches = Batches(audit.items(), audit.counts())

    def note(item: Item, causes: list[str | None]) -> None:
        for (regime, first_mover, _), cause in zip(item[2], causes, strict=True):
            outcome.confirmed += cause is None
            outcome.faults += [Fault(*item[:2], regime, first_mover, cause)] if cause else []

    def give_up(item: Item, reason: str) -> None:
        note(item, [f"could not be checked: {reason}"] * len(item[2]))

    if batches.total:
        with (
            start_cluster(config, client, batches.total) as started,
            Progress("Verifying", batches.total, quiet=not progress) as bar,
        ):
            Dispatch(started, job, batches, note, give_up).run(bar)
    outcome.faults.sort()
    return outcome


class _Audit:
    """Reads every block once to find damage, and remembers which results are there to check."""

    def __init__(self, location: Location, outcome: Verification) -> None:
        definition = definition_at(location)
        self._location, self._outcome = location, outcome
        self._scenarios, self._regimes = (
            list(definition.sweep["scenarios"]),
            definition.sweep["regimes"],
        )
        self._depth = definition.chunks[2]
        self._blocks = Blocks(location, definition, read_only=True)
        labels = coordinates(definition).items()
        outcome.mislabelled = [name for name, each in labels if not self._blocks.holds(name, each)]
        self._files = {name: set(location.names(key_of(name))) for name in VARIABLES}
        self._certified = {block: self._inspect(block) for block in self._blocks}

    def draw(self, sample: int | None, seed: int | None) -> None:
        """Keep only a random sample of the instances."""
        total, passed = sum(self.counts().values()), 0
        if sample is None or sample >= total:
            return
        drawn = np.random.default_rng(seed).choice(total, sample, replace=False)
        for flags in self._certified.values():
            rows, columns = flags.any(axis=(2, 3)).nonzero()
            dropped = ~np.isin(passed + np.arange(len(rows)), drawn)
            flags[rows[dropped], columns[dropped]] = False
            passed += len(rows)

    def counts(self) -> Counter[str]:
        counts = Counter[str]()
        for block, flags in self._certified.items():
            for row, instances in zip(block.scenarios, flags.any(axis=(2, 3)), strict=True):
                counts[self._scenarios[row]] += int(instances.sum())
        return counts

    def items(self) -> Iterator[Item]:
        for block, flags in self._certified.items():
            arrays = [self._blocks.read(name, block) for name in NEEDED] if flags.any() else []
            for row, column in np.argwhere(flags.any(axis=(2, 3))).tolist():
                claims = tuple(
                    (self._regimes[r], m + 1, tuple(_plain(a[row, column, r, m]) for a in arrays))
                    for r, m in np.argwhere(flags[row, column]).tolist()
                )
                yield self._scenarios[block.scenarios[row]], block.instances[column], claims

    def _inspect(self, block: Block) -> Any:
        """Which of a block's results are certified and whole. Notes a fault for the damaged."""
        shape = (len(block.scenarios), len(block.instances), len(self._regimes), 2)
        causes = np.full(shape, "", dtype=object)
        status = np.full(shape, Status.CERTIFIED)  # If it is lost, any result may have been.
        for name in reversed(VARIABLES):
            try:
                values = self._blocks.read(name, block)
            except Exception:  # A decoder can fail in many ways.
                causes[causes == ""] = f"the chunk {self._blocks.describe(name, block)} is damaged"
                continue
            for layer, file in enumerate(self._blocks.chunk_names(name, block)):
                span = np.s_[:, :, layer * self._depth : (layer + 1) * self._depth]
                if self._is_lost(name, block, layer, file):
                    causes[span][causes[span] == ""] = f"the chunk {key_of(name)}/{file} is missing"
                elif name == "status":
                    status[span] = values[span]
        causes[~np.isin(status, list(Status))] = "its status is none of the known flags"
        for row, column, regime, mover in np.argwhere((causes != "") & (status != Status.PENDING)):
            place = self._scenarios[block.scenarios[row]], block.instances[column]
            cause = causes[row, column, regime, mover]
            self._outcome.faults.append(Fault(*place, self._regimes[regime], int(mover) + 1, cause))
        for each in (Status.PENDING, Status.STOPPED_AT_A_LIMIT, Status.FAILED):
            self._outcome.skipped += Counter({each: int((status == each).sum())})
        return (status == Status.CERTIFIED) & (causes == "")

    def _is_lost(self, name: str, block: Block, layer: int, file: str) -> bool:
        # The writer makes a block's `status` before anything else, and completes it last.
        if file in self._files[name]:
            return False
        if name == "status" and not any(
            self._blocks.chunk_names(other, block)[layer] in self._files[other]
            for other in VARIABLES
        ):
            return False
        # A run that is still going may have written it since the files were listed.
        return self._location.read(f"{key_of(name)}/{file}") is None


def _plain(value: Any) -> Any:
    """A cell as text, a number or a tuple of numbers."""
    value = value if isinstance(value, str) else value.tolist()
    return tuple(value) if isinstance(value, list) else value
