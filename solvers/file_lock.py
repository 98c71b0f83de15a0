"""This module takes the operating system's lock on a file, which ends when the file is closed."""

import errno
import sys

TAKEN = (errno.EAGAIN, errno.EWOULDBLOCK, errno.EACCES)
"""The errors that say that another process holds the lock."""


def lock_file(descriptor: int, unlock: bool = False) -> None:
    """Take the lock or give it back, without waiting. Raises `OSError`."""
    # Not through filelock: without `flock` it falls back on a file that outlives a killed holder.
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_UNLCK if unlock else msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_UN if unlock else fcntl.LOCK_EX | fcntl.LOCK_NB)
