"""This module allows a store one writer at a time, with no lock that outlives its holder."""

import errno
import json
import logging
import socket
import threading
import time
import uuid
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

from pipeline.errors import RunError
from pipeline.store.location import Location
from solvers.errors import InputError
from solvers.file_lock import TAKEN, lock_file

LOCK, LEASE = ".lock", ".lease"
BEAT_SECONDS = 5.0
_SILENT_BEATS = 8
_SETTLE_SECONDS = 1.0
# 524 is ENOTSUPP, which Linux lets out of the kernel on some parallel file systems.
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, 524)

log = logging.getLogger("siteduel")


class FolderLock:
    """The operating system's lock, which ends with the process.

    Raises `NotImplementedError` on a file system without locks.
    """

    def __init__(self, location: Location) -> None:
        assert location.folder
        location.folder.mkdir(parents=True, exist_ok=True)
        self._file = (location.folder / LOCK).open("ab")
        try:
            lock_file(self._file.fileno())
        except OSError as error:
            self._file.close()
            if error.errno in TAKEN:
                raise InputError(f"{location}: another run is writing to this store") from None
            if error.errno in _NO_LOCKS:
                raise NotImplementedError from None
            raise

    def confirm(self) -> None:
        """Do nothing, as nobody can take this lock from a living process."""

    def release(self) -> None:
        with self._file, suppress(OSError):
            lock_file(self._file.fileno(), unlock=True)


class Lease:
    """A `Lease` is a file that its holder keeps renewing, for storage that has no locks.

    A holder whose process this one can see is looked up. One elsewhere counts as dead when its
    file stops changing, which needs no agreement between clocks.
    """

    def __init__(self, location: Location) -> None:
        self._location, self._released = location, threading.Event()
        me = psutil.Process()
        self._holder = {"host": socket.gethostname(), "pid": me.pid, "since": me.create_time()}
        self._holder["pid_space"] = _pid_space()
        self._token = uuid.uuid4().hex
        if (other := self._read()) and self._is_alive(other):
            self._refuse(other)
        self._renew()
        time.sleep(_SETTLE_SECONDS)  # Of two runs that start together, the later write wins.
        if (other := self._read()).get("token") != self._token:
            self._refuse(other)
        self._beating = threading.Thread(target=self._beat, daemon=True)
        self._beating.start()

    def confirm(self) -> None:
        """Stop a writer that was taken for dead, before it writes over its successor."""
        if not self._is_mine():
            raise RunError(f"{self._location}: another run has taken over this store")

    def release(self) -> None:
        self._released.set()
        self._beating.join()
        with suppress(Exception):
            if self._is_mine():
                self._location.remove(LEASE)

    def _is_mine(self) -> bool:
        return self._read().get("token") == self._token

    def _read(self) -> dict[str, Any]:
        return dict(json.loads(self._location.read(LEASE) or "{}"))

    def _renew(self) -> None:
        lease = self._holder | {"token": self._token, "renewed": time.time()}
        self._location.write(LEASE, json.dumps(lease).encode())

    def _beat(self) -> None:
        while not self._released.wait(BEAT_SECONDS):
            # Each kind of storage has its own errors, and the next write of results reports them.
            with suppress(Exception):
                if self._is_mine():
                    self._renew()

    def _is_alive(self, other: dict[str, Any]) -> bool:
        if other["host"] == self._holder["host"]:
            with suppress(psutil.NoSuchProcess):
                process = psutil.Process(other["pid"])
                same = abs(process.create_time() - other["since"]) < 2
                if same and process.status() != psutil.STATUS_ZOMBIE:
                    return True
            if other.get("pid_space") == self._holder["pid_space"]:
                return False
        log.warning("Waiting to see whether the run on %s is still writing.", other["host"])
        for _ in range(_SILENT_BEATS):
            time.sleep(BEAT_SECONDS)
            if (now := self._read()) != other:
                return bool(now)
        return False

    def _refuse(self, other: dict[str, Any]) -> None:
        who = f"process {other.get('pid')} on {other.get('host')}"
        raise InputError(f"{self._location}: another run is writing to this store ({who})")


def _pid_space() -> str:
    """Identify the boot and the namespace within which a process id has its meaning.

    A host name is not enough, as containers and cloned machines can share one.
    """
    try:
        boot = Path("/proc/sys/kernel/random/boot_id").read_text().strip()
        return f"{boot} {Path('/proc/self/ns/pid').readlink()}"
    except OSError:
        return ""


def lock(location: Location) -> FolderLock | Lease:
    """Become the store's only writer, or raise `InputError`."""
    if location.folder:
        with suppress(NotImplementedError):
            held = FolderLock(location)
            if location.read(LEASE) is None:
                return held
            held.release()  # A host that cannot lock has been here, and may be still.
    return Lease(location)
