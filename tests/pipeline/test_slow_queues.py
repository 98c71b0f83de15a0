"""A queue that is slow to answer holds up neither the work nor an interrupt."""

import os
import signal
import subprocess

import pytest
import yaml

from harness import COMMAND, SMALL_KEYS, assert_same, descendants, finish, is_alive, start, wait_for

CAPPED = "Pending job threshold reached. Retrying in 60 seconds..."
RETRYING = f"while :; do echo '{CAPPED}' >&2; /bin/sleep 0.1; done"


def test_ctrl_c_during_a_submission_leaves_no_job(slurm):
    slurm.command("sbatch", "until [ -e go ]; do /bin/sleep 0.1; done; echo Submitted batch job $n")
    command = [COMMAND, "run", "paper", "--cluster", slurm.file("slurm", jobs=1)]
    with subprocess.Popen(command, start_new_session=True) as driver:
        try:
            wait_for(lambda: slurm.calls("sbatch"))
        finally:
            os.killpg(driver.pid, signal.SIGINT)  # As a terminal does.
            (slurm.folder / "go").touch()
    assert (driver.returncode, slurm.calls("scancel")) == (130, ["101"])


def test_a_slow_submission_is_quoted_while_it_lasts_and_when_it_is_given_up(site, caplog):
    site.command("bsub", RETRYING)
    with site.running("lsf", jobs=1):
        site.tend()
        wait_for(lambda: site.calls("bsub"))
        site.skip(10)
        wait_for(lambda: site.tend() == f"waiting for `bsub` ({CAPPED})")
        site.skip(180)
        wait_for(lambda: site.tend() == "waiting for 1 job in the queue")
    assert caplog.messages.count(f"Waiting for `bsub` to answer ({CAPPED}).") == 1
    assert f"as `bsub` gave no answer in time ({CAPPED})" in caplog.text


def test_a_slow_survey_is_named(slurm):
    slurm.command("squeue", "/bin/sleep 300")
    with slurm.running("slurm", jobs=1):
        slurm.passes(11)
        slurm.skip(11)
        wait_for(lambda: slurm.tend() and slurm.calls("squeue"))
        slurm.skip(10)
        wait_for(lambda: slurm.tend() == "waiting for `squeue`, waiting for 1 job in the queue")
        slurm.skip(30)
        wait_for(lambda: "(`squeue` gave no answer in time)" in slurm.tend())


def test_nothing_is_submitted_after_an_interrupt(slurm):
    with slurm.running("slurm", jobs=3):
        slurm.cluster.keeper.fleet.tend(None, lambda: bool(slurm.calls("sbatch")))
    assert (len(slurm.calls("sbatch")), slurm.calls("scancel")) == (1, ["101"])


@pytest.mark.soak
def test_a_run_finishes_while_a_submission_hangs(site, reference):
    (site.folder / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    first = "/bin/cat > job.sh; /bin/sh job.sh > job.log 2>&1 & echo 'Job <101> is submitted.'"
    site.command("bsub", f"if [ $n = 101 ]; then {first}; else {RETRYING}; fi")
    site.command("bkill")
    cluster = site.file("lsf", "death_timeout: 20", jobs=3)
    _, err = finish(
        "run", "small.yaml", "--oracle", "search", "--cluster", cluster, cwd=site.folder
    )
    assert_same(site.folder / "small.zarr", reference)
    assert (len(site.calls("bsub")), site.calls("bkill")) == (2, ["101"])
    assert CAPPED in err


@pytest.mark.soak
@pytest.mark.parametrize("signals", [1, 2])
def test_a_run_stops_although_no_command_answers(slurm, signals):
    slurm.command("sbatch", f"if [ $n -le 120 ]; then echo $n; else {RETRYING}; fi")
    slurm.command("squeue", "/usr/bin/seq -f '%g None' 101 120")
    slurm.command("scancel", "/bin/sleep 300")
    driver = start("run", "paper", "--cluster", slurm.file("slurm", jobs=25), cwd=slurm.folder)
    err = slurm.folder / "err"
    try:
        wait_for(lambda: CAPPED in err.read_text())
        commands = descendants(driver, "sbatch")
        driver.terminate()
        wait_for(lambda: len(slurm.calls("scancel")) == 16)
        commands += descendants(driver)
        if signals == 2:
            driver.terminate()
        assert driver.wait(timeout=100) == 130
    finally:
        driver.kill()
    assert (len(slurm.calls("sbatch")), len(slurm.calls("scancel"))) == (21, 16)
    assert f"Could not cancel jobs {', '.join(map(str, range(101, 121)))}," in err.read_text()
    assert "Traceback" not in err.read_text()
    wait_for(lambda: not any(map(is_alive, commands)), 20)
