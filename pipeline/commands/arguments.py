"""This module turns command-line flags into the values that the solvers take."""

from typing import Any

from solvers.regimes import DEFAULT_REGIMES, check_regimes
from solvers.settings import Limits


def regimes_from(flags: list[str] | None) -> tuple[str, ...]:
    """Return the regimes that the flags name. One flag may name several, with commas."""
    return check_regimes(it.strip() for each in flags or DEFAULT_REGIMES for it in each.split(","))


def limits_from(
    seconds: float | None,
    iterations: int | None = None,
    gap: float | None = None,
    equilibria: int | None = None,
) -> Limits:
    """The default limits, with those that were given."""
    given: dict[str, Any] = {"seconds": seconds, "iterations": iterations}
    given |= {"gap": gap, "equilibria": equilibria}
    return Limits(**{name: value for name, value in given.items() if value is not None})
