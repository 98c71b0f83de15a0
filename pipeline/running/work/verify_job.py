"""The job of `verify`: rebuild an instance, and test its stored results against it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import product
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from pipeline.running.work.market_job import MarketJob
from pipeline.running.work.solve_job import load_solvers, patience_for
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.records import value_of
from pipeline.store.transport import Task
from pipeline.store.variables import (
    EQUILIBRIA,
    EXTREMES,
    OF_EXTREMES,
    RESULTS,
    SOLVED_BY,
    Record,
    parse_strategies,
)
from solvers.checker.proof import ALL_THAT_FIT_MEMORY, NO_MODELS, Checker, SizeLimit
from solvers.clock import clock
from solvers.errors import CbcUnavailable, Refuted, SolverError
from solvers.result import TOLERANCE, Equilibrium, Status, measures, ranking_key
from solvers.settings import Limits, Oracle

if TYPE_CHECKING:
    from solvers.duel import Duel

RECOMPUTED = (
    *("payoff", "franchiser", "franchiser_new", "demand_served"),
    *("facilities", "contested", "support"),
)
_SINCE_FINGERPRINTS = ("fingerprint", "franchiser_new", "gain")
UNCHECKED = "could not be checked"
"""How a cause begins that says nothing against the result."""
OTHER_MARKET = f"{UNCHECKED}: it was solved for another market than the sweep makes"


class Claim(NamedTuple):
    """What is stored for one result, or with `first_mover` 0 for all of a regime's equilibria."""

    regime: str
    first_mover: int
    stored: Record

    @property
    def fingerprint(self) -> float:
        """That of the market which was solved, or NaN for a result from before format 4."""
        return float(self.stored[(RESULTS if self.first_mover else EQUILIBRIA).fingerprint])


class Verdict(NamedTuple):
    """What is wrong with a claim, or else whether the checker proved it."""

    cause: str | None = None
    independent: bool = False


class _Rejected(Exception):
    """The message says why."""


@dataclass(frozen=True)
class VerifyJob(MarketJob):
    """Turns an instance's claims into verdicts.

    The oracle proves each result again, and so does the checker, as far as that oracle would have
    it. With no oracle, the search does the first. The checker then does as under `hybrid`, and also
    tries every model that no tree can replace.
    """

    oracle: Oracle | None
    limits: Limits

    @property
    def patience(self) -> float:
        return 2 * patience_for(self.sweep, self.limits)  # Each proof has its own time limit.

    def prepare(self) -> None:
        load_solvers(self.sweep, with_cbc=False)
        super().prepare()

    def __call__(self, scenario: str, instance: int, work: Sequence[Claim]) -> list[Verdict]:
        from solvers.duel import Duel, checker_for  # Only workers need the compiler.
        from solvers.proving.prover import prove

        try:
            market = self.sweep.instance(scenario, instance)
        except Exception as error:  # It must not cost the other instances.
            return [Verdict(f"{UNCHECKED}: {error}")] * len(work)
        duel = Duel(market, self.oracle or Oracle.SEARCH, self.limits)
        if self.oracle:
            checker = checker_for(market, duel.options) or Checker(market, NO_MODELS)
        else:
            small = duel.options.tuning.checked_size
            limit = SizeLimit(*small, ALL_THAT_FIT_MEMORY.trials, yields_to_trees=True)
            checker = Checker(market, limit, prover=prove)
        foreign = differ([claim.fingerprint for claim in work], fingerprint(market))
        return [
            Verdict(OTHER_MARKET) if is_foreign else self._verdict(duel, checker, claim)
            for claim, is_foreign in zip(work, foreign, strict=True)
        ]

    def pack(self, work: Sequence[Claim], answers: Sequence[Any]) -> Any:
        [verdicts] = answers
        return verdicts

    def failure(self, task: Task, reason: str) -> list[Verdict]:
        return [Verdict(f"{UNCHECKED}: {reason}")] * len(task.work)

    def _verdict(self, duel: "Duel", checker: Checker, claim: Claim) -> Verdict:
        try:
            if claim.first_mover:
                return Verdict(independent=_confirm(duel, checker, claim).independent)
            _recount(duel, claim, _confirm_extremes(duel, checker, claim))
            return Verdict()
        except _Rejected as rejection:
            return Verdict(str(rejection))
        except CbcUnavailable:
            # Where CBC has had its say already, the search can still confirm a result.
            flag = claim.stored["solved_by" if claim.first_mover else "equilibria_solved_by"]
            if self.oracle or SOLVED_BY[flag] is Oracle.SEARCH:
                raise
            return self._verdict(duel, Checker(duel.market, NO_MODELS), claim)
        except SolverError as error:
            return Verdict(f"{UNCHECKED}: {error}")
        except Exception as error:  # Damaged strategies can be wrong in any way.
            return Verdict(f"its strategies cannot be played: {error}")


