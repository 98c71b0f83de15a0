"""This module builds MILPs that choose sites under budgets, and checks CBC's answers to them.

The checker relies on this file, so it knows nothing of markets or of the search.
"""

import logging
import math
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.cbc.process import connect
from solvers.cbc.session import Answer, Request, Row, Settings
from solvers.child_process import Lost
from solvers.clock import clock
from solvers.errors import SolverError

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


# On these models, CBC's extras only cost time. An answer that fails its check falls back.
_BARE = _settings("off", "off", False, "DUAL")
_THOROUGH = _settings("off", "off", True, "DUAL")
_FALLBACKS = (_settings("off", "on", True, "PRIMAL"), _settings("sos", "on", True, "AUTO"))
_OUT_OF_TIME = Answer(status="NO_SOLUTION_FOUND", values=[], objective=0.0)


class Solution(NamedTuple):
    """A `Solution` is CBC's best answer as judged, and its bound: infinity if time ran out."""

    bids: Mask
    value: float
    bound: float


class Tally:
    """A `Tally` counts real calls of CBC."""

    calls = 0


class _Budget(NamedTuple):
    variables: list[Variable]
    weight: Floats
    capacity: float


class Milp:
    """A `Milp` is a maximisation whose binary variables choose sites under budgets.

    In a `symmetric` one many choices are worth the same, and CBC is lost without strong branching.
    """

    def __init__(self, tally: Tally, constant: float = 0.0, symmetric: bool = False) -> None:
        self._tally, self.constant = tally, constant
        self._attempts = (_THOROUGH if symmetric else _BARE, *_FALLBACKS)
        self.binary: list[bool] = []
        self.rows: list[Row] = []
        self.objective: dict[Variable, float] = {}
        self._budgets: list[_Budget] = []
        self._ask: Callable[[Request, float], Answer | None] | None = None
        self._sent, self._scale = (0, 0), 1.0
        self.refine: Callable[[Floats], bool] | None = None
        """For a model that starts as a relaxation: adds rows that cut off these values, if any."""

    def __len__(self) -> int:
        """Return the number of rows."""
        return len(self.rows)

    def choice(self, weight: Floats, capacity: float) -> list[Variable]:
        """Add a binary variable for each weight, and keep their total weight within `capacity`."""
        chosen = self.binaries(len(weight))
        # The slack keeps CBC from losing a set that fills the budget exactly.
        self.at_most(zip(chosen, weight.tolist(), strict=True), capacity + 1e-8)
        most = np.count_nonzero(np.sort(weight).cumsum() <= capacity)
        self.at_most(((variable, 1.0) for variable in chosen), float(most))
        self._budgets.append(_Budget(chosen, weight, capacity))
        return chosen

    def binaries(self, count: int) -> list[Variable]:
        """Add binary variables that are under no budget."""
        self.binary += [True] * count
        return list(range(len(self.binary) - count, len(self.binary)))

    def share(self) -> Variable:
        """Add a continuous variable between 0 and 1."""
        self.binary.append(False)
        return len(self.binary) - 1

    def at_most(self, terms: Terms, limit: float) -> None:
        """Add the row `sum of variable * coefficient <= limit`."""
        if row := {variable: float(factor) for variable, factor in terms if factor}:
            self.rows.append((list(row), list(row.values()), float(limit)))

    def sum_of(self, totals: list[Variable], *parts: list[Variable]) -> None:
        """Make each of `totals` equal the sum of the `parts` at its place."""
        for total, *summands in zip(totals, *parts, strict=True):
            for sign in (1.0, -1.0):
                self.at_most([(total, sign), *((each, -sign) for each in summands)], 0.0)

    def earn(self, variable: Variable, amount: float) -> None:
        """Add `amount * variable` to the objective."""
        self.objective[variable] = self.objective.get(variable, 0.0) + float(amount)

    def anticipate(self, opened: list[Variable]) -> None:
        """Refine the model at a set that CBC is likely to try."""
        if self.refine:
            values = 1.0 - np.array(self.binary)
            values[opened] = 1.0
            self.refine(values)

    def maximise(
        self, judge: Judge, least: float, deadline: float, enough: float = -math.inf
    ) -> Solution | None:
        """Solve, given that the optimum is `least` or more. None if time runs out with no answer.

        CBC gets neither a cutoff nor a start: with either it is known to report wrong optima.
        Refining ends once the optimum is known to be no more than `enough`.
        """
        self._scale = _SCALE / float(max([least, *self.objective.values()]) or 1.0)
        for settings in self._attempts:
            try:
                answer, chosen = self._solve(settings, deadline, enough)
            except Lost as lost:
                log.warning("%s.", complaint := f"CBC {lost}")
                continue
            status = answer["status"]
            if status in ("FEASIBLE", "NO_SOLUTION_FOUND") and clock() >= deadline - 1:
                return Solution(*judge(chosen), math.inf) if chosen else None
            if status == "OPTIMAL":
                (bids, value), claim = judge(chosen), self._claim(answer)
                is_low_enough = max(least, value) * (1 - _DOUBT) <= claim <= enough
                is_exact = value >= least * (1 - _DOUBT) and abs(claim - value) <= _DOUBT * value
                if is_low_enough or is_exact:
                    return Solution(bids, value, max(claim, value))
            complaint = f"CBC's answer ({status}) failed its check"
        raise SolverError(f"{complaint}, under the last of {len(self._attempts)} settings")

    def _solve(
        self, settings: Settings, deadline: float, enough: float
    ) -> tuple[Answer, list[Mask]]:
        """Call CBC until its choices fit their budgets exactly, and nothing is left to refine."""
        if self.refine:
            self._cut_fractions(self.refine, settings, deadline)
        while (answer := self._call(settings, deadline))["values"]:
            values = np.array(answer["values"])
            chosen = [values[budget.variables] > 0.5 for budget in self._budgets]
            overspent = list(map(self._forbid_excess, self._budgets, chosen))
            is_final = not self.refine or self._claim(answer) <= enough
            if not any(overspent) and (is_final or not (self.refine and self.refine(values))):
                return answer, chosen
        return answer, []

    def _cut_fractions(
        self, refine: Callable[[Floats], bool], settings: Settings, deadline: float
    ) -> None:
        """Cut off fractional solutions, which are cheap to find, while the bound falls."""
        last, stalled = np.inf, 0
        while stalled < 3 and (relaxed := self._call(settings, deadline, relax=True))["values"]:
            if not refine(np.array(relaxed["values"])):
                return
            stalled += self._claim(relaxed) > last * (1 - 1e-4)
            last = self._claim(relaxed)

    def _claim(self, answer: Answer) -> float:
        return self.constant + answer["objective"] / self._scale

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
        scaled = None if ask else {k: v * self._scale for k, v in self.objective.items()}
        ask = ask or connect(sum(len(row[0]) for row in self.rows))
        request = Request(
            fresh=scaled is not None,
            binary=self.binary[variables:],
            rows=self.rows[rows:],
            objective=scaled,
            settings=settings,
            relax=relax,
            seconds=min(max(deadline - clock(), 1e-3), 1e8),
        )
        self._tally.calls += not relax
        if (answer := ask(request, deadline)) is None:
            return _OUT_OF_TIME
        self._ask, self._sent = ask, (len(self.binary), len(self.rows))
        return answer
