"""A real Slurm. `.ci/slurm` starts one on loopback, and `.ci/run` runs this against it."""

import os
import subprocess

import pytest
import yaml

from harness import SMALL_KEYS, assert_same, before_each_instance, finish, start, wait_for

pytestmark = [
    pytest.mark.skipif(
        not os.environ.get("SITEDUEL_TEST_SLURM"),
        reason="no Slurm to test on: .ci/run starts one and sets SITEDUEL_TEST_SLURM",
    ),
    pytest.mark.xdist_group("slurm"),
]


def jobs(state="all"):
    command = ["squeue", "--noheader", "--name=siteduel", "--format=%i"]
    return subprocess.check_output(
        command + [f"--states={state}"] * (state != "all"), text=True
    ).split()


@pytest.fixture
def here(tmp_path):
    folder = tmp_path / "with space"
    folder.mkdir()
    (folder / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    (folder / "pipeline.py").write_text("raise SystemExit('the user has a file of this name')")
    return folder


def command(here, **options):
    options |= {
        "memory": "500MB",
        "walltime": "00:10:00",
        "scheduler_options": {"host": "127.0.0.1"},
    }
    (here / "cluster.yaml").write_text(yaml.safe_dump({"scheduler": "slurm", "options": options}))
    return "run", "small.yaml", "--oracle", "search", "--cluster", "cluster.yaml"


def test_a_job_cancelled_in_mid_run_is_replaced(here, reference):
    mark = "number == 4 and pathlib.Path('under-way').touch(); time.sleep(0.4)"
    environment = before_each_instance(here, mark)
    driver = start(*command(here, cores=2, security=True), cwd=here, env=environment)
    wait_for((here / "under-way").exists)
    assert list(here.glob(".siteduel-tls-*"))
    [first] = jobs("running")
    subprocess.run(["scancel", first], check=True)
    wait_for(lambda: set(jobs("running")) - {first})
    assert driver.wait(timeout=200) == 0, (here / "err").read_text()
    assert_same(here / "small.zarr", reference)
    assert not list(here.glob(".siteduel-tls-*"))
    wait_for(lambda: not jobs(), 60)


def test_slurm_rejects_an_unknown_partition(here):
    _, err = finish(*command(here, cores=1, queue="absent"), cwd=here, status=1)
    assert "slurm rejected the job" in err
    assert "invalid partition" in err
