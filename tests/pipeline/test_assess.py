"""`siteduel assess`: its file of plans, and its text, JSON, tables and maps."""

import json

import pandas as pd
import pytest
from pytest import approx

from harness import ROOT, WORKED_CASE, invoke
from pipeline import map_figure
from pipeline.running.one_market import parallel
from solvers import assess
from solvers.plans.assessor import Assessor
from sweeps import read_market

TOWN = ROOT / "examples/town/market.yaml"


@pytest.fixture
def run(tmp_path, in_empty_folder):
    def with_plans(text, *flags, market=TOWN, encoding="utf-8"):
        (tmp_path / "plans.yaml").write_text(text, encoding=encoding)
        return invoke("assess", market, "plans.yaml", "--oracle", "search", *flags)

    return with_plans


def test_json_of_the_worked_case(run, tmp_path):
    (tmp_path / "market.json").write_text(json.dumps(WORKED_CASE))
    outcome = run("player_1: [A]", "--json", "--top", 2, market="market.json")
    rights, no_rights = json.loads(outcome.stdout)["results"]
    assert (rights["regime"], rights["payoff"], rights["before"]) == ("rights", [18, 6], [0, 0])
    assert rights["strategies"][1] == [{"sites": ["B"], "probability": 1}]
    assert rights["best_replies"] == [
        [{"sites": ["A"], "payoff": 18}, {"sites": ["B"], "payoff": 15}],
        [{"sites": ["B"], "payoff": 6}, {"sites": [], "payoff": 0}],
    ]
    assert (no_rights["payoff"], outcome.exit_code) == ([10, 10], 0)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("player_1: Quay\nplayer_2:\nclose:", "utf-8-sig"),
        ("player_1:\r\n  - Quay\r\n", "utf-16"),
        ('{"player_1": [{"sites": ["Quay"], "probability": 1}]}', "utf-8"),
        ("player_1: [{sites: Quay, probability: 1}, {sites: [], probability: 0}]", "utf-8"),
    ],
)
def test_a_plan_typed_another_way_reads_the_same(run, text, encoding):
    assert run(text, encoding=encoding).stdout == run("player_1: [Quay]").stdout != ""


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("player1: [Quay]", "unknown key 'player1'; did you mean 'player_1'?"),
        ("player_1: [Key]\nplayer_1: []", "line 2: duplicate key"),
        ("player_1: [{sites: [Quay]}]", "player_1, item 1.probability: is required"),
        ("player_2: [Library]", "player 2 cannot have Library: 'Library' is not available"),
        ("", "give a plan for at least one player"),
    ],
)
def test_a_wrong_file_is_named_with_the_cause(run, text, message):
    outcome = run(text)
    assert outcome.exit_code == 2
    assert f"plans.yaml: {message}" in outcome.stderr


def test_tables_compare_with_today(run):
    plans = "player_1: [Old Bridge]\nplayer_2: [Quay]\nclose: [Mill]"
    files = ("--sites", "s.xlsx", "--customers", "c.csv", "--plot", "map.html")
    [result] = json.loads(run(plans, "--regime", "rights", "--json", *files).stdout)["results"]
    sites, customers = pd.read_excel("s.xlsx").set_index("site"), pd.read_csv("c.csv")
    for table in (sites, customers):
        sums = 0.95 * table.groupby("player")[["demand", "demand_before"]].sum()
        assert sums.values.T.ravel() == approx([*result["payoff"], *result["before"]])
    assert (sites.demand["Mill"], sites.probability["Mill"]) == (0, 0)
    new = sites[~sites.existing]
    assert new.filter(like="from_").sum(axis=1).tolist() == approx(new.demand.tolist())
    assert 0 < sites.from_own["Old Bridge"] < sites.demand_before["Mill"]


def test_the_map_names_the_sources():
    market = read_market(TOWN)
    [result] = assess(market, ["Old Bridge"], [], "rights", oracle="search")
    [shop], [panel] = result.new_shops, map_figure(market, result).axes
    own = shop.from_own / shop.demand
    label = f"Old Bridge\nP1 100%\n{own:.0%} from own\n{1 - own:.0%} from unserved"
    assert label in [text.get_text() for text in panel.texts]


def test_progress_is_shown_and_an_interrupt_keeps_what_is_done(run, monkeypatch):
    def only_rights(self, regime, top, assess=Assessor.assess):
        if regime != "rights":
            raise KeyboardInterrupt
        return assess(self, regime, top)

    monkeypatch.setattr(Assessor, "assess", only_rights)
    monkeypatch.setattr(parallel, "_HEAD_START_SECONDS", 0)
    outcome = run("player_1: [Quay]")
    assert outcome.exit_code == 130
    assert "\nrights: best replies certified" in outcome.stdout
    assert "rights: working" in outcome.stderr
    assert "Not assessed: no_rights." in outcome.stderr
