"""Ctrl-C at random moments: python -m benchmarks.interrupts [N]. It needs a POSIX system."""

import json
import os
import random
import signal
import subprocess
import sys
import tempfile
import threading
import time
from collections import defaultdict
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import numpy as np
import psutil

from benchmarks.measure import SITEDUEL, table
from solvers import Market, solve
from solvers.settings import Oracle
from sweeps import Sweep, write_market

# The command has to start afresh for each interrupt, so it gets only one in so many.
_ONE_IN = 4
_COMMAND_SECONDS, _PYTHON_SECONDS = (0.3, 3.5), (0.0, 0.6)
_PATIENCE = 60.0


class Trial(NamedTuple):
    delay: float
    fault: str = ""


def endless_market() -> Market:
    """Distances without geometry leave bounds little to rule out, so a duel does not end.

    Customers spend the same anywhere, so `central` has its result at once.
    """
    sites, customers = [f"s{k}" for k in range(100)], [f"c{k}" for k in range(300)]
    distance = np.random.default_rng(0).integers(1_000, size=(len(sites), len(customers)))
    cost = np.ones((2, len(sites)))
    return Market(sites, customers, distance, np.ones(distance.shape), cost, budget=(12, 12))


def interrupts(folder: Path, count: int = 200) -> None:
    """Ctrl-C at seeded random moments. A fault is a crash, or any other wrong way to stop."""
    rng, oracles = random.Random(0), [str(oracle) for oracle in Oracle]
    write_market(endless_market(), path := folder / "endless.json")
    for oracle in oracles:  # Compiled code is then on disk.
        _interrupt_command(path, oracle, None)
    trials: dict[tuple[str, str], list[Trial]] = defaultdict(list)
    for number in range(count // _ONE_IN):
        oracle, moment = oracles[number % 3], rng.uniform(*_COMMAND_SECONDS)
        trials["command", oracle].append(_interrupt_command(path, oracle, moment))
    plan = [
        (oracles[k % 3], rng.uniform(*_PYTHON_SECONDS)) for k in range(count - count // _ONE_IN)
    ]
    for (oracle, _), trial in zip(plan, _interrupt_python(plan), strict=True):
        trials["Python", oracle].append(trial)

    rows: list[tuple[object, ...]] = []
    for (where, oracle), group in trials.items():
        faults = [trial.fault for trial in group if trial.fault]
        for fault in faults:
            print(f"{where}, {oracle}: {fault}", file=sys.stderr)
        rows.append((where, oracle, len(group), len(faults), f"{max(group).delay:.2f}"))
    table(("where", "oracle", "interrupts", "faults", "longest delay s"), *rows)


def _interrupt_command(path: Path, oracle: str, moment: float | None) -> Trial:
    """Like a terminal, it signals the process group. Without a moment, it waits for progress."""
    command = [str(SITEDUEL), "solve", str(path), "--regime", "central,rights", "--json"]
    errors = path.with_suffix(".log")
    with errors.open("w") as log:
        process = subprocess.Popen(
            [*command, "--oracle", oracle], stdout=subprocess.PIPE, stderr=log, process_group=0
        )
    time.sleep(moment or 0)
    while moment is None and process.poll() is None and ": round" not in errors.read_text():
        time.sleep(0.1)
    family = psutil.Process(process.pid).children(recursive=True)
    os.killpg(process.pid, signal.SIGINT)
    sent = time.perf_counter()
    try:
        output, _ = process.communicate(timeout=_PATIENCE)
    except subprocess.TimeoutExpired:
        process.kill()
        return Trial(_PATIENCE, f"at {moment} s, did not stop")
    delay, said = time.perf_counter() - sent, errors.read_text()
    if process.returncode != 130 or "Traceback" in said:
        return Trial(delay, f"at {moment} s, ended with {process.returncode}: {said[-500:]}")
    if "Not solved: rights" in said and len(json.loads(output or "{}").get("results", ())) != 2:
        return Trial(delay, f"at {moment} s, did not print the results that it had")
    return Trial(delay, f"at {moment} s, left a process" if any(map(_lives, family)) else "")


def _lives(process: psutil.Process) -> bool:
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _interrupt_python(plan: list[tuple[str, float]]) -> list[Trial]:
    """One interpreter takes all interrupts, unless it crashes and another has to go on."""
    trials: list[Trial] = []
    while rest := plan[len(trials) :]:
        code = f"from benchmarks.interrupts import endure; endure({rest!r})"
        ended = subprocess.run([sys.executable, "-c", code], stdout=subprocess.PIPE, check=False)
        trials += [Trial(*json.loads(line)) for line in ended.stdout.splitlines()]
        if ended.returncode and len(trials) < len(plan):
            trials.append(Trial(0, f"the interpreter ended with {ended.returncode}"))
    return trials


def endure(plan: list[tuple[str, float]]) -> None:
    """Print a `Trial` for each oracle and moment. After each, a small market must solve."""
    signal.signal(signal.SIGINT, signal.default_int_handler)
    hard, small = endless_market(), Sweep(base={"nodes": 20, "sites": 6}).instance("base", 0)
    expected = {oracle: solve(small, "rights", oracle=oracle)[0] for oracle in dict(plan)}
    sent: list[float] = []

    def press() -> None:
        sent.append(time.perf_counter())
        os.kill(os.getpid(), signal.SIGINT)

    for oracle, moment in plan:
        try:
            threading.Timer(moment, press).start()
            solve(hard, "rights", oracle=oracle)
            trial = Trial(time.perf_counter() - sent[-1], "raised no KeyboardInterrupt")
        except KeyboardInterrupt:
            trial = Trial(time.perf_counter() - sent[-1])
        if solve(small, "rights", oracle=oracle)[0].strategies != expected[oracle].strategies:
            trial = trial._replace(fault="the next solve gave another result")
        print(json.dumps(trial), flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.default_int_handler)  # A background job would ignore it.
    with tempfile.TemporaryDirectory() as scratch:
        interrupts(Path(scratch), *map(int, sys.argv[1:]))
