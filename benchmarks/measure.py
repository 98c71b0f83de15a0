"""Timing whole commands, start-up included."""

import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import psutil
import yaml

from sweeps import read_sweep

SITEDUEL = Path(sys.executable).with_name("siteduel")
MIB = 2**20


@dataclass(frozen=True)
class Usage:
    """What a command took. Memory is the peak resident size in MiB, sampled twice a second."""

    seconds: float
    output: str
    memory: float
    worker_memory: float
    """The largest of the command's children, each with its own descendants."""
    cpu_seconds: float
    """Of the command's own process."""
    worker_cpu_seconds: float
    """Of all its descendants."""


def measure(*command: object) -> Usage:
    """Run a command that must succeed."""
    memory = worker_memory = 0.0
    cpu: dict[int, float] = {}
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(list(map(str, command)), stdout=out, stderr=err)
        watched = psutil.Process(process.pid)
        while _is_running(watched):
            with suppress(psutil.NoSuchProcess):
                memory = max(memory, watched.memory_info().rss / MIB)
                cpu[process.pid] = sum(watched.cpu_times()[:2])
                for child in watched.children():
                    family = [child, *child.children(recursive=True)]
                    cpu |= {each.pid: sum(each.cpu_times()[:2]) for each in family}
                    size = sum(each.memory_info().rss for each in family) / MIB
                    worker_memory = max(worker_memory, size)
            # `wait` with a timeout can oversleep by 50 ms, which is too coarse for short commands.
            pause = time.perf_counter() + 0.5
            while _is_running(watched) and time.perf_counter() < pause:
                time.sleep(0.002 if pause - start < 5 else 0.05)
        seconds, own = time.perf_counter() - start, cpu.pop(process.pid, 0.0)
        with suppress(psutil.Error):  # Until it is waited for, Linux has its exact total.
            own = sum(watched.cpu_times()[:2])
        process.wait()
        out.seek(0)
        err.seek(0)
        if process.returncode:
            raise RuntimeError(f"{command} failed:\n{err.read()}")
        return Usage(seconds, out.read(), memory, worker_memory, own, sum(cpu.values()))


def _is_running(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE
    return False


def run_sweep(folder: Path, keys: dict[str, Any], oracle: str, workers: int) -> tuple[Usage, Path]:
    """`siteduel run` into a new store. It succeeds only if every result is certified."""
    place = Path(tempfile.mkdtemp(dir=folder))
    (place / "sweep.yaml").write_text(yaml.safe_dump(keys))
    options = ("--out", place / "store", "--oracle", oracle, "--workers", workers)
    return measure(SITEDUEL, "run", place / "sweep.yaml", *options), place / "store"


def paper_set(name: str, instances: int) -> dict[str, Any]:
    """The keys of a sweep of one of the paper's sets."""
    return {"instances": instances, "base": read_sweep("paper").scenarios[name].model_dump()}


def table(*rows: tuple[object, ...]) -> None:
    """Print Markdown, with the first row as the header."""
    for row in (rows[0], ("---",) * len(rows[0]), *rows[1:]):
        print("|", " | ".join(map(str, row)), "|")
    print(flush=True)
