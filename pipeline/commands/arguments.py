"""From flags to values."""

from typing import Any

from solvers.settings import Limits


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
