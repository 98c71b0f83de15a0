"""Each queue's own ways, with stand-ins for its commands that answer as its manual says."""

import os
import re

import pytest

from pipeline import RunError

pytestmark = pytest.mark.filterwarnings("ignore:OAR Job memory")

BANNER = "Welcome to Lonestar 3\n2026\nYou have used 41.5 of 500 hours"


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


def test_a_missing_cancel_command_names_the_jobs(site, caplog):
    site.command("qsub", "echo $n.server")
    with site.running("pbs"):
        site.passes(11)
    assert re.search(r"Could not cancel jobs 101.server, 102.server, .*qdel", caplog.text)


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


def test_an_old_squeue_is_asked_in_words_that_it_knows(slurm):
    slurm.command("squeue", 'case "$*" in *--me*) echo "unrecognized option" >&2; exit 1;; esac')
    with slurm.running("slurm", jobs=1), pytest.raises(RunError, match="4 jobs in a row ended"):
        slurm.passes(60)
    assert f"--user={os.getuid()}" in slurm.calls("squeue")[0]


def test_a_failing_squeue_is_quoted_for_as_long_as_it_fails(slurm, caplog):
    slurm.command("squeue", "echo 'Unable to contact slurm controller' >&2; exit 1")
    with slurm.running("slurm", jobs=1):
        _, state = slurm.passes(60)
        assert state == "waiting for 1 job in the queue (Unable to contact slurm controller)"
        slurm.command("squeue", "echo 101 Priority")
        assert slurm.passes(11) == (0, "waiting for 1 job in the queue (Priority)")
    assert caplog.messages == [
        "Cannot tell for now which jobs have ended: Unable to contact slurm controller"
    ]


def test_bsub_is_told_not_to_retry_unless_the_user_chose(site, monkeypatch):
    site.command("bsub", 'echo "Threshold reached after $LSB_NTRIES" >&2; exit 255')
    monkeypatch.delenv("LSB_NTRIES", raising=False)
    for tries in (1, 7):
        with site.running("lsf"), pytest.raises(RunError, match=f"reached after {tries}"):
            site.passes(11)
        monkeypatch.setenv("LSB_NTRIES", "7")


@pytest.mark.parametrize(
    ("submit", "cancel", "expected"),
    [
        ("-name, other", "", "-name other 77.0"),
        ("-spool, -r, other, -pool, far", "", "-name other -pool far 77.0"),
        ("-addr, here", "-debug", "-debug -addr here 77.0"),
        ("-name, other", "-name, other", "-name other 77.0"),
        ("-a, x=1, -batch-name, mine", "", "77.0"),
    ],
)
def test_htcondor_cancels_on_the_schedd_that_took_the_job(site, submit, cancel, expected):
    site.command("condor_submit", "echo '1 job(s) submitted to cluster 77.'")
    site.command("condor_rm")
    options = f"submit_command_extra: [{submit}]\n  cancel_command_extra: [{cancel}]"
    with site.running("htcondor", options, jobs=1):
        site.passes(11)
    assert site.calls("condor_rm") == [expected]


@pytest.mark.parametrize(
    ("scheduler", "answer", "is_gone"),
    [
        ("htcondor", "Job 77.0 not found", True),
        ("htcondor", "Schedd other not found", False),
        ("sge", 'denied: job "77" does not exist', True),
        ("sge", 'cell directory "/sge/default" does not exist', False),
    ],
)
def test_only_a_missing_job_counts_as_cancelled(site, scheduler, answer, is_gone, caplog):
    site.command("condor_submit", "echo '1 job(s) submitted to cluster 77.'")
    site.command("qsub", "echo 77")
    for name in ("condor_rm", "qdel"):
        site.command(name, f"echo '{answer}' >&2; exit 1")
    with site.running(scheduler, jobs=1):
        site.passes(11)
    assert (f"job 77, which may still be in the queue: {answer}" in caplog.text) != is_gone
