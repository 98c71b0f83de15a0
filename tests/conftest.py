import shutil

import pytest
from distributed import Client
from hypothesis import settings

from harness import SMALL, fill_directly
from pipeline.running.executor import Executor

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")


@pytest.fixture(scope="session")
def client():
    """A caller's own Dask client: one worker with two threads, on loopback."""
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with Client(
        processes=False,
        n_workers=1,
        threads_per_worker=2,
        set_as_default=False,
        silence_logs=False,
        worker_dashboard_address="127.0.0.1:0",
        **options,
    ) as client:
        yield client


@pytest.fixture(scope="session")
def reference(tmp_path_factory):
    """The `SMALL` sweep, solved in this process without Dask. Do not write to it."""
    return fill_directly(tmp_path_factory.mktemp("reference") / "small.zarr", SMALL)


@pytest.fixture
def store(reference, tmp_path):
    """A copy of the reference store."""
    return shutil.copytree(reference, tmp_path / "small.zarr")


@pytest.fixture
def without_workers(monkeypatch):
    """Runs and checks do their jobs in this process."""

    def work(self, verb, job, batches, deliver, writer=None):
        while batches.done < batches.total:
            for task in batches.take(1):
                answers = [job(task.scenario, k, task.work) for k in task.instances]
                deliver(task, job.pack(task.work, answers))
                batches.finish(task, 1e-3)
            if writer:
                writer.flush_if_due()

    monkeypatch.setattr(Executor, "work", work)


@pytest.fixture
def in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
