"""Run a command again and again in one process, with files limited to ever larger sizes.

The arguments are the number of sizes, and then the command's. The command first runs without a
limit, which leaves the old files. Each later run ends with a line on standard error that gives its
exit status, and says whether the working folder is as it was.
"""

import gc
import resource
import sys
from pathlib import Path

from pipeline.cli import app


def run(limit):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit or before[0], before[1]))
    try:
        app(sys.argv[2:])
    except SystemExit as stop:
        status = stop.code
    gc.collect()  # What a library left open complains now, while the limit holds.
    resource.setrlimit(resource.RLIMIT_FSIZE, before)
    return status


def contents():
    return {path: path.read_bytes() for path in Path().rglob("*") if path.is_file()}


if __name__ == "__main__":
    assert run(None) == 0
    largest, steps = max(map(len, contents().values())), int(sys.argv[1])
    for path in contents():
        path.write_text("old")
    old = contents()
    # A workbook holds the time at which it was written, so its packed size varies a little.
    last = largest - (20 if any(path.suffix == ".xlsx" for path in old) else 1)
    print("whole", file=sys.stderr)
    for step in range(steps):
        status = run(1 + (last - 1) * step // (steps - 1))
        print(f"status {status}, {'kept' if contents() == old else 'changed'}", file=sys.stderr)
