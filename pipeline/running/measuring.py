"""This module computes the metrics that a store's results lack.

Only the metrics' own chunks are written, each in one step, so a kill cannot harm a result.
"""

import logging
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

from pipeline.running.executor import Executor
from pipeline.running.work.batches import Batches
from pipeline.running.work.measure_job import MeasureJob, Unmeasured, Values
from pipeline.store.blocks import Block
from pipeline.store.transport import Task
from pipeline.store.variables import RESULTS, SOLVED
from pipeline.store.writer import Writer
from solvers.arrays import Mask
from sweeps.definition.sweep import Sweep

_RESULTS_A_WRITE = 1_000

log = logging.getLogger("siteduel")


def fill_metrics(writer: Writer, sweep: Sweep, executor: Executor) -> None:
    """Compute the sweep's metrics wherever a solved result of its scenarios lacks one."""
    if not sweep.metrics:
        return
    gaps = _Gaps(writer, sweep)
    try:
        executor.work("Measuring", MeasureJob(sweep), Batches(gaps.counts, gaps.tasks()), gaps.fill)
    finally:
        gaps.save()
    if gaps.failures:
        log.warning("The metrics of %d instances stay NaN, such as %s", gaps.failures, gaps.example)


class _Gaps:
    """`_Gaps` finds the results that lack a metric, and takes their values as they arrive."""

    def __init__(self, writer: Writer, sweep: Sweep) -> None:
        self._writer, self._blocks, self._sweep = writer, writer.blocks, sweep
        self._scenarios, self._regimes = writer.definition.scenarios, writer.definition.regimes
        self._unsaved = defaultdict[Block, list[tuple[tuple[int, ...], Values]]](list)
        self._found: dict[Block, Mask] = {}
        self.counts, self.failures, self.example = Counter[str](), 0, ""
        whole = self._blocks.with_every_chunk(RESULTS)
        for block in filter(whole.__contains__, self._blocks):
            if (lacking := self._lacking(block)).any():
                self._found[block] = lacking
                for down, _ in np.argwhere(lacking.any(axis=(2, 3))).tolist():
                    self.counts[self._scenarios[block.scenarios[down]]] += 1

    def tasks(self) -> Iterator[Task]:
        """Yield a task for each instance of each block."""
        for block, lacking in self._found.items():
            text, marks = (self._blocks.read(name, block) for name in ("strategies", "fingerprint"))
            work = defaultdict(list)
            for entry in map(tuple, np.argwhere(lacking).tolist()):
                row, instance, layer = (span[k] for span, k in zip(block, entry, strict=False))
                result = Unmeasured(entry, self._regimes[layer], text[entry], float(marks[entry]))
                work[row, instance].append(result)
            for (row, instance), results in work.items():
                yield Task(self._scenarios[row], [instance], results)

    def fill(self, task: Task, answer: list[Values] | str) -> None:
        [instance], layer = task.instances, self._regimes.index(task.work[0].regime)
        if isinstance(answer, str):
            self.failures += 1
            self.example = (
                self.example or f"scenario {task.scenario!r}, instance {instance}: {answer}"
            )
            return
        block = self._blocks.holding((self._scenarios.index(task.scenario), instance, layer))
        self._unsaved[block] += zip((each.entry for each in task.work), answer, strict=True)
        if sum(map(len, self._unsaved.values())) >= _RESULTS_A_WRITE:
            self.save()

    def save(self) -> None:
        self._writer.write_each(self._save, list(self._unsaved))

    def _save(self, block: Block) -> None:
        blocks, results = self._blocks, self._unsaved.pop(block)
        for name in self._sweep.metrics:
            column = blocks.read(name, block)
            for entry, values in results:
                column[entry] = values[name]
            blocks.location.write(blocks.file(name, block), blocks.encoded(name, block, column))

    def _lacking(self, block: Block) -> Mask:
        sweep, read = self._sweep, self._blocks.read
        solved = np.isin(read(RESULTS.status, block), SOLVED)
        solved[[self._scenarios[row] not in sweep.scenarios for row in block.scenarios]] = False
        solved[:, np.array(block.instances) >= sweep.instances] = False
        blanks = [np.isnan(read(name, block)).reshape(*solved.shape, -1) for name in sweep.metrics]
        return np.asarray(solved & np.concatenate(blanks, axis=-1).any(axis=-1))
