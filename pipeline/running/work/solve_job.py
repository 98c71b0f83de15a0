"""The job of a run: make an instance from its seed, and solve it."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from functools import cached_property
from importlib import import_module

from pipeline.running.work.market_job import MarketJob
from pipeline.running.work.measure_job import expectations
from pipeline.store.backlog import Work
from pipeline.store.fingerprint import fingerprint
from pipeline.store.records import record_of, record_of_equilibria
from pipeline.store.transport import EncodedResults, Task, pack
from pipeline.store.variables import EQUILIBRIA, Record, VariableGroup, results_with
from solvers.errors import CbcUnavailable, InputError
from solvers.kernels.interpreter import interpreter
from solvers.settings import Limits, Oracle
from sweeps.definition.sweep import Sweep
from sweeps.documents import within
from sweeps.generation.players import check_players

Records = tuple[list[Record], list[Record]]
"""One instance's, for each of the regimes in the two parts of its `Work`."""

_COMPILE_SECONDS = 300.0
_FEW_INSTANCES = 30
"""A sweep with more is sure to repay compiling."""


def patience_for(sweep: Sweep, limits: Limits) -> float:
    """The seconds after which an instance counts as hung: all its limits, and time to compile."""
    # `verify` proves both extremes of each measure, and searches again from every first mover.
    each = sweep.players + (3 * sweep.players + 5) * (sweep.equilibria == "all")
    return each * len(sweep.regimes) * limits.seconds + _COMPILE_SECONDS


def load_solvers(sweep: Sweep, with_cbc: bool) -> None:
    """Import the solvers in advance, so that a crash as they load is not blamed on an instance."""
    for module in ("solvers.duel", "solvers.kernels.compiler"):
        import_module(module)
    if sweep.instances * len(sweep.scenarios) > _FEW_INSTANCES:
        interpreter.give_up()
    if with_cbc:
        with suppress(Exception):  # The first solve words the complaint.
            import_module("mip.cbc")


@dataclass(frozen=True)
class SolveJob(MarketJob):
    """A `SolveJob` turns a task into encoded results for the store."""

    oracle: Oracle
    limits: Limits

    @property
    def patience(self) -> float:
        return patience_for(self.sweep, self.limits)

    @cached_property
    def _results(self) -> VariableGroup:
        metrics = {name: each.record() for name, each in self.sweep.metrics.items()}
        return results_with(metrics, self.sweep.players)

    @cached_property
    def _equilibria(self) -> VariableGroup:
        return EQUILIBRIA.for_players(self.sweep.players)

    def prepare(self) -> None:
        load_solvers(self.sweep, self.oracle.uses_cbc)
        super().prepare()

    def __call__(self, scenario: str, instance: int, work: Work) -> Records:
        from solvers.duel import Duel  # Only workers need the compiler.

        try:
            market = self.sweep.instance(scenario, instance)
            with within("the market"):
                check_players(market, self.sweep.players)
            duel, mark = Duel(market, self.oracle, self.limits), fingerprint(market)
        except Exception as error:  # Whatever it is, it must not cost the other instances.
            return self._failures(work, _in_words(error))

        def solve(regime: str) -> Record:
            results, metrics = duel.solve(regime), self.sweep.metrics
            values = [expectations(metrics, duel, regime, each.strategies) for each in results]
            measured = {name: [each[name] for each in values] for name in metrics}
            return record_of(results, self.oracle, mark) | measured

        def find_all(regime: str) -> Record:
            found = duel.all_equilibria(regime)
            return record_of_equilibria(found, self.oracle, mark, market.player_count)

        return (
            [_attempt(self._results, solve, regime) for regime in work.regimes],
            [_attempt(self._equilibria, find_all, regime) for regime in work.enumerated],
        )

    def pack(self, work: Work, answers: Sequence[Records]) -> list[EncodedResults]:
        groups = self._results, self._equilibria
        parts = zip(groups, work, zip(*answers, strict=True), strict=True)
        return [pack(group, regimes, records) for group, regimes, records in parts if regimes]

    def failure(self, task: Task, reason: str) -> list[EncodedResults]:
        return self.pack(task.work, [self._failures(task.work, reason)] * len(task.instances))

    def _failures(self, work: Work, reason: str) -> Records:
        return (
            [self._results.failure(reason)] * len(work.regimes),
            [self._equilibria.failure(reason)] * len(work.enumerated),
        )


def _attempt(group: VariableGroup, action: Callable[[str], Record], regime: str) -> Record:
    try:
        return action(regime)
    except CbcUnavailable:
        raise  # It is no fault of this instance, and ends the run.
    except Exception as error:  # Whatever it is, it must not cost the other results.
        return group.failure(_in_words(error))


def _in_words(error: Exception) -> str:
    return str(error) if isinstance(error, InputError) else f"{type(error).__name__}: {error}"
