"""A MILP that chooses sites under budgets, and the checks on CBC's answers to it."""

import logging
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.cbc.process import Lost, connect
from solvers.cbc.session import Answer, Request, Row, Settings
from solvers.compiled import clock
from solvers.errors import SolverError
from solvers.reply import GAIN, Reply
from solvers.side import FULL_BUDGET, most_facilities

Variable = int
Terms = Iterable[tuple[Variable, float]]
Judge = Callable[[Sequence[Mask]], tuple[Mask, float]]
"""Turns the values of each `choice` into bids and their true value."""

# CBC's tolerances are absolute, so every objective is scaled until the known value is this.
_SCALE = 1e5
_DOUBT = 1e-7

log = logging.getLogger("siteduel")


def _settings(preprocess: str, extras: str, thorough: bool, lp_method: str) -> Settings:
    return Settings(
        preprocess=preprocess,
        cuts_and_heuristics=extras,
        cut_passes=20 * thorough,
        strong_branching=5 * thorough,
        lp_method=lp_method,
    )


# On reduced models, CBC's extras only cost time. An answer that fails its check falls back.
_BARE = _settings("off", "off", False, "DUAL")
_THOROUGH = _settings("off", "off", True, "DUAL")
_FALLBACKS = (_settings("off", "on", True, "PRIMAL"), _settings("sos", "on", True, "AUTO"))
_OUT_OF_TIME = Answer(status="NO_SOLUTION_FOUND", values=[], objective=0.0)


class Tally:
    """Counts real calls of CBC."""

    calls = 0


class _Budget(NamedTuple):
    variables: list[Variable]
    weight: Floats
    capacity: float


