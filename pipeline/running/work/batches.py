"""Cutting tasks into batches of about equal duration, from measured costs."""

import math
from collections import Counter, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

from pipeline.store.transport import Task

Batch = list[Task]

LONGEST_SECONDS = 20.0
_USUAL_SECONDS = (6.0, 12.0)
_SHORTEST_SECONDS = 0.2
_BATCHES_A_SECOND = (16, 40)
"""What the driver is asked to handle as a rule, and at the end of a run."""
_MOST_ITEMS = 8_192
_UNTIMED_ITEMS = 4
_SUSPECT_PARTS = 16


class Batches:
    """`Batches` hands out the instances: those in `first`, then the `rest` of each scenario.

    The slowest scenario goes next, so that a run does not end on one busy core.
    """

    def __init__(
        self,
        counts: Mapping[str, int],
        first: Iterator[Task],
        rest: Callable[[str], Iterator[Task]] | None = None,
    ) -> None:
        self._first = first
        self._rest = {name: rest(name) for name in counts} if rest else {}
        self._returned, self._suspects = deque[Task](), deque[Batch]()
        self._left = Counter(counts)
        self.total = self._left.total()
        self.done, self.most_items = 0, _MOST_ITEMS
        self._seconds: dict[str, float] = {}
        self._timed = Counter[str]()
        self._seconds_left: float | None = None

    def take(self, workers: int) -> Batch:
        """The next batch. A task stays whole if it can, as then its chunks are written once."""
        if self._suspects:
            return self._suspects.popleft()
        target, most = self._durations(workers)
        batch: Batch = []
        filled, room, tasks = 0.0, self.most_items, self._tasks()
        while filled < target and room and (task := next(tasks, None)):
            # A scenario that nobody has timed goes out a few items at a time.
            cost, limit = self._cost(task.scenario), target if batch else most
            if cost is None:
                cost, limit = target / _UNTIMED_ITEMS, target
            if filled + cost * len(task.instances) > limit or len(task.instances) > room:
                if batch:
                    self._returned.appendleft(task)
                    break
                task, others = task.split(min(math.ceil(target / cost), room))
                self._returned.extendleft([others] if others.instances else [])
            batch.append(task)
            filled, room = filled + cost * len(task.instances), room - len(task.instances)
        return batch

    def give_back(self, tasks: Iterable[Task]) -> None:
        self._returned.extend(tasks)

    def isolate(self, batch: Batch) -> None:
        """Take a batch back, to hand it out in parts. A few rounds single out any instance."""
        singles = [task._replace(instances=[k]) for task in batch for k in task.instances]
        step = math.ceil(len(singles) / _SUSPECT_PARTS)
        self._suspects.extend(singles[k : k + step] for k in range(0, len(singles), step))

    def finish(self, task: Task, seconds: float | None) -> None:
        scenario, count = task.scenario, len(task.instances)
        self.done += count
        self._left[scenario] -= count
        if seconds is not None:
            self._seconds[scenario] = self._seconds.get(scenario, 0.0) + seconds
            self._timed[scenario] += count
        self._seconds_left = None

    @property
    def seconds_left(self) -> float | None:
        """Estimate the seconds that one worker needs for the rest, or None if nothing is timed."""
        if self._seconds_left is None and self._timed:
            typical = sum(self._seconds.values()) / self._timed.total()
            self._seconds_left = sum(
                count * (self._cost(name) or typical) for name, count in self._left.items() if count
            )
        return self._seconds_left

    def _durations(self, workers: int) -> tuple[float, float]:
        """Return the seconds that a batch should take, and the most that one whole task may.

        Batches are longer with more workers, to spare the driver, and shorter near the end.
        """
        (least, most), (usual, last) = _USUAL_SECONDS, _BATCHES_A_SECOND
        target = min(max(least, workers / usual), most)
        if (left := self.seconds_left) is not None:
            shortest = max(_SHORTEST_SECONDS, min(workers / last, left / workers))
            target = min(target, max(shortest, left / (4 * workers)))
            most = min(most, max(2 * shortest, left / (4 * workers)))
        return target, most

    def _tasks(self) -> Iterator[Task]:
        while self._returned:
            yield self._returned.popleft()
        # Not by `yield from`, which would close the sources along with this generator.
        while task := next(self._first, None):
            yield task
        for name in sorted(self._rest, key=lambda name: -(self._cost(name) or math.inf)):
            while task := next(self._rest[name], None):
                yield task
            del self._rest[name]

    def _cost(self, scenario: str) -> float | None:
        timed = self._timed[scenario]
        return self._seconds[scenario] / timed if timed else None
