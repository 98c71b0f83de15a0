"""The one place that calls CBC, and distrusts what it says."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.best_response.reply import GAIN, Reply
from solvers.compiled import clock, off_the_clock
from solvers.errors import SolverError
from solvers.side import FULL_BUDGET, most_facilities

Variable = Any
Terms = Iterable[tuple[Variable, float]]

# CBC's tolerances are absolute, so every objective is scaled until the known value is this.
_SCALE = 1e5
_DOUBT = 1e-7


class _Settings(NamedTuple):
    preprocess: str
    cuts_and_heuristics: str
    cut_passes: int
    strong_branching: int
    lp_method: str


# On reduced models, CBC's extras only cost time. An answer that fails its check falls back.
_BARE = _Settings("off", "off", 0, 0, "DUAL")
_THOROUGH = _Settings("off", "off", 20, 5, "DUAL")
_FALLBACKS = (_Settings("off", "on", 20, 5, "PRIMAL"), _Settings("sos", "on", 20, 5, "AUTO"))


class Tally:
    """Counts real calls of CBC."""

    calls = 0


class Milp:
    """A maximisation in python-mip whose binary variables choose sites under budgets.

    In a `symmetric` one many choices are worth the same, and CBC is lost without strong branching.
    """

    def __init__(self, tally: Tally, constant: float = 0.0, symmetric: bool = False) -> None:
        with off_the_clock:
            import mip
            import mip.cbc
        self._mip, self._tally, self._constant = mip, tally, constant
        self._attempts = (_THOROUGH if symmetric else _BARE, *_FALLBACKS)
        self._model = model = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC)
        # `threads` stays 0. At 1, CBC starts a helper thread, and now and then waits 10 s for it.
        model.verbose, model.clique = 0, 0
        model.max_mip_gap, model.max_mip_gap_abs = 1e-9, 1e-6
        model.integer_tol, model.infeas_tol, model.opt_tol = 1e-9, 1e-9, 1e-8
        self._objective: dict[Variable, float] = {}
        self._budgets: list[tuple[list[Variable], Floats, float]] = []

    def choice(self, weight: Floats, capacity: float = FULL_BUDGET) -> list[Variable]:
        """Binary variables, one for each weight, whose total weight is within `capacity`."""
        chosen = [self._model.add_var(var_type=self._mip.BINARY) for _ in weight]
        # The slack keeps CBC from losing a set that fills the budget exactly.
        self.at_most(zip(chosen, weight.tolist(), strict=True), capacity + 1e-8)
        self.at_most(((variable, 1.0) for variable in chosen), most_facilities(weight, capacity))
        self._budgets.append((chosen, weight, capacity))
        return chosen

    def share(self) -> Variable:
        """A continuous variable between 0 and 1."""
        return self._model.add_var(ub=1.0)

    def at_most(self, terms: Terms, limit: float) -> None:
        """Add the row `sum of variable * coefficient <= limit`."""
        if row := {variable: factor for variable, factor in terms if factor}:
            self._model.add_constr(self._mip.LinExpr(expr=row, const=-limit, sense="<"))

    def earn(self, variable: Variable, amount: float) -> None:
        """Add `amount * variable` to the objective."""
        self._objective[variable] = self._objective.get(variable, 0.0) + amount

    def maximise(
        self, known: Reply, judge: Callable[[Sequence[Mask]], tuple[Mask, float]], deadline: float
    ) -> Reply:
        """Solve, given that the optimum is at least `known.value`.

        `judge` turns the values of each `choice` into bids and their true value. CBC gets neither
        a cutoff nor a start: with either it is known to report wrong optima.
        """
        status = self._mip.OptimizationStatus
        scale = _SCALE / (max([known.value, *self._objective.values()]) or 1.0)
        self._model.objective = self._mip.LinExpr(
            expr={variable: amount * scale for variable, amount in self._objective.items()}
        )
        for settings in self._attempts:
            self._apply(settings)
            outcome, chosen = self._within_budgets(deadline)
            if outcome in (status.FEASIBLE, status.NO_SOLUTION_FOUND) and clock() >= deadline - 1:
                bids, value = judge(chosen) if chosen else known[:2]
                return known._replace(bids=bids, value=value) if value > known.value else known
            if outcome == status.OPTIMAL:
                bids, value = judge(chosen)
                claim = self._constant + self._model.objective_value / scale
                if value >= known.value * (1 - _DOUBT) and abs(claim - value) <= _DOUBT * value:
                    if value <= known.value * (1 + GAIN):
                        bids, value = known[:2]
                    return Reply(bids, value, max(claim, value))
        raise SolverError(
            f"CBC's answer ({outcome.name}) failed its check under {len(self._attempts)} settings"
        )

    def _apply(self, settings: _Settings) -> None:
        cbc, model = self._mip.cbc, self._model
        model.cut_passes = settings.cut_passes
        model.lp_method = self._mip.LP_Method[settings.lp_method]
        cbc.cbc_set_parameter(model.solver, "preprocess", settings.preprocess)
        for name in ("cuts", "heur"):
            cbc.cbc_set_parameter(model.solver, name, settings.cuts_and_heuristics)
        # Set by its name, this one is put back to its default when the solve starts.
        cbc.cbclib.Cbc_setIntParam(
            model.solver._model, cbc.INT_PARAM_STRONG_BRANCHING, settings.strong_branching
        )

    def _within_budgets(self, deadline: float) -> tuple[Any, list[Mask]]:
        """Call CBC until its choices fit their budgets exactly, and not just within tolerance."""
        status = self._mip.OptimizationStatus
        while (seconds := deadline - clock()) > 0:
            self._tally.calls += 1
            outcome = self._model.optimize(max_seconds=min(seconds, 1e8))
            if outcome not in (status.OPTIMAL, status.FEASIBLE):
                return outcome, []
            chosen, fits = [], True
            for variables, weight, capacity in self._budgets:
                taken = np.array([variable.x > 0.5 for variable in variables], dtype=bool)
                chosen.append(taken)
                if weight[taken].sum() > capacity:
                    # No fewer sites that are each as dear as the dearest of these can fit.
                    cover = taken | (weight >= weight[taken].max())
                    self.at_most(zip(variables, cover * 1.0, strict=True), taken.sum() - 1.0)
                    fits = False
            if fits:
                return outcome, chosen
        return status.NO_SOLUTION_FOUND, []
