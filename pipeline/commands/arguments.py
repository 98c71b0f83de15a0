"""From flags to values."""

from solvers.settings import Limits


def limits_from(seconds: float | None, iterations: int | None) -> Limits:
    """The default limits, with those that were given."""
    return Limits(
        Limits.seconds if seconds is None else seconds,
        Limits.iterations if iterations is None else iterations,
    )
