"""Where compiled code is kept, and how the processes that share it take turns to compile."""

import atexit
import hashlib
import os
import platform
import shutil
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path

from llvmlite import binding

from solvers.file_lock import TAKEN, lock_file
from solvers.interrupts import check_interrupt

_LONGEST_WAIT, _POLL_SECONDS = 120.0, 0.05


@cache
def cache_folder() -> str:
    """A writable folder for compiled code, private to these sources on this kind of processor.

    Numba's own choice fails on a read-only install, misses a change in another file that a
    kernel uses, and lets unlike processors race for one index file.
    """
    digest = hashlib.sha256(f"{platform.machine()} {binding.get_host_cpu_name()}".encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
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
def turn_to_compile(name: str) -> Iterator[None]:
    """Wait while another process compiles this kernel, after which the cache will have it.

    The lock only saves work. So without locks, or if its holder seems stuck, we go on regardless.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            file = stack.enter_context(Path(cache_folder(), f"{name}.lock").open("ab"))
            end = time.monotonic() + _LONGEST_WAIT
            while _is_taken(file.fileno()) and time.monotonic() < end:
                check_interrupt()
                time.sleep(_POLL_SECONDS)
        yield


def _is_taken(descriptor: int) -> bool:
    try:
        lock_file(descriptor)
    except OSError as error:
        return error.errno in TAKEN
    return False
