"""This module records each market's files, so that no answer is written over one of them.

It also records the warnings about those files, which a page of the answer repeats.
"""

import logging
from collections.abc import Callable
from contextvars import ContextVar
from functools import wraps
from pathlib import Path
from typing import ParamSpec, TypeVar
from weakref import WeakKeyDictionary

from solvers.market import Market

P = ParamSpec("P")
M = TypeVar("M", bound=Market)

_being_read: ContextVar[list[Path | str]] = ContextVar("being_read")
# The paths are kept beside the market and not in it, as they mean nothing in a store or a pickle.
_sources: WeakKeyDictionary[Market, tuple[Path | str, ...]] = WeakKeyDictionary()


def _note_warning(record: logging.LogRecord) -> bool:
    if record.levelno >= logging.WARNING and (notes := _being_read.get(None)) is not None:
        notes.append(record.getMessage())
    return True


logging.getLogger("siteduel").addFilter(_note_warning)


def keeps_sources(read: Callable[P, M]) -> Callable[P, M]:
    """Make a reader of markets keep the files that `note_source` is told of while it runs."""

    @wraps(read)
    def reader(*args: P.args, **kwargs: P.kwargs) -> M:
        token = _being_read.set([])
        try:
            market = read(*args, **kwargs)
            _sources[market] = tuple(_being_read.get())
        finally:
            _being_read.reset(token)
        return market

    return reader


def note_source(*paths: Path) -> None:
    """Record that the market which is being read comes from these files."""
    _being_read.get([]).extend(path.absolute() for path in paths)


def sources_of(market: Market) -> tuple[Path, ...]:
    """Return the files that a market was read from: none, if it was made in Python."""
    return tuple(each for each in _sources.get(market, ()) if isinstance(each, Path))


def warnings_of(market: Market) -> tuple[str, ...]:
    """Return the warnings that reading a market gave."""
    return tuple(each for each in _sources.get(market, ()) if isinstance(each, str))
