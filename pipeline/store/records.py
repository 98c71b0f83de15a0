"""This module turns what the solvers found into records, the values of one cell."""

import json
from collections.abc import Sequence
from typing import Any

from pipeline.store.variables import (
    EQUILIBRIA,
    OF_EXTREMES,
    SOLVED_BY,
    VARIABLES,
    Record,
    plain_strategies,
)
from solvers.result import Equilibria, Equilibrium, Status, measures
from solvers.settings import Oracle


def value_of(result: Equilibrium, name: str) -> Any:
    """Return the value that the variable `name` stores for a result."""
    if name == "strategies":
        return json.dumps(plain_strategies(result.strategies))
    if name == "support":
        return tuple(len(mixture) for mixture in result.strategies)
    return int(result.status) if name == "status" else getattr(result, name)


def record_of(results: Sequence[Equilibrium], oracle: Oracle, fingerprint: float) -> Record:
    """The record of every first mover's result. Each counts as solved by whoever proved it."""
    given = {
        "reason": [""] * len(results),
        "fingerprint": [fingerprint] * len(results),
        "solved_by": [_solved_by([each], oracle) for each in results],
    }
    return given | {
        name: [value_of(each, name) for each in results] for name in VARIABLES if name not in given
    }


def _solved_by(results: Sequence[Equilibrium], oracle: Oracle) -> int:
    """Return the flag of the oracle whose proof these results have."""
    if any(each.proved_by for each in results):
        return SOLVED_BY.index(Oracle.SEARCH)
    return SOLVED_BY.index(Oracle.CHECKED if any(each.tree_checked for each in results) else oracle)


def record_of_equilibria(
    equilibria: Equilibria, oracle: Oracle, fingerprint: float, players: int
) -> Record:
    """The record of a search for all equilibria."""
    found, record = equilibria.found, EQUILIBRIA.for_players(players).failure("")
    if found:
        extremes = [equilibria.extremes(measure) for measure in measures(players)]
        for name in OF_EXTREMES:
            record[f"extreme_{name}"] = [[value_of(end, name) for end in two] for two in extremes]
    status = Status.CERTIFIED if equilibria.pure_complete else Status.STOPPED_AT_A_LIMIT
    return record | {
        "equilibria_solved_by": _solved_by(found, oracle),
        "equilibria_fingerprint": fingerprint,
        "pure_equilibria": sum(each.is_pure for each in found),
        "equilibria": len(found),
        "equilibria_status": int(status),
    }
