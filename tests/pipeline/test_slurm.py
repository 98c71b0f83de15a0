"""A real Slurm. `.ci/slurm` starts one on loopback, and `.ci/run` runs this against it."""

import os
import re
import shutil
import signal
import subprocess
import uuid

import pytest
import yaml

from harness import (
    COMMAND,
    ROOT,
    SMALL_KEYS,
    assert_same,
    before_each_instance,
    finish,
    start,
    wait_for,
)
from pipeline import open_results

pytestmark = [
    pytest.mark.soak,
    pytest.mark.skipif(
        not os.environ.get("SITEDUEL_TEST_SLURM"),
        reason="no Slurm to test on: .ci/run starts one and sets SITEDUEL_TEST_SLURM",
    ),
    pytest.mark.xdist_group("slurm"),
]


EXAMPLES = ROOT / "examples/cluster"


def jobs(here, state="pending,running,completing", name=None):
    """The ids of the jobs that were submitted from `here`."""
    command = ["squeue", "--noheader", "--array", "--format=%i|%j|%Z", f"--states={state}"]
    rows = (line.split("|") for line in subprocess.check_output(command, text=True).splitlines())
    return sorted(row[0] for row in rows if row[2] == str(here) and name in (None, row[1]))


def shell(here, *command, **variables):
    path = os.pathsep.join([str(here / "bin"), str(COMMAND.parent), os.environ["PATH"]])
    environment = os.environ | {"PATH": path} | variables
    return subprocess.check_output(command, cwd=here, env=environment, text=True, timeout=200)


def holding(here, condition="True"):
    """A solver stops at its sixth instance, after a first batch, while the file `hold` exists."""
    (here / "hold").touch()
    return before_each_instance(
        here,
        "pathlib.Path('task' + os.getenv('SLURM_ARRAY_TASK_ID', ''))"
        ".write_text(os.environ['SLURM_TASK_PID']); "
        "made = sweeps.made = getattr(sweeps, 'made', 0) + 1; "
        # It uses the processor a little, so as not to count as hung.
        "[pathlib.Path('held').touch() or sum(range(10**5)) and time.sleep(0.1) "
        f"for _ in iter(lambda: made == 6 and {condition} and os.path.exists('hold'), False)]",
    )


