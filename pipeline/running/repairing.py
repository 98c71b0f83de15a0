"""Solving again what `verify` rejects, from the store alone.

A rejected result is first marked as failed, with a reason that says so. A repair that is cut short
therefore leaves nothing false behind, and the next one knows what is left.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from pipeline.running.auditing import Fault, faults_in
from pipeline.running.filling import Crew, solve_backlog
from pipeline.running.work.checking import UNCHECKED
from pipeline.running.work.solving import SolveJob
from pipeline.store.backlog import Backlog
from pipeline.store.blocks import Block, Blocks
from pipeline.store.draft import Draft
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.reader import definition_at
from pipeline.store.variables import EQUILIBRIA, RESULTS, Family
from pipeline.store.writer import Writer, locked
from solvers.arrays import Mask
from solvers.result import Status
from solvers.settings import Limits
from sweeps.sweep import Sweep

REJECTED = "rejected by verify, and not yet solved again"

Entries = dict[tuple[Family, Block], Mask]


def repair(
    location: Location, sweep: Sweep, faults: Iterable[Fault], limits: Limits, crew: Crew
) -> Entries:
    """Mend the coordinates, the market and the faults. Returns what was solved."""
    with locked(
        location, lambda: definition_at(location), Copies([location], sweep.market)
    ) as writer:
        _reject(writer, [fault for fault in faults if not fault.cause.startswith(UNCHECKED)])
        blocks, solved = writer.blocks, Entries()
        for family, block in product(writer.definition.families, blocks):
            if (marked := _marked(blocks, family, block)).any():
                solved[family, block] = marked

        def undone(_: Blocks, family: Family, block: Block) -> Mask:
            return solved.get((family, block), np.zeros(block.shape, dtype=bool))

        job = SolveJob(sweep, writer.definition.oracle, limits)
        solve_backlog(writer, Backlog(blocks, sweep, undone, fresh=False), job, crew)
    return solved


def failures(blocks: Blocks, solved: Entries) -> Iterator[Fault]:
    """Those of the entries that a repair could not solve."""
    for (family, block), entries in solved.items():
        failed = entries & (blocks.read(family.status, block) == Status.FAILED)
        causes = "solving it again failed: " + blocks.read(family.reason, block)
        yield from faults_in(blocks.definition, block, failed, causes)


def _reject(writer: Writer, faults: Iterable[Fault]) -> None:
    blocks, regimes = writer.blocks, writer.definition.regimes
    rows = {name: row for row, name in enumerate(writer.definition.scenarios)}
    entries = defaultdict(list)
    for fault in faults:
        cell = rows[fault.scenario], fault.instance, regimes.index(fault.regime)
        block = blocks.holding(cell)
        entry = [k - span.start for k, span in zip(cell, block, strict=True)]
        if fault.first_mover:
            entries[RESULTS, block].append([*entry, fault.first_mover - 1])
        else:
            entries[EQUILIBRIA, block].append(entry)

    def mark(place: tuple[Family, Block]) -> None:
        draft = Draft(blocks, *place, mend=True)
        draft.fail(tuple(np.transpose(entries[place])), REJECTED)
        draft.save()

    writer.write_each(mark, list(entries))


def _marked(blocks: Blocks, family: Family, block: Block) -> Mask:
    failed: Mask = blocks.read(family.status, block) == Status.FAILED
    return failed & (blocks.read(family.reason, block) == REJECTED) if failed.any() else failed
