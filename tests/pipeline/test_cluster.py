"""Cluster files, job scripts and whole runs, with stand-ins for the queue's commands."""

import http.client
import re
import socket
import stat
import threading

import pytest
import yaml

from harness import ROOT, SMALL, SMALL_KEYS, assert_same, finish, invoke, start, wait_for
from pipeline import RunError, run
from pipeline.running.cluster import connect
from pipeline.running.cluster.queue import Queue
from pipeline.running.cluster.start import read_cluster, start_cluster
from solvers import InputError

JOB = "options:\n  cores: 4\n  memory: 8GB\n"
ON_LOOPBACK = f"scheduler: slurm\n{JOB}  scheduler_options: {{host: 127.0.0.1}}\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    return tmp_path


def cluster_file(here, text):
    (here / "cluster.yaml").write_text(text)
    return here / "cluster.yaml"


@pytest.mark.parametrize(
    ("scheduler", "options", "expected"),
    [
        ("slurm", "walltime: 10:00:00\n  account: 0070", "#SBATCH -A 0070\n.*#SBATCH -t 10:00:00"),
        ("pbs", "walltime: 10:00:00", "#PBS -l select=1:ncpus=4.*#PBS -l walltime=10:00:00"),
        ("moab", "walltime: 10:00:00", "#PBS -l walltime=10:00:00"),
        ("sge", "walltime: 10:00:00\n  queue: NO", r"#\$ -q NO.*#\$ -l h_rt=10:00:00"),
        ("lsf", "walltime: 10:00\n  use_stdin: true", "#BSUB -n 4.*#BSUB -W 10:00"),
        ("oar", "walltime: 10:00:00", "#OAR -l /nodes=1/core=4,walltime=10:00:00"),
        ("htcondor", "disk: 1GB", "RequestCpus = MY.DaskWorkerCores.*Queue"),
    ],
)
def test_job_scripts(here, scheduler, options, expected):
    path = cluster_file(
        here, f"scheduler: {scheduler}\njobs: 3e0\n{JOB}  {options}\n  log_directory: a/b"
    )
    script = invoke("run", "paper", "--cluster", path, "--dry-run").stdout
    assert re.search(expected, script, re.DOTALL)
    assert "13 x 100 = 1,300 instances, giving 5,200 results" in script
    assert f"3 on {scheduler}, with 4 workers each" in script
    assert re.search(
        "-P -m distributed.cli.dask_worker tls://.*--nthreads 1 .*--nworkers 4", script
    )
    assert "--dashboard-address 127.0.0.1:0" in script
    assert {path.name for path in here.iterdir()} == {"cluster.yaml", "small.yaml"}


def test_the_shipped_file_is_valid(here):
    script = invoke("run", "paper", "--cluster", ROOT / "cluster.yaml", "--dry-run").stdout
    assert "#SBATCH -t 01:00:00" in script


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("scheduler: slrum", "unknown scheduler 'slrum'; did you mean 'slurm'"),
        ("scheduler: slurm", "needs `cores`, a whole number, and `memory`"),
        (f"scheduler: slurm\n{JOB}  waltime: 5", "option 'waltime'; did you mean 'walltime'"),
        (f"scheduler: slurm\n{JOB}  processes: 2", "processes: must equal cores"),
        (f"scheduler: slurm\n{JOB}  security: false", "other hosts can reach must use TLS"),
        (f"scheduler: slurm\n{JOB}  protocol: tcp://", "other hosts can reach must use TLS"),
        (f"scheduler: slurm\n{JOB}  job_script_prologue: module load x", "expected a list"),
        ("scheduler: slurm\noptions: {cores: 2, memory: lots}", "options: .*lots"),
        (f"scheduler: slurm\nworkers: 2\n{JOB}", "workers: has no meaning with scheduler slurm"),
        ("scheduler: slurm\noptions: {cores: 2, memory: 8000}", "8000 would be bytes"),
        (f"scheduler: slurm\n{JOB}  walltime: 1h", "expected a time like 01:30:00"),
        (f"scheduler: slurm\n{JOB}  partition: a", "dask-jobqueue calls this 'queue'"),
        ("scheduler: small.yaml", "small.yaml is not a file of `dask scheduler --scheduler-file`"),
        ("scheduler: ./", "scheduler: cannot read"),
        ("scheduler: $NOT_SET_HERE/s.json", "the variable NOT_SET_HERE is not set"),
        ("jobs: 2", "jobs: has no meaning with scheduler local"),
        (f"scheduler: pbs\njobs: {{minimum: 3, maximum: 2}}\n{JOB}", "is above maximum"),
        (f"scheduler: tcp://127.0.0.1:1\n{JOB}", "a running scheduler takes only `security`"),
    ],
)
def test_refusals(here, text, message):
    with pytest.raises(InputError, match=f"cluster.yaml: .*{message}"):
        read_cluster(cluster_file(here, text))


def test_only_a_loopback_scheduler_goes_without_tls(here):
    assert not Queue(read_cluster(cluster_file(here, ON_LOOPBACK))).uses_tls
    for option in ("", "  interface: ib0", "  scheduler_options: {host: 0.0.0.0}"):
        assert Queue(read_cluster(cluster_file(here, f"scheduler: slurm\n{JOB}{option}"))).uses_tls


def test_certificates_are_private_and_removed(here):
    with Queue(read_cluster(cluster_file(here, f"scheduler: slurm\n{JOB}"))).credentials():
        [folder] = here.glob(".siteduel-tls-*")
        modes = [stat.S_IMODE(path.stat().st_mode) for path in (folder, *folder.iterdir())]
        assert modes == [0o700, 0o600, 0o600]
    assert not folder.exists()


@pytest.mark.soak
def test_a_running_scheduler(here, client, reference):
    path = cluster_file(here, f"scheduler: {client.scheduler.address}")
    run(SMALL, "s.zarr", oracle="search", cluster=path, progress=False)
    assert_same("s.zarr", reference)


@pytest.mark.soak
def test_a_scheduler_file_that_is_written_late(here, client, reference, monkeypatch):
    monkeypatch.setenv("SCRATCH", str(here))
    path = cluster_file(here, "scheduler: $SCRATCH/dask.json")
    assert f"{here}/dask.json" in invoke("run", "paper", "--cluster", path, "--dry-run").stdout
    threading.Timer(1, client.write_scheduler_file, [here / "dask.json"]).start()
    run(SMALL, "s.zarr", oracle="search", cluster=path, progress=False)
    assert_same("s.zarr", reference)


def test_a_scheduler_file_that_never_comes(here, monkeypatch):
    monkeypatch.setattr(connect, "_FILE_SECONDS", 0)
    with pytest.raises(RunError, match=r"no scheduler wrote .*dask\.json"):
        run(SMALL, "s.zarr", cluster=cluster_file(here, "scheduler: dask.json"), progress=False)


def test_the_dashboard(here):
    pytest.importorskip("bokeh")
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    with start_cluster(read_cluster(cluster_file(here, f"dashboard: {port}")), None, 1):
        browser = http.client.HTTPConnection("127.0.0.1", port, timeout=100)
        browser.request("GET", "/status")
        assert b"Bokeh.embed" in browser.getresponse().read()
        browser.close()


def commands(here, **scripts):
    """A PATH that holds these commands and no others."""
    (here / "bin").mkdir()
    for name, body in scripts.items():
        (here / "bin" / name).write_text(f"#!/bin/sh\n{body}\n")
        (here / "bin" / name).chmod(0o755)
    return {"PATH": here / "bin"}


def test_a_missing_sbatch(here):
    path = cluster_file(here, ON_LOOPBACK)
    _, err = finish("run", "small.yaml", "--cluster", path, cwd=here, env=commands(here), status=1)
    assert "the command `sbatch` is not on the PATH" in err
    assert not (here / "small.zarr").exists()


def test_a_rejected_submission(here):
    env = commands(here, sbatch="echo 'sbatch: error: invalid partition' >&2; exit 1")
    path = cluster_file(here, ON_LOOPBACK)
    _, err = finish("run", "small.yaml", "--cluster", path, cwd=here, env=env, status=1)
    assert "slurm rejected the job: sbatch: error: invalid partition" in err


def test_a_long_queue_shows_as_waiting_and_is_cancelled(here):
    env = commands(here, sbatch="echo 77", scancel="echo $1 >> cancelled")
    driver = start(
        "run", "small.yaml", "--cluster", cluster_file(here, ON_LOOPBACK), cwd=here, env=env
    )
    wait_for(lambda: "waiting for 1 job in the queue" in (here / "err").read_text())
    driver.terminate()
    assert driver.wait(timeout=60) == 130
    assert (here / "cancelled").read_text() == "77\n"
