"""No command overwrites a file that it read, or loses an old file on a full disk."""

import errno
import io
import os
import re
import shutil
import signal
import subprocess
import sys
import tempfile
import threading
from pathlib import Path

import geopandas
import pandas as pd
import pytest
import yaml

from harness import COMMAND, ROOT, files, invoke
from pipeline import draw_map, export, report
from pipeline.presentation.unfailing import UnfailingFile
from solvers import InputError, solve
from sweeps import market_from_tables, read_market

TOWN = ROOT / "examples/town"
QUICK = ["--oracle", "search", "--regime", "no_rights"]
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs links and limits on files")


@pytest.fixture
def tables(tmp_path, monkeypatch):
    """A market with a file in each place that can name one, in the working folder."""
    monkeypatch.chdir(tmp_path)
    texts = {
        "one": "id,node\nA,1",
        "two": "id,node\nB,2",
        "rents": "id,rent\nB,1",
        "people": "id,n\n1,5\n2,7",
        "links": "u,v,km\n1,2,1",
        "nodes": "id,x,y\n1,0,0\n2,1,0",
    }
    for name, text in texts.items():
        Path(f"{name}.csv").write_text(text)
    homes = geopandas.GeoDataFrame(
        {"id": ["1", "2"]}, geometry=geopandas.points_from_xy([0, 1], [0, 0]), crs=32631
    )
    homes.to_file("homes.shp")
    rent = {"file": "rents.csv", "column": "rent"}
    nodes = {"file": "nodes.csv", "id": "id", "x": "x", "y": "y", "crs": "EPSG:32631"}
    keys = {
        "sites": [
            {"file": "one.csv", "id": "id", "node": "node"},
            {"file": "two.csv", "id": "id", "node": "node", "cost": rent},
        ],
        "customers": [
            {"file": "homes.shp", "id": "id", "weight": {"file": "people.csv", "column": "n"}}
        ],
        "links": {"file": "links.csv", "from": "u", "to": "v", "length": "km", "nodes": nodes},
        "decay": {"kind": "step", "reach": 2},
        "cost": 1,
        "budget": [1, 1],
    }
    Path("market.yaml").write_text(yaml.safe_dump(keys))
    Path("plans.yaml").write_text("player_1: [A]")
    return tmp_path


def assert_refused(folder, *arguments):
    before = files(folder)
    result = invoke(*arguments)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert "is a file that was read" in result.stderr
    assert files(folder) == before


@posix
@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_no_file_that_was_read_is_written_over(tables, link):
    command = ["assess", "market.yaml", "plans.yaml", *QUICK, "--sites"]
    inputs = sorted(tables.iterdir())
    assert {".shp", ".shx", ".dbf", ".prj", ".cpg"} < {path.suffix for path in inputs}
    for path in inputs:
        link(path, "out.csv")
        assert_refused(tables, *command, "out.csv")
        Path("out.csv").unlink()
    shutil.copy("one.csv", "out.csv")
    assert invoke(*command, "out.csv").exit_code == 0
    assert "probability" in pd.read_csv("out.csv")


@posix
@pytest.mark.parametrize("name", ["two.csv", "here/rents.csv", "../{}/nodes.csv"])
def test_an_input_is_known_by_any_path(tables, name):
    Path("here").symlink_to(".")
    assert_refused(tables, "solve", "market.yaml", "--customers", name.format(tables.name))


@posix
@pytest.mark.parametrize(
    "flags", ["--plot m.html", "--nfg m.nfg", "--lp . no_rights-2-1.lp", "--sites m.gpkg"]
)
def test_no_kind_of_output_replaces_the_market_file(tmp_path, monkeypatch, flags):
    monkeypatch.chdir(shutil.copytree(TOWN, tmp_path / "town"))
    Path("market.yaml").rename(flags.split()[-1])
    Path("market.yaml").symlink_to(flags.split()[-1])
    assert_refused(tmp_path, "solve", "market.yaml", *flags.split()[:2])


def test_draw_map_keeps_the_tables_of_its_own_market(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(TOWN, tmp_path / "town"))
    keys = yaml.safe_load(Path("market.yaml").read_text())
    keys["sites"]["file"] = table = Path("sites.csv").rename("sites.svg")
    market, table = market_from_tables(**keys), table.absolute()
    results = solve(market, "no_rights", oracle="search")
    monkeypatch.chdir(tmp_path)
    with pytest.raises(InputError, match="is a file that was read"):
        draw_map(market, results, table)
    assert table.read_bytes() == (TOWN / "sites.csv").read_bytes()
    draw_map(read_market(TOWN / "market.yaml"), results, table)
    assert table.read_text().startswith("<?xml")


