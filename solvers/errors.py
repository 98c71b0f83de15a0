"""The two ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The caller's input is wrong. The message names the place and the cause."""


class SolverError(RuntimeError):
    """A solver could not give an answer that survives checking."""


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the complaint about a name that is not among the valid ones.

    >>> unknown("key", "budgte", ["budget", "cost"])
    "unknown key 'budgte'; did you mean 'budget'?"
    """
    choices = [str(choice) for choice in valid]
    complaint = f"unknown {kind} {name!r}"
    if close := get_close_matches(str(name), choices, n=1, cutoff=0.5):
        return f"{complaint}; did you mean {close[0]!r}?"
    more = ", ..." if len(choices) > 20 else ""
    return f"{complaint}; choose from {', '.join(choices[:20])}{more}"
