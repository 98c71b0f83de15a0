"""The job of `verify`: rebuild an instance, and test its stored results against it."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from pipeline.running.work.solving import patience_for
from pipeline.store.variables import SOLVED_BY, parse_strategies, record_of
from solvers.errors import SolverError
from solvers.result import TOLERANCE, Status
from solvers.settings import Limits, Oracle
from sweeps.sweep import Sweep

if TYPE_CHECKING:
    from solvers.duel import Duel

RECOMPUTED = ("payoff", "franchiser", "demand_served", "facilities", "contested", "support")
NEEDED = (*RECOMPUTED, "regret", "strategies", "solved_by")

Claim = tuple[str, int, tuple[Any, ...]]
"""A regime, a first mover, and that result's stored values of `NEEDED`."""


@dataclass(frozen=True)
class CheckJob:
    """Turns (scenario, instance, claims) into what is wrong with each claim, or None."""

    sweep: Sweep
    oracle: Oracle | None
    limits: Limits

    @property
    def patience(self) -> float:
        return patience_for(self.sweep, self.limits)

    def __call__(self, item: tuple[str, int, tuple[Claim, ...]]) -> list[str | None]:
        from solvers.duel import Duel  # Only workers need the compiler.

        scenario, instance, claims = item
        market = self.sweep.instance(scenario, instance)
        duels = {oracle: Duel(market, oracle, self.limits) for oracle in Oracle}
        faults = []
        for regime, first_mover, values in claims:
            stored = dict(zip(NEEDED, values, strict=True))
            try:
                by_search = SOLVED_BY[stored["solved_by"]] is Oracle.SEARCH
                oracle = self.oracle or (Oracle.CBC if by_search else Oracle.SEARCH)
                faults.append(_fault(duels[oracle], oracle, regime, first_mover, stored))
            except SolverError as error:
                faults.append(f"could not be checked: {error}")
            except Exception as error:  # Damaged strategies can be wrong in any way.
                faults.append(f"its strategies cannot be played: {error}")
        return faults


def _fault(
    duel: "Duel", oracle: Oracle, regime: str, first_mover: int, stored: dict[str, Any]
) -> str | None:
    result = duel.assess(regime, first_mover, parse_strategies(stored["strategies"]))
    fresh = record_of([result], oracle)
    for name in RECOMPUTED:
        [true] = fresh[name]
        if not np.allclose(stored[name], true, rtol=1e-9, atol=1e-12 * np.max(true)):
            return f"{name} is stored as {stored[name]}, but its strategies give {true}"
    if not all(0 <= regret <= TOLERANCE * max(result.payoff) for regret in stored["regret"]):
        return f"regret is stored as {stored['regret']}, which certifies nothing"
    if result.status is not Status.CERTIFIED and result.seconds >= duel.limits.seconds:
        return f"could not be checked within the time limit of {duel.limits.seconds:g} s"
    if result.status is not Status.CERTIFIED:
        return f"{oracle} does not confirm the equilibrium: deviating may gain {result.regret}"
    return None
