"""`solve` on several cores, and when it is interrupted or loses a process."""

import json
import os
import re
import signal
import time

import psutil
import pytest

from benchmarks.interrupts import endless_market
from harness import ROOT, descendants, finish, invoke, is_alive, start, wait_for
from pipeline.presentation.answer.progress import SolveProgress
from pipeline.running.one_market import parallel, solver_process
from pipeline.running.one_market.parts import Part
from solvers.result import Step
from sweeps import write_market

pytestmark = pytest.mark.soak

TOWN = ROOT / "examples/town/market.yaml"


@pytest.fixture(scope="module")
def endless(tmp_path_factory):
    path = tmp_path_factory.mktemp("endless") / "market.json"
    write_market(endless_market(), path)
    return path


def solver_processes():
    return descendants(psutil.Process(), solver_process.__name__)


def hold_the_first_part(monkeypatch, until):
    """Start further processes at once, and leave them the other parts `until` that holds."""
    solve, init, solves = parallel.solve_part, parallel.ParallelSolve.__init__, []
    monkeypatch.setattr(parallel, "_HEAD_START_SECONDS", 0)
    monkeypatch.setattr(
        parallel.ParallelSolve, "__init__", lambda *it: (solves.append(it[0]), init(*it))[1]
    )
    monkeypatch.setattr(
        parallel, "solve_part", lambda *it: wait_for(lambda: until(solves[0])) and solve(*it)
    )


def answers(output):
    return [each | {"seconds": 0, "milp_solves": 0} for each in json.loads(output)["results"]]


@pytest.mark.parametrize(("flags", "others"), [([], 4), (["--all", "--oracle", "search"], 3)])
def test_two_processes_give_the_answers_of_one(monkeypatch, flags, others):
    command = "solve", TOWN, "--json", "--regime", "rights,no_rights,central", *flags
    alone = invoke(*command, "--workers", 1)
    hold_the_first_part(monkeypatch, lambda parallel: len(parallel.done) >= others)
    shared = invoke(*command, "--workers", 2)
    assert shared.exit_code == 0
    assert answers(shared.stdout) == answers(alone.stdout)
    assert json.loads(shared.stdout).get("equilibria") == json.loads(alone.stdout).get("equilibria")
    assert not solver_processes()


def test_a_solve_within_the_head_start_is_quiet_and_starts_no_process(monkeypatch):
    monkeypatch.setattr(parallel, "_HEAD_START_SECONDS", 1_000)
    monkeypatch.setattr(parallel, "SolverProcess", lambda _: pytest.fail("started"))
    result = invoke("solve", TOWN, "--oracle", "search", "--workers", 8)
    assert result.exit_code == 0
    assert "first mover" not in result.stderr


@pytest.mark.parametrize(
    ("number", "message"),
    [(signal.SIGSEGV, "died with signal 11"), (signal.SIGSTOP, "hung, doing nothing")],
)
def test_a_lost_process_costs_only_its_part(endless, monkeypatch, number, message):
    def strike(parallel):
        if any(each.step for each in parallel._active.values()):
            for process in solver_processes():
                process.send_signal(number)
        return len(parallel.done) == 2

    monkeypatch.setattr(solver_process, "_STALL_SECONDS", 3)
    hold_the_first_part(monkeypatch, strike)
    flags = "--regime central,no_rights --oracle search --workers 2 --json --all"
    result = invoke("solve", endless, *flags.split())
    assert result.exit_code == 1
    assert [each["regime"] for each in answers(result.stdout)] == ["central", "central"]
    lost = "no_rights; no_rights, all equilibria"
    assert f"{lost}: the process that was solving it {message}" in result.stderr
    assert not solver_processes()


def test_a_cbc_that_cannot_load_is_reported_once(tmp_path):
    (tmp_path / "mip.py").write_text("raise OSError('no such library')")
    out, err = finish("solve", TOWN, cwd=tmp_path, env={"PYTHONPATH": tmp_path}, status=1)
    assert (out, err.count("CBC cannot be loaded"), err.count("no such library")) == ("", 1, 1)
    assert "no_rights, first mover 2: CBC cannot be loaded" in err


@pytest.mark.parametrize(
    ("oracle", "workers", "number"),
    [("search", 2, signal.SIGINT), ("hybrid", 1, signal.SIGTERM), ("cbc", 1, signal.SIGINT)],
)
def test_an_interrupt_prints_what_there_is(endless, tmp_path, oracle, workers, number):
    flags = ["--regime", "central,rights", "--oracle", oracle, "--workers", workers]
    flags += ["--json"] if oracle == "search" else ["--sites", "sites.csv"]
    process = start("solve", endless, *flags, cwd=tmp_path)
    try:
        wait_for(lambda: f"rights, first mover {workers}: " in (tmp_path / "err").read_text())
        family = descendants(process)
        process.send_signal(number)
        assert process.wait(60) == 130
    finally:
        process.kill()
    out, err = (tmp_path / "out").read_text(), (tmp_path / "err").read_text()
    if oracle == "search":
        assert [each["status"] for each in answers(out)] == ["certified", "certified"]
    else:
        assert "\ncentral, either first mover: certified" in out
        assert err.endswith("No file was written.\n")
    both = "(, first mover 1; rights, first mover 2)?"  # One part or two, by the oracle.
    assert re.search(rf"interrupted\. Not solved: rights{both}\.", err)
    assert "Traceback" not in err
    assert "\x1b" not in err
    assert family
    assert not any(map(is_alive, family))


def test_a_further_process_does_not_outlive_a_killed_command(endless, tmp_path):
    process = start("solve", endless, "--oracle", "search", "--workers", 2, cwd=tmp_path)
    try:
        [helper] = wait_for(lambda: descendants(process))
    finally:
        process.kill()
    process.wait()
    wait_for(lambda: not is_alive(helper), seconds=60)


@pytest.mark.parametrize("terminal", [False, True])
def test_progress_names_the_regime_the_round_the_regret_and_the_time(capsys, monkeypatch, terminal):
    monkeypatch.setenv("TTY_COMPATIBLE", str(int(terminal)))
    monkeypatch.setenv("FORCE_COLOR", "1" * terminal)
    monkeypatch.setenv("TERM", "xterm")
    since = time.monotonic() - 100
    with SolveProgress(4) as solve_progress:
        for number in (12, 13):
            step = Step("rights", 2, number, 0.0314, 0.0)
            solve_progress.show([parallel.Activity(Part("rights", (2,)), since, step)], 1)
    shown = capsys.readouterr().err
    assert re.search(r"rights, first mover 2: round 12, regret 3\.1%, 1\d\d s", shown)
    assert ("\x1b" in shown, "round 13" in shown, "1 of 4 done" in shown) == 3 * (terminal,)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_cores_follow_affinity_and_quota(tmp_path, monkeypatch):
    allowed = os.sched_getaffinity(0)
    monkeypatch.setattr(parallel, "_CPU_QUOTA", quota := tmp_path / "cpu.max")
    for text, expected in [("max 100000", len(allowed)), ("50000 100000", 1)]:
        quota.write_text(text)
        assert parallel.usable_cores() == expected
    quota.unlink()
    os.sched_setaffinity(0, [min(allowed)])
    try:
        assert parallel.usable_cores() == 1
    finally:
        os.sched_setaffinity(0, allowed)
