"""Markets of a city's size, and the paper's, with this code and with an earlier commit's.

    python -m benchmarks.cities MARKET...

does the same for market files of your own. It needs a clone. The variable `AGAINST` names
the commit, which is the last release by default.
"""

import io
import json
import os
import pickle
import subprocess
import sys
import tarfile
import tempfile
import threading
import time
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from itertools import product
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.markets import TOWNS, huff_city, town
from benchmarks.measure import table
from solvers import Limits, Market
from solvers.market import NEAREST, PROPORTIONAL
from sweeps import read_market

AGAINST = os.environ.get("AGAINST", "f10bd88")
ROOT = Path(__file__).parent.parent
_SEEDS = 5
_SPENDING = {
    NEAREST: ["distance", "demand"],
    PROPORTIONAL: ["choice", "utility", "weight", "outside"],
}

# These run under either version. The first solves fill the compiler's cache.
_WARM_UP = """
import json, pickle, sys, time, solvers, sweeps
from solvers.duel import Duel
from solvers.settings import Oracle
solvers.solve(sweeps.Sweep(base={"nodes": 500, "sites": 240}).instance("base", 0), "rights")
"""
_ONE_RESULT = """
keys, oracle, limits = pickle.load(open(sys.argv[1], "rb"))
market = solvers.Market(**keys)
if market.choice != "nearest":
    solvers.solve(market, "rights", oracle=oracle, limits=solvers.Limits(seconds=1, gap=0.04))
duel = Duel(market, Oracle(oracle), solvers.Limits(**limits))
print("ready", flush=True)
result = duel.solve("rights", (1,))[0]
print(json.dumps([result.seconds, result.status == 1, max(result.regret) / max(result.payoff)]))
"""
_PAPER = """
if hasattr(solvers, "all_equilibria"):  # As in a worker.
    from solvers.cbc.process import in_this_process
    in_this_process()
# Or seconds of plain Python would be timed in place of a kernel. Early commits have no interpreter.
if "solvers.kernels.interpreter" in sys.modules:
    sys.modules["solvers.kernels.interpreter"].interpreter.give_up()
paper = sweeps.read_sweep("paper", instances=9999)
for line in sys.stdin:
    oracle, names, numbers = json.loads(line)
    markets = [paper.instance(name, k) for name in names or paper.scenarios for k in numbers]
    start = time.process_time()
    payoffs = [each.payoff for market in markets for each in solvers.solve(market, oracle=oracle)]
    print("answer", json.dumps([time.process_time() - start, payoffs]), flush=True)
"""


class Solved(NamedTuple):
    seconds: float
    """The limit, if that is less."""
    certified: bool
    regret: float
    """As a share of the larger payoff."""

    def __str__(self) -> str:
        return f"{self.seconds:.1f}" + f" (stops at {self.regret:.2%})" * (not self.certified)


def cities(folder: Path) -> None:
    """One result under `rights` with `search`. Invented towns of four kinds, five seeds each."""
    kinds = ((kind, [town(kind, seed) for seed in range(_SEEDS)]) for kind in TOWNS)
    _compare(folder, kinds)


def huff(folder: Path) -> None:
    """Invented cities under Huff's rule and `rights`, with `search`. Five seeds each."""
    table(("facilities", "competitors", "gap", "limit s", "release s", "now s", "times as fast"))
    tighter = {(3, 0): (0.001, 60), (8, 30): (Limits.gap, Limits.seconds)}
    for kind, hardest in tighter.items():
        for (gap, seconds), seed in product([(0.01, Limits.seconds), hardest], range(_SEEDS)):
            market = huff_city(*kind, seed)
            timed = _side_by_side(folder, market, "search", gap=gap, seconds=seconds)
            print("|", " | ".join(map(str, (*kind, gap, seconds, *timed))), "|", flush=True)


def anytime(folder: Path) -> None:
    """What a minute proves at the default gap, under `rights` with `search`."""
    markets = {f"metro-15, seed {seed}": town("metro-15", seed) for seed in range(_SEEDS)}
    markets["Huff's rule, 3 facilities"] = huff_city(3, 0, 0)
    solve = partial(_solve, folder, ROOT, oracle="search", seconds=60)
    table(("market", "s"), *((name, solve(market)) for name, market in markets.items()))


