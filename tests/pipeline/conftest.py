"""A site with stand-ins for a queue's commands."""

import re
import sys
import time
from contextlib import contextmanager
from types import SimpleNamespace

import pytest
from distributed import Worker

from harness import wait_for
from pipeline.running.cluster.queue import Queue
from pipeline.running.cluster.start import read_cluster, start_cluster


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

    def skip(self, seconds):
        self._skipped += seconds

    def passes(self, seconds, work_left=None):
        """Let time pass, and tend the fleet in this thread."""
        fleet = self.cluster.keeper.fleet
        for _ in range(seconds // 11):
            self.skip(11)
            fleet.tend(work_left)
        return fleet.state()

    def tend(self):
        """Tend the fleet as a run does, in the background, and return its state in words."""
        return self.cluster.tend(None, lambda: False)[1]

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
