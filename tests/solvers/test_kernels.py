"""Kernels give the same answers as plain Python and compiled, and compile only when that pays."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest

from enumeration import small_market
from harness import ROOT, every_choice, finish
from solvers import all_equilibria, solve
from solvers.kernels.interpreter import Interpreter, TooSlow, interpreter
from solvers.kernels.kernel import Kernel
from solvers.regimes import REGIMES
from solvers.settings import Oracle
from solvers.tuning import MEASURED
from sweeps import Sweep
from tunings import solve_with


@pytest.fixture
def compiled(monkeypatch):
    monkeypatch.setattr(interpreter, "seconds_left", 0.0)


def interpret_everything(monkeypatch):
    """Whatever the cache holds."""
    endless = Interpreter()
    endless.seconds_left = np.inf
    monkeypatch.setattr(interpreter, "_deadline", np.inf)
    monkeypatch.setattr(Kernel, "__call__", lambda self, *a: endless.run(self._in_python, a))


def timeless(results):
    return [replace(each, seconds=0.0) for each in results]


@every_choice
@pytest.mark.soak
def test_plain_python_gives_the_results_of_compiled_code(choice, compiled, monkeypatch):
    def answers():
        for seed in range(25):
            market = small_market(seed, brands=seed % 3 == 0, choice=choice)
            yield timeless(solve(market, REGIMES, oracle="search"))
            for each in all_equilibria(market, oracle="search").values():
                yield timeless(each.found)

    expected = list(answers())
    interpret_everything(monkeypatch)
    assert list(answers()) == expected


def test_plain_python_generates_the_same_market(compiled, monkeypatch):
    sweep = Sweep(base={"nodes": 37, "sites": 12})
    expected = sweep.instance("base", 5).distance
    interpret_everything(monkeypatch)
    assert (sweep.instance("base", 5).distance == expected).all()


def test_rounds_in_a_kernel_are_those_of_the_loop(compiled):
    """The richer players' mixtures grow too large for the kernel, which hands them over."""
    sweep = Sweep(scenarios={"base": {}, "rich": {"budget_1": 2000, "budget_2": 2000}})
    markets = [sweep.instance(name, k) for name in sweep.scenarios for k in range(12)]
    markets += [small_market(seed, brands=seed % 3 == 0) for seed in range(60)]
    quick = [timeless(solve(market, oracle="search")) for market in markets]
    supports = [len(each.strategies[0]) for results in quick for each in results]
    assert max(supports) >= MEASURED.warm_start_from
    in_python = replace(MEASURED, compiles_loop=False)
    assert [timeless(solve_with(in_python, market, oracle="search")) for market in markets] == quick


def test_a_call_that_runs_out_of_time_is_undone():
    own = Interpreter()
    step = own.watched(lambda: None)

    def count_for_ever(counts):
        while True:
            counts += 1
            step()

    own.seconds_left, counts = 0.01, np.zeros(3)
    with pytest.raises(TooSlow):
        own.run(count_for_ever, (counts,))
    assert not counts.any()
    assert own.seconds_left <= 0


def test_a_large_argument_is_never_interpreted():
    with pytest.raises(TooSlow):
        Interpreter().run(pytest.fail, ((np.zeros(10**6),),))


def test_the_example_town_compiles_nothing(tmp_path):
    town, env = ROOT / "examples/town/market.yaml", {"NUMBA_CACHE_DIR": tmp_path / "cache"}
    out, err = finish("solve", town, cwd=tmp_path, env=env)
    assert "certified" in out
    assert "Compiling" not in err
    assert not list((tmp_path / "cache").rglob("*.nbc"))


def start_python(code, cache):
    return subprocess.Popen(
        [sys.executable, "-c", code],
        env=os.environ | {"NUMBA_CACHE_DIR": str(cache)},
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def test_processes_that_share_an_empty_cache_compile_a_kernel_once(tmp_path):
    code = """
import numpy as np
from solvers.kernels import compiler
from solvers.player_view import count_sets
print(flush=True); input()
print(count_sets(np.r_[0.5, 0.5, np.full(10**5, 2.0)]), len(count_sets.run.stats.cache_hits))
"""
    processes = [start_python(code, tmp_path) for _ in range(3)]
    for process in processes:
        process.stdout.readline()
    for process in processes:
        print(file=process.stdin, flush=True)
    answers = sorted(process.communicate(timeout=200)[0] for process in processes)
    assert answers == ["4.0 0\n", "4.0 1\n", "4.0 1\n"]


@pytest.mark.parametrize("seconds", [1000, 0], ids=["interpreting", "compiling"])
def test_ctrl_c_ends_a_first_use(seconds, tmp_path):
    code = f"""
import logging, sys, solvers, sweeps
from solvers.kernels.interpreter import interpreter
logging.basicConfig(level="INFO", stream=sys.stdout)
interpreter.seconds_left = 1000
market = sweeps.Sweep(base={{"nodes": 30, "sites": 30}}).instance("base", 0)
if seconds := {seconds}:
    print("Interpreting", flush=True)
interpreter.seconds_left = seconds
for _ in range(1000):
    solvers.solve(market, oracle="search")
"""
    process = start_python(code, tmp_path)
    assert ("Interpreting" if seconds else "Compiling for a first use") in process.stdout.readline()
    with pytest.raises(subprocess.TimeoutExpired):
        process.wait(0.5)
    process.send_signal(signal.SIGINT)
    assert process.communicate(timeout=200)[1].splitlines()[-1] == "KeyboardInterrupt"
    assert not list(tmp_path.rglob("*_rounds*.nbc"))


@pytest.mark.soak
def test_compiled_code_frees_what_it_allocates():
    """Kernels that count no references call, and are called by, kernels that do."""
    code = """
import gc, solvers, sweeps
from numba.core.runtime import rtsys, _nrt_python
from solvers.kernels.interpreter import interpreter
interpreter.give_up()
_nrt_python.memsys_enable_stats()
for k in range(3):
    solvers.solve(sweeps.Sweep().instance("base", k), oracle="search")
solvers.solve(sweeps.Sweep(base={"nodes": 400, "sites": 200}).instance("base", 0), oracle="search")
gc.collect()
stats = rtsys.get_allocation_stats()
print(stats.alloc > 1000, stats.alloc - stats.free)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "True 0\n"


@pytest.mark.soak
def test_no_cached_kernel_has_two_signatures(compiled):
    """Workers that cache two versions of a function at once can mix up numba's index."""
    for market in [
        *map(small_market, range(20)),
        small_market(1, choice="proportional"),
        Sweep().instance("base", 3),
    ]:
        for oracle in Oracle:
            solve(market, REGIMES, oracle=oracle)
    solve(Sweep(base={"nodes": 400, "sites": 200}).instance("base", 0), "rights")
    kernels = [
        value.run
        for name, module in list(sys.modules.items())
        if name.startswith(("solvers.", "sweeps."))
        for each in vars(module).values()
        for value in getattr(each, "__dict__", {}).get("_versions", {"": each}).values()
        if isinstance(value, Kernel) and hasattr(value.run, "signatures")
    ]
    assert len(kernels) > 15
    assert {k.__name__: k.signatures for k in kernels if len(k.signatures) > 1} == {}