@pytest.fixture
def here(tmp_path):
    folder = tmp_path / f"with space {uuid.uuid4().hex[:8]}"  # Slurm remembers earlier runs.
    folder.mkdir()
    (folder / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    (folder / "pipeline.py").write_text("raise SystemExit('the user has a file of this name')")
    # Like many sites' own, this sbatch has something to say first.
    (folder / "bin").mkdir()
    (folder / "bin/sbatch").write_text(
        f'#!/bin/sh\necho Welcome to cluster 3\nexec {shutil.which("sbatch")} "$@"\n'
    )
    (folder / "bin/sbatch").chmod(0o755)
    yield folder
    for job in jobs(folder):
        subprocess.run(["scancel", job], check=False)


def command(here, count=1, **options):
    options |= {
        "memory": "500MB",
        "walltime": "00:10:00",
        "scheduler_options": {"host": "127.0.0.1"},
    }
    cluster = {"scheduler": "slurm", "jobs": count, "options": options}
    (here / "cluster.yaml").write_text(yaml.safe_dump(cluster))
    return "run", "small.yaml", "--oracle", "search", "--cluster", "cluster.yaml"


def test_a_job_cancelled_in_mid_run_is_replaced(here, reference):
    mark = "number == 4 and pathlib.Path('under-way').touch(); time.sleep(0.4)"
    environment = before_each_instance(here, mark)
    driver = start(*command(here, cores=2, security=True), cwd=here, env=environment)
    wait_for((here / "under-way").exists)
    assert list(here.glob(".siteduel-tls-*"))
    [first] = jobs(here, "running")
    subprocess.run(["scancel", first], check=True)
    wait_for(lambda: set(jobs(here, "running")) - {first})
    assert driver.wait(timeout=200) == 0, (here / "err").read_text()
    assert_same(here / "small.zarr", reference)
    assert not list(here.glob(".siteduel-tls-*"))
    wait_for(lambda: not jobs(here), 60)


def test_a_job_whose_worker_is_slow_to_restart_is_kept(here, reference):
    # The first worker soon retires, and the second takes 12 s to start.
    (here / "slow.py").write_text(
        "import pathlib, time\n"
        "def dask_setup(worker):\n"
        "    if pathlib.Path('started').exists():\n"
        "        time.sleep(12)\n"
        "        pathlib.Path('hold').unlink()\n"
        "    else:\n"
        "        worker.loop.call_later(3, worker.close_gracefully, restart=True)\n"
        "    pathlib.Path('started').touch()\n"
    )
    arguments = command(here, cores=1, worker_extra_args=["--preload", "slow.py"])
    finish(*arguments, cwd=here, env=holding(here))
    assert_same(here / "small.zarr", reference)
    assert len(jobs(here, "all")) == 1


def test_slurm_rejects_an_unknown_partition(here):
    _, err = finish(*command(here, cores=1, queue="absent"), cwd=here, status=1)
    assert "slurm rejected the job" in err
    assert "invalid partition" in err


def test_the_driver_on_a_login_node(here, reference):
    # The node has room for one job, and the user's settings would hide the other.
    filters = {"SQUEUE_STATES": "RUNNING", "SCANCEL_STATE": "RUNNING"}
    arguments = command(here, count=2, cores=2)[1:]
    said = shell(here, "sh", EXAMPLES / "login-node.sh", *arguments, **filters)
    assert re.search(r"#SBATCH -J siteduel.*kill \d+", said, re.DOTALL)
    wait_for(lambda: "96 of 96 results are certified" in (here / "driver.log").read_text(), 400)
    assert_same(here / "small.zarr", reference)
    wait_for(lambda: not jobs(here), 60, step=0.5)
    assert len(jobs(here, "cancelled")) == len(jobs(here, "all")) == 2


def test_the_driver_as_a_job_that_runs_out_of_time_and_is_followed_by_another(here, reference):
    submit = ("sbatch", EXAMPLES / "driver-job.sh", *command(here, cores=1, security=True)[1:])
    environment = holding(here)
    first, second = (shell(here, *submit, **environment).split()[-1] for _ in range(2))
    wait_for((here / "held").exists, 400)
    assert jobs(here, "pending") == [second]
    [worker] = jobs(here, "running", "siteduel")
    shell(here, "scancel", "--batch", "--signal=TERM", first)  # As --signal does near the end.
    wait_for(lambda: worker in jobs(here, "cancelled"), step=0.5)
    (here / "hold").unlink()
    wait_for(lambda: not jobs(here), 400, step=0.5)
    assert "To resume, run again" in (here / f"driver-{first}.log").read_text()
    assert jobs(here, "completed") == [second], (here / f"driver-{second}.log").read_text()
    assert_same(here / "small.zarr", reference)


def test_an_array_of_shards_with_one_task_killed_and_rerun(here, reference):
    submit = ("sh", EXAMPLES / "shards.sh", "big", "3", "small.yaml", "--oracle", "search")
    environment = holding(here, "os.environ['SLURM_ARRAY_TASK_ID'] == '2'")
    array = re.search(r"shards as job (\d+)", shell(here, *submit, CORES="1", **environment))[1]
    wait_for((here / "held").exists, 400)
    second = here / "big-shards/2-of-3.zarr"
    wait_for(lambda: open_results(second).status.any(), step=0.5)
    # scancel would let it save first, whatever the signal. A node that is out of memory does not.
    os.kill(int((here / "task2").read_text()), signal.SIGKILL)
    wait_for(lambda: not jobs(here), 400, step=0.5)
    assert jobs(here, "failed", "siteduel-shard") == [f"{array}_2"]
    assert "Still missing" in (here / "big-shards/merge.log").read_text()
    assert not open_results(here / "big.zarr").status.all()

    shell(here, *submit, CORES="1", TASKS="2")
    wait_for(lambda: not jobs(here), 400, step=0.5)
    assert len(jobs(here, "completed", "siteduel-merge")) == 1
    assert any("already" in log.read_text() for log in here.glob("big-shards/2-*.log"))
    assert_same(here / "big.zarr", reference)


def test_the_example_study_gives_what_it_does_on_this_machine(here):
    shutil.copytree(ROOT / "examples/study", here, dirs_exist_ok=True)
    (here / "sweep.yaml").replace(here / "small.yaml")
    finish(*command(here, cores=1), "--instances", 10, cwd=here)
    finish(*command(here)[:4], "--instances", 10, "--workers", 1, "--out", "local.zarr", cwd=here)
    assert open_results(here / "small.zarr").travel.notnull().all()
    assert_same(here / "small.zarr", here / "local.zarr")
