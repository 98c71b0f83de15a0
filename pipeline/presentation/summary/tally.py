"""How far a store has come, in words."""

from collections.abc import Mapping

from pipeline.store.variables import EQUILIBRIA
from solvers.result import TOLERANCE, Status


def to_gap(gap: float) -> str:
    """Return the words on the gap that follow "certified", or nothing for the default gap.

    >>> "certified" + to_gap(0.005), "certified" + to_gap(1e-6)
    ('certified to a gap of 0.5%', 'certified')
    """
    return f" to a gap of {100 * gap:.12g}%" * (gap != TOLERANCE)


def by_status(counts: Mapping[Status, int], gap: float) -> str:
    """Put counts by status into words, such as `96 certified, 4 pending`."""
    return ", ".join(
        f"{count:,} {status}" + to_gap(gap) * (status is Status.CERTIFIED)
        for status, count in counts.items()
    )


def searches(counts: Mapping[Status, int]) -> str:
    """A sentence on the searches for all equilibria."""
    flags = EQUILIBRIA.variables[EQUILIBRIA.status].flags
    parts = ", ".join(f"{count:,} {flags[status]}" for status, count in counts.items())
    return f"{sum(counts.values()):,} searches for all equilibria: {parts}."


def independence(independent: int, total: int, kind: str = "certified") -> str:
    """A sentence on how many results have the checker's proof.

    >>> independence(90, 96)
    'Of the certified results, 90 were proved independently, and 6 not.'
    """
    others = total - independent
    return f"Of the {kind} results, {independent:,} were proved independently, and {others:,} not."
