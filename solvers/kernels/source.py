"""This module holds a kernel as it is written, and makes copies that call other callees."""

from collections.abc import Iterable
from dataclasses import dataclass
from types import FunctionType
from typing import Any


class NotCached(Exception):
    """The cache has no code for these types of arguments."""


@dataclass(eq=False)
class Source:
    """A `Source` is a function in the Python that numba knows, with the options of `kernel`."""

    function: Any
    reorder: bool
    allocates: bool
    inline: bool


def globals_of(function: Any, kind: type) -> list[tuple[str, Any]]:
    """Return the global names that a function uses for objects of this kind, with the objects."""
    named = ((name, function.__globals__.get(name)) for name in function.__code__.co_names)
    return [(name, value) for name, value in named if isinstance(value, kind)]


def rebound(function: Any, names: Iterable[tuple[str, Any]]) -> FunctionType:
    """Return a copy of a function, in which some global names stand for other objects."""
    copy = FunctionType(function.__code__, function.__globals__ | dict(names))
    copy.__qualname__ = function.__qualname__
    return copy
