"""This module alone knows numba, and turns a `Source` into machine code.

It uses numba's private names, so `pyproject.toml` allows no release that has not been tested.
"""

import inspect
import logging
import pickle
import sys
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import event, serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult

from solvers.clock import off_the_clock
from solvers.interrupts import check_interrupt
from solvers.kernels.cache import Entry, turn_to_compile
from solvers.kernels.source import NotCached, Source, globals_of, rebound

_REORDERING = ("reassoc", "contract", "nsz", "nnan", "ninf")
"""LLVM's fast-math flags, less those for approximate division, which is the slower one here."""


def load_only(kernel: Source) -> Any:
    """Return the kernel for calls from Python, which raise `NotCached` rather than compile."""
    return _cached(kernel, may_compile=False)


def compile_for(kernel: Source, arguments: tuple[Any, ...]) -> Any:
    """Return the kernel for calls from Python, ready for arguments like these."""
    _announce()
    with off_the_clock, turn_to_compile(kernel.function.__qualname__):
        compiled = _cached(kernel, may_compile=True)
        if not numba.config.DISABLE_JIT:
            compiled.compile(tuple(map(compiled.typeof_pyval, arguments)))
    return compiled


def _cached(kernel: Source, may_compile: bool) -> Any:
    compiled = _jit(kernel, nogil=True)
    compiled._cache = _Cache(kernel.function, may_compile)
    return compiled


@cache
def _callee(kernel: Source) -> Any:
    """Return the kernel for calls from other kernels, whose machine code will hold it."""
    return _jit(kernel, no_cpython_wrapper=True, forceinline=kernel.inline)


def _jit(kernel: Source, **options: Any) -> Any:
    callees = [(name, _callee(each)) for name, each in globals_of(kernel.function, Source)]
    function = rebound(kernel.function, [*callees, ("check_interrupt", _check_interrupt)])
    options |= {"fastmath": set(_REORDERING) if kernel.reorder else False, "_nrt": kernel.allocates}
    return numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)


@numba.njit(_nrt=True)  # type: ignore[untyped-decorator]
def _check_interrupt() -> None:
    """Let a Ctrl-C end a kernel that may run long. It takes microseconds."""
    with numba.objmode():
        check_interrupt()


class _Cache(NullCache):  # type: ignore[misc]
    """`_Cache` replaces numba's, which trusts its files and fails when it cannot write them."""

    def __init__(self, function: Any, may_compile: bool) -> None:
        self._function, self._may_compile = function, may_compile

    def load_overload(self, signature: Any, context: Any) -> Any:
        context.refresh()
        if content := self._entry(signature, context.codegen()).read():
            stored_for, parts = pickle.loads(content)
            if stored_for == signature:  # Different types can have the same name.
                return CompileResult._rebuild(context, *parts)
        if not self._may_compile:
            raise NotCached
        return None

    def save_overload(self, signature: Any, compiled: Any) -> None:
        if not compiled.library.has_dynamic_globals:  # Those are addresses in this process.
            content = serialize.dumps((signature, compiled._reduce()))
            self._entry(signature, compiled.codegen).write(content)

    def _entry(self, signature: Any, codegen: Any) -> Entry:
        # The folder stands for the sources of `solvers` alone, and other packages have kernels too.
        source = Path(inspect.getfile(self._function)).read_bytes()
        place = (self._function.__module__, self._function.__code__.co_firstlineno, source)
        libraries = [each.__version__ for each in (numba, llvmlite, np)]
        version = (place, signature, sys.version, libraries, codegen.magic_tuple())
        return Entry(self._function.__qualname__, repr(version))


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], object], end: Callable[[], object] = tuple) -> None:
        self._start, self._end = start, end

    def on_start(self, _: object) -> None:
        self._start()

    def on_end(self, _: object) -> None:
        self._end()


@cache
def _announce() -> None:
    logging.getLogger("siteduel").info("Compiling for a first use: up to a minute.")


event.register("numba:run_pass", _Listener(check_interrupt))
event.register("numba:compiler_lock", _Listener(off_the_clock.__enter__, off_the_clock.__exit__))
