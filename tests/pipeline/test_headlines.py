"""The sentences that the terminal and the pages open with."""

import html
import re

import numpy as np
import pytest
from answer_markets import street

import siteduel
from enumeration import Rules
from harness import ROOT, fill_directly, invoke
from pipeline.presentation.answer.formatting import amount

TOWN = ROOT / "examples/town/market.yaml"


def opening(page):
    return html.unescape(re.search('<p id="answer">(.*?)</p>', page.read_text(), re.DOTALL)[1])


def test_a_markets_page_says_what_the_terminal_does(tmp_path):
    answer = invoke("solve", TOWN, "--all", "--plot", page := tmp_path / "town.html")
    assert "player 1's payoff by +22.7% and player 2's payoff by -23.2%" in opening(page)
    assert "Over all equilibria found" in opening(page)
    assert opening(page) in " ".join(answer.stdout.split())
    assert answer.stdout.strip() in html.unescape(page.read_text())


def test_a_page_repeats_the_warnings(tmp_path):
    market = street(["A", "B"], budget=[0.5, 1])
    siteduel.draw_map(market, siteduel.solve(market, oracle="search"), tmp_path / "map.html")
    assert '"warning">player 1 can afford no site' in (tmp_path / "map.html").read_text()


def test_the_safest_set_earns_most_at_worst():
    rules = Rules(market := siteduel.read_market(TOWN))
    result = siteduel.solve(market, "rights", oracle="search")[0]
    first, second = ([sites for sites, _ in mixture] for mixture in rules.numbered(result))
    worst = {own: min(rules.payoff("rights", own, it)[0] for it in second) for own in first}
    safest = [market.sites[i] for i in max(worst, key=worst.get)]
    text = " ".join(str(siteduel.Answer(market, result)).split())
    assert f"{safest[-1]}, which earns {amount(max(worst.values()))} at worst" in text
    assert f"its riskiest earns {amount(min(worst.values()))}" in text


@pytest.mark.soak
def test_a_report_of_ones_own_market_has_spreads_losses_and_names(tmp_path):
    market = siteduel.read_market(TOWN).replace(players=["Ana", "Ben"])
    sample = {"budget_2": {"uniform": [60, 140]}, "cost_scale": {"uniform": [0.8, 1.2]}}
    sweep = siteduel.Sweep(market=market, instances=30, sample=sample, base={"demand_noise": 0.3})
    results = siteduel.open_results(store := fill_directly(tmp_path / "store", sweep))
    income = results.franchiser.mean("first_mover").squeeze().values
    row = siteduel.tables(results)["outcomes"].loc["base", "the franchiser"]
    low, middle, high = np.quantile(income[:, 0], [0.05, 0.5, 0.95])
    assert row.iloc[0].startswith(f"{middle:.1f} ({low:.1f} to {high:.1f})")
    assert float(row.iloc[-1]) == pytest.approx(100 * np.mean(income[:, 0] < income[:, 1]), abs=0.1)

    siteduel.report(store, page := tmp_path / "report.html", assets=tmp_path)
    assert "change Ana's payoff by" in opening(page)
    assert "too few instances to rank it above" in page.read_text()
    shown = page.read_text().partition('id="repeat"')[0]
    assert not re.search(r">[^<]*(budget_2|rights 1|random market)", shown)
    assert "Ben's budget" in (tmp_path / "shares.tex").read_text()
