"""Real processes, really killed."""

import os
import pickle
import signal
import subprocess
import sys
from contextlib import suppress

import psutil
import pytest
import xarray as xr
import yaml

from harness import (
    SMALL,
    SMALL_KEYS,
    assert_same,
    before_each_instance,
    descendants,
    findings,
    finish,
    inject,
    invoke,
    is_alive,
    start,
    wait_for,
)
from pipeline import RunError, run
from pipeline.running.work import dispatch, sandbox
from pipeline.running.work.solve_job import SolveJob
from pipeline.store.backlog import Work
from pipeline.store.variables import RESULTS
from pipeline.version import build
from solvers import Limits, Status
from solvers.settings import Oracle

pytestmark = pytest.mark.soak

RUN = ("run", "small.yaml", "--oracle", "search", "--workers", 2)
RIGHTS = pickle.dumps(Work(("rights",)))


@pytest.fixture
def here(tmp_path):
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    (tmp_path / "begun").mkdir()
    return tmp_path


def slowly(here, seconds=0.3):
    """Each instance leaves a mark in `begun`, and then takes a while."""
    mark = f"pathlib.Path({str(here)!r}, 'begun', scenario + str(number)).touch()"
    return before_each_instance(here, f"{mark}; time.sleep({seconds})")


def begun(here):
    return len(list((here / "begun").iterdir()))


def test_killed_workers_and_solvers_are_replaced(here, reference):
    driver = start(*RUN, cwd=here, env=slowly(here))
    for count, word in ((1, "dask_worker"), (7, "work.child"), (14, "dask_worker")):
        wait_for(lambda count=count: begun(here) >= count)
        wait_for(lambda word=word: descendants(driver, word))[0].kill()
    assert driver.wait(timeout=200) == 0
    assert_same(here / "small.zarr", reference)


def test_a_driver_killed_at_any_moment_can_resume(here, reference):
    store = here / "small.zarr"
    moments = [
        (store / ".zattrs").exists,
        lambda: begun(here) >= 3,
        lambda: any((store / "text/strategies").glob("0*")),
    ]
    for moment in moments:
        driver = start(*RUN, cwd=here, env=slowly(here, 0.1))
        wait_for(moment, step=0.001)
        orphans = descendants(driver)
        driver.kill()
        driver.wait()
        wait_for(lambda orphans=orphans: not any(map(is_alive, orphans)), 90)
        if (store / ".zmetadata").exists():
            seen = findings(store)
            solved = seen.status == Status.CERTIFIED
            xr.testing.assert_equal(seen.where(solved), findings(reference).where(solved))
    finish(*RUN, cwd=here)
    assert_same(store, reference)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interrupt_saves_stops_and_says_how_to_resume(here, reference, number):
    driver = start(*RUN, cwd=here, env=slowly(here, 0.5))
    wait_for(lambda: begun(here) >= 8)
    started = descendants(driver)
    sockets = [s for p in [psutil.Process(driver.pid), *started] for s in p.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}
    second = invoke("run", here / "small.yaml", "--out", here / "small.zarr")
    assert (second.exit_code, "another run is writing" in second.stderr) == (2, True)

    finished = begun(here) - 2
    driver.send_signal(number)
    assert driver.wait(timeout=60) == 130
    assert "To resume, run again: siteduel run small.yaml --oracle" in (here / "err").read_text()
    wait_for(lambda: not any(map(is_alive, started)), 20)
    done = (findings(here / "small.zarr").status == Status.CERTIFIED).all(["regime", "first_mover"])
    assert finished <= done.sum() < 24


def test_a_crash_inside_cbc_costs_only_its_instance(here, reference):
    code = (
        "import ctypes, mip, sweeps\n"
        "make, optimize = sweeps.Sweep.instance, mip.Model.optimize\n"
        "def instance(self, *place):\n"
        "    crash = lambda *a, **k: ctypes.string_at(0)\n"
        "    mip.Model.optimize = crash if place == ('poor', 5) else optimize\n"
        "    return make(self, *place)\n"
        "sweeps.Sweep.instance = instance\n"
    )
    finish("run", "small.yaml", cwd=here, env=inject(here, code), status=1)
    results = findings(here / "small.zarr")
    assert (results.status.sel(scenario="poor", instance=5) == Status.FAILED).all()
    assert (results.status == Status.CERTIFIED).sum() == results.status.size - 4
    reason = "4 failed, such as poor 5: the solver's process died with signal 11"
    assert reason in invoke("status", here / "small.zarr").stdout

    finish("run", "small.yaml", "--retry", "--oracle", "search", cwd=here)
    results = findings(here / "small.zarr")
    xr.testing.assert_allclose(results.payoff, findings(reference).payoff, rtol=1e-9)
    assert (results.reason == "").all()
    assert (results.solved_by == 3).sum() == 4


