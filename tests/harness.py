"""Running the command, and making and comparing stores."""

import json
import os
import shutil
import subprocess
import sys
import time
from itertools import chain
from pathlib import Path
from typing import NamedTuple

import psutil
import pytest
import xarray as xr
import zarr
from typer.testing import CliRunner

from pipeline import open_results
from pipeline.cli import app
from pipeline.running.work.solve_job import SolveJob
from pipeline.store.backlog import Backlog, Work, pending, uncertified
from pipeline.store.location import Location
from pipeline.store.transport import Task
from pipeline.store.writer import RunRequest, open_writer
from solvers import Limits
from solvers.settings import Oracle
from sweeps import Sweep

ROOT = Path(__file__).parent.parent
COMMAND = Path(sys.executable).with_name("siteduel")
SMALL_KEYS = {
    "instances": 12,
    "base": {"nodes": 30, "sites": 12, "royalty_1": 0.1},
    "scenarios": {"even": {}, "poor": {"budget_2": 500}},
}
SMALL = Sweep(**SMALL_KEYS)
# Solving under proportional choice compiles every kernel again, which takes a minute.
every_choice = pytest.mark.parametrize(
    "choice", ["nearest", pytest.param("proportional", marks=pytest.mark.soak)]
)
# How many markets the slowest comparisons with enumeration take, for each choice rule.
TRIALS = int(os.environ.get("SITEDUEL_TRIALS", "100"))
WORKED_CASE = {
    "sites": ["A", "B"],
    "customers": ["1", "2", "3"],
    "distance": [[1, 2, 3], [3, 3, 1]],
    "demand": [[10, 8, 2], [4, 5, 6]],
    "cost": [[1, 1], [1, 1]],
    "budget": [1, 1],
}


def invoke(*arguments):
    """Run a command in this process."""
    return CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)


def start(*arguments, cwd, env=None):
    """Start the installed command. Its output goes to `cwd`/out and `cwd`/err."""
    with (cwd / "out").open("w") as out, (cwd / "err").open("w") as err:
        environment = os.environ | {key: str(value) for key, value in (env or {}).items()}
        command = [COMMAND, *map(str, arguments)]
        return subprocess.Popen(command, cwd=cwd, env=environment, stdout=out, stderr=err)


def finish(*arguments, cwd, env=None, status=0):
    """Run the installed command to its end, and return its standard output and error."""
    process = start(*arguments, cwd=cwd, env=env)
    try:
        code = process.wait(timeout=400)
    finally:
        process.kill()
    out, err = (cwd / "out").read_text(), (cwd / "err").read_text()
    assert code == status, err
    assert "Traceback" not in err, err
    return out, err


def wait_for(condition, seconds=200, step=0.05):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(step)
    return value


def descendants(process, word=""):
    """The living processes below `process` with `word` in their command line."""
    found = []
    for child in psutil.Process(process.pid).children(recursive=True):
        try:
            if is_alive(child) and word in " ".join(child.cmdline()):
                found.append(child)
        except psutil.NoSuchProcess:
            continue
    return found


def is_alive(process):
    try:
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


class Offer(NamedTuple):
    scenario: str
    instance: int
    regimes: tuple
    enumerated: tuple


def fill_directly(
    store, sweep, oracle=Oracle.SEARCH, limits=None, retry=False, only=lambda _: True, shard=None
):
    """Solve a sweep into a store in this process, but for the tasks that `only` turns down."""
    limits = limits or Limits()
    with open_writer(
        Location(store), RunRequest(sweep, oracle, retry, limits.gap, shard)
    ) as writer:
        job = SolveJob(writer.with_stored_market(sweep), oracle, limits)
        backlog = Backlog(writer.blocks, sweep, uncertified if retry else pending)
        for scenario, instances, work in chain(
            backlog.pilots(), *map(backlog.rest, backlog.counts)
        ):
            if chosen := [k for k in instances if only(Offer(scenario, k, *work))]:
                results = job.pack(work, [job(scenario, k, work) for k in chosen])
                writer.add(backlog, Task(scenario, chosen, work), results)
    return store


def offer(store, sweep, scenario, instance, regime, record):
    """Hand the store's writer one record, as a worker would."""
    with open_writer(Location(store), RunRequest(sweep)) as writer:
        task = Task(scenario, [instance], Work((regime,)))
        results = SolveJob(sweep, None, None).pack(task.work, [([record], [])])
        writer.add(Backlog(writer.blocks, sweep, uncertified), task, results)


def array(store, name):
    """A variable, to be changed behind the store's back."""
    return zarr.open_array(store / name, mode="r+").with_config({"write_empty_chunks": True})


def unpacked(name, folder):
    """A copy of one of the stores that releases have written."""
    shutil.unpack_archive(ROOT / f"tests/stores/{name}.zip", store := folder / "old.zarr")
    return store


def as_format_3(store):
    """A store of that format claims generator 1, whatever made its markets."""
    for name in ("fingerprint", "gain", "franchiser_new"):
        shutil.rmtree(store / name)
    kept = json.loads((store / ".zmetadata").read_text())
    kept["metadata"] = {k: v for k, v in kept["metadata"].items() if (store / k).exists()}
    attributes = kept["metadata"][".zattrs"]
    attributes |= {"format_version": 3, "generator_version": 1}
    del attributes["own_markets"]
    (store / ".zmetadata").write_text(json.dumps(kept))
    (store / ".zattrs").write_text(json.dumps(attributes))
    (store / ".siteduel").write_text("siteduel writes only to a folder that has this file.\n")
    return store


def findings(store):
    """All that must not depend on how the work was spread or interrupted."""
    return open_results(store).drop_vars("seconds").load()


def assert_same(store, other):
    xr.testing.assert_equal(findings(store), findings(other))


def files(folder):
    """Every file's bytes and time of change, to show that nothing was touched."""
    paths = (path for path in Path(folder).rglob("*") if path.is_file() and path.name != ".lock")
    return {path: (path.read_bytes(), path.stat().st_mtime_ns) for path in paths}


def inject(folder, code):
    """The environment in which each solver process runs `code` first."""
    (folder / "injected").mkdir(exist_ok=True)
    guard = "import sys\nif 'pipeline.running.work.child' in sys.orig_argv:\n    exec(%r, {})\n"
    (folder / "injected" / "sitecustomize.py").write_text(guard % code)
    return {"PYTHONPATH": str(folder / "injected")}


def before_each_instance(folder, action):
    """As `inject`, with `action` run before solving each `scenario` and `number`."""
    return inject(
        folder,
        "import os, pathlib, signal, time, sweeps\n"
        "make = sweeps.Sweep.instance\n"
        "def instance(self, scenario, number):\n"
        f"    {action}\n"
        "    return make(self, scenario, number)\n"
        "sweeps.Sweep.instance = instance\n",
    )
