"""A further process that solves parts of a market for the command."""

import gc
import logging
from collections.abc import Callable
from functools import partial
from logging.handlers import QueueHandler
from types import SimpleNamespace
from typing import Any

from pipeline.running.one_market.parts import solve_part
from solvers.child_process import ChildProcess, connect_to_parent, send_to_parent
from solvers.duel import Duel
from solvers.result import Step

_STALL_SECONDS = 60.0

log = logging.getLogger("siteduel")


class SolverProcess(ChildProcess):
    """A `SolverProcess` is a child process that solves parts of one market.

    It is first sent the arguments of a `Duel`, and then one `Part` after another.
    """

    def __init__(self, patience: float) -> None:
        super().__init__("-m", __name__)
        self._patience = patience

    def ask(self, question: object, watch: Callable[[Step], None] = lambda _: None) -> Any:
        """Send a question and return the answer, or raise `Lost`.

        Steps and warnings are passed on meanwhile.
        """
        self.send(question)
        while True:
            match self.receive(_STALL_SECONDS, self._patience):
                case Step() as step:
                    watch(step)
                case logging.LogRecord() as record:
                    log.handle(record)
                case answer:
                    return answer


def _serve() -> None:
    gc.set_threshold(50_000)  # Solving makes few cycles, and numba's many objects slow each sweep.
    receive, pipe = connect_to_parent()
    send = partial(send_to_parent, pipe)
    log.addHandler(QueueHandler(SimpleNamespace(put_nowait=send)))
    market, oracle, limits = receive()
    duel = Duel(market, oracle, limits, send)
    send(None)
    while True:
        send(solve_part(duel, receive()))


if __name__ == "__main__":
    _serve()
