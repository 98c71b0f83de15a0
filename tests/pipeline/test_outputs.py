"""The report, tables and exports."""

import csv
import html
import json
import re
import shutil
import subprocess
from itertools import pairwise

import pandas as pd
import pytest
import xarray as xr
from markdown_it import MarkdownIt
from pytest import approx

from harness import fill_directly, findings, invoke
from pipeline import export, open_results, report
from pipeline.presentation import exporting
from pipeline.presentation.report.trends import trend_plots
from pipeline.presentation.style import lettering, scenario_rows
from pipeline.presentation.summary.latex import to_latex
from pipeline.presentation.summary.standard import detail_tables, main_tables
from solvers.regimes import REGIMES
from sweeps import Sweep, read_sweep

pytestmark = pytest.mark.soak

ODD = ["<script>alert(1)</script>", "[bold]", "50%_a", "=1+1", "$x^$ | *y* \\", "NO"]
TINY = {"nodes": 15, "sites": 6}


@pytest.fixture(scope="module")
def odd(tmp_path_factory):
    """Awkward names, and the last instance still pending."""
    scenarios = {name: {"budget_2": 500 + 100 * k} for k, name in enumerate(ODD)}
    sweep = Sweep(instances=4, base=TINY, scenarios=scenarios)
    store = tmp_path_factory.mktemp("odd") / "odd.zarr"
    return fill_directly(store, sweep, only=lambda task: task.instance < 3)


def test_names_stay_text(odd, tmp_path):
    report(odd, tmp_path / "r.html", assets=tmp_path / "assets")
    page = (tmp_path / "r.html").read_text()
    assert "<script" not in page
    assert "Not every result is certified" in page
    assert page.count("<table") == page.count(">pending</th>")
    markdown = MarkdownIt().enable("table").render((tmp_path / "assets/payoffs.md").read_text())
    for document in (page, markdown):
        assert {*ODD} <= {
            html.unescape(cell) for cell in re.findall("<td[^>]*>(.*?)</td>", document)
        }
    latex = (tmp_path / "assets/payoffs.tex").read_text()
    for cell in (r"\textless{}script", "{[}bold{]} &", r"50\%\_a &", r"\$x\textasciicircum{}\$"):
        assert cell in latex
    assert all(name in invoke("status", odd).stdout for name in ODD)
    signatures = {"svg": b"<?xml", "pdf": b"%PDF", "png": b"\x89PNG"}
    for extension, signature in signatures.items():
        assert (tmp_path / f"assets/by-budget_2.{extension}").read_bytes().startswith(signature)

    (tmp_path / "s.yaml").write_text(html.unescape(re.search('"sweep">(.*?)</pre>', page, re.S)[1]))
    assert read_sweep(tmp_path / "s.yaml").resolved() == json.loads(findings(odd).sweep)


CASES = {
    "paper": (read_sweep("paper", instances=3), {"paper", "conclusions", "table-4", "by-sites_2"}),
    "grid": (
        Sweep(instances=3, base=TINY, grid={"budget_2": [500, 900], "mean_cost": [300, 400, 500]}),
        {"by-budget_2", "by-mean_cost", "by-budget_2-and-mean_cost", "spread-rights"},
    ),
    "tangled": (
        Sweep(instances=3, base=TINY, scenarios={"a": {}, "b": {"budget_1": 500, "budget_2": 500}}),
        {"by-scenario"},
    ),
    "single": (Sweep(instances=1, base=TINY, regimes="rights"), {"payoffs", "health"}),
    "rules": (
        Sweep(instances=3, base=TINY, regimes=REGIMES, grid={"overbid": [1, 2]}),
        {"overbid", "sequential", "efficiency", "by-overbid", "spread-overbid"},
    ),
    "unstarted": (read_sweep("paper", instances=3), {"conclusions", "payoffs"}),
}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.filterwarnings("error")
def test_reports_are_whole_and_self_contained(case, tmp_path):
    sweep, parts = CASES[case]
    store = fill_directly(tmp_path / "s.zarr", sweep, only=lambda _: case != "unstarted")
    report(store, tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    assert parts <= {*re.findall(' id="(.*?)"', page)}
    assert all(link.startswith(("#", "data:")) for link in re.findall('(?:src|href)="(.*?)"', page))
    assert not re.search(r">[^<]*\b(nan|inf)\b", page)


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="LaTeX is not installed")
def test_latex_tables_compile_and_fit_the_page(tmp_path):
    names = [*ODD, "α ≥ 2, São Paulo", "a name that goes on " * 6]  # noqa: RUF001
    grid = {"budget_2": [500, 700, 900]}
    sweep = Sweep(instances=2, base=TINY, scenarios=dict.fromkeys(names), grid=grid)
    results = findings(fill_directly(tmp_path / "s.zarr", sweep))
    tables = [to_latex(table) for table in (*main_tables(results), *detail_tables(results))]
    assert [table.count(r"budget\_2=700") for table in tables] == [8, 8, 8, 16, 16]
    start = r"\documentclass{article}\usepackage{booktabs,graphicx}\begin{document}"
    document = start + r"\clearpage".join(tables) + r"\end{document}"
    (tmp_path / "all.tex").write_text(document, encoding="utf-8")
    command = ["pdflatex", "-interaction=nonstopmode", "all.tex"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, timeout=120, check=True)
    assert not re.search(b"Overfull|too large", done.stdout)