def as_released(folder: Path) -> None:
    """Set 1 under each oracle, in processor time over a hundred short turns, and all payoffs."""
    trees, rows = (release_tree(), ROOT), []
    with _start(trees[0], _PAPER) as release, _start(ROOT, _PAPER) as ours:
        for oracle, count in (("search", 5_000), ("hybrid", 100), ("cbc", 100)):
            # The first batch warms up. Some kernels are compiled only for a rare market.
            batches = [[*range(count)], *np.arange(count).reshape(100, -1).tolist()]
            turns = [[_ask(p, oracle, ["set-1"], b)[0] for p in (release, ours)] for b in batches]
            old, new = 1_000 * np.sum(turns[1:], axis=0) / count
            rows.append((oracle, f"{count:,}", f"{old:.3g}", f"{new:.3g}", f"{new / old:.2f}"))
        then, now = (_ask(each, "search", [], [*range(100)])[1] for each in (release, ours))
    with ThreadPoolExecutor() as both:  # At once, so that a drift in speed affects them alike.
        runs = [list(both.map(partial(_run_set_1, folder, 4_000), trees)) for _ in range(4)]
    old, new = np.mean(runs[1:], axis=0) / 4
    rows.append(("search, as a whole run", "4,000", f"{old:.3g}", f"{new:.3g}", f"{new / old:.2f}"))
    table(("oracle", "instances", "release ms", "now ms", "ratio"), *rows)
    same = np.isclose(then, now, rtol=1e-6).all(axis=1)
    table(("results of the paper study", "same payoffs"), (f"{len(now):,}", f"{same.mean():.2%}"))


def _compare(folder: Path, kinds: Iterable[tuple[str, list[Market]]]) -> None:
    table(("market", "release s", "now s", "times as fast", "gap 0.01 s"))
    for name, markets in kinds:
        for market in markets:
            timed = _side_by_side(folder, market, "search", seconds=Limits.seconds)
            loose = _solve(folder, ROOT, market, "search", seconds=Limits.seconds, gap=0.01)
            print("|", " | ".join(map(str, (name, *timed, loose))), "|", flush=True)


def _side_by_side(
    folder: Path, market: Market, oracle: str, **limits: float
) -> tuple[Solved, Solved, str]:
    """The release, this code and the ratio. They run at once, so that a drift affects both."""
    trees = release_tree(), ROOT
    with ThreadPoolExecutor() as both:
        then, now = both.map(lambda tree: _solve(folder, tree, market, oracle, **limits), trees)
    return then, now, f"{then.seconds / now.seconds:.2f}"


def release_tree() -> Path:
    """It stays in one place, and so does its compiled code."""
    if not (tree := ROOT / "build" / AGAINST).exists():
        archive = subprocess.check_output(["git", "archive", AGAINST], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(tree, filter="data")
    return tree


def _run_set_1(folder: Path, instances: int, tree: Path) -> float:
    """The seconds that `siteduel run` takes with one worker."""
    place = Path(tempfile.mkdtemp(dir=folder))
    (place / "sweep.yaml").write_text(f"instances: {instances}")
    command = [sys.executable, "-c", "from pipeline.cli import main; main()", "run", "sweep.yaml"]
    command += ["--oracle", "search", "--workers", "1"]
    environment, start = os.environ | {"PYTHONPATH": str(tree)}, time.perf_counter()
    subprocess.run(command, cwd=place, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start


def _start(tree: Path, code: str, *arguments: object) -> "subprocess.Popen[str]":
    command = [sys.executable, "-c", _WARM_UP + code, *map(str, arguments)]
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
    return subprocess.Popen(
        command, cwd=tree, env=environment, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    )


def _ask(process: "subprocess.Popen[str]", *question: object) -> tuple[float, list[list[float]]]:
    """The processor time and the payoffs of some of the paper's instances."""
    assert process.stdout
    print(json.dumps(question), file=process.stdin, flush=True)
    answer = next(line for line in process.stdout if line.startswith("answer "))  # CBC may print.
    seconds, payoffs = json.loads(answer.removeprefix("answer "))
    return seconds, payoffs


def _solve(folder: Path, tree: Path, market: Market, oracle: str, **limits: float) -> Solved:
    keys = ["sites", "customers", "cost", "budget", "royalty", "existing"]
    keys += ["competitors"] if market.competitors else []
    keys += _SPENDING[market.choice]
    problem = {key: getattr(market, key) for key in keys}, oracle, limits
    (path := folder / f"{tree.name}.pickle").write_bytes(pickle.dumps(problem))
    with _start(tree, _ONE_RESULT, path) as process:
        assert process.stdout
        while process.stdout.readline() not in ("ready\n", ""):
            pass
        # An early commit can pass its limit by minutes.
        (timer := threading.Timer(1.1 * limits["seconds"] + 5, process.kill)).start()
        lines = process.stdout.read().splitlines()
        timer.cancel()
    if process.returncode > 0:
        raise RuntimeError(f"the solve in {tree} failed")
    seconds, certified, regret = json.loads(lines[-1]) if lines else (np.inf, False, np.inf)
    return Solved(seconds if certified else min(seconds, limits["seconds"]), certified, regret)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        _compare(Path(scratch), ((Path(name).stem, [read_market(name)]) for name in sys.argv[1:]))
