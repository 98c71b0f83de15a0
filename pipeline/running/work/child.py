"""The process that a `Sandbox` watches. It talks in pickles over its standard input and output."""

import gc
import os
import pickle
import queue
import signal
import sys
import threading
import time
from typing import Any

from pipeline.version import build

# Waking the worker for every answer would take a few percent from the quickest jobs.
_FLUSH_SECONDS = 0.1


def _listen(inbox: "queue.SimpleQueue[Any]") -> None:
    try:
        while True:
            inbox.put(pickle.load(sys.stdin.buffer))
    finally:
        os._exit(0)  # The worker is gone. Solvers release the GIL, so this works in mid-solve.


def main() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    outbox = os.fdopen(os.dup(1), "wb", buffering=2**20)
    os.dup2(2, 1)  # CBC prints at times, whatever it is told.

    def send(message: object) -> None:
        pickle.dump(message, outbox)
        outbox.flush()

    send(build())
    inbox: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(inbox,), daemon=True).start()
    from solvers.compiled import clock

    job = pickle.loads(inbox.get())
    gc.set_threshold(50_000)  # Solving makes few cycles, and numba's many objects slow each sweep.
    while True:
        items, seconds, one_by_one = inbox.get()
        deadline, flushed = time.monotonic() + seconds, time.monotonic()
        for item in items:
            start = clock()
            pickle.dump((pickle.dumps(job(item)), clock() - start), outbox)
            if one_by_one or time.monotonic() - flushed > _FLUSH_SECONDS:
                outbox.flush()
                flushed = time.monotonic()
            if time.monotonic() > deadline:
                break
        send(())


if __name__ == "__main__":
    main()
