"""A function's digest covers its code and all of the user's that it uses, but no comments."""

import hashlib
import inspect
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from types import CodeType, ModuleType
from typing import Any

import numpy as np

from sweeps.code.origin import is_users_file

_PLAIN = (bool, int, float, str, bytes, type(None), np.generic)


def digest_of(function: object) -> str:
    text = "\n".join(_describe(function, {})).encode(errors="backslashreplace")
    return hashlib.sha256(text).hexdigest()[:16]


def _describe(value: Any, seen: dict[int, Any]) -> Iterator[str]:
    """Yield text for a value and all of the user's that it refers to, alike in every process."""
    if isinstance(value, _PLAIN):
        yield str(value)
    elif isinstance(value, np.ndarray) and value.dtype != object:
        yield hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, set | frozenset):
        yield from sorted("".join(_describe(each, dict(seen))) for each in value)
    elif id(value) not in seen:
        seen[id(value)] = value  # Keeping it keeps its id from being used again.
        for part in _parts(value):
            yield from _describe(part, seen)


def _parts(value: Any) -> Iterator[Any]:
    if isinstance(value, Mapping):
        yield from value.items()
    elif isinstance(value, list | tuple):
        yield from value
    elif isinstance(value, partial):
        yield from (value.func, value.args, value.keywords)
    elif inspect.ismethod(value):
        yield from (value.__func__, value.__self__)
    elif inspect.isfunction(value):
        yield from _parts_of_function(value)
    elif isinstance(value, type):
        yield value.__qualname__
        yield from filter(inspect.isfunction, vars(value).values())
    elif hasattr(value, "__wrapped__"):
        yield value.__wrapped__
    elif callable(value):  # The state of any other object, such as a logger, may come and go.
        yield from (type(value), getattr(value, "__dict__", None))


def _parts_of_function(function: Any) -> Iterator[Any]:
    code = function.__code__
    if not is_users_file(code.co_filename, function.__module__):
        yield function.__qualname__
        return
    # Not its source, as the file may have changed since the function was loaded.
    yield from ((each.co_code, each.co_consts, each.co_names) for each in _nested(code))
    yield from (function.__defaults__, function.__kwdefaults__)
    for cell in function.__closure__ or ():
        with suppress(ValueError):
            yield cell.cell_contents
    names = [*dict.fromkeys(name for each in _nested(code) for name in each.co_names)]
    for used in (function.__globals__[name] for name in names if name in function.__globals__):
        file = vars(used).get("__file__") if isinstance(used, ModuleType) else None
        is_users_module = file and is_users_file(file, used.__name__)
        yield [vars(used).get(name) for name in names] if is_users_module else used


def _nested(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _nested(constant)