def test_figures_keep_long_names_apart_and_say_what_no_font_has(caplog):
    names = [f"{'Westfield Shopping Centre, ' * 9}{end}" for end in ("north", "south")]
    with lettering(["Ωmega", "\U00030000"]):
        figure, _ = scenario_rows(names, panels=1)
    assert [each.get_text()[-5:] for each in figure.axes[0].get_yticklabels()] == ["north", "south"]
    assert "Figures show boxes for '\U00030000'" in caplog.text


@pytest.mark.parametrize("values", [[0.025, 0.05, 0.1, 0.2, 0.4, 0.8], [0, 0.01, 0.02, 0.9]])
def test_the_labels_of_unevenly_swept_values_do_not_overlap(values, tmp_path):
    sweep = Sweep(instances=2, base=TINY, grid={"royalty_1": values})
    fill_directly(tmp_path / "uneven.zarr", sweep)
    [plot] = trend_plots(open_results(tmp_path / "uneven.zarr"), None)
    plot.figure.draw_without_rendering()
    for axes in plot.figure.axes:
        boxes = [label.get_window_extent() for label in axes.get_xticklabels()]
        assert len(boxes) >= 4
        assert all(left.x1 < right.x0 for left, right in pairwise(boxes))


@pytest.mark.parametrize("extension", ["csv", "parquet"])
def test_tidy_exports(store, tmp_path, extension, monkeypatch):
    monkeypatch.setattr(exporting, "_RESULTS_AT_ONCE", 30)
    export(store, path := tmp_path / f"out.{extension}")
    frame = pd.read_csv(path) if extension == "csv" else pd.read_parquet(path)
    results = findings(store)
    frame = frame.set_index(list(results.payoff.dims))
    assert len(frame) == results.payoff.size == frame.index.nunique()
    assert frame.payoff.to_dict() == approx(results.payoff.to_series().to_dict(), rel=1e-14)
    row = frame.loc["poor", 9, "rights", 2, 2]
    assert (row.status, row.budget_2, row.solved_by) == ("certified", 500, "search")
    assert (
        json.loads(row.strategies)
        == json.loads(results.strategies.loc["poor", 9, "rights", 2].item())[1]
    )


def test_a_spreadsheet_would_run_nothing(odd, tmp_path):
    export(odd, tmp_path / "odd.csv")
    with (tmp_path / "odd.csv").open(newline="") as file:
        rows = list(csv.DictReader(file))
    assert {row["scenario"] for row in rows} == {*ODD} - {"=1+1"} | {"'=1+1"}
    assert [rows[-1][key] for key in ("status", "payoff", "iterations")] == ["pending", "", ""]
    export(odd, tmp_path / "odd.parquet")
    assert {*pd.read_parquet(tmp_path / "odd.parquet").scenario} == {*ODD}


def test_netcdf_holds_the_whole_dataset(odd, tmp_path, monkeypatch):
    monkeypatch.setattr(exporting, "_RESULTS_AT_ONCE", 30)
    export(odd, tmp_path / "odd.nc")
    with xr.open_dataset(tmp_path / "odd.nc") as copy:
        xr.testing.assert_equal(copy.drop_vars("seconds"), findings(odd))
        assert copy.sweep == findings(odd).sweep


@pytest.mark.filterwarnings("ignore:String dimension length mismatch")
def test_netcdf_exports_can_be_joined_and_saved_without_cutting_names(tmp_path):
    for budget in (500, 1000):
        keys = {"base": {"nodes": 12, "sites": budget // 100}, "grid": {"budget_2": [budget]}}
        store = fill_directly(tmp_path / f"{budget}", Sweep(instances=1, **keys))
        export(store, tmp_path / f"{budget}.nc")
    parts = [xr.load_dataset(tmp_path / f"{budget}.nc") for budget in (500, 1000)]
    xr.concat(parts, "scenario").to_netcdf(tmp_path / "both.nc")
    both = xr.load_dataset(tmp_path / "both.nc")
    assert both.scenario.values.tolist() == ["budget_2=500", "budget_2=1000"]
    assert both.strategies.values[1, 0, 0, 0] == findings(store).strategies.values[0, 0, 0, 0]
