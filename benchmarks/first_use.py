"""What an empty cache of compiled code costs, with this code and with an earlier commit's."""

import os
import resource
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.cities import ROOT, release_tree
from benchmarks.measure import table

_HUFF = "choice: proportional\ndecay: {kind: power, exponent: 2}\n"


def first_answer(folder: Path) -> None:
    """The example town with an empty cache, and with one that holds all its kernels."""
    town = shutil.copytree(ROOT / "examples/town", folder / "town") / "market.yaml"
    lines = [line for line in town.read_text().splitlines(True) if not line.startswith("decay")]
    (huff := town.with_name("huff.yaml")).write_text("".join([*lines, _HUFF]))
    table(("solve", "empty cache s", "full cache s", "ratio"))
    for name, arguments in (("town", [town]), ("--all", [town, "--all"]), ("Huff", [huff])):
        cold = _median(ROOT, folder / "empty", "solve", *arguments)
        _command(ROOT, folder / "full", "solve", *arguments, first=_COMPILE_AT_ONCE)
        warm = _median(ROOT, folder / "full", "solve", *arguments)
        print(f"| {name} | {cold:.2f} | {warm:.2f} | {cold / warm:.2f} |", flush=True)


def compiling(folder: Path) -> None:
    """What a `paper` run with two workers takes more with an empty cache than with a full one."""
    rows = []
    for name, tree in (("release", release_tree()), ("now", ROOT)):
        run = ("run", "paper", "--instances", 20, "--oracle", "search", "--workers", 2)
        cold, warm = (_command(tree, folder / name, *run) for _ in range(2))
        rows.append((name, *(f"{a - b:.1f}" for a, b in zip(cold, warm, strict=True))))
    table(("code", "waiting s", "processor s"), *rows)


def start_up(folder: Path) -> None:
    """Commands that solve nothing. Each version reads a store of its own."""
    rows = []
    for name, tree in (("release", release_tree()), ("now", ROOT)):
        store = folder / f"{name}.zarr"
        _command(tree, None, "run", "paper", "--instances", 1, "--oracle", "search", "--out", store)
        times = (_median(tree, None, *command) for command in (["--help"], ["status", store]))
        rows.append((name, *(f"{seconds:.2f}" for seconds in times)))
    table(("code", "--help s", "status s"), *rows)


_COMPILE_AT_ONCE = "from solvers.kernels.interpreter import interpreter; interpreter.give_up(); "


def _median(tree: Path, cache: Path | None, *arguments: object) -> float:
    return statistics.median(_command(tree, cache, *arguments)[0] for _ in range(5))


def _command(
    tree: Path, cache: Path | None, *arguments: object, first: str = ""
) -> tuple[float, float]:
    """The seconds that a command takes, and the processor time of all its processes."""
    command = [sys.executable, "-c", f"{first}from pipeline.cli import main; main()"]
    environment = os.environ | {"PYTHONPATH": str(tree)}
    environment |= {"NUMBA_CACHE_DIR": str(cache)} if cache else {}
    start, used = time.perf_counter(), _processor_seconds()
    with tempfile.TemporaryDirectory() as place:
        command += map(str, arguments)
        subprocess.run(command, cwd=place, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, _processor_seconds() - used


def _processor_seconds() -> float:
    return sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
