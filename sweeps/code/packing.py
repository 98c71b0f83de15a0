"""This module pickles a function for workers that do not have the user's files."""

import io
from collections.abc import Iterable
from contextlib import ExitStack
from functools import cache, lru_cache
from types import ModuleType
from typing import Any

import cloudpickle

from sweeps.code.origin import is_users_file

_CACHED: Any = type(cache(len))


def pickle_for_workers(function: object, modules: Iterable[ModuleType]) -> bytes:
    """Pickle a function with the code that it uses of these modules, and not just their names."""
    with ExitStack() as stack:
        for module in modules:
            if module.__name__ not in cloudpickle.list_registry_pickle_by_value():
                cloudpickle.register_pickle_by_value(module)
                stack.callback(cloudpickle.unregister_pickle_by_value, module)
        _Pickler(file := io.BytesIO()).dump(function)
    return file.getvalue()


class _Pickler(cloudpickle.Pickler):  # type: ignore[misc]
    def reducer_override(self, value: Any) -> Any:
        # A function under `functools.cache` would insist on being pickled by its name.
        code = getattr(value.__wrapped__, "__code__", None) if type(value) is _CACHED else None
        if code and is_users_file(code.co_filename, value.__module__):
            return _cached, (value.__wrapped__, value.cache_parameters())
        return super().reducer_override(value)


def _cached(function: Any, parameters: dict[str, Any]) -> Any:
    return lru_cache(**parameters)(function)
