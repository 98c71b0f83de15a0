"""Local workers on Windows, as far as that can be imitated."""

import subprocess
import sys
from types import SimpleNamespace

import pytest

from harness import descendants, is_alive, wait_for
from pipeline.running.cluster import local


def test_on_windows_ctrl_c_is_kept_from_workers_by_flags(tmp_path, monkeypatch):
    # The values are those of Microsoft's process creation flags.
    windows = SimpleNamespace(
        Popen=lambda _, **options: options,
        DEVNULL=subprocess.DEVNULL,
        CREATE_NEW_PROCESS_GROUP=0x200,
        CREATE_NO_WINDOW=0x8000000,
    )
    monkeypatch.setattr(local, "subprocess", windows)
    monkeypatch.setattr(local, "sys", SimpleNamespace(platform="win32", executable="python.exe"))
    options = local.Local("tcp://SCHEDULER", tmp_path).submit("one")
    assert options.get("creationflags") == 0x8000200
    assert "start_new_session" not in options


@pytest.mark.skipif(sys.platform == "win32", reason="the launcher is a shell script")
def test_a_worker_behind_a_launcher_is_ended_with_it(tmp_path, monkeypatch):
    launcher = tmp_path / "python"
    launcher.write_text("#!/bin/sh\nsleep 300\nexit $?\n")
    launcher.chmod(0o755)
    monkeypatch.setattr(sys, "executable", str(launcher))
    workers = local.Local("tcp://SCHEDULER", tmp_path)
    handle = workers.submit("one")
    [worker] = wait_for(lambda: descendants(handle, "sleep"))
    workers.cancel([handle])
    try:
        wait_for(lambda: not is_alive(worker), 20)
    finally:
        if is_alive(worker):
            worker.kill()
