"""The process that a `Sandbox` watches. It talks in pickles over its standard input and output.

It sends its build, and `()` once its job is ready. For each task it sends a pair of the pickled
answer and the seconds for each instance, and then those answers packed, as bytes. `()` ends a
batch. Any other text says why it cannot work at all. A log record is a warning for the user.
"""

import gc
import logging
import pickle
import signal
import time
from functools import partial
from logging.handlers import QueueHandler
from types import SimpleNamespace
from typing import IO, Any

from pipeline.errors import RunError
from pipeline.version import build
from solvers.cbc.process import in_this_process
from solvers.child_process import connect_to_parent, send_to_parent
from solvers.clock import clock
from solvers.interrupts import holding_interrupts
from solvers.kernels import is_about_cache

# Waking the worker for every answer would take a few percent from the quickest jobs.
_FLUSH_SECONDS = 0.1


def _work(job: Any, outbox: IO[bytes], tasks: list[Any], seconds: float, one_by_one: bool) -> None:
    deadline, flushed = time.monotonic() + seconds, time.monotonic()
    for scenario, instances, pickled in tasks:
        work, answers = job.received(pickle.loads(pickled)), []
        for instance in instances:
            start = clock()
            answers.append(job(scenario, instance, work))
            pickle.dump((pickle.dumps(answers[-1]), clock() - start), outbox)
            if one_by_one or time.monotonic() - flushed > _FLUSH_SECONDS:
                outbox.flush()
                # The collector counts objects and not bytes, so one cycle could hold a large
                # market for hundreds of instances.
                gc.collect(1)
                flushed = time.monotonic()
            if is_late := time.monotonic() > deadline:
                break
        pickle.dump(pickle.dumps(job.pack(work, answers)), outbox)
        if one_by_one:
            outbox.flush()
        if is_late:
            return


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    receive, outbox = connect_to_parent()
    send_to_parent(outbox, build())
    in_this_process()
    job = pickle.loads(receive())
    try:
        job.prepare()
    except RunError as error:
        send_to_parent(outbox, str(error))
        return
    to_parent = QueueHandler(SimpleNamespace(put_nowait=partial(send_to_parent, outbox)))
    to_parent.addFilter(is_about_cache)
    logging.getLogger("siteduel").addHandler(to_parent)
    gc.set_threshold(50_000)  # Solving makes few cycles, and numba's many objects slow each sweep.
    while True:
        send_to_parent(outbox, ())
        try:
            with holding_interrupts():  # Once a batch, and not several times an instance.
                _work(job, outbox, *receive())
        except Exception as error:  # A job keeps what is an instance's fault to itself.
            send_to_parent(outbox, f"cannot go on: {error}")


if __name__ == "__main__":
    main()
