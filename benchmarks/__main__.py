"""python -m benchmarks [NAME ...] runs the named benchmarks, or all, and prints Markdown."""

import sys
import tempfile
from pathlib import Path

from benchmarks import (
    choice,
    cities,
    cores,
    driver,
    first_use,
    fitting,
    interrupts,
    plans,
    proofs,
    reading,
    sampling,
    scale,
    speed,
    studies,
    terms,
)
from benchmarks.markets import lone_player
from solvers import all_equilibria, solve
from solvers.errors import unknown
from solvers.kernels.interpreter import interpreter
from solvers.regimes import REGIMES
from sweeps import Sweep

_ALL = (
    speed.oracles,
    speed.large,
    speed.many_facilities,
    speed.players,
    cities.cities,
    cities.huff,
    cities.anytime,
    cities.as_released,
    proofs.proofs,
    choice.logit,
    terms.terms,
    terms.investor,
    plans.leader,
    plans.assessing,
    cores.cores,
    interrupts.interrupts,
    reading.parquet,
    reading.picking,
    fitting.fitting,
    driver.driver_share,
    driver.crowd,
    driver.merging,
    first_use.first_answer,
    first_use.compiling,
    first_use.start_up,
    sampling.sampled,
    sampling.analysing,
    studies.own_generator,
    studies.market_files,
    scale.workers,
    scale.instances,
    scale.worker_memory,
    scale.customers,
)
BENCHMARKS = {benchmark.__name__: benchmark for benchmark in _ALL}


def fill_the_cache() -> None:
    """Compile everything first, for the baseline too. That happens once in an install's life."""
    from benchmarks import baseline

    interpreter.give_up()
    solve(Sweep().instance("base", 1), REGIMES)
    for number in range(100):  # Some need kernels that few instances do.
        solve(Sweep().instance("base", number), oracle="search")
    solve(Sweep(base={"nodes": 500, "sites": 240}).instance("base", 0))
    solve(lone_player(100, 30, 0))
    solve(Sweep(base={"choice": "proportional"}).instance("base", 0))
    solve(Sweep().instance("base", 0), oracle="checked")
    all_equilibria(Sweep().instance("base", 0))
    baseline.solve(Sweep(base={"sites": 6}).instance("base", 0), "normal-form")


if __name__ == "__main__":
    names = sys.argv[1:] or list(BENCHMARKS)
    for name in names:
        if name not in BENCHMARKS:
            sys.exit(unknown("benchmark", name, BENCHMARKS))
    fill_the_cache()
    for name in names:
        print(f"## {name}\n\n{BENCHMARKS[name].__doc__}\n", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            BENCHMARKS[name](Path(folder))
