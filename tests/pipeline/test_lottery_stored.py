"""`lottery` and its `odds`, from a market file to the report."""

import json

import pytest
from pytest import approx

from harness import WORKED_CASE, fill_directly, invoke, unpacked
from pipeline import means, open_results, site_frequencies, stored_sweep, verify
from solvers import InputError, Market
from solvers.settings import Oracle
from sweeps import Sweep, read_market, write_market

REGIMES = ["rights", "no_rights", "lottery"]


def test_a_market_file_gives_odds_by_name_and_the_answer_shows_them(tmp_path):
    keys = WORKED_CASE | {"players": ["Ana", "Ben"], "odds": {"Ben": 1, "Ana": 3}}
    (path := tmp_path / "market.json").write_text(json.dumps(keys))
    write_market(read_market(path), copy := tmp_path / "copy.json")
    assert read_market(copy).odds.tolist() == [3, 1]
    assert (
        "are 75% for player 1 (Ana), 25% for" in invoke("solve", path, "--regime", "lottery").stdout
    )


def test_a_sweep_over_odds_is_stored_verified_and_reported(tmp_path, client):
    market = Market(**WORKED_CASE, odds=[1, 2])
    sweep = Sweep(market=market, regimes=REGIMES, grid={"odds_1": [2, 3, 6]})
    results = open_results(store := fill_directly(tmp_path / "s.zarr", sweep))
    assert (results.odds_1.values.tolist(), results.odds_2.values.tolist()) == ([2, 3, 6], [2] * 3)
    found = means(results).payoff.sel(regime="lottery", stat="estimate")
    assert found.transpose("scenario", ...).values.ravel() == approx([10, 10, 12, 8, 18, 6])
    opened = site_frequencies(results).probability.sel(regime="lottery", site="A", stat="estimate")
    assert opened.values.ravel() == approx([0.5, 0.5, 0.6, 0.4, 1, 0])
    assert stored_sweep(store).market.odds.tolist() == [1, 2]
    outcome = verify(store, client=client, progress=False)
    assert (outcome.faults, outcome.independent) == ([], 18)
    assert invoke("report", store, "--out", page := tmp_path / "s.html").exit_code == 0
    assert "What changes from rights to lottery" in page.read_text()
    with pytest.raises(InputError, match="another market"):
        fill_directly(store, Sweep(market=Market(**WORKED_CASE), regimes=REGIMES))


def test_a_released_store_takes_a_lottery(tmp_path):
    old = stored_sweep(store := unpacked("format-1-generated", tmp_path))
    before, keys = open_results(store).payoff.load(), old.resolved()
    name, parameters = next(iter(keys["scenarios"].items()))
    keys |= {"regimes": ["rights", "lottery"], "scenarios": {"sure": parameters | {"odds_2": 0}}}
    fill_directly(store, Sweep(**keys), oracle := Oracle(open_results(store).oracle))
    results = open_results(store)
    assert results.odds_2.sel(scenario=[name, "sure"]).values.tolist() == [1, 0]
    assert "choice" not in results.coords
    sure = results.payoff.sel(scenario="sure")
    assert sure.sel(regime="lottery").values == approx(sure.sel(regime="rights").values)
    assert (results.payoff.sel(before.indexes).values == before.values).all()
    with pytest.raises(InputError, match="with odds_2 1"):
        fill_directly(
            store, Sweep(**keys | {"scenarios": {name: parameters | {"odds_2": 2}}}), oracle
        )
