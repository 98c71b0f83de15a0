"""The process that a `Sandbox` watches. It talks in pickles over its standard input and output.

It sends its build, and `()` once its job is ready. For each lot it sends a pair of the pickled
answer and the seconds for each instance, and then those answers packed, as bytes. `()` ends a
batch. Any other text says why it cannot work at all.
"""

import gc
import os
import pickle
import queue
import signal
import threading
import time
from typing import IO, Any

from pipeline.version import build

# Waking the worker for every answer would take a few percent from the quickest jobs.
_FLUSH_SECONDS = 0.1


def _listen(pipe: IO[bytes], inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(pipe))
    finally:
        os._exit(0)  # The worker is gone. Solvers release the GIL, so this works in mid-solve.


def _private_pipes() -> tuple[IO[bytes], IO[bytes]]:
    """Standard input and output, moved to where no library finds them."""
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb", buffering=2**20)
    # On Windows, a library that looks at standard input as it loads waits for whoever reads it.
    with open(os.devnull, "rb") as nothing:  # noqa: PTH123
        os.dup2(nothing.fileno(), 0)
    os.dup2(2, 1)  # CBC prints at times, whatever it is told.
    return incoming, outgoing


def _work(job: Any, lots: list[Any], seconds: float, one_by_one: bool, outbox: IO[bytes]) -> None:
    from solvers.clock import clock

    deadline, flushed = time.monotonic() + seconds, time.monotonic()
    for scenario, instances, pickled in lots:
        work, answers = pickle.loads(pickled), []
        for instance in instances:
            start = clock()
            answers.append(job(scenario, instance, work))
            pickle.dump((pickle.dumps(answers[-1]), clock() - start), outbox)
            if one_by_one or time.monotonic() - flushed > _FLUSH_SECONDS:
                outbox.flush()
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
    pipe, outbox = _private_pipes()

    def send(message: object) -> None:
        pickle.dump(message, outbox)
        outbox.flush()

    send(build())
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(pipe, inbox), daemon=True).start()
    from solvers.cbc.process import in_this_process

    in_this_process()
    job = pickle.loads(inbox.get())
    job.prepare()
    gc.set_threshold(50_000)  # Solving makes few cycles, and numba's many objects slow each sweep.
    while True:
        send(())
        try:
            _work(job, *inbox.get(), outbox)  # type: ignore[call-arg]
        except Exception as error:  # A job keeps what is an instance's fault to itself.
            send(f"cannot go on: {error}")


if __name__ == "__main__":
    main()
