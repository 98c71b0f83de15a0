"""This module keeps compiled code in files, and lets the processes that share them take turns.

Each entry is one file that starts with its checksum, as damaged machine code can crash the process
that loads it. There is no index for processes to race for. No trouble with a file is an error.
"""

import hashlib
import os
import platform
import time
import uuid
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from typing import NamedTuple

from solvers.file_lock import TAKEN, lock_file
from solvers.interrupts import check_interrupt
from solvers.kernels.warning import warn_of_cache

_LONGEST_WAIT, _POLL_SECONDS = 120.0, 0.05
_CHECKSUM_BYTES = hashlib.sha256().digest_size


@cache
def cache_folder() -> Path:
    """Return the folder for code compiled from these sources. It may be absent or read-only.

    Any file of the package counts, as a kernel's machine code holds the kernels that it calls.
    """
    digest = hashlib.sha256(platform.machine().encode())
    for source in sorted(Path(__file__).parent.parent.rglob("*.py")):
        digest.update(source.read_bytes())
    root = os.environ.get("NUMBA_CACHE_DIR") or os.environ.get("XDG_CACHE_HOME")
    try:
        return Path(root or Path.home() / ".cache", "siteduel", digest.hexdigest()[:16])
    except RuntimeError:  # A user without a home has nowhere to keep anything.
        return Path(os.devnull)


class Entry(NamedTuple):
    """An `Entry` is the place in the cache for one version of a kernel."""

    name: str
    version: str
    """All that the code depends on, apart from the sources of this package."""

    def read(self) -> bytes | None:
        """Return the bytes that were written, or None. A damaged file is deleted."""
        try:
            stored = self._path.read_bytes()
        except (FileNotFoundError, NotADirectoryError):
            return None
        except OSError as error:
            warn_of_cache(cache_folder(), f"cannot be read ({error.strerror})")
            return None
        checksum, content = stored[:_CHECKSUM_BYTES], stored[_CHECKSUM_BYTES:]
        if checksum == self._checksum(content):
            return content
        warn_of_cache(cache_folder(), "had a damaged file")
        _delete(self._path)
        return None

    def write(self, content: bytes) -> None:
        """Store the bytes if that is possible. Other processes see all of them or none."""
        scratch = cache_folder() / f"{uuid.uuid4().hex}.tmp"
        try:
            cache_folder().mkdir(parents=True, exist_ok=True)
            scratch.write_bytes(self._checksum(content) + content)
            scratch.replace(self._path)
        except OSError as error:
            warn_of_cache(cache_folder(), f"cannot be written ({error.strerror})")
        finally:
            _delete(scratch)

    @property
    def _path(self) -> Path:
        return cache_folder() / f"{self.name}-{self._checksum(b'').hex()[:16]}.nbc"

    def _checksum(self, content: bytes) -> bytes:
        return hashlib.sha256(repr(self).encode() + content).digest()


def _delete(path: Path) -> None:
    with suppress(OSError):
        path.unlink()


@contextmanager
def turn_to_compile(name: str) -> Iterator[None]:
    """Wait while another process compiles this kernel, after which the cache should have it.

    The lock only saves work. So without locks, or if its holder seems stuck, we go on regardless.
    """
    with ExitStack() as stack:
        with suppress(OSError):
            cache_folder().mkdir(parents=True, exist_ok=True)
            file = stack.enter_context((cache_folder() / f"{name}.lock").open("ab"))
            if _is_taken(file.fileno()):
                end = time.monotonic() + _LONGEST_WAIT
                while _is_taken(file.fileno()) and time.monotonic() < end:
                    check_interrupt()
                    time.sleep(_POLL_SECONDS)
                # If the cache is full, all who waited must compile, and not one after another.
                file.close()
        yield


def _is_taken(descriptor: int) -> bool:
    try:
        lock_file(descriptor)
    except OSError as error:
        return error.errno in TAKEN
    return False