def _confirm(duel: "Duel", checker: Checker, claim: Claim) -> Equilibrium:
    regime, first_mover, stored = claim
    if all(np.isnan(stored.get(name, np.nan)).all() for name in _SINCE_FINGERPRINTS):
        stored = {name: value for name, value in stored.items() if name not in _SINCE_FINGERPRINTS}
    elif np.isnan(claim.fingerprint):
        raise _Rejected("its variable fingerprint is blank")
    result = duel.prove_again(regime, first_mover, parse_strategies(stored["strategies"]))
    for name in filter(stored.__contains__, RECOMPUTED):
        given, true = stored[name], value_of(result, name)
        if not np.allclose(
            given, true, rtol=1e-9, atol=1e-12 * max(np.max(true), result.gross or 0)
        ):
            raise _Rejected(f"{name} is stored as {given}, but its strategies give {true}")
    if not all(0 <= each <= duel.options.limits.gap * result.scale for each in stored["regret"]):
        raise _Rejected(f"regret is stored as {stored['regret']}, which certifies nothing")
    regret, gain, dust = (
        stored["regret"],
        stored.get("gain", [0] * len(result.payoff)),
        TOLERANCE * result.scale,
    )
    if not all(0 <= least <= most + dust for least, most in zip(gain, regret, strict=True)):
        raise _Rejected(f"gain is stored as {gain}, which is not within the regret {regret}")
    try:
        as_stored = replace(result, status=Status.CERTIFIED, regret=regret, gain=gain)
        independent = checker.proves(as_stored, clock() + duel.options.limits.seconds)
    except Refuted as refutation:
        raise _Rejected(f"the checker refutes it: {refutation}") from None
    if result.status is not Status.CERTIFIED:
        if result.seconds < duel.options.limits.seconds:
            raise _Rejected(
                f"{duel.options.oracle} does not confirm the equilibrium: "
                f"deviating may gain {result.regret}"
            )
        if not independent:
            raise _Rejected(
                f"{UNCHECKED} within the time limit of {duel.options.limits.seconds:g} s"
            )
    if any(found > most + dust for found, most in zip(result.gain, regret, strict=True)):
        raise _Rejected(f"regret is stored as {regret}, but deviating gains {result.gain}")
    return replace(result, independent=independent)


def _confirm_extremes(duel: "Duel", checker: Checker, claim: Claim) -> list[Equilibrium]:
    """The stored extremes, the lowest and the highest for one measure after the other."""
    stored, results, known = claim.stored, [], dict[str, Equilibrium]()
    ends = product(enumerate(measures(duel.market.player_count)), enumerate(EXTREMES))
    for (row, measure), (column, end) in ends if stored["equilibria"] else ():
        one = {name: stored[f"extreme_{name}"][row][column] for name in OF_EXTREMES}
        try:
            if (key := repr(one)) not in known:
                known[key] = _confirm(duel, checker, Claim(claim.regime, 0, one))
        except _Rejected as rejection:
            raise _Rejected(f"{rejection} (the {end} for {measure})") from None
        results.append(known[key])
    distinct = len({each.strategies for each in results})
    if not 0 <= stored["pure_equilibria"] <= stored["equilibria"] >= distinct:
        raise _Rejected(
            f"{stored['equilibria']} equilibria are stored, {stored['pure_equilibria']} of them "
            f"pure, and yet there are {distinct} extremes"
        )
    _within(results, results)
    return results


def _recount(duel: "Duel", claim: Claim, extremes: list[Equilibrium]) -> None:
    """A list that is said to be complete must come out the same again."""
    if claim.stored["equilibria_status"] != Status.CERTIFIED:
        return
    again = duel.all_equilibria(claim.regime)
    pure, said = [each for each in again.found if each.is_pure], claim.stored["pure_equilibria"]
    if len(pure) > said or (again.pure_complete and len(pure) < said):
        raise _Rejected(f"{said} pure equilibria are stored, but a new search finds {len(pure)}")
    _within(pure, extremes)
    if not again.pure_complete:
        raise _Rejected(f"{UNCHECKED}: a new search for all equilibria stopped at a limit")


def _within(found: list[Equilibrium], extremes: list[Equilibrium]) -> None:
    names = measures(len(extremes[0].payoff)) if extremes else []
    for measure, low, high in zip(names, extremes[::2], extremes[1::2], strict=True):
        least, most, *values = (ranking_key(measure, each)[0] for each in (low, high, *found))
        for value in values:
            if not least - 1e-9 * abs(most) <= value <= most + 1e-9 * abs(most):
                raise _Rejected(
                    f"{measure} is said to range from {least} to {most}, "
                    f"but an equilibrium gives {value}"
                )
