"""What sampled parameters cost, to solve and to analyse."""

import sys
from pathlib import Path
from typing import Any

from benchmarks import replay
from benchmarks.measure import SITEDUEL, measure, run_sweep, table
from pipeline import run
from sweeps import Sweep, read_sweep

_ANALYSE = "import sys, pipeline; pipeline.sensitivity(pipeline.open_results(sys.argv[1]))"


def sampled(folder: Path, instances: int = 3_000) -> None:
    """Set 1 beside a sweep that draws its parameters within a millionth of their values.

    The markets are alike, so the difference is the price of sampling. Three turns each, one worker.
    """
    values = Sweep().scenarios["base"].model_dump()
    names = [name for name, value in values.items() if isinstance(value, float) and value]
    names = [name for name in names if name not in ("overbid", "exponent")]
    sample: dict[str, Any] = {k: {"loguniform": [values[k], values[k] * 1.000001]} for k in names}
    sweeps: list[dict[str, Any]] = [{}, {"sample": sample | {"sites": {"values": [48]}}}]
    turns = [
        [run_sweep(folder, keys | {"instances": instances}, "search", 1)[0] for keys in sweeps]
        for _ in range(3)
    ]
    plain, drawn = (sum(turn[k].seconds for turn in turns) / 3 for k in (0, 1))
    table(
        ("instances", "plain s", "sampled s", "ratio"),
        (f"{instances:,}", f"{plain:.1f}", f"{drawn:.1f}", f"{drawn / plain:.2f}"),
    )


def analysing(folder: Path, instances: int = 1_000_000) -> None:
    """A store of the `drivers` study, with its 13 parameters, filled with replayed results."""
    replay.record(recording := folder / "recording")
    sweep, store = read_sweep("drivers", instances=instances), folder / "store.zarr"
    with replay.replaying(recording, 1, 2, sleeps=False) as client:
        run(sweep, store, oracle="search", client=client, progress=False)
    used = {
        "sensitivity": measure(sys.executable, "-c", _ANALYSE, store),
        "report": measure(SITEDUEL, "report", store, "--out", folder / "report.html"),
    }
    rows = ((name, f"{each.seconds:.0f}", f"{each.memory:.0f}") for name, each in used.items())
    table((f"{instances:,} instances", "seconds", "peak MiB"), *rows)
