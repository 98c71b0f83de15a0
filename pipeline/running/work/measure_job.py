"""The job that computes a user's metrics for results that are solved already."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import compress
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.running.work.market_job import MarketJob
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.transport import Task
from pipeline.store.variables import parse_strategies
from solvers.result import Strategies
from solvers.settings import Limits, Oracle
from sweeps.definition.metrics import Metric
from sweeps.documents import within

if TYPE_CHECKING:
    from solvers.duel import Duel

Values = dict[str, Any]
"""Each metric's value for one result."""


class Unmeasured(NamedTuple):
    """A stored result that lacks a metric. Its `entry` is its place in the store's arrays."""

    entry: tuple[int, ...]
    regime: str
    strategies: str
    fingerprint: float


def expectations(
    metrics: Mapping[str, Metric], duel: "Duel", regime: str, strategies: Strategies
) -> Values:
    """Return each metric's mean over all the ways in which the strategies can end."""
    market, sums = duel.market, dict.fromkeys(metrics, np.zeros(()))
    for chance, flags in duel.openings(regime, strategies) if metrics else ():
        opened = tuple(tuple(compress(market.sites, row)) for row in flags.tolist())
        for name, metric in metrics.items():
            with within(f"metric {name!r}"):
                sums[name] = sums[name] + chance * metric(market, opened)
    return {name: total.tolist() for name, total in sums.items()}


@dataclass(frozen=True)
class MeasureJob(MarketJob):
    """A `MeasureJob` turns one instance's results into their values, or the reason for none."""

    @property
    def patience(self) -> float:
        return self.sweep.players * len(self.sweep.regimes) * Limits.seconds

    def __call__(self, scenario: str, instance: int, work: Sequence[Unmeasured]) -> Any:
        from solvers.duel import Duel  # Only workers need the compiler.

        try:
            duel = Duel(self.sweep.instance(scenario, instance), Oracle.SEARCH)
            if differ([each.fingerprint for each in work], fingerprint(duel.market)).any():
                return "it was solved for another market than the sweep makes"
            return [
                expectations(self.sweep.metrics, duel, regime, parse_strategies(strategies))
                for _, regime, strategies, _ in work
            ]
        except Exception as error:  # Whatever it is, it must not cost the other instances.
            return str(error)

    def pack(self, work: Any, answers: Sequence[Any]) -> Any:
        [values] = answers
        return values

    def failure(self, task: Task, reason: str) -> str:
        return reason
