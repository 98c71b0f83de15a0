"""Every answer says whose budget is whose, and what the central plan is best at."""

import html
import json
import re

import pytest

from harness import WORKED_CASE, fill_directly, invoke
from pipeline import Answer, draw_map, map_figure, report
from solvers import solve
from sweeps import Sweep, read_market

BUDGETS = "The budgets are 1 for player 1 (<Ben>) and 2 for player 2 (Ana)."
AIM = "maximises the demand served, not the franchiser's income"


@pytest.fixture
def path(tmp_path):
    places = {"sites": [[0, 0], [2, 0]], "customers": [[0, 1], [1, 1], [2, 1]]}
    keys = {"players": ["<Ben>", "Ana"], "budget": {"Ana": 2, "<Ben>": 1}, "coordinates": places}
    (tmp_path / "market.json").write_text(json.dumps(WORKED_CASE | keys))
    return tmp_path / "market.json"


def test_the_commands_give_each_budget(path, tmp_path):
    (tmp_path / "plans.yaml").write_text("player_1: [A]")
    for command in (["solve", path], ["assess", path, tmp_path / "plans.yaml"]):
        assert invoke(*command, "--oracle", "search").stdout.startswith(BUDGETS)
        answer = json.loads(invoke(*command, "--oracle", "search", "--json").stdout)
        assert (answer["players"], answer["budget"]) == (["<Ben>", "Ana"], [1, 2])


def test_pages_and_notebooks_give_each_budget_as_text(path, tmp_path):
    market = read_market(path)
    results = solve(market, "rights", oracle="search")
    draw_map(market, results, tmp_path / "map.html")
    assert html.escape(BUDGETS) in (tmp_path / "map.html").read_text("utf-8")
    assert html.escape(BUDGETS) in Answer(market, results)._repr_html_()


@pytest.mark.parametrize("regime", ["central", "rights"])
def test_an_answer_says_what_the_central_plan_maximises(path, regime):
    market = read_market(path)
    results = solve(market, regime, oracle="search")
    answer = Answer(market, results)
    title = map_figure(market, results).axes[0].get_title()
    said = AIM in repr(answer), AIM in html.unescape(answer._repr_html_()), "most demand" in title
    assert said == (regime == "central",) * 3
    draw_map(market, results, page := path.with_suffix(".html"))
    assert re.search(f'"notes":{{"central":"[^"]*{AIM}', page.read_text("utf-8"))


@pytest.mark.soak
def test_a_report_says_it_first_and_below_each_table_that_shows_the_central_plan(tmp_path):
    sweep = Sweep(instances=2, base={"nodes": 15, "sites": 6}, regimes=["rights", "central"])
    store = fill_directly(tmp_path / "s.zarr", sweep)
    report(store, tmp_path / "r.html", assets=tmp_path)
    assert AIM in html.unescape((tmp_path / "r.html").read_text("utf-8")).partition("<nav>")[0]
    tables = [each.read_text("utf-8") for each in tmp_path.glob("*.md")]
    shown = [table for table in tables if re.search("central", table)]
    assert len(shown) == 3 and all(AIM in table for table in shown)
