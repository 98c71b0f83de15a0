"""Each queue's own ways, with stand-ins for its commands that answer as its manual says."""

import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from distributed import Worker

from harness import COMMAND, invoke, wait_for
from pipeline import RunError
from pipeline.running.cluster.queue import Queue
from pipeline.running.cluster.start import read_cluster, start_cluster
from solvers import InputError

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")

BANNER = "Welcome to Lonestar 3\n2026\nYou have used 41.5 of 500 hours"


class Site:
    """A folder whose commands are the only ones on the PATH, and a clock that can jump."""

    def __init__(self, folder, monkeypatch):
        self.folder, self._patch, self._skipped = folder, monkeypatch, 0
        (folder / "bin").mkdir()
        monkeypatch.chdir(folder)
        monkeypatch.setenv("PATH", str(folder / "bin"))

    def command(self, name, body=""):
        """In `body`, $n is 101 for the first call, 102 for the next, and so on."""
        count = f'n=100; while read -r _; do n=$((n + 1)); done < "{self.folder}/{name}.calls"'
        path = self.folder / "bin" / name
        path.write_text(f'#!/bin/sh\necho $* >> "{self.folder}/{name}.calls"\n{count}\n{body}\n')
        path.chmod(0o755)

    def calls(self, name):
        path = self.folder / f"{name}.calls"
        return sorted(path.read_text().splitlines()) if path.exists() else []

    def file(self, scheduler, options="", jobs=2, cores=1):
        disk = "  disk: 1GB\n" * (scheduler == "htcondor")
        (self.folder / "cluster.yaml").write_text(
            f"scheduler: {scheduler}\njobs: {jobs}\noptions:\n  cores: {cores}\n  memory: 8GB\n"
            f"  scheduler_options: {{host: 127.0.0.1}}\n{disk}  {options}\n"
        )
        return self.folder / "cluster.yaml"

    def script(self, *arguments, **keys):
        return Queue(read_cluster(self.file(*arguments, **keys))).script()

    @contextmanager
    def running(self, *arguments, **keys):
        with start_cluster(read_cluster(self.file(*arguments, **keys)), None, 1) as self.cluster:
            clock = SimpleNamespace(monotonic=lambda: time.monotonic() + self._skipped)
            for name, module in list(sys.modules.items()):
                if re.match(r"pipeline\..*cluster\.", name) and hasattr(module, "time"):
                    self._patch.setattr(module, "time", clock)
            yield

    def passes(self, seconds, work_left=None):
        for _ in range(seconds // 11):
            self._skipped += 11
            state = self.cluster.tend(work_left)
        return state

    @contextmanager
    def worker(self, name):
        client = self.cluster.client

        async def join():
            address = client.scheduler.address
            return await Worker(
                address, name=name, host="127.0.0.1", dashboard_address="127.0.0.1:0"
            )

        worker = client.sync(join)
        try:
            yield
        finally:
            client.sync(worker.close)
            wait_for(lambda: not client.nthreads())


@pytest.fixture
def site(tmp_path, monkeypatch):
    return Site(tmp_path, monkeypatch)


@pytest.fixture
def slurm(site):
    site.command("sbatch", "echo Submitted batch job $n")
    site.command("squeue", "echo 101 Priority; echo 102 Priority; echo 103 Priority")
    site.command("scancel")
    return site


@pytest.mark.parametrize("receipt", ["Submitted batch job $n on cluster far", "$n;far"])
def test_jobs_on_another_cluster_are_watched_and_cancelled_there(slurm, receipt):
    slurm.command("sbatch", f'echo "{receipt}"')
    listing = "echo CLUSTER: far; echo 101 Priority; echo 102 Resources"
    slurm.command("squeue", f'case "$*" in *"-M far"*) {listing};; esac')
    with slurm.running("slurm"):
        assert slurm.passes(80) == (0, "waiting for 2 jobs in the queue (Priority, Resources)")
    assert len(slurm.calls("sbatch")) == 2
    assert slurm.calls("scancel") == ["-M far 101", "-M far 102"]


def test_one_id_on_two_clusters_is_two_jobs(slurm):
    slurm.command("sbatch", "echo Submitted batch job 7 on cluster c$n")
    slurm.command("squeue", 'case "$*" in *c101*) ;; *) echo 7 None;; esac')
    with slurm.running("slurm"):
        slurm.passes(80)
        assert slurm.calls("scancel") == ["-M c101 7"]
    assert slurm.calls("scancel") == ["-M c101 7", "-M c102 7", "-M c103 7"]


@pytest.mark.parametrize(
    ("scheduler", "submit", "receipt", "cancel", "job"),
    [
        ("slurm", "sbatch", "Submitted batch job 77\nQuota: 9 days left", "scancel", "77"),
        ("slurm", "sbatch", "77", "scancel", "77"),
        ("pbs", "qsub", "77.pbs2.example", "qdel", "77.pbs2.example"),
        ("moab", "msub", "\nMoab.77", "canceljob", "Moab.77"),
        ("sge", "qsub", 'Your job 77 ("siteduel") has been submitted', "qdel", "77"),
        ("lsf", "bsub", "Job <77> is submitted to default queue <q2>.", "bkill", "77"),
        ("htcondor", "condor_submit", "1 job(s) submitted to cluster 77.", "condor_rm", "77.0"),
        ("oar", "oarsub", "[ADMISSION RULE] Set 2 hours\nOAR_JOB_ID=77", "oardel", "77"),
    ],
)
def test_a_banner_is_not_taken_for_the_id(site, scheduler, submit, receipt, cancel, job):
    site.command(submit, f"echo '{BANNER}\n{receipt}'")
    site.command(cancel)
    with site.running(scheduler, jobs=1):
        site.passes(40)
    assert site.calls(cancel) == [job]


@pytest.mark.parametrize(
    "answer",
    [
        f"echo '{BANNER}'",
        "echo Submitted batch job 3; echo Submitted batch job 4",
        "echo 'sbatch: error: Socket timed out on send/recv operation' >&2; exit 1",
    ],
)
def test_a_job_without_a_sure_id_counts_but_is_never_cancelled(slurm, answer, caplog):
    slurm.command("sbatch", answer)
    with slurm.running("slurm"):
        slurm.passes(100)
        with pytest.raises(RunError, match="no job is known to be in the queue"):
            slurm.passes(600)
    assert (len(slurm.calls("sbatch")), slurm.calls("scancel")) == (2, [])
    assert "slurm named no job in its answer" in caplog.text
    assert "Could not cancel 2 jobs whose id is unknown" in caplog.text


def test_a_job_with_a_live_worker_has_not_ended(slurm):
    slurm.command("squeue")
    with slurm.running("slurm", jobs=1):
        slurm.passes(11)
        with slurm.worker("siteduel1"):
            assert slurm.passes(60) == (1, "1 worker")
            assert (len(slurm.calls("sbatch")), slurm.calls("scancel")) == (1, [])
        slurm.passes(11)
        assert (len(slurm.calls("sbatch")), slurm.calls("scancel")) == (2, ["101"])


@pytest.mark.parametrize(
    "squeue",
    [
        "echo 'squeue: error: cannot reach the cluster' >&2",
        '[ -n "$SQUEUE_STATES" ] || { echo 101 None; echo 102 None; }',
        "echo '101_[1] None'; echo 102+0 None",
    ],
)
def test_jobs_that_squeue_would_hide_have_not_ended(slurm, squeue, monkeypatch):
    monkeypatch.setenv("SQUEUE_STATES", "RUNNING")
    slurm.command("squeue", squeue)
    with slurm.running("slurm"):
        slurm.passes(40)
    assert len(slurm.calls("sbatch")) == 2


@pytest.mark.parametrize("status", [0, 1])
def test_jobs_that_cannot_be_cancelled_keep_their_places_and_are_named(slurm, status, caplog):
    slurm.command("scancel", f"echo 'scancel: error: Access denied' >&2; exit {status}")
    with slurm.running("slurm", jobs="{minimum: 1, maximum: 3}"):
        for work_left in (1e6, 1, 1e6):
            slurm.passes(200, work_left)
    assert len(slurm.calls("sbatch")) == 3
    assert caplog.messages == [
        "Could not cancel job 103 for now: scancel: error: Access denied",
        "Could not cancel jobs 101, 102, 103, which may still be in the queue: "
        "scancel: error: Access denied",
    ]


def test_a_missing_cancel_command_names_the_jobs(site, caplog):
    site.command("qsub", "echo $n.server")
    with site.running("pbs"):
        site.passes(11)
    assert re.search(r"Could not cancel jobs 101.server, 102.server, .*qdel", caplog.text)


@pytest.mark.parametrize(
    ("refusal", "is_known"),
    [("Unknown Job Id", True), ("nonexistent job id: 101", True), ("Vanished", False)],
)
def test_a_job_that_is_gone_is_replaced_whatever_the_queue_calls_it(
    site, refusal, is_known, caplog
):
    site.command("qsub", "echo $n.server")
    site.command("qdel", f'[ $1 != 101.server ] || {{ echo "qdel: {refusal}" >&2; exit 1; }}')
    with site.running("pbs", jobs=1):
        site.passes(11)
        with site.worker("siteduel1"):
            pass
        site.passes(22)
        assert len(site.calls("qsub")) == 1 + is_known
        site.passes(120)
        assert len(site.calls("qsub")) == 2
    assert ("101.server, which may still be in the queue" in caplog.text) != is_known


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


@pytest.mark.parametrize("stream", [1, 2])
def test_lsf_gives_the_reason_for_a_rejection(site, stream):
    site.command("bsub", f"/bin/cat > script; echo 'No such queue.' >&{stream}; exit 255")
    with site.running("lsf"), pytest.raises(RunError, match="rejected the job: No such queue"):
        site.passes(11)
    assert "#BSUB -n 1" in (site.folder / "script").read_text()


def test_oar_is_handed_the_script_as_text(site):
    site.command("oarsub", "printf '%s|' \"$@\" > arguments; echo OAR_JOB_ID=7")
    site.command("oardel")
    with site.running("oar", "job_extra_directives: [-p 'gpu = 0']", jobs=1):
        site.passes(11)
    expected = (
        r"-n\|siteduel\|-l\|/nodes=1/core=1,walltime=00:30:00\|-p\|gpu = 0\|[^|#]*dask_worker"
    )
    assert re.match(expected, (site.folder / "arguments").read_text())


@pytest.mark.parametrize(
    ("given", "written"), [("01:00:00", "01:00"), ("0:59:01", "01:00"), ("100:05:00", "100:05")]
)
def test_lsf_gets_hours_and_minutes(site, given, written):
    assert f"#BSUB -W {written}\n" in site.script("lsf", f"walltime: {given}")


@pytest.mark.parametrize(
    ("scheduler", "options", "advice"),
    [
        ("sge", "", "for 1 core: add `-pe NAME 8`"),
        ("sge", "job_extra_directives: [-pe smp 4]", "for 4 cores: add `-pe NAME 8`"),
        ("pbs", "resource_spec: nodes=1:ppn=2", "for 2 cores"),
        ("slurm", "job_cpu: 1", "for 1 core: raise `job_cpu`"),
        ("lsf", "ncpus: 2", "for 2 cores"),
        ("oar", "resource_spec: /nodes=1/core=2", "for 2 cores"),
        ("htcondor", "job_extra_directives: {request_cpus: 2}", "for 2 cores"),
    ],
)
def test_more_workers_than_cores_get_a_warning(site, scheduler, options, advice, caplog):
    site.script(scheduler, "job_extra_directives: [-pe smp 8]" * (scheduler == "sge"), cores=8)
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


def test_a_refused_job_does_not_stop_a_run_that_has_workers(slurm, caplog):
    slurm.command("sbatch", "[ $n -le 104 ] || { echo Refused >&2; exit 1; }; echo $n")
    slurm.command("squeue", "echo 101 None; echo 102 None; echo 103 None; echo 104 None")
    with slurm.running("slurm", jobs=4):
        slurm.passes(11)
        with slurm.worker("siteduel1"):
            slurm.command("squeue", "echo 101 None")
            assert slurm.passes(80) == (1, "1 worker")
    assert "Going on with 1 jobs for now" in caplog.text


@pytest.mark.parametrize("directive", ["--mem-per-cpu=1G", "--mem-per-gpu 1G"])
def test_memory_is_asked_for_in_one_way_only(site, directive):
    assert "#SBATCH --mem=" in site.script("slurm", "job_extra_directives: [--qos=low]")
    script = site.script("slurm", f"job_extra_directives: [{directive}]")
    assert re.findall("#SBATCH (--mem.*)", script) == [directive]
