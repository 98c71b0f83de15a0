"""Cutting a stream of items into batches of about equal duration, from measured costs."""

from collections import Counter, deque
from collections.abc import Iterator, Mapping
from typing import Any

Item = tuple[Any, ...]
"""Plain data whose first entry is the scenario, which predicts its cost."""

LONGEST_SECONDS = 20.0
_SHORTEST_SECONDS = 0.2
_MOST_ITEMS = 2_000


class Batches:
    """The items not yet handed out. It holds only those that came back undone."""

    def __init__(self, items: Iterator[Item], counts: Mapping[str, int]) -> None:
        self._items, self._returned, self._suspects = items, deque[Item](), deque[Item]()
        self._left = Counter(counts)
        self.total = self._left.total()
        self.done = 0
        self._seconds: dict[str, float] = {}
        self._timed = Counter[str]()
        self._seconds_left: float | None = None

    def take(self, workers: int) -> list[Item]:
        """The next batch: longer with more workers, to spare the driver; shorter near the end."""
        if self._suspects:
            return [self._suspects.popleft()]
        target = min(max(2.0, workers / 25), LONGEST_SECONDS / 2)
        if (left := self.seconds_left) is not None:
            target = max(_SHORTEST_SECONDS, min(target, left / (4 * workers)))
        batch: list[Item] = []
        filled = 0.0
        while filled < target and len(batch) < _MOST_ITEMS:
            item = self._returned.popleft() if self._returned else next(self._items, None)
            if item is None:
                break
            batch.append(item)
            # A scenario that nobody has timed goes out a few items at a time.
            filled += self._cost(item[0]) or target / 4
        return batch

    def give_back(self, items: list[Item]) -> None:
        self._returned.extend(items)

    def isolate(self, items: list[Item]) -> None:
        """Take items back, to hand out one to a batch."""
        self._suspects.extend(items)

    def finish(self, item: Item, seconds: float | None) -> None:
        scenario = item[0]
        self.done += 1
        self._left[scenario] -= 1
        if seconds is not None:
            self._seconds[scenario] = self._seconds.get(scenario, 0.0) + seconds
            self._timed[scenario] += 1
        self._seconds_left = None

    @property
    def seconds_left(self) -> float | None:
        """What one worker would need for all that is unfinished, once anything has been timed."""
        if self._seconds_left is None and self._timed:
            typical = sum(self._seconds.values()) / self._timed.total()
            self._seconds_left = sum(
                count * (self._cost(name) or typical) for name, count in self._left.items() if count
            )
        return self._seconds_left

    def _cost(self, scenario: str) -> float | None:
        timed = self._timed[scenario]
        return self._seconds[scenario] / timed if timed else None
