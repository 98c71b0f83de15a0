"""The job of a run: make an instance from its seed, and solve it."""

from dataclasses import dataclass

from pipeline.store.variables import Record, record_of, record_of_failure
from solvers.settings import Limits, Oracle
from sweeps.sweep import Sweep

_COMPILE_SECONDS = 300.0


def patience_for(sweep: Sweep, limits: Limits) -> float:
    """The seconds after which an instance counts as hung: all its limits, and time to compile."""
    return 2 * len(sweep.regimes) * limits.seconds + _COMPILE_SECONDS


@dataclass(frozen=True)
class SolveJob:
    """Turns (scenario, instance, regimes) into one record for each regime."""

    sweep: Sweep
    oracle: Oracle
    limits: Limits

    @property
    def patience(self) -> float:
        return patience_for(self.sweep, self.limits)

    def __call__(self, item: tuple[str, int, tuple[str, ...]]) -> list[Record]:
        from solvers.duel import Duel  # Only workers need the compiler.

        scenario, instance, regimes = item
        duel, records = None, []
        for regime in regimes:
            try:
                duel = duel or Duel(
                    self.sweep.instance(scenario, instance), self.oracle, self.limits
                )
                records.append(record_of(duel.solve(regime), self.oracle))
            except Exception as error:  # Whatever it is, it must not cost the other results.
                records.append(record_of_failure(f"{type(error).__name__}: {error}"))
        return records
