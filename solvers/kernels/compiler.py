"""All that knows numba: from a `Source` to machine code, and what happens while that is made."""

import logging
from collections.abc import Callable
from functools import cache
from typing import Any

import numba
from numba.core import event
from numba.core.compiler import Compiler

from solvers.clock import off_the_clock
from solvers.interrupts import check_interrupt
from solvers.kernels.cache import cache_folder, turn_to_compile
from solvers.kernels.source import NotCached, Source, globals_of, rebound

_REORDERING = ("reassoc", "contract", "nsz", "nnan", "ninf")
"""LLVM's fast-math flags, less those for approximate division, which is the slower one here."""


def load_only(kernel: Source) -> Any:
    """The kernel for calls from Python. A call raises `NotCached` if it would have to compile."""
    return _cached(kernel, _Refusal)


def compile_for(kernel: Source, arguments: tuple[Any, ...]) -> Any:
    """The kernel for calls from Python, ready for arguments like these."""
    _announce()
    with off_the_clock, turn_to_compile(kernel.function.__qualname__):
        compiled = _cached(kernel, Compiler)
        if not numba.config.DISABLE_JIT:
            compiled.compile(tuple(map(compiled.typeof_pyval, arguments)))
    return compiled


def _cached(kernel: Source, pipeline: type) -> Any:
    previous, numba.config.CACHE_DIR = numba.config.CACHE_DIR, cache_folder()
    try:
        return _jit(kernel, cache=True, nogil=True, pipeline_class=pipeline)
    finally:
        numba.config.CACHE_DIR = previous  # The caller's own functions stay out of our cache.


@cache
def _callee(kernel: Source) -> Any:
    """The kernel for calls from other kernels, whose machine code will hold it."""
    return _jit(kernel, no_cpython_wrapper=True)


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


class _Refusal(Compiler):  # type: ignore[misc]
    def compile_extra(self, function: Any) -> None:
        raise NotCached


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