def test_an_instance_that_outlasts_every_worker_fails_alone(here):
    kill = "(scenario, number) == ('even', 2) and (os.kill(os.getppid(), 9), time.sleep(9))"
    environment = before_each_instance(here, kill)
    environment["DASK_DISTRIBUTED__SCHEDULER__ALLOWED_FAILURES"] = 0
    _, messages = finish(*RUN, "--instances", 4, cwd=here, env=environment, status=1)
    assert "distributed" not in messages
    results = findings(here / "small.zarr")
    assert results.status.max(["regime", "first_mover"]).values.tolist() == [[1, 1, 3, 1], [1] * 4]
    assert "its workers kept dying" in results.reason[0, 2, 0, 0].item()


def test_a_busy_hang_ends_when_patience_does(here, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", before_each_instance(here, "any(iter(int, 1))")["PYTHONPATH"])
    box = sandbox.Sandbox(build(), pickle.dumps(SolveJob(SMALL, Oracle.SEARCH, Limits())), 2)
    [answer], _ = box.run([("even", [0], RIGHTS)], 60)
    assert "the solver's process hung, with no answer in 2 s" in answer


def test_a_hang_costs_only_its_instance(here, reference, monkeypatch):
    environment = before_each_instance(here, "time.sleep(3600 * (number == 1))")
    monkeypatch.setenv("PYTHONPATH", environment["PYTHONPATH"])
    box = sandbox.Sandbox(build(), pickle.dumps(SolveJob(SMALL, Oracle.SEARCH, Limits())), 600, 3)
    items, answers = [("even", [number], RIGHTS) for number in range(3)], []
    while len(answers) < 3:
        answers += box.run(items[len(answers) :], 60)[0]
    box.teardown()
    assert answers[1] == "the solver's process hung, doing nothing for 3 s (tried 3 times)"
    [encoded] = pickle.loads(answers[2][2])
    payoff = encoded.columns(1, RESULTS)["payoff"]
    assert (payoff[0, 0] == findings(reference).payoff[0, 2, 0]).all()


def test_a_worker_with_another_version_is_refused(tmp_path, client, monkeypatch):
    monkeypatch.setattr(dispatch, "build", lambda: "9.9")
    with pytest.raises(RunError, match=r"refused a worker that has siteduel 0.* this run has 9\.9"):
        run(SMALL, tmp_path / "s.zarr", client=client, progress=False)
    assert not findings(tmp_path / "s.zarr").status.any()


def test_a_useless_cache_costs_a_run_one_warning_and_no_result(here):
    environment = {"NUMBA_CACHE_DIR": str(here / "cache")}
    fill = (
        "from solvers.kernels.interpreter import interpreter; interpreter.give_up()\n"
        "import sweeps; sweeps.Sweep().instance('base', 0)"
    )
    subprocess.check_call([sys.executable, "-c", fill], env=os.environ | environment)
    for path in list((here / "cache").rglob("*.nbc")):  # No worker can read or mend these.
        path.unlink()
        path.mkdir()
    _, messages = finish(*RUN, "--instances", 4, cwd=here, env=environment)
    assert messages.count(f"The cache of compiled code in {path.parent} ") == 1
    assert (findings(here / "small.zarr").status == Status.CERTIFIED).all()


def test_a_worker_that_falls_silent_holds_nothing_up_for_good(here, reference):
    driver = start(
        *RUN, cwd=here, env=slowly(here, 0.1) | {"DASK_DISTRIBUTED__SCHEDULER__WORKER_TTL": "5s"}
    )
    wait_for(lambda: begun(here) >= 6)
    (silent := descendants(driver, "dask_worker")[0]).suspend()
    try:
        assert driver.wait(timeout=200) == 0
    finally:
        with suppress(psutil.NoSuchProcess):
            silent.kill()
    assert_same(here / "small.zarr", reference)


def test_a_killed_driver_leaves_nothing_on_somebodys_scheduler(here, client, monkeypatch):
    scheduler, [worker] = client.cluster.scheduler, client.cluster.workers.values()

    def left():
        names = [*scheduler.plugins, *scheduler.worker_plugins, *worker.plugins]
        solvers = descendants(psutil.Process(), "pipeline.running.work.child")
        return [name for name in names if name.startswith("siteduel")] + solvers

    monkeypatch.setenv("PYTHONPATH", slowly(here, 1)["PYTHONPATH"])
    (here / "cluster.yaml").write_text(f"scheduler: {scheduler.address}")
    driver = start("run", "small.yaml", "--oracle", "search", "--cluster", "cluster.yaml", cwd=here)
    try:
        wait_for(lambda: begun(here))
        assert len(left()) >= 3
    finally:
        driver.kill()
    wait_for(lambda: not left(), seconds=30)
