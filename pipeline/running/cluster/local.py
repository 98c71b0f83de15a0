"""Workers as processes on this machine.

They are started as commands and not through `multiprocessing`, which would import the caller's
script again in each of them.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

import psutil

LOOPBACK = "127.0.0.1"
QUIET_WORKER = ["--no-dashboard", "--dashboard-address", f"{LOOPBACK}:0"]

# A worker only passes messages on, so there is nothing to learn from watching it closely.
_ENVIRONMENT = {
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "5s",
    "DASK_DISTRIBUTED__WORKER__MEMORY__MONITOR_INTERVAL": "5s",
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "VECLIB_MAXIMUM_THREADS": "1",  # numpy's wheels for macOS use Accelerate.
}

Process = subprocess.Popen[bytes]


class Local:
    """A `Launcher` whose jobs are single workers."""

    cores = 1

    def __init__(self, address: str, scratch: Path) -> None:
        self._address, self._scratch, self._log = address, scratch, scratch / "workers.log"

    def submit(self, name: str) -> Process:
        command = [sys.executable, "-P", "-m", "distributed.cli.dask_worker", self._address]
        command += ["--name", name, "--host", LOOPBACK, "--nthreads", "1", "--no-nanny"]
        command += ["--memory-limit", "0", "--death-timeout", "60", *QUIET_WORKER]
        with self._log.open("ab") as log:
            return subprocess.Popen(
                [*command, "--local-directory", str(self._scratch)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | _ENVIRONMENT,
                **_out_of_reach(),
            )

    def cancel(self, handles: Sequence[Process]) -> dict[Process, str]:
        # In a virtual environment on Windows, python.exe only launches the real interpreter.
        below: list[psutil.Process] = []
        for process in handles:
            if process.poll() is None:
                with suppress(psutil.Error):
                    below += psutil.Process(process.pid).children(recursive=True)
                process.kill()
        for descendant in below:
            with suppress(psutil.Error):
                descendant.kill()
        for process in handles:
            process.wait()
        if sys.platform == "win32":  # The scratch folder cannot go while they hold files in it.
            psutil.wait_procs(below, timeout=3)
        return {}

    def ended(self, handles: Sequence[Process]) -> list[Process]:
        return [process for process in handles if process.poll() is not None]

    def hurry(self, seconds: float) -> None:
        """Do nothing, as there is no queue whose answer could be late."""

    def restart_seconds(self, handle: Process) -> float:
        return 0.0  # These workers have no nanny to restart them.

    def waiting(self, jobs: int) -> str:
        return f"waiting for {jobs} to start" if jobs else ""

    def advice(self) -> str:
        return "Their last words: " + self._log.read_text(errors="replace")[-500:]


def _out_of_reach() -> dict[str, Any]:
    """Return the `Popen` arguments that keep Ctrl-C from a worker.

    It then reaches only the driver, which stops things in order.
    """
    if sys.platform == "win32":
        # Windows has no sessions. A hidden console of its own also keeps Ctrl-Break away.
        return {"creationflags": subprocess.CREATE_NEW_PROCESS_GROUP | subprocess.CREATE_NO_WINDOW}
    return {"start_new_session": True}