class Milp:
    """A maximisation whose binary variables choose sites under budgets.

    In a `symmetric` one many choices are worth the same, and CBC is lost without strong branching.
    """

    def __init__(self, tally: Tally, constant: float = 0.0, symmetric: bool = False) -> None:
        self._tally, self._constant = tally, constant
        self._attempts = (_THOROUGH if symmetric else _BARE, *_FALLBACKS)
        self._binary: list[bool] = []
        self._rows: list[Row] = []
        self._objective: dict[Variable, float] = {}
        self._budgets: list[_Budget] = []
        self._ask: Callable[[Request, float], Answer | None] | None = None
        self._sent, self._scale = (0, 0), 1.0
        self.refine: Callable[[Floats], bool] | None = None
        """For a model that starts as a relaxation: adds rows that cut off these values, if any."""

    def __len__(self) -> int:
        """The number of rows."""
        return len(self._rows)

    def choice(self, weight: Floats, capacity: float = FULL_BUDGET) -> list[Variable]:
        """Binary variables, one for each weight, whose total weight is within `capacity`."""
        chosen = list(range(len(self._binary), len(self._binary) + len(weight)))
        self._binary += [True] * len(weight)
        # The slack keeps CBC from losing a set that fills the budget exactly.
        self.at_most(zip(chosen, weight.tolist(), strict=True), capacity + 1e-8)
        self.at_most(((variable, 1.0) for variable in chosen), most_facilities(weight, capacity))
        self._budgets.append(_Budget(chosen, weight, capacity))
        return chosen

    def share(self) -> Variable:
        """A continuous variable between 0 and 1."""
        self._binary.append(False)
        return len(self._binary) - 1

    def at_most(self, terms: Terms, limit: float) -> None:
        """Add the row `sum of variable * coefficient <= limit`."""
        if row := {variable: float(factor) for variable, factor in terms if factor}:
            self._rows.append((list(row), list(row.values()), float(limit)))

    def earn(self, variable: Variable, amount: float) -> None:
        """Add `amount * variable` to the objective."""
        self._objective[variable] = self._objective.get(variable, 0.0) + float(amount)

    def anticipate(self, opened: list[Variable]) -> None:
        """Refine the model at a set that CBC is likely to try."""
        if self.refine:
            values = 1.0 - np.array(self._binary)
            values[opened] = 1.0
            self.refine(values)

    def maximise(
        self, known: Reply, judge: Judge, deadline: float, floor: float = -np.inf
    ) -> Reply:
        """Solve, given that the optimum is at least `known.value`.

        CBC gets neither a cutoff nor a start: with either it is known to report wrong optima.
        Refining ends once the optimum is known to be below `floor`.
        """
        self._scale = _SCALE / float(max([known.value, *self._objective.values()]) or 1.0)
        for settings in self._attempts:
            try:
                answer, chosen = self._solve(settings, deadline, floor)
            except Lost as lost:
                complaint = str(lost)
                log.warning("%s.", lost)
                continue
            status = answer["status"]
            if status in ("FEASIBLE", "NO_SOLUTION_FOUND") and clock() >= deadline - 1:
                bids, value = judge(chosen) if chosen else known[:2]
                return known._replace(bids=bids, value=value) if value > known.value else known
            if status == "OPTIMAL":
                bids, value = judge(chosen)
                claim = self._claim(answer)
                if known.value * (1 - _DOUBT) <= claim <= floor:
                    return known._replace(bound=max(claim, known.value))
                if value >= known.value * (1 - _DOUBT) and abs(claim - value) <= _DOUBT * value:
                    if value <= known.value * (1 + GAIN):
                        bids, value = known[:2]
                    return Reply(bids, value, max(claim, value))
            complaint = f"CBC's answer ({status}) failed its check"
        raise SolverError(f"{complaint}, under the last of {len(self._attempts)} settings")

    def maximise_above(self, floor: Reply, witness: Reply, judge: Judge, deadline: float) -> Reply:
        """As `maximise`, for a `floor` that no set may reach. A `witness` is a set in the model."""
        best = self.maximise(witness, judge, deadline, floor.value)
        bound = min(floor.bound, max(best.bound, floor.value))
        return (best if best.value > floor.value else floor)._replace(bound=max(bound, best.value))

    def _solve(
        self, settings: Settings, deadline: float, floor: float
    ) -> tuple[Answer, list[Mask]]:
        """Call CBC until its choices fit their budgets exactly, and nothing is left to refine."""
        if self.refine:
            self._cut_fractions(self.refine, settings, deadline)
        while (answer := self._call(settings, deadline))["values"]:
            values = np.array(answer["values"])
            chosen = [values[budget.variables] > 0.5 for budget in self._budgets]
            overspent = list(map(self._forbid_excess, self._budgets, chosen))
            is_final = not self.refine or self._claim(answer) <= floor
            if not any(overspent) and (is_final or not (self.refine and self.refine(values))):
                return answer, chosen
        return answer, []

    def _cut_fractions(
        self, refine: Callable[[Floats], bool], settings: Settings, deadline: float
    ) -> None:
        """Fractional solutions are cheap, and worth cutting off for as long as the bound falls."""
        last, stalled = np.inf, 0
        while stalled < 3 and (relaxed := self._call(settings, deadline, relax=True))["values"]:
            if not refine(np.array(relaxed["values"])):
                return
            stalled += self._claim(relaxed) > last * (1 - 1e-4)
            last = self._claim(relaxed)

    def _claim(self, answer: Answer) -> float:
        return self._constant + answer["objective"] / self._scale

    def _forbid_excess(self, budget: _Budget, taken: Mask) -> bool:
        """Rule out a set that fits only within CBC's tolerance. False if it truly fits."""
        if budget.weight[taken].sum() <= budget.capacity:
            return False
        # No fewer sites that are each as dear as the dearest of these can fit.
        cover = taken | (budget.weight >= budget.weight[taken].max())
        self.at_most(zip(budget.variables, cover * 1.0, strict=True), taken.sum() - 1.0)
        return True

    def _call(self, settings: Settings, deadline: float, relax: bool = False) -> Answer:
        if clock() >= deadline:
            return _OUT_OF_TIME
        # Whatever keeps an answer from coming takes CBC's copy of the model with it.
        ask, self._ask = self._ask, None
        variables, rows = self._sent if ask else (0, 0)
        scaled = None if ask else {k: v * self._scale for k, v in self._objective.items()}
        ask = ask or connect(sum(len(row[0]) for row in self._rows))
        request = Request(
            fresh=scaled is not None,
            binary=self._binary[variables:],
            rows=self._rows[rows:],
            objective=scaled,
            settings=settings,
            relax=relax,
            seconds=min(max(deadline - clock(), 1e-3), 1e8),
        )
        self._tally.calls += not relax
        if (answer := ask(request, deadline)) is None:
            return _OUT_OF_TIME
        self._ask, self._sent = ask, (len(self._binary), len(self._rows))
        return answer
