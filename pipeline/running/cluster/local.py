"""Workers as processes on this machine.

They are started as commands and not through `multiprocessing`, which would import the caller's
script again in each of them.
"""

import os
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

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
            # In a session of its own, Ctrl-C reaches only the driver, which stops things in order.
            return subprocess.Popen(
                [*command, "--local-directory", str(self._scratch)],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env=os.environ | _ENVIRONMENT,
                start_new_session=True,
            )

    def cancel(self, handles: Sequence[Process]) -> dict[Process, str]:
        for process in handles:
            process.kill()
        for process in handles:
            process.wait()
        return {}

    def ended(self, handles: Sequence[Process]) -> list[Process]:
        return [process for process in handles if process.poll() is not None]

    def waiting(self, jobs: int) -> str:
        return f"waiting for {jobs} to start"

    def advice(self) -> str:
        return "Their last words: " + self._log.read_text(errors="replace")[-500:]
