"""This module loads a user's function, carries it to workers, and words its errors."""

import inspect
import os
import pickle
import sys
import traceback
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property, partial
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import Any

from solvers.errors import InputError, unknown
from sweeps.code.digest import digest_of
from sweeps.code.origin import is_users_file, is_users_module, users_modules

Function = Callable[..., Any]


class CodeError(InputError):
    """A user's function has failed. The message names its file and line."""


@dataclass(frozen=True)
class Code:
    """A `Code` is a user's function. One that comes from a store has only a name and a digest."""

    name: str
    digest: str
    pickled: bytes | None = field(default=None, repr=False, compare=False)

    @classmethod
    def of(cls, function: Function, name: str | None = None) -> "Code":
        """Capture a function as it is now, with all that it uses of the user's own modules."""
        from sweeps.code.packing import pickle_for_workers

        inner = _unwrapped(function)
        name = name or f"{inner.__module__}:{inner.__qualname__}"
        try:
            pickle.loads(pickled := pickle_for_workers(function, users_modules(inner)))
        except Exception as error:  # The function may hold anything.
            raise InputError(f"{name} cannot be sent to workers: {error}") from None
        return cls(name, digest_of(function), pickled)

    @cached_property
    def function(self) -> Function:
        if self.pickled is None:
            raise InputError(
                f"a store does not keep the code of {self.name}; give the sweep that names it, "
                "with `--sweep FILE` or in Python as `sweep`"
            )
        function: Function = pickle.loads(self.pickled)
        return function

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "function"}

    def __call__(self, /, *args: Any, **keys: Any) -> Any:
        function = self.function
        with _blaming(self.name):
            return function(*args, **keys)


def code_from(given: Function | Code | str, folder: Path = Path()) -> Code:
    """Return the code of a function, or of one named as `file.py:name` or `package.module:name`."""
    if isinstance(given, Code):
        return given
    if callable(given):
        return Code.of(given)
    place, _, name = str(given).rpartition(":")
    if not (place and name.isidentifier()):
        raise InputError(f"expected file.py:name or package.module:name, not {given!r}")
    is_file = place.endswith(".py")
    if is_file and not os.path.isfile(folder / place):  # noqa: PTH113 - for any name
        raise InputError(f"{folder / place}: no such file")
    path = (folder / place).absolute()
    with _importing_from(path.parent):
        with _blaming(place):
            module = _run_file(path) if is_file else import_module(place)
        if not callable(function := getattr(module, name, None)):
            names = [key for key, each in vars(module).items() if inspect.isfunction(each)]
            raise InputError(f"{place}: {unknown('function', name, names)}")
        return Code.of(function, given)


def _run_file(path: Path) -> ModuleType:
    """Run a file as a module, afresh and under a name that cannot hide another module."""
    module = ModuleType(name := "_users_file")
    module.__file__, sys.modules[name] = str(path), module
    try:
        exec(compile(path.read_bytes(), path, "exec", dont_inherit=True), vars(module))
    finally:
        del sys.modules[name]
    return module


@contextmanager
def _importing_from(folder: Path) -> Iterator[None]:
    """Let a folder's modules be imported, and then forget them, so that edits count next time."""
    before = {*sys.modules}
    sys.path.append(str(folder))  # Last, so that the user's `pipeline.py` does not hide ours.
    try:
        yield
    finally:
        sys.path.remove(str(folder))
        for name in sys.modules.keys() - before:
            if is_users_module(sys.modules[name], folder):
                del sys.modules[name]


@contextmanager
def _blaming(name: str) -> Iterator[None]:
    """Turn any error into a `CodeError` that names the last line of the user's that it passed."""
    try:
        yield
    except (Exception, SystemExit) as error:
        place, cause = name, str(error)
        for frame, line in traceback.walk_tb(error.__traceback__):
            # Code that has been pickled may have lost its file's name, which its module keeps.
            file = frame.f_globals.get("__file__") or frame.f_code.co_filename
            if is_users_file(file, frame.f_globals.get("__name__")):
                place = f"{frame.f_code.co_name if file.startswith('<') else file}, line {line}"
        if isinstance(error, SyntaxError):
            place, cause = f"{error.filename}, line {error.lineno}", error.msg
        raise CodeError(f"{place}: {type(error).__name__}: {cause}") from error


def _unwrapped(function: Any) -> Any:
    """Return the function behind a `partial`, or the class of an object that can be called."""
    while isinstance(function, partial):
        function = function.func
    return function if hasattr(function, "__qualname__") else type(function)
