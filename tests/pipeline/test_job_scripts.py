"""What goes into a job's script, and what is said about it before anything is submitted."""

import re
import shlex
import signal
import subprocess

import pytest

from harness import invoke
from pipeline.running.cluster.queue import Queue
from pipeline.running.cluster.start import read_cluster
from solvers import InputError

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")


@pytest.mark.parametrize(
    ("given", "written"), [("01:00:00", "01:00"), ("0:59:01", "01:00"), ("100:05:00", "100:05")]
)
def test_lsf_gets_hours_and_minutes(site, given, written):
    assert f"#BSUB -W {written}\n" in site.script("lsf", f"walltime: {given}")


@pytest.mark.parametrize(
    ("scheduler", "options", "advice"),
    [
        ("sge", "resource_spec: h_vmem=1G", "for 1 core: add `-pe NAME 8`"),
        ("sge", "job_extra_directives: [-pe smp 4, -l h_vmem=1G]", "for 4 cores: add `-pe NAME 8`"),
        ("pbs", "resource_spec: nodes=1:ppn=2,mem=8GB", "for 2 cores"),
        ("slurm", "job_cpu: 1", "for 1 core: raise `job_cpu`"),
        ("lsf", "ncpus: 2", "for 2 cores"),
        ("oar", "resource_spec: /nodes=1/core=2", "for 2 cores"),
        ("htcondor", "job_extra_directives: {request_cpus: 2}", "for 2 cores"),
    ],
)
def test_more_workers_than_cores_get_a_warning(site, scheduler, options, advice, caplog):
    enough = "job_extra_directives: [-pe smp 8, -l h_vmem=1G]"
    site.script(scheduler, enough * (scheduler == "sge"), cores=8)
    assert not caplog.messages
    invoke("run", "paper", "--dry-run", "--cluster", site.file(scheduler, options, cores=8))
    [warning] = caplog.messages
    assert f"each job starts 8 workers, but asks {scheduler} {advice}" in warning


def test_paths_are_expanded(site, monkeypatch):
    (home := site.folder / "home").mkdir()
    monkeypatch.setenv("HOME", str(home))
    assert f"#SBATCH -o {home}/logs/" in site.script("slurm", "log_directory: ${HOME}/logs")
    queue = Queue(
        read_cluster(site.file("slurm", "security: true\n  shared_temp_directory: $HOME"))
    )
    with queue.credentials() as (_, workers):
        assert workers.tls_worker_key.startswith(f"{home}/.siteduel-tls-")


def test_the_paths_of_own_certificates_are_expanded(site, monkeypatch):
    monkeypatch.setenv("HOME", "/home/me")
    keys = "security: {tls_ca_file: $HOME/ca, tls_worker_cert: ~/my cert}"
    with Queue(read_cluster(site.file("slurm", keys))).credentials() as (ours, workers):
        assert (ours.tls_ca_file, workers.tls_worker_cert) == ("/home/me/ca", "'/home/me/my cert'")


@pytest.mark.parametrize("directives", ['[Rank = a == 1, +Group="x"]', "[Rank: a == 1]"])
def test_htcondor_takes_its_directives_as_a_list(site, directives):
    assert "\nRank = a == 1\n" in site.script("htcondor", f"job_extra_directives: {directives}")


@pytest.mark.parametrize(
    ("scheduler", "options", "message"),
    [
        ("slurm", "nanny: false", "nanny: can be false only with `cores: 1`"),
        ("slurm", "worker_extra_args: [--no-nanny]", "--no-nanny works only with `cores: 1`"),
        ("slurm", "worker_extra_args: [--name=me]", "--name is taken"),
        ("slurm", "worker_extra_args: [--lifetme 1h]", "did you mean '--lifetime'"),
        ("slurm", "interface: lo\n  worker_extra_args: [--host, 127.0.0.1]", "cannot go with"),
        ("slurm", "death_timeout: soon", "death_timeout: expected seconds"),
        ("slurm", "security: {tls_ca: a}", "options.security: .*tls_ca"),
        ("slurm", "security: true\n  shared_temp_directory: absent", "absent is not a folder"),
        ("slurm", "log_directory: $NOT_SET_HERE/a", "the variable NOT_SET_HERE is not set"),
        ("slurm", "job_extra_directives: {--qos: low}", "job_extra_directives: expected a list"),
        ("slurm", "job_script_prologue: [echo a: b]", "put the line in quotes"),
        ("htcondor", "job_extra_directives: [getenv]", "expected `name = value`, not 'getenv'"),
        ("htcondor", "submit_command_extra: -spool", r"expected a list, such as \[-spool\]"),
        ("htcondor", "job_directives_skip: [Rank]", "htcondor knows no 'Rank'"),
        ("lsf", "walltime: 1h", "expected a time like"),
        ("pbs", "walltime: 1-00:00:00", "expected a time like"),
        ("sge", "walltime: 10:00", "expected a time like"),
        ("oar", "walltime: 2 hours", "expected a time like"),
    ],
)
def test_what_would_fail_in_the_job_fails_in_the_dry_run(site, scheduler, options, message):
    with pytest.raises(InputError, match=f"cluster.yaml: .*{message}"):
        read_cluster(site.file(scheduler, options, cores=2))


