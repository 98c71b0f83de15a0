"""What all jobs share: they make a sweep's markets, perhaps far from its code and its files."""

from dataclasses import dataclass
from typing import Any, NamedTuple

from pipeline.errors import RunError
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.transport import Task
from sweeps.definition.sweep import Sweep

_BYTES_A_BATCH = 2**23


class _WithMarkets(NamedTuple):
    work: Any
    markets: dict[str, bytes]


@dataclass(frozen=True)
class MarketJob:
    sweep: Sweep

    def __post_init__(self) -> None:
        vars(self)["_expected"] = self._first_market()

    def prepare(self) -> None:
        """Raise `RunError` unless the user's code does here what it did on the driver."""
        try:
            is_same = not differ(self._first_market(), vars(self)["_expected"])
            for metric in self.sweep.metrics.values():
                _ = metric.code.function
        except Exception as error:  # A library that the code needs may be absent here.
            raise RunError(f"cannot run your code: {error}") from None
        if not is_same:
            raise RunError(
                "makes other markets from the same seed than the driver does: your generator is "
                "not repeatable, or NumPy draws differently there"
            )

    def most_instances(self) -> int | None:
        """Return how many instances a batch may have, where their markets travel with it."""
        if files := self.sweep.markets:
            sizes = (
                len(data) for k in range(len(files.names)) for data in files.packed([k]).values()
            )
            return max(1, _BYTES_A_BATCH // max(sizes, default=1))
        return None

    def for_worker(self, task: Task) -> Any:
        """Return a task's work, with any market files that it needs."""
        files = self.sweep.markets
        return _WithMarkets(task.work, files.packed(task.instances)) if files else task.work

    def received(self, parcel: Any) -> Any:
        """Return the work in what `for_worker` gave, and keep its markets at hand."""
        if not (self.sweep.markets and isinstance(parcel, _WithMarkets)):
            return parcel
        self.sweep.markets.restock(parcel.markets)
        return parcel.work

    def _first_market(self) -> float:
        """Return the fingerprint of a market from the user's generator, or 0 if there is none."""
        sweep = self.sweep
        return fingerprint(sweep.instance(next(iter(sweep.scenarios)), 0)) if sweep.generator else 0
