"""A damaged or full cache of compiled code costs time and one warning, and never a result."""

import os
import shutil
import subprocess
import sys
import threading
import tomllib

import pytest
from packaging.requirements import Requirement

from harness import ROOT
from solvers.kernels import cache

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX limits on files")

TWO_KERNELS = """
import resource, sys
import numpy as np
from solvers.kernels import compiler, total
from solvers.player_view import count_sets
if limit := int(sys.argv[1]):
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))
costs = np.r_[0.5, 0.5, np.full(10**5, 2.0)]
print(count_sets(costs), total(costs))
print(sum(len(each.run.stats.cache_hits) for each in (count_sets, total)))
"""


def start(root, most_bytes=0):
    return subprocess.Popen(
        [sys.executable, "-c", TWO_KERNELS, str(most_bytes)],
        env=os.environ | {"NUMBA_CACHE_DIR": str(root)},
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
    )


def outcome(process):
    """How many kernels came from the cache, and the warnings, given that the answers are right."""
    out, err = process.communicate(timeout=200)
    assert (process.returncode, out.splitlines()[:1]) == (0, ["4.0 200001.0"]), err
    return int(out.splitlines()[1]), err.splitlines()


@pytest.fixture(scope="module")
def filled(tmp_path_factory):
    root = tmp_path_factory.mktemp("cache")
    assert outcome(start(root)) == (0, [])
    return root


@pytest.fixture
def warnings(tmp_path, monkeypatch):
    """What the cache complains of, with `tmp_path` as its folder."""
    heard = []
    monkeypatch.setattr(cache, "cache_folder", lambda: tmp_path)
    monkeypatch.setattr(cache, "warn_of_cache", lambda *complaint: heard.append(complaint))
    return heard


def test_an_entry_that_is_cut_or_changed_anywhere_is_deleted(tmp_path, warnings):
    entry = cache.Entry("kernel", "one")
    entry.write(b"machine code")
    assert (entry.read(), cache.Entry("kernel", "two").read()) == (b"machine code", None)
    assert not warnings
    [path] = tmp_path.iterdir()
    good = path.read_bytes()
    for k in range(len(good)):
        for damaged in (good[:k], good[:k] + bytes([good[k] ^ 1]) + good[k + 1 :]):
            path.write_bytes(damaged)
            assert (entry.read(), path.exists()) == (None, False)
    assert warnings == [(tmp_path, "had a damaged file")] * 2 * len(good)


def test_the_file_of_another_entry_counts_as_damaged(tmp_path, warnings):
    for name in "ab":
        cache.Entry(name, "").write(name.encode())
    shutil.copy(*sorted(tmp_path.iterdir()))
    assert (cache.Entry("b", "").read(), len(warnings)) == (None, 1)


def test_an_entry_that_cannot_be_opened_is_no_error(tmp_path, warnings):
    (entry := cache.Entry("kernel", "")).write(b"code")
    [path] = tmp_path.iterdir()
    path.unlink()
    path.mkdir()
    entry.write(b"code")
    assert (entry.read(), len(warnings), list(tmp_path.iterdir())) == (None, 2, [path])


def test_those_who_waited_for_a_turn_do_not_wait_for_each_other(warnings, monkeypatch):
    """With a full cache they would compile in a queue, until the last ones counted as hung."""
    waiting, compiling = set(), threading.Barrier(3, timeout=20)
    all_wait = threading.Event()

    def note_waiter():
        waiting.add(threading.get_ident())
        if len(waiting) == 2:
            all_wait.set()

    def compile_in_turn():
        with cache.turn_to_compile("kernel"):
            compiling.wait()

    monkeypatch.setattr(cache, "check_interrupt", note_waiter)
    with cache.turn_to_compile("kernel"):
        for _ in range(2):
            threading.Thread(target=compile_in_turn, daemon=True).start()
        assert all_wait.wait(20)
    compiling.wait()


def garble_machine_code(data):
    """Leave the pickle around it intact, so that only a checksum can tell."""
    start = max(data.find(b"\x7fELF"), 0) + 64
    return data[:start] + b"\xcc" * 1000 + data[start + 1000 :]


@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda data: data[: len(data) // 2], garble_machine_code],
    ids=["empty", "cut", "garbled"],
)
@pytest.mark.soak
def test_a_damaged_cache_warns_once_and_heals(damage, filled, tmp_path):
    shutil.copytree(filled, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.glob("siteduel/*/*"):
        path.write_bytes(damage(path.read_bytes()))
    loaded, [warning] = outcome(start(tmp_path))
    assert loaded == 0
    assert f"{path.parent} had a damaged file" in warning
    assert outcome(start(tmp_path)) == (2, [])


@pytest.mark.soak
def test_several_processes_heal_a_cache_at_once(filled, tmp_path):
    shutil.copytree(filled, tmp_path, dirs_exist_ok=True)
    for path in tmp_path.rglob("*.nbc"):
        path.write_bytes(garble_machine_code(path.read_bytes()))
    warned = [len(outcome(each)[1]) for each in [start(tmp_path) for _ in range(3)]]
    assert max(warned) == 1
    assert outcome(start(tmp_path)) == (2, [])


@pytest.mark.parametrize("fitting", [0, 1])
@pytest.mark.soak
def test_a_full_cache_warns_once_and_keeps_what_fits(fitting, filled, tmp_path):
    smaller, larger = sorted(path.stat().st_size for path in filled.rglob("*.nbc"))
    _, [warning] = outcome(start(tmp_path, [smaller // 2, (smaller + larger) // 2][fitting]))
    [folder] = tmp_path.glob("siteduel/*")
    assert f"{folder} cannot be written (File too large)" in warning
    assert [path.suffix for path in folder.iterdir() if path.stat().st_size] == [".nbc"] * fitting
    assert outcome(start(tmp_path)) == (fitting, [])


@pytest.mark.soak
def test_a_cache_with_no_room_left_is_still_read(filled):
    assert outcome(start(filled, most_bytes=1)) == (2, [])


@pytest.mark.soak
def test_a_folder_that_cannot_be_made_warns_once(tmp_path):
    (file := tmp_path / "file").touch()
    _, [warning] = outcome(start(file))
    assert str(file / "siteduel") in warning


def test_no_numba_beyond_the_tested_release_is_allowed():
    def numbas(lines):
        return [Requirement(line).specifier for line in lines if line.startswith("numba")]

    pins = numbas((ROOT / "constraints.txt").read_text().splitlines())
    major, minor, _ = max(tuple(map(int, str(pin)[2:].split("."))) for pin in pins)
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    allowed = numbas(project["dependencies"])[0]
    assert f"{major}.{minor}" in allowed
    assert f"{major}.{minor + 1}" not in allowed