@pytest.mark.parametrize("directive", ["--mem-per-cpu=1G", "--mem-per-gpu 1G"])
def test_memory_is_asked_for_in_one_way_only(site, directive):
    assert "#SBATCH --mem=" in site.script("slurm", "job_extra_directives: [--qos=low]")
    script = site.script("slurm", f"job_extra_directives: [{directive}]")
    assert re.findall("#SBATCH (--mem.*)", script) == [directive]


def test_a_job_that_starts_elsewhere_finds_its_files(site, monkeypatch):
    (folder := site.folder / "my work").mkdir()
    monkeypatch.chdir(folder)
    for name in ("ca.pem", "my cert.pem", "python", "setup.py"):
        (folder / name).write_text("#!/bin/sh\nprintf '%s\\n' \"$@\"\n")
    (folder / "python").chmod(0o755)
    keys = "security: {tls_ca_file: ca.pem, tls_worker_cert: my cert.pem}\n  python: ./python"
    keys += "\n  worker_extra_args: [--preload, setup.py]"
    queue = Queue(read_cluster(site.file("pbs", keys)))
    with queue.credentials() as (_, security):
        script = queue.job("one", "tls://SCHEDULER", security).job_script()
    given = subprocess.check_output(["/bin/sh", "-c", script], cwd="/", text=True).splitlines()
    files = [given[given.index(f"--tls-{flag}") + 1] for flag in ("ca-file", "cert", "key")]
    assert files == [str(folder / name) for name in ("ca.pem", "my cert.pem", "my cert.pem")]
    assert given[given.index("--preload") + 1] == str(folder / "setup.py")
    assert files[0] in shlex.split(queue.script())


def test_files_that_workers_would_lack_get_a_warning(site, caplog):
    site.script("pbs", "security: {tls_ca_file: c.pem}")
    assert [message.partition("options.security: ")[2] for message in caplog.messages] == [
        "workers cannot start without tls_worker_cert",
        "workers need c.pem, which is not found here",
    ]


@pytest.mark.parametrize("dry_run", [["--dry-run"], []])
@pytest.mark.parametrize(
    ("scheduler", "options", "expected"),
    [
        ("slurm", "job_extra_directives: [-N 10]", "asks slurm for 10 nodes"),
        ("slurm", "job_extra_directives: [--qos=low --nodes=2-4]", "asks slurm for 2 nodes"),
        ("pbs", "resource_spec: select=3:ncpus=1:mem=8GB", "asks pbs for 3 nodes"),
        ("lsf", "job_extra_directives: [-nnodes 2]", "asks lsf for 2 nodes"),
        ("oar", "resource_spec: /nodes=2/core=1", "asks oar for 2 nodes"),
        ("htcondor", "job_extra_directives: {machine_count: 2}", "asks htcondor for 2 nodes"),
        ("sge", "", "may use 8GB, but no memory is reserved on sge"),
        ("pbs", "resource_spec: nodes=1:ppn=1", "no memory is reserved on pbs"),
    ],
)
def test_idle_nodes_and_unreserved_memory_get_one_warning(
    site, scheduler, options, expected, dry_run, caplog
):
    invoke("run", "paper", *dry_run, "--cluster", site.file(scheduler, options))
    [warning] = caplog.messages
    assert expected in warning


@pytest.mark.parametrize(
    ("scheduler", "directive"),
    [
        ("slurm", "--array=1-2"),
        ("slurm", "-a 0,5"),
        ("pbs", "-J 1-4"),
        ("moab", "-t 1-4"),
        ("sge", "-t 1-10:2"),
        ("lsf", '-J "mine[1-4]"'),
        ("oar", "--array 10"),
    ],
)
def test_arrays_are_refused(site, scheduler, directive):
    with pytest.raises(InputError, match=f"{re.escape(directive)}` makes each job an array"):
        site.script(scheduler, f"job_extra_directives: ['{directive}']")


@pytest.mark.parametrize(
    ("scheduler", "options"),
    [
        ("slurm", "job_extra_directives: [-N 1, --array=1-1, -t 1-12:00:00]"),
        ("pbs", "job_name: 10"),
        ("sge", "resource_spec: m_mem_free=8G"),
        ("sge", "job_extra_directives: [-l h_vmem=8G]"),
        ("oar", "job_extra_directives: [--array 1]"),
    ],
)
def test_one_task_on_one_node_with_its_memory_gets_no_warning(site, scheduler, options, caplog):
    site.script(scheduler, options)
    assert not caplog.messages


def test_loading_the_queues_library_leaves_ctrl_c_alone(site):
    site.script("pbs")
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler
