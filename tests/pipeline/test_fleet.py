"""Keeping enough jobs alive, whatever becomes of them."""

import pytest

from pipeline import RunError
from pipeline.running.cluster import fleet
from pipeline.running.cluster.config import Jobs


@pytest.mark.parametrize(
    "answer",
    [
        "echo Welcome to Lonestar 3; echo You have used 41.5 of 500 hours",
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


def test_a_refused_job_does_not_stop_a_run_that_has_workers(slurm, caplog):
    slurm.command("sbatch", "[ $n -le 104 ] || { echo Refused >&2; exit 1; }; echo $n")
    slurm.command("squeue", "echo 101 None; echo 102 None; echo 103 None; echo 104 None")
    with slurm.running("slurm", jobs=4):
        slurm.passes(11)
        with slurm.worker("siteduel1"):
            slurm.command("squeue", "echo 101 None")
            assert slurm.passes(80) == (1, "1 worker")
    assert "Going on with 1 job for now" in caplog.text


def test_jobs_that_die_beside_a_good_one_are_reported_and_replaced_ever_more_slowly(slurm, caplog):
    slurm.command("squeue", "echo 101 None")
    with slurm.running("slurm", jobs=3):
        slurm.passes(11)
        with slurm.worker("siteduel1"):
            assert slurm.passes(550) == (1, "1 worker")
            # Both are replaced after pauses of 30, 60, 120 and 240 s.
            assert len(slurm.calls("sbatch")) == 3 + 2 * 4
            [warning] = caplog.messages
            assert warning.startswith("2 jobs ended before a worker connected. Read the jobs' logs")
        slurm.command("squeue", "echo 112 Priority")
        assert slurm.passes(11)[1].startswith("waiting for 3 jobs")
        # The good job's replacement keeps the run going for as long as it waits.
        assert slurm.passes(200) == (0, "waiting for 1 job in the queue (Priority)")
        with slurm.worker("siteduel12"):
            assert slurm.passes(11)[0] == 1
        slurm.command("squeue")
        with pytest.raises(RunError, match="jobs in a row ended before any worker connected"):
            slurm.passes(200)


@pytest.mark.parametrize(
    ("scheduler", "options"),
    [("pbs", "worker_extra_args: [--lifetime, 1h, --lifetime-restart]"), ("slurm", "")],
)
def test_a_job_has_time_to_restart_its_workers(slurm, scheduler, options):
    slurm.command("qsub", "echo $n")
    slurm.command("qdel")
    with slurm.running(scheduler, options, jobs=1):
        slurm.passes(11)
        for _ in range(2):
            with slurm.worker("siteduel1"):
                assert slurm.passes(11) == (1, "1 worker")
            assert slurm.passes(66) == (0, "waiting for the workers of 1 job to come back")
        assert slurm.calls("qdel") + slurm.calls("scancel") == []
        slurm.passes(33)
        assert slurm.calls("qdel") + slurm.calls("scancel") == ["101"]


def test_jobs_that_die_during_restarts_do_not_count_against_the_good_one(slurm):
    slurm.command("squeue", "echo 101 None")
    with slurm.running("slurm", jobs=3):
        slurm.passes(11)
        for _ in range(3):
            with slurm.worker("siteduel1"):
                pass
            slurm.passes(66)
        assert len(slurm.calls("sbatch")) == 3 + 2 * 2
        slurm.command("squeue")
        assert slurm.passes(11) == (0, "waiting for 3 jobs in the queue")


def test_a_long_wait_on_a_queue_that_is_not_asked_gets_one_warning(site, caplog):
    site.command("qsub", "echo $n")
    site.command("qdel")
    with site.running("pbs"):
        site.passes(550)
        assert not caplog.messages
        site.passes(1300)
    [warning] = caplog.messages
    assert "no worker after ten minutes" in warning


def test_a_driver_that_waits_to_submit_again_quotes_the_queue(slurm):
    slurm.command("sbatch", "[ $n = 101 ] || { echo Maintenance >&2; exit 1; }; echo $n")
    slurm.command("squeue")
    with slurm.running("slurm", jobs=1):
        _, state = slurm.passes(22)
        assert state == "waiting to submit again (slurm rejected the job: Maintenance)"
        with pytest.raises(RunError, match="Maintenance"):
            slurm.passes(100)
    assert len(slurm.calls("sbatch")) == 1 + 3


class Office:
    """A launcher that only keeps a list, of at most `cap` jobs."""

    cores = 2

    def __init__(self, cap=99, dead=False):
        self.jobs, self.cap, self.dead = [], cap, dead

    def submit(self, name):
        if len(self.jobs) >= self.cap:
            raise RunError("too many jobs")
        self.jobs.append(name)
        return name

    def cancel(self, handles):
        self.jobs = [job for job in self.jobs if job not in handles]
        return {}

    def ended(self, handles):
        return handles if self.dead else []

    def restart_seconds(self, handle):
        return 0

    def waiting(self, jobs):
        return f"{jobs} queued"

    def advice(self):
        return "See the logs."


def test_adaptive_jobs_follow_the_work_left():
    jobs = fleet.Fleet(office := Office(), Jobs(minimum=0, maximum=6))
    sizes = [jobs.tend(seconds) or len(office.jobs) for seconds in (None, 480, 1e6, 10)]
    assert sizes == [1, 4, 6, 2]
    jobs.disband()
    assert office.jobs == []


def test_a_capped_queue_is_no_error(caplog):
    jobs = fleet.Fleet(Office(cap=2), Jobs(minimum=5, maximum=5))
    jobs.tend(None)
    assert jobs.state() == (0, "2 queued")
    assert "Going on with 2 jobs for now: too many jobs" in caplog.text


def test_jobs_that_never_connect_are_not_replaced_for_ever():
    jobs = fleet.Fleet(Office(dead=True), Jobs(minimum=1, maximum=1))
    with pytest.raises(RunError, match="4 jobs in a row ended before any worker connected"):
        for _ in range(5):
            jobs.tend(None)
