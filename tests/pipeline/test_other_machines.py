"""Stores and workers on machines unlike this one, simulated from their documented behaviour."""

import errno
import fcntl
import json
import os
import socket
import sys
import time
from collections import Counter
from pathlib import Path

import numpy as np
import psutil
import pytest
import xarray as xr
from numcodecs import VLenUTF8

from harness import SMALL, assert_same, before_each_instance, fill_directly, findings, inject
from pipeline import RunError, export, open_results, run
from pipeline.running.work import sandbox
from pipeline.store import location, lock
from pipeline.store.location import Location
from pipeline.store.writer import RunRequest, open_writer
from solvers import InputError
from solvers.settings import Oracle
from sweeps import Sweep

pytestmark = pytest.mark.soak

TINY = Sweep(instances=1, base={"nodes": 8, "sites": 4}, regimes="rights")


def run_tiny(folder, client, oracle="search"):
    return run(TINY, folder / "s.zarr", oracle=oracle, client=client, progress=False)


def test_text_that_a_library_loses_is_never_vouched_for(tmp_path, monkeypatch):
    """As numpy 2.0 and 2.1 do, when an array of their strings is indexed by another."""
    encode = VLenUTF8.encode
    monkeypatch.setattr(VLenUTF8, "encode", lambda _, a: encode(_, np.full(a.shape, "", object)))
    with pytest.raises(RunError, match="results lost their strategies"):
        fill_directly(tmp_path / "s.zarr", TINY)
    assert not xr.open_zarr(tmp_path / "s.zarr").status.any()


def test_a_file_that_the_disk_cuts_short_is_never_vouched_for(tmp_path, monkeypatch):
    replace = location._replace

    def faulty(path, data, *args, **keys):
        replace(path, data[:-9] if path.match("payoff/0*") else data, *args, **keys)

    with monkeypatch.context() as patch, pytest.raises(RunError, match="lost their payoff"):
        patch.setattr(location, "_replace", faulty)
        fill_directly(tmp_path / "s.zarr", TINY)
    assert not xr.open_zarr(tmp_path / "s.zarr").status.any()
    assert findings(fill_directly(tmp_path / "s.zarr", TINY)).payoff.notnull().all()


def test_a_run_goes_on_after_a_power_cut_has_emptied_all_that_was_not_synced(tmp_path, monkeypatch):
    synced, fsync = set(), os.fsync
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", lambda file: (fsync(file), synced.add(os.fstat(file).st_ino)))
        with open_writer(Location(tmp_path / "s.zarr"), RunRequest(TINY, Oracle.SEARCH)):
            pass
    files = [path for path in (tmp_path / "s.zarr").rglob("*") if path.is_file()]
    lost = [path for path in files if path.stat().st_ino not in synced and path.stat().st_size]
    for path in lost:
        path.write_bytes(b"")
    assert lost
    assert_same(fill_directly(tmp_path / "s.zarr", TINY), fill_directly(tmp_path / "t.zarr", TINY))


