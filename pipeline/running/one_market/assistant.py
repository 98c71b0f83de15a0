"""A process that solves parts of a market for the command, and the command's handle on it.

It is a fresh interpreter, as CBC can hang after a fork. The two talk in pickles over its standard
input and output.
"""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import psutil

from pipeline.running.one_market.parts import Part, Yield, solve_part
from solvers.duel import Duel
from solvers.errors import SolverError
from solvers.market import Market
from solvers.result import Step
from solvers.settings import Limits, Oracle

_BEAT_SECONDS = 0.5
_SILENCE_SECONDS = 60.0

log = logging.getLogger("siteduel")


class Assistant:
    """One thread calls `brief`, `solve` and `close`. Any other may `check` and `kill`.

    It has hung if it takes `patience` seconds over one part, or gives no sign of life.
    """

    def __init__(self, patience: float) -> None:
        self._patience, self._busy, self._silent, self._hang = patience, 0.0, 0.0, ""
        self._log = tempfile.TemporaryFile()  # noqa: SIM115 - it lives as long as the process
        # -P keeps the working folder, and any pipeline.py or solvers.py in it, off the path.
        self._process = psutil.Popen(
            [sys.executable, "-P", "-m", __name__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=self._log,
            # Ctrl-C then reaches only the command, which ends its assistants.
            start_new_session=True,
            creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
        )

    def brief(self, market: Market, oracle: Oracle, limits: Limits) -> None:
        """Returns when it is ready. Raises `SolverError` if it is lost, as `solve` does."""
        self._ask((market, oracle, limits), lambda _: None)

    def solve(self, part: Part, watch: Callable[[Step], None]) -> Yield:
        answer: Yield = self._ask(part, watch)
        return answer

    def check(self, seconds: float) -> None:
        """Count a wait. Time is counted so, because a sleeping laptop is no hang."""
        self._busy, self._silent = self._busy + seconds, self._silent + seconds
        if self._silent > _SILENCE_SECONDS:
            self._hang = f"hung, with no sign of life for {_SILENCE_SECONDS:.0f} s"
        elif self._busy > self._patience:
            self._hang = f"hung, with no answer in {self._patience:.0f} s"
        if self._hang:
            self.kill()

    def kill(self) -> None:
        """With its descendants: CBC has a process, and on Windows Python has a launcher."""
        family: list[psutil.Process] = [self._process]
        with suppress(psutil.Error):
            self._process.suspend()  # Or it could start another while we list them.
            family += self._process.children(recursive=True)
        for process in family:
            with suppress(psutil.Error):
                process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        for file in (self._log, self._process.stdout, self._process.stdin):
            with suppress(OSError):
                file.close()

    def _ask(self, question: object, watch: Callable[[Step], None]) -> Any:
        self._busy = 0.0
        with suppress(EOFError, OSError, pickle.UnpicklingError):
            pickle.dump(question, self._process.stdin, pickle.HIGHEST_PROTOCOL)
            self._process.stdin.flush()
            while True:
                kind, content = pickle.load(self._process.stdout)
                self._silent = 0.0
                if kind == "answer":
                    return content
                if kind == "warning":
                    log.warning("%s", content)
                elif content:
                    watch(content)
        raise SolverError(self._hang or self._death())

    def _death(self) -> str:
        code = int(self._process.wait() or 0)
        self._log.seek(max(0, self._log.seek(0, os.SEEK_END) - 300))
        last_words = self._log.read().decode(errors="replace").strip().splitlines()[-1:]
        how = f"signal {-code} ({signal.strsignal(-code)})" if code < 0 else f"status {code}"
        return ": ".join([f"died with {how}", *last_words])


class _Outbox(logging.Handler):
    """The assistant's end of the pipe to the command."""

    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self._pipe, self._sending = os.fdopen(os.dup(1), "wb"), threading.RLock()
        os.dup2(2, 1)  # Libraries print at times.
        self._step: Step | None = None

    def send(self, kind: str, content: object) -> None:
        with self._sending:
            self._step = None
            try:
                pickle.dump((kind, content), self._pipe)
                self._pipe.flush()
            except OSError:
                os._exit(0)  # The command is gone.

    def emit(self, record: logging.LogRecord) -> None:
        self.send("warning", record.getMessage())

    def watch(self, step: Step) -> None:
        self._step = step

    def beat(self) -> None:
        """Solvers release the GIL, so this notices a killed command in mid-solve.

        A thread that waited on standard input instead can block Windows from loading libraries.
        """
        while True:
            with self._sending:
                self.send("step", self._step)
            time.sleep(_BEAT_SECONDS)


def _serve() -> None:
    gc.set_threshold(50_000)  # Solving makes few cycles, and numba's many objects slow each sweep.
    log.addHandler(outbox := _Outbox())
    threading.Thread(target=outbox.beat, daemon=True).start()
    with suppress(EOFError):
        market, oracle, limits = pickle.load(sys.stdin.buffer)
        duel = Duel(market, oracle, limits, outbox.watch)
        outbox.send("answer", None)
        while True:
            outbox.send("answer", solve_part(duel, pickle.load(sys.stdin.buffer)))


if __name__ == "__main__":
    _serve()
