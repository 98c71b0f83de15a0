"""`solve --all`, and answers for customers who choose in proportion to utility."""

import json
import re

import pandas as pd
import pytest
from answer_markets import played
from matplotlib.colors import to_hex
from pytest import approx

from enumeration import Rules
from harness import ROOT, WORKED_CASE, finish, invoke
from pipeline import customer_table, map_figure, site_table
from sweeps import market_from_tables, read_market

TOWN = ROOT / "examples/town/market.yaml"
pytestmark = pytest.mark.usefixtures("in_empty_folder")


def solved(*flags):
    return invoke("solve", TOWN, "--oracle", "search", "--all", *flags)


def pure_payoffs(regime):
    """Those of the town's pure equilibria, by trying every pair of strategies."""
    rules = Rules(read_market(TOWN))
    table = {(a, b): rules.payoff(regime, a, b) for a in rules.own[0] for b in rules.own[1]}
    best_1 = {b: max(table[a, b][0] for a in rules.own[0]) for b in rules.own[1]}
    best_2 = {a: max(table[a, b][1] for b in rules.own[1]) for a in rules.own[0]}
    return sorted(
        payoff
        for (a, b), payoff in table.items()
        if payoff[0] >= best_1[b] - 1e-6 and payoff[1] >= best_2[a] - 1e-6
    )


def test_json_adds_every_pure_equilibrium_to_the_results():
    answer = solved("--json", "--regime", "rights,no_rights,central", "--sites", "sites.csv")
    assert answer.exit_code == 0
    document = json.loads(answer.stdout)
    assert list(document["equilibria"]) == ["rights", "no_rights"]
    assert len(document["results"]) == 6
    keys = {*document["results"][0]} - {"first_mover", "iterations", "milp_solves", "seconds"}
    sites = pd.read_csv("sites.csv").query("first_mover == 0")
    for regime, entry in document["equilibria"].items():
        found = entry["found"]
        assert entry["pure_complete"] is True
        assert all({*each} == keys and each["status"] == "certified" for each in found)
        pure = [it["payoff"] for it in found if [*map(len, it["strategies"])] == [1, 1]]
        assert sorted(pure) == [approx(payoff) for payoff in pure_payoffs(regime)]
        sums = sites[sites.regime == regime].groupby(["equilibrium", "player"]).demand.sum()
        assert (0.95 * sums).tolist() == approx([it for each in found for it in each["payoff"]])


def test_the_worked_case_has_one_equilibrium_a_regime(tmp_path):
    (tmp_path / "market.json").write_text(json.dumps(WORKED_CASE))
    text = invoke("solve", "market.json", "--all").stdout
    assert text.count("all equilibria: 1 pure equilibrium, and there is no other\n") == 2
    assert "over all equilibria found:\n  Player 1: 10 without, 18 with (+80.0%)" in text


def test_a_limit_on_their_number_leaves_the_list_incomplete():
    answer = solved("--regime", "no_rights", "--equilibrium-limit", 1)
    assert answer.exit_code == 1
    assert "no_rights, all equilibria: incomplete" in answer.stdout


def test_the_tutorial_shows_the_real_ranking():
    [shown] = re.findall(r"```console\n(.*?)```", (ROOT / "docs/tutorial.md").read_text(), re.S)
    printed = invoke("solve", TOWN, "--all").stdout
    assert all(part.strip() in printed for part in shown.split("..."))
    assert "--all" not in printed


def test_customers_are_shared_under_proportional_choice():
    sites = pd.DataFrame({"id": ["A", "B"], "x": [0, 4], "y": 0})
    homes = pd.DataFrame({"id": list("abcd"), "x": [1, 1.6, 2, 3], "y": 0, "n": 100})
    market = market_from_tables(
        choice="proportional",
        sites={"file": sites, "id": "id", "x": "x", "y": "y"},
        customers={"file": homes, "id": "id", "x": "x", "y": "y", "weight": "n"},
        decay={"kind": "power", "exponent": 2},
        cost=1,
        budget=[1, 1],
    )
    result, first = played(market, "rights", {"A": 1.0}, {"B": 1.0}), [90, 900 / 13, 50, 10]
    expected = [*first, *(100 - each for each in first)]
    assert customer_table(market, result).demand.tolist() == approx(expected)
    assert site_table(market, result).demand.tolist() == approx([sum(first), 400 - sum(first)])
    figure = map_figure(market, result)
    fills = [*map(to_hex, figure.axes[0].collections[0].get_facecolors())]
    assert fills == ["#0072b2", "#56b4e9", "#777777", "#d55e00"]
    assert "share" in figure.legends[0].get_title().get_text()


def test_a_proportional_market_needs_no_distances(tmp_path):
    market = {key: WORKED_CASE[key] for key in ("sites", "cost", "budget")}
    market |= {"choice": "proportional", "customers": ["1"], "utility": [[3], [1]]}
    (tmp_path / "market.json").write_text(json.dumps(market | {"weight": [10], "outside": 1}))
    # A new process solves so small a game in plain Python, and compiles nothing.
    flags = "--regime", "rights", "--customers", "wins.csv"
    answer, _ = finish("solve", "market.json", *flags, cwd=tmp_path)
    assert "Player 1 earns 6 and bids for\n    100.0%  A\n  Player 2 earns 2" in answer
    assert pd.read_csv("wins.csv").share.tolist() == approx([0.6, 0.2, 0.6, 0.2])
