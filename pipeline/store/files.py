"""Replacing and reading local files that other programs may hold open."""

import os
import sys
import time
from collections.abc import Callable
from typing import IO, TypeVar

PATIENCE_SECONDS = 10.0

T = TypeVar("T")


def patiently(action: Callable[[], T]) -> T:
    """Call `action`, and try again for a while if permission is denied.

    Windows denies it to replace a file that a reader or a virus scanner has open, and to open one
    that is being replaced.
    """
    waited, pause = 0.0, 0.002
    while True:
        try:
            return action()
        except PermissionError:
            if waited >= PATIENCE_SECONDS:
                raise
        time.sleep(pause)
        waited, pause = waited + pause, min(2 * pause, 0.25)


def sync(file: IO[bytes], barrier: bool) -> None:
    """Send a file to the disk. With a `barrier`, all that was sent before is there too."""
    file.flush()
    os.fsync(file.fileno())
    if barrier and sys.platform != "win32":
        import fcntl

        # On macOS, `fsync` leaves the data in the drive's cache, to be written in any order.
        if full := getattr(fcntl, "F_FULLFSYNC", None):
            try:
                fcntl.fcntl(file.fileno(), full)
            except OSError:  # Network drives lack it.
                return
