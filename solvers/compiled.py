"""Compilation with numba: where compiled code is kept, and what happens while it is made."""

import atexit
import hashlib
import logging
import os
import platform
import shutil
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import numpy as np
from llvmlite import binding
from numba.core import event

from solvers.arrays import Floats
from solvers.clock import off_the_clock
from solvers.interrupts import check_interrupt

Function = TypeVar("Function", bound=Callable[..., Any])

# A constant passed from one kernel to another would have the callee compiled again just for it.
any_int = cast(Callable[[int], int], np.int64)
any_bool = cast(Callable[[bool], bool], np.bool_)


@cache
def _cache_folder() -> str:
    """A writable folder for compiled code, private to these sources on this kind of processor.

    Numba's own choice fails on a read-only install, misses a change in another file that a
    kernel uses, and lets unlike processors race for one index file.
    """
    digest = hashlib.sha256(f"{platform.machine()} {binding.get_host_cpu_name()}".encode())
    for source in sorted(Path(__file__).parent.rglob("*.py")):
        digest.update(source.read_bytes())
    with suppress(OSError, RuntimeError):
        root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
        folder = Path(root or Path.home() / ".cache", "siteduel", digest.hexdigest()[:16])
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
        return str(folder)
    private = tempfile.mkdtemp(prefix="siteduel-")
    atexit.register(shutil.rmtree, private, ignore_errors=True)
    return private


@contextmanager
def _our_cache() -> Iterator[None]:
    """Send the functions defined in this block to our cache, and leave the caller's alone."""
    previous = numba.config.CACHE_DIR
    numba.config.CACHE_DIR = _cache_folder()
    try:
        yield
    finally:
        numba.config.CACHE_DIR = previous


def kernel(reorder: bool = False, inner: bool = False) -> Callable[[Function], Function]:
    """Compile a function on its first call.

    Args:
        reorder: Let sums be reordered, and so vectorised. Only for finite numbers.
        inner: Only other kernels call it, so it needs no wrapper for Python.
    """

    def compile_lazily(function: Function) -> Function:
        with _our_cache():
            compiled = numba.njit(
                cache=not inner,
                nogil=True,
                fastmath=reorder,
                error_model="numpy",
                no_cpython_wrapper=inner,
                no_cfunc_wrapper=True,
            )(function)
        return cast(Function, compiled)

    return compile_lazily


@kernel(inner=True)
def total(values: Floats) -> float:
    """A sum in a fixed order, so that payoffs have the same bits on every processor."""
    a = b = c = d = 0.0
    whole = len(values) // 4
    for k in range(whole):
        a, b = a + values[4 * k], b + values[4 * k + 1]
        c, d = c + values[4 * k + 2], d + values[4 * k + 3]
    for k in range(4 * whole, len(values)):
        a += values[k]
    return (a + b) + (c + d)


@kernel(inner=True)
def copy_into(out: Floats, values: Floats) -> None:
    """As `out[:] = values`, which takes numba seconds to compile and does not vectorise."""
    for k in range(len(out)):
        out[k] = values[k]


@numba.njit  # type: ignore[untyped-decorator]
def check_interrupt_in_kernel() -> None:
    """Let a Ctrl-C end a kernel that may run long. It takes microseconds."""
    with numba.objmode():
        check_interrupt()


class _Listener(event.Listener):  # type: ignore[misc]
    def __init__(self, start: Callable[[], object], end: Callable[[], object] = tuple) -> None:
        self._start, self._end = start, end

    def on_start(self, _: object) -> None:
        self._start()

    def on_end(self, _: object) -> None:
        self._end()


@cache
def _announce() -> None:
    """Say once why nothing seems to happen. Loading from the cache is no such event."""
    logging.getLogger("siteduel").info("Compiling for a first use: up to a minute.")


event.register("numba:run_pass", _Listener(check_interrupt))
event.register("numba:compiler_lock", _Listener(off_the_clock.__enter__, off_the_clock.__exit__))
event.register("numba:compile", _Listener(_announce))
