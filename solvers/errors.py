"""This module defines the ways in which a request can fail."""

from collections.abc import Iterable
from difflib import get_close_matches


class InputError(ValueError):
    """The caller's input is wrong. The message names the place and the cause."""


class SolverError(RuntimeError):
    """A solver could not give an answer that survives checking."""


class CbcUnavailable(SolverError):
    """CBC cannot be loaded on this machine, whatever the market."""


class Refuted(SolverError):
    """The checker has shown a result to be wrong."""


def listed(words: Iterable[str]) -> str:
    """Join words as a sentence does.

    >>> listed("abc")
    'a, b and c'
    """
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last


def unknown(kind: str, name: object, valid: Iterable[str]) -> str:
    """Word the complaint about a name that is not among the valid ones.

    >>> unknown("key", "budgte", ["budget", "cost"])
    "unknown key 'budgte'; did you mean 'budget'?"
    >>> unknown("key", "lon", ["owner", "longitude"])
    "unknown key 'lon'; did you mean 'longitude'?"
    """
    choices = [str(choice) for choice in valid]
    complaint = f"unknown {kind} {name!r}"
    longer = [each for each in choices if len(str(name)) > 2 and each.startswith(str(name))]
    if close := longer[:3] or get_close_matches(str(name), choices, n=1, cutoff=0.5):
        return f"{complaint}; did you mean {' or '.join(map(repr, close))}?"
    more = ", ..." if len(choices) > 20 else ""
    return f"{complaint}; choose from {', '.join(choices[:20])}{more}"