@pytest.mark.parametrize("code", [errno.ENOLCK, errno.EOPNOTSUPP, errno.ENOSYS])
def test_without_flock_a_lease_keeps_to_one_writer(tmp_path, monkeypatch, code):
    def refuse(*_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(fcntl, "flock", refuse)
    monkeypatch.setattr(lock, "_SETTLE_SECONDS", 0.01)
    (store := tmp_path / "s.zarr").mkdir()
    (store / ".lock").write_text(f"1\nanother-{socket.gethostname()}\n")

    def intrude(_):
        with pytest.raises(InputError, match=f"another run is writing .*process {os.getpid()}"):
            fill_directly(store, TINY)
        return True

    assert findings(fill_directly(store, TINY, only=intrude)).status.all()
    assert not (store / ".lease").exists()


def test_a_host_with_flock_heeds_the_lease_of_one_without(store):
    me = psutil.Process()
    holder = {"host": socket.gethostname(), "pid": me.pid, "since": me.create_time()}
    (store / ".lease").write_text(json.dumps(holder))
    with pytest.raises(InputError, match="another run is writing"):
        fill_directly(store, SMALL)


@pytest.mark.parametrize("start", ["file://localhost", "local://", "file:", "FILE://"])
@pytest.mark.usefixtures("in_empty_folder")
def test_a_local_url_is_its_folder(tmp_path, start):
    fill_directly(url := f"{start}{tmp_path}/my%20results", TINY)
    assert [path.name for path in tmp_path.iterdir()] == ["my results"]
    assert_same(url, tmp_path / "my results")


@pytest.mark.parametrize(
    ("url", "message"),
    [
        ("simplecache::file://{}/s.zarr", "a chained URL cannot hold a store"),
        ("simplecache::{}/s.zarr", "a chained URL cannot hold a store"),
        ("zip://s.zarr::{}/s.zip", "a chained URL cannot hold a store"),
        ("file://server{}/s.zarr", "server is neither a folder nor localhost"),
    ],
)
@pytest.mark.usefixtures("in_empty_folder")
def test_other_urls_are_refused(tmp_path, url, message):
    with pytest.raises(InputError, match=message):
        fill_directly(url.format(tmp_path), TINY)
    assert not list(tmp_path.iterdir())


@pytest.mark.filterwarnings("ignore")
def test_a_selection_saves_with_a_plain_to_zarr(store, tmp_path):
    selection = open_results(store).sel(scenario=["poor"], instance=slice(3, 7))
    selection.to_zarr(tmp_path / "poor.zarr")
    saved = xr.open_zarr(tmp_path / "poor.zarr").load()
    xr.testing.assert_equal(saved.payoff, selection.payoff)
    assert saved.strategies.values.tolist() == selection.strategies.values.tolist()


@pytest.mark.parametrize(("scenarios", "instances"), [(2, 3000), (200, 10)])
@pytest.mark.filterwarnings("ignore", "error:The specified chunks")
def test_so_does_a_slice_across_the_stores_chunks(tmp_path, scenarios, instances):
    sweep = Sweep(instances=instances, grid={"budget_2": range(scenarios)})
    results = open_results(fill_directly(tmp_path / "s.zarr", sweep, only=lambda _: False))
    selection = results.isel(scenario=slice(1, None), instance=slice(5, None))
    selection.to_zarr(tmp_path / "slice.zarr")
    assert xr.open_zarr(tmp_path / "slice.zarr").sizes == selection.sizes


@pytest.mark.parametrize(
    ("failure", "cause"),
    [
        ("raise OSError('libgfortran.so.5: no such file')", "libgfortran.so.5: no such file"),
        ("os.kill(os.getpid(), 4)", "Illegal instruction"),
    ],
)
def test_a_cbc_that_cannot_load_stops_the_run(tmp_path, client, monkeypatch, failure, cause):
    code = (
        "import os, sys\n"
        "class Finder:\n"
        "    def find_spec(self, name, *_):\n"
        f"        if name == 'mip': {failure}\n"
        "sys.meta_path.insert(0, Finder())\n"
    )
    monkeypatch.setenv("PYTHONPATH", inject(tmp_path, code)["PYTHONPATH"])
    with pytest.raises(RunError, match=cause):
        run_tiny(tmp_path, client, "hybrid")
    assert not findings(tmp_path / "s.zarr").status.any()


def test_work_behind_a_launcher_is_no_hang(tmp_path, client, monkeypatch):
    """In a venv on Windows, python.exe only starts the real one, and waits."""
    (launcher := tmp_path / "python").write_text(f'#!/bin/sh\n"{sys.executable}" "$@"\nexit $?\n')
    launcher.chmod(0o755)
    busy = "t = time.time() + 4; any(time.time() > t for _ in iter(int, 1))"
    monkeypatch.setenv("PYTHONPATH", before_each_instance(tmp_path, busy)["PYTHONPATH"])
    monkeypatch.setattr(sys, "executable", str(launcher))
    monkeypatch.setattr(sandbox.Sandbox.__init__, "__defaults__", (3,))
    assert (run_tiny(tmp_path, client).status == 1).all()


def test_no_library_loads_while_standard_input_is_being_read(tmp_path, client, monkeypatch):
    """On Windows it would wait for ever, if it looked at a pipe that another thread waits on."""
    code = (
        "import os, stat, sys, threading\n"
        "class Finder:\n"
        "    def find_spec(self, name, *_):\n"
        "        if threading.active_count() > 1 and stat.S_ISFIFO(os.fstat(0).st_mode):\n"
        "            os._exit(9)\n"
        "sys.meta_path.insert(0, Finder())\n"
    )
    monkeypatch.setenv("PYTHONPATH", inject(tmp_path, code)["PYTHONPATH"])
    assert (run_tiny(tmp_path, client).status == 1).all()


def deny_at_first(monkeypatch, owner, name, key):
    """As Windows does while another process has the file open."""
    action, tries = getattr(owner, name), Counter()

    def denied(*args, **keys):
        tries[key(*args)] += 1
        if key(*args) and tries[key(*args)] % 2:
            raise PermissionError(errno.EACCES, "Access is denied")
        return action(*args, **keys)

    monkeypatch.setattr(owner, name, denied)


def test_a_reader_that_holds_a_file_only_delays_its_writer(tmp_path, monkeypatch):
    deny_at_first(
        monkeypatch, os, "replace", lambda _, target: tmp_path in target.parents and target
    )
    export(fill_directly(tmp_path / "s.zarr", TINY), tmp_path / "s.csv")
    assert (tmp_path / "s.csv").read_text().count("certified") == 4


def test_a_file_that_is_being_replaced_only_delays_its_reader(store, reference, monkeypatch):
    deny_at_first(monkeypatch, Path, "open", lambda path, *_: path.match("payoff/0*") and path)
    deny_at_first(monkeypatch, Path, "read_bytes", lambda path: path.name == ".zmetadata")
    assert_same(store, reference)


def test_an_output_that_stays_open_is_named_and_kept(store, tmp_path, monkeypatch):
    def denied(*_):
        raise PermissionError(errno.EACCES, "Access is denied")

    (target := tmp_path / "s.csv").write_text("mine")
    monkeypatch.setattr(os, "replace", denied)
    monkeypatch.setattr(time, "sleep", lambda _: None)
    with pytest.raises(RunError, match="is it open in another program"):
        export(store, target)
    assert (target.read_text(), len(list(tmp_path.glob("*.csv")))) == ("mine", 1)


def test_a_folder_that_finder_has_shown_is_still_empty(tmp_path):
    (tmp_path / ".DS_Store").touch()
    assert findings(fill_directly(tmp_path, TINY)).status.all()


def test_on_macos_the_drive_is_flushed_before_the_status(tmp_path, monkeypatch):
    events, replace = [], os.replace
    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", lambda _, command: events.append(command))
    monkeypatch.setattr(os, "replace", lambda a, b: (replace(a, b), events.append(b.parent.name)))
    fill_directly(tmp_path / "s.zarr", TINY)
    assert events[-3:] == ["payoff", 51, "status"]
