"""This module writes a MILP in the LP format, which other solvers read. It needs no CBC."""

from collections.abc import Iterable, Iterator, Mapping

from solvers.cbc.milp import Milp, Variable

_TERMS_A_LINE = 4  # Some readers refuse long lines.


def lp_lines(milp: Milp, names: Mapping[Variable, str], factor: float = 1.0) -> Iterator[str]:
    """Yield the model with its objective times `factor`, in numbers that read back exactly."""
    named = [names.get(variable, f"y{variable}") for variable in range(len(milp.binary))]
    # Not every reader allows a constant in the objective, or a variable that appears nowhere.
    earned = ((name, factor * milp.objective.get(k, 0.0)) for k, name in enumerate(named))
    yield "Maximize"
    yield from _sum("payoff", [("one", factor * milp.constant), *earned])
    yield "Subject To"
    yield " constant: one = 1"
    for number, (variables, factors, limit) in enumerate(milp.rows, 1):
        yield from _sum(f"r{number}", zip((named[k] for k in variables), factors, strict=True))
        yield f"  <= {limit!r}"
    yield "Bounds"
    yield from (f" 0 <= {name} <= 1" for name in named)
    yield "Generals"
    yield from (f" {name}" for name, binary in zip(named, milp.binary, strict=True) if binary)
    yield "End"


def _sum(label: str, terms: Iterable[tuple[str, float]]) -> Iterator[str]:
    words = [f"{'-' if factor < 0 else '+'} {abs(factor)!r} {name}" for name, factor in terms]
    yield f" {label}:"
    for start in range(0, len(words), _TERMS_A_LINE):
        yield "  " + " ".join(words[start : start + _TERMS_A_LINE])
