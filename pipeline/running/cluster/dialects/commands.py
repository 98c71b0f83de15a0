"""Running a queue's commands, any of which may be slow, or never answer."""

import logging
import math
import os
import signal
import subprocess
import sys
import time
from collections.abc import Mapping
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path

_ANSWER_SECONDS = 30.0
_SLOW_SECONDS = 3.0
_CHECK_SECONDS = 0.2

log = logging.getLogger("siteduel")


@dataclass(frozen=True)
class Reply:
    """A reply is what a command has printed. Its status is None if the command has not ended."""

    command: str
    status: int | None = None
    stdout: str = ""
    stderr: str = ""

    @property
    def failed(self) -> bool:
        # Some versions of Slurm's commands report a refusal and still exit with 0.
        return self.status != 0 or ": error:" in self.stderr

    @property
    def words(self) -> str:
        """The words are the end of each stream, in one line, with repeated lines given once."""
        streams = (dict.fromkeys(each.splitlines()) for each in (self.stderr, self.stdout))
        return " ".join(" ".join(" ".join(each).split())[-500:] for each in streams).strip()

    def __str__(self) -> str:
        if self.status is None:
            return f"`{self.command}` gave no answer in time{self.remark}"
        return self.words or f"no message, and exit status {self.status}"

    @property
    def remark(self) -> str:
        return f" ({self.words})" if self.words else ""


class Commands:
    """`Commands` runs one queue's commands, while another thread may watch or cut them short."""

    def __init__(self, ignored: tuple[str, ...], defaults: Mapping[str, str]) -> None:
        self._ignored, self._defaults = ignored, defaults
        self._slow: dict[int, str] = {}
        self._reported: set[str] = set()
        self._hurried, self._allowance = -math.inf, math.inf

    def run(
        self, command: list[str], seconds: float = _ANSWER_SECONDS, stdin: Path | None = None
    ) -> Reply:
        """Run a command, and stop it if it has not answered in so many seconds."""
        kept = {key: text for key, text in os.environ.items() if not key.startswith(self._ignored)}
        with ExitStack() as stack:
            try:
                process = subprocess.Popen(
                    command,
                    stdin=stack.enter_context(stdin.open("rb")) if stdin else subprocess.DEVNULL,
                    stdout=subprocess.PIPE,
                    stderr=subprocess.PIPE,
                    env={**self._defaults, **kept},
                    # Ctrl-C must not reach it: a submission cut short leaves a job without an id.
                    start_new_session=True,
                )
            except OSError as error:
                return Reply(command[0], 127, stderr=str(error))  # A shell's status for this.
            stack.enter_context(process)
            stack.callback(_stop, process)
            stack.callback(self._slow.pop, process.pid, None)
            return self._await(command[0], process, seconds)

    def awaited(self) -> str:
        """Name a command that is slow to answer, with its words so far, if there is one."""
        return next(iter(self._slow.copy().values()), "")

    def hurry(self, seconds: float) -> None:
        """Allow the commands under way so many seconds more, and later ones so many each."""
        self._hurried, self._allowance = time.monotonic(), seconds

    def _await(self, name: str, process: subprocess.Popen[bytes], seconds: float) -> Reply:
        began, out, err = time.monotonic(), b"", b""
        while True:
            # A command that has ended may leave a child that holds its streams open.
            status = process.poll()
            try:
                out, err = process.communicate(timeout=_CHECK_SECONDS)
                status = process.returncode
            except subprocess.TimeoutExpired as so_far:
                out, err = so_far.stdout or out, so_far.stderr or err
            reply = Reply(name, status, out.decode(errors="replace"), err.decode(errors="replace"))
            deadline = min(began + seconds, max(began, self._hurried) + self._allowance)
            if status is not None or time.monotonic() >= deadline:
                return reply
            if time.monotonic() - began >= _SLOW_SECONDS:
                self._slow[process.pid] = f"waiting for `{name}`{reply.remark}"
                if (key := name + reply.words[:40]) not in self._reported:
                    self._reported.add(key)
                    log.warning("Waiting for `%s` to answer%s.", name, reply.remark)


def _stop(process: subprocess.Popen[bytes]) -> None:
    """End a command that is still running, along with whatever a site's wrapper has started."""
    if process.poll() is None:
        with suppress(OSError):
            if sys.platform == "win32":
                process.kill()
            else:
                os.killpg(process.pid, signal.SIGKILL)
