"""What it costs to bring your own generator or your own market files."""

import sys
from pathlib import Path

from benchmarks.measure import measure, run_sweep, table
from sweeps import Sweep, write_market

_LOOP = """
import pathlib, siteduel, sys
for path in sorted(pathlib.Path(sys.argv[1]).glob("*.json")):
    siteduel.solve(path, oracle="search")
"""
_IMPORT = "import time; t = time.perf_counter(); import siteduel; print(time.perf_counter() - t)"


def own_generator(folder: Path, instances: int = 3_000) -> None:
    """Set 1 beside the same markets through `generator`. Two turns each, with one worker."""
    seconds = [0.0, 0.0]
    for turn in (0, 1, 1, 0):
        keys = {"instances": instances, "generator": "siteduel:random_market" if turn else None}
        seconds[turn] += run_sweep(folder, keys, "search", 1)[0].seconds / 2
    loading = float(measure(sys.executable, "-c", _IMPORT).output)
    table(
        ("plain s", "named s", "ratio", "`import siteduel` s"),
        (*(f"{each:.1f}" for each in seconds), f"{seconds[1] / seconds[0]:.2f}", f"{loading:.4f}"),
    )


def market_files(folder: Path, counts: tuple[int, ...] = (100, 1_000)) -> None:
    """Files of set 1 run into a store by one worker, beside a loop that reads and solves them."""
    sweep, rows = Sweep(instances=max(counts)), []
    (files := folder / "markets").mkdir()
    for done, count in zip((0, *counts), counts, strict=False):
        for number in range(done, count):
            write_market(sweep.instance("base", number), files / f"{number:06}.json")
        loop = measure(sys.executable, "-c", _LOOP, files).seconds
        run, _ = run_sweep(folder, {"markets": f"{files}/*.json"}, "search", 1)
        seconds = (f"{each:.1f}" for each in (loop, run.seconds, run.seconds / loop))
        rows.append((f"{count:,}", *seconds, f"{run.memory:.0f}"))
    table(("files", "loop s", "run s", "ratio", "driver MiB"), *rows)
