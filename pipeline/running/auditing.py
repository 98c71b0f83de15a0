"""This module reads a whole store to find damage, and the claims that are there to check."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from pipeline.running.work.verify_job import Claim
from pipeline.store.blocks import Block, Blocks, Damaged
from pipeline.store.definition import Definition
from pipeline.store.transport import Task
from pipeline.store.variables import EQUILIBRIA, RESULTS, Columns, VariableGroup
from solvers.arrays import Mask
from solvers.result import Status


@dataclass(frozen=True, order=True)
class Fault:
    """A result that failed the check, and why. `first_mover` is 0 for a search for all."""

    scenario: str
    instance: int
    regime: str
    first_mover: int
    cause: str

    def __str__(self) -> str:
        which = f"first mover {self.first_mover}" if self.first_mover else "all equilibria"
        return f"{self.scenario}, instance {self.instance}, {self.regime}, {which}: {self.cause}"


class ChunkAudit:
    """A `ChunkAudit` reads every block once, and notes `faults`, claims and what is `skipped`."""

    def __init__(self, blocks: Blocks) -> None:
        self.faults: list[Fault] = []
        self.skipped, self.has_failures = Counter[Status](), False
        self._blocks, self._definition = blocks, blocks.definition
        groups = self._definition.groups
        self._files = {name: blocks.files(name) for each in groups for name in each.variables}
        # By the corner of the blocks that share their instances.
        self._claims = defaultdict[tuple[int, int], dict[tuple[VariableGroup, Block], Mask]](dict)
        for block in blocks:
            for group in groups:
                if (whole := self._inspect(group, block)).any():
                    corner = block.scenarios.start, block.instances.start
                    self._claims[corner][group, block] = whole

    def draw(self, sample: int | None, seed: int | None) -> None:
        """Keep only a random sample of the instances."""
        total, passed = self.counts().total(), 0
        if sample is None or sample >= total:
            return
        drawn = np.random.default_rng(seed).choice(total, sample, replace=False)
        for stack in self._claims.values():
            rows, columns = _instances(stack).nonzero()
            dropped = ~np.isin(passed + np.arange(len(rows)), drawn)
            for flags in stack.values():
                flags[rows[dropped], columns[dropped]] = False
            passed += len(rows)

    def keep(self, chosen: dict[tuple[VariableGroup, Block], Mask]) -> None:
        """Keep only these entries."""
        for stack in self._claims.values():
            for place, flags in stack.items():
                flags &= chosen.get(place, False)

    def counts(self) -> Counter[str]:
        counts = Counter[str]()
        for (top, _), stack in self._claims.items():
            for row, instances in enumerate(_instances(stack), top):
                counts[self._definition.scenarios[row]] += int(instances.sum())
        return counts

    def tasks(self) -> Iterator[Task]:
        """Yield a task for each instance, whose work is the claims to check."""
        regimes = self._definition.regimes
        for (top, left), stack in self._claims.items():
            claims = defaultdict(list)
            for (group, block), flags in stack.items():
                names = group.variables if flags.any() else ()
                columns = {name: self._blocks.read(name, block) for name in names}
                for entry in map(tuple, np.argwhere(flags).tolist()):
                    stored = {name: _plain(values[entry]) for name, values in columns.items()}
                    claim = Claim(regimes[block.regimes[entry[2]]], _mover(entry), stored)
                    claims[top + entry[0], left + entry[1]].append(claim)
            for (row, instance), work in claims.items():
                yield Task(self._definition.scenarios[row], [instance], work)

    def _inspect(self, group: VariableGroup, block: Block) -> Mask:
        """Flag a block's intact claims, and note its damaged entries as faults."""
        columns, cause = self._read(group, block)
        # If the status is lost, any result may have been certified.
        status = columns.get(group.status)
        if status is None:
            status = group.variables[group.status].blanks(block.shape) + bool(cause)
            status[~self._may_hold(group, block)] = Status.PENDING
        causes = np.full(status.shape, cause, dtype=object)
        if columns and not cause:
            for name, hole in group.holes(columns).items():
                causes[hole] = f"its variable {name} is blank"
        causes[~np.isin(status, list(Status))] = "its status is none of the known flags"
        flawed = (causes != "") & (status != Status.PENDING)
        self.faults += faults_in(self._definition, block, flawed, causes)
        self.has_failures |= bool((status == Status.FAILED).any())
        if group == RESULTS:
            ours = status[self._may_hold(group, block)]
            others = (Status.PENDING, Status.STOPPED_AT_A_LIMIT, Status.FAILED)
            self.skipped += Counter({each: int((ours == each).sum()) for each in others})
        # The equilibria on an incomplete list are certified too.
        claims = [Status.CERTIFIED, *[Status.STOPPED_AT_A_LIMIT] * (group == EQUILIBRIA)]
        whole: Mask = np.isin(status, claims) & (causes == "")
        return whole

    def _read(self, group: VariableGroup, block: Block) -> tuple[Columns, str]:
        """The variables that can be read, and what is wrong with the first that cannot."""
        files = {name: self._blocks.file(name, block) for name in reversed(list(group.variables))}
        columns, causes = {}, []
        # Blank chunks are written in advance, but no floats. So those show that there were results.
        signs = [name for name, each in group.variables.items() if each.fill_value is not None]
        if any(files[name] in self._files[name] for name in (group.status, *signs)):
            for name, file in files.items():
                try:
                    if (values := self._blocks.find(name, block)) is None:
                        causes.append(f"the chunk {file} is missing")
                    else:
                        columns[name] = values
                except Damaged:
                    causes.append(f"the chunk {file} is damaged")
        return columns, next(iter(causes), "")

    def _may_hold(self, group: VariableGroup, block: Block) -> Mask:
        """The cells that are not another shard's, under the regimes that the group is for."""
        regimes = self._definition.regimes
        layers = [group.covers(regimes[layer]) for layer in block.regimes]
        held: Mask = np.logical_and.outer(self._definition.in_shard(*block[:2]), layers)
        return held


def faults_in(definition: Definition, block: Block, flags: Mask, causes: Any) -> Iterator[Fault]:
    """A fault for each flagged entry of a block."""
    scenarios, regimes = definition.scenarios, definition.regimes
    for entry in map(tuple, np.argwhere(flags).tolist()):
        row, instance, layer = (span[k] for span, k in zip(block, entry, strict=False))
        yield Fault(scenarios[row], instance, regimes[layer], _mover(entry), causes[entry])


def _instances(stack: dict[tuple[VariableGroup, Block], Mask]) -> NDArray[Any]:
    """Flag the instances that have a claim, by scenario and instance."""
    flags = [each.reshape(*each.shape[:2], -1) for each in stack.values()]
    return np.asarray(np.dstack(flags).any(axis=-1))


def _mover(entry: tuple[int, ...]) -> int:
    return entry[3] + 1 if len(entry) > 3 else 0


def _plain(value: Any) -> Any:
    """A cell as text, a number, or a tuple of those or of lists."""
    value = value if isinstance(value, str) else value.tolist()
    return tuple(value) if isinstance(value, list) else value