@posix
@pytest.mark.soak
@pytest.mark.usefixtures("in_empty_folder")
def test_the_files_of_a_store_are_kept(store, tmp_path):
    for name in ("out.csv", "out.html", "payoffs.tex"):
        Path(name).symlink_to(store / "payoff/.zarray")
    assert_refused(tmp_path, "export", store, "out.csv")
    assert_refused(tmp_path, "report", store.as_uri(), "--out", "out.html")
    assert_refused(tmp_path, "report", store, "--assets", ".")
    for write, name in ((export, "kept.csv"), (report, "kept.html")):
        (store / name).write_text("old")
        write(store, store / name)
        assert "poor" in (store / name).read_text()


SOLVE = "solve {town}/market.yaml --oracle search --regime no_rights"
WRITERS = [
    *(f"{SOLVE} --customers a.{it}" for it in ("csv", "xlsx", "parquet", "geojson", "gpkg")),
    *(f"{SOLVE} --plot a.{it}" for it in ("png", "svg", "pdf", "html")),
    f"{SOLVE} --sites a.xlsx",
    f"{SOLVE} --nfg a.nfg",
    f"{SOLVE} --nfg a.nfg --lp models",
    "assess {town}/market.yaml {town}/plans.yaml --oracle search --sites a.csv --customers b.gpkg",
    *(f"export {{store}} a.{it}" for it in ("csv", "parquet", "nc")),
    "report {store} --assets assets",
]


@posix
@pytest.mark.soak
@pytest.mark.parametrize("command", WRITERS, ids=lambda it: it.replace(SOLVE, "solve"))
def test_a_write_that_is_cut_anywhere_fails_in_one_line_and_changes_nothing(
    command, reference, tmp_path
):
    sizes = int(os.environ.get("SITEDUEL_CUTS", 4 if re.search("report|plot", command) else 12))
    words = [word.format(town=TOWN, store=reference) for word in command.split()]
    script = [sys.executable, ROOT / "tests/cut_writes.py", str(sizes), *words]
    done = subprocess.run(script, cwd=tmp_path, capture_output=True, text=True, timeout=400)
    assert done.returncode == 0, done.stderr
    whole, cut = done.stderr.split("whole\n")
    # The lines that describe the market, or the progress, come with any outcome.
    usual = {line for line in whole.splitlines() if not line.startswith("Wrote")}
    lines = [line for line in cut.splitlines() if line not in usual and "round" not in line]
    assert lines[1::2] == ["status 1, kept"] * sizes, cut
    for line in lines[::2]:
        assert re.fullmatch(r"siteduel: \S+: cannot be written: File too large", line), cut


@pytest.mark.soak
@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_an_answer_that_cannot_be_printed_fails_in_one_line(reference):
    buffered = {key: value for key, value in os.environ.items() if key != "PYTHONUNBUFFERED"}
    for words in (
        ["solve", TOWN / "market.yaml", *QUICK],
        ["status", reference],
        ["instance", reference, "even", "0"],
    ):
        with Path("/dev/full").open("w") as full:
            done = subprocess.run(
                [COMMAND, *words], stdout=full, stderr=subprocess.PIPE, text=True, env=buffered
            )
        message = "siteduel: [Errno 28] No space left on device\n"
        assert (done.returncode, done.stderr.endswith(message)) == (1, True), done.stderr


def test_a_layer_is_not_called_damaged_when_the_temporary_folder_fails(tables, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tables / "gone"))
    result = invoke("solve", "market.yaml")
    assert (result.exit_code, result.stderr.count("\n")) == (2, 1)
    assert "homes.shp: cannot be copied to the temporary folder" in result.stderr


def test_what_the_disk_refuses_reads_back_like_any_file(tmp_path):
    (tmp_path / "file").write_bytes(b"")
    with (tmp_path / "file").open("rb") as read_only:
        ours, theirs = UnfailingFile(read_only.fileno()), io.BytesIO()
        for offset, data in ((0, b"abcdef"), (10, b"ghi"), (4, b"JKLM"), (12, b"no")):
            for file in (ours, theirs):
                file.seek(offset)
                file.write(data)
            for start in range(15):
                assert ours.seek(-start % 6, os.SEEK_END) == theirs.seek(-start % 6, os.SEEK_END)
                assert ours.seek(start) == theirs.seek(start)
                assert ours.read(5) == theirs.read(5)
        with pytest.raises(OSError, match=os.strerror(errno.EBADF)):
            ours.check()


@posix
def test_ctrl_c_stops_a_writer_between_its_writes(tmp_path):
    stopped = []

    def write():
        for step in range(6000):
            if step == 5:
                signal.pthread_kill(threading.main_thread().ident, signal.SIGINT)
            threading.Event().wait(0.01)
            stopped.append(file.write(b"data"))
            file.check()

    with (tmp_path / "file").open("w+b") as opened, pytest.raises(KeyboardInterrupt):
        (file := UnfailingFile(opened.fileno())).fill(write)
    assert {*stopped} == {4} and len(stopped) < 6000
