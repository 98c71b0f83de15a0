"""Ctrl-C from Python, and a CBC that really crashes, hangs or cannot load."""

import os
import signal
import subprocess
import sys
import threading

import psutil
import pytest

from harness import ROOT, WORKED_CASE, is_alive, wait_for
from solvers import Market, SolverError, interrupts, solve
from solvers.cbc import process
from solvers.errors import CbcUnavailable

INTERRUPTED = """
import itertools, os, random, signal, threading
from benchmarks.markets import town
from harness import WORKED_CASE
from solvers import Market, solve

signal.signal(signal.SIGINT, signal.default_int_handler)
hard, easy = town("metro-15", 0), Market(**WORKED_CASE)
solve(easy, ["rights", "sequential"])
random.seed(1)
for oracle, regime in itertools.product(("search", "hybrid", "cbc"), ("rights", "sequential")):
    threading.Timer(random.uniform(0.05, 0.5), os.kill, (os.getpid(), signal.SIGINT)).start()
    try:
        solve(hard, regime, oracle=oracle)
    except KeyboardInterrupt:
        print(solve(easy, "rights", oracle=oracle)[0].payoff)
assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
"""


def in_new_thread(function):
    """Each thread starts a CBC of its own, which sees the environment of that moment."""
    outcome = []

    def run():
        try:
            outcome.append(function())
        except Exception as error:
            outcome.append(error)

    (thread := threading.Thread(target=run)).start()
    thread.join()
    return outcome[0]


def tamper(folder, monkeypatch, action):
    """Have CBC's process do this in place of solving."""
    code = f"import ctypes, mip, time\nmip.Model.optimize = lambda *_, **__: {action}\n"
    (folder / "sitecustomize.py").write_text(code)
    monkeypatch.setenv("PYTHONPATH", str(folder))


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.soak
def test_ctrl_c_raises_and_the_next_solve_works():
    environment = os.environ | {"PYTHONPATH": os.pathsep.join([str(ROOT), str(ROOT / "tests")])}
    done = subprocess.run(
        [sys.executable, "-c", INTERRUPTED],
        env=environment,
        capture_output=True,
        text=True,
        timeout=400,
    )
    assert (done.returncode, done.stdout.splitlines()) == (0, ["(18.0, 6.0)"] * 6), done.stderr


def test_a_handler_waits_until_the_solver_looks_at_its_clock():
    heard = []
    previous = signal.signal(signal.SIGTERM, lambda *_: heard.append(1))
    try:
        with interrupts.holding_interrupts():
            signal.raise_signal(signal.SIGTERM)
            assert not heard
            interrupts.check_interrupt()
            assert heard == [1]
            signal.raise_signal(signal.SIGTERM)
        assert heard == [1, 1]
    finally:
        signal.signal(signal.SIGTERM, previous)


@pytest.mark.skipif(sys.platform == "win32", reason="imitates Windows with a POSIX signal")
def test_ctrl_break_is_held_back_like_ctrl_c():
    code = """
import signal
signal.SIGBREAK = signal.SIGUSR1
from solvers.interrupts import holding_interrupts
signal.signal(signal.SIGBREAK, lambda *_: print("handled"))
with holding_interrupts():
    signal.raise_signal(signal.SIGBREAK)
    print("held")
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "held\nhandled\n"


def test_a_crash_of_cbc_is_an_error_with_its_cause(tmp_path, monkeypatch):
    tamper(tmp_path, monkeypatch, "ctypes.string_at(0)")
    error = in_new_thread(lambda: solve(Market(**WORKED_CASE)))
    assert isinstance(error, SolverError) and "CBC died with signal 11" in str(error)


@pytest.mark.soak
def test_a_hang_of_cbc_is_an_error_and_leaves_no_process(tmp_path, monkeypatch):
    before = set(psutil.Process().children())
    tamper(tmp_path, monkeypatch, "time.sleep(600)")
    monkeypatch.setattr(process, "STALL_SECONDS", 1.0)
    error = in_new_thread(lambda: solve(Market(**WORKED_CASE)))
    assert isinstance(error, SolverError) and "CBC hung" in str(error)
    wait_for(lambda: not any(map(is_alive, set(psutil.Process().children()) - before)))


def test_a_cbc_that_cannot_load_says_why(tmp_path, monkeypatch):
    (library := tmp_path / "libCbc.so").write_text("no library")
    monkeypatch.setenv("PMIP_CBC_LIBRARY", str(library))
    error = in_new_thread(lambda: solve(Market(**WORKED_CASE)))
    assert isinstance(error, CbcUnavailable) and str(library) in str(error)
    assert in_new_thread(lambda: solve(Market(**WORKED_CASE), oracle="search"))[0].payoff == (18, 6)


def test_collecting_a_model_while_cffi_parses_is_no_deadlock():
    code = (
        "import gc, runpy, sys; gc.disable(); runpy.run_path(sys.argv[1])['load']()\n"
        "with sys.modules['mip.cbc'].ffi._lock: print(gc.collect() > 0)"
    )
    command = [sys.executable, "-c", code, process.session.__file__]
    assert subprocess.check_output(command, text=True, timeout=100) == "True\n"
