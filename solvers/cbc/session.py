"""This module alone calls python-mip. As a script, it serves requests on its standard input.

It imports nothing of ours, not even numpy, so that a process for it starts quickly.
"""

import logging
import runpy
import sys
from typing import Any, TypedDict

Row = tuple[list[int], list[float], float]
"""Variables, their coefficients, and the limit on their sum."""


class Settings(TypedDict):
    preprocess: str
    cuts_and_heuristics: str
    cut_passes: int
    strong_branching: int
    lp_method: str


class Request(TypedDict):
    """A `Request` says what to add to the model, or to a `fresh` one, and how to solve it."""

    fresh: bool
    binary: list[bool]
    rows: list[Row]
    objective: dict[int, float] | None
    settings: Settings
    relax: bool
    seconds: float


class Answer(TypedDict):
    status: str
    values: list[float]
    objective: float


def load() -> str | None:
    """Load CBC. Returns why that failed, if it did."""
    complaints: list[str] = []
    log, listener = logging.getLogger("mip.cbc"), logging.Handler()
    # python-mip only logs the cause, and then fails on some name that it never defined.
    listener.emit = lambda record: complaints.append(record.getMessage())  # type: ignore[method-assign]
    log.addHandler(listener)
    try:
        import mip.cbc

        mip.Model(solver_name=mip.CBC)
        # cffi locks while it parses a type, and again to look a function up for the first time.
        # A model that is collected in mid-parse would wait for that lock for good.
        _ = mip.cbc.cbclib.Cbc_deleteModel
    except Exception as error:
        return " ".join((complaints or [f"{type(error).__name__}: {error}"])[0].split())
    finally:
        log.removeHandler(listener)
    return None


class Session:
    """A `Session` keeps the latest model, so that rows can be added to it."""

    _model: Any
    _variables: list[Any]

    def answer(self, request: Request) -> Answer:
        import mip
        from mip.cbc import cbclib

        if request["fresh"]:
            self._model, self._variables = mip.Model(sense=mip.MAXIMIZE, solver_name=mip.CBC), []
        model, variables = self._model, self._variables
        for binary in request["binary"]:
            variables.append(
                model.add_var(ub=1.0, var_type=mip.BINARY if binary else mip.CONTINUOUS)
            )
        for columns, factors, limit in request["rows"]:
            # Straight from the lists, as python-mip's expressions take several times as long.
            cbclib.Cbc_addRow(model.solver._model, b"", len(columns), columns, factors, b"<", limit)
        if (objective := request["objective"]) is not None:
            model.objective = mip.LinExpr(expr={variables[k]: v for k, v in objective.items()})
        _apply(model, request["settings"])
        status = model.optimize(max_seconds=request["seconds"], relax=request["relax"]).name
        if status not in ("OPTIMAL", "FEASIBLE"):
            return Answer(status=status, values=[], objective=0.0)
        values = [variable.x for variable in variables]
        return Answer(status=status, values=values, objective=model.objective_value)


def _apply(model: Any, settings: Settings) -> None:
    from mip import LP_Method, cbc

    # `threads` stays 0. At 1, CBC starts a helper thread, and now and then waits 10 s for it.
    model.verbose, model.clique = 0, 0
    model.max_mip_gap, model.max_mip_gap_abs = 1e-9, 1e-6
    model.integer_tol, model.infeas_tol, model.opt_tol = 1e-9, 1e-9, 1e-8
    model.cut_passes = settings["cut_passes"]
    model.lp_method = LP_Method[settings["lp_method"]]
    cbc.cbc_set_parameter(model.solver, "preprocess", settings["preprocess"])
    cbc.cbc_set_parameter(model.solver, "nodeStrategy", "updepth")  # Dive by opening sites.
    # Variable neighbourhood descent stays on when `heur` is off, and takes a third of the time.
    for name in ("cuts", "heur", "Vnd"):
        cbc.cbc_set_parameter(model.solver, name, settings["cuts_and_heuristics"])
    # Set by its name, this one is put back to its default when the solve starts.
    cbc.cbclib.Cbc_setIntParam(
        model.solver._model, cbc.INT_PARAM_STRONG_BRANCHING, settings["strong_branching"]
    )


if __name__ == "__main__":
    # By its path, as importing the package `solvers` would load numpy.
    child_process = runpy.run_path(sys.argv[1])
    receive, pipe = child_process["connect_to_parent"]()
    session = Session()
    while request := receive():
        answer = load() if request == "load" else session.answer(request)
        child_process["send_to_parent"](pipe, answer)
