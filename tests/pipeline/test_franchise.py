"""The terms of a franchise, from market files and sweeps to the franchiser's decision."""

import json

import numpy as np
import pandas as pd
import pytest
from matplotlib.patches import Ellipse
from pytest import approx

import siteduel
from enumeration import Rules
from harness import ROOT, WORKED_CASE, fill_directly, invoke
from pipeline.store.fingerprint import differ, fingerprint
from siteduel import InputError, Market, Sweep

TOWN = ROOT / "examples/town/franchise.yaml"
TERMS = {"objective": "profit", "margin": 0.5, "budget": [None, 3], "plot": ["a", "a"]}
TERMS |= {"territory": 2, "site_distance": [[0, 1], [None, 0]]}


def street(x=(0, 0, 900), degrees=False, **keys):
    shops = pd.DataFrame({"id": ["small", "large", "far"], "x": x, "y": 0, "lot": ["A", "a", ""]})
    axes = {"longitude": "x", "latitude": "y"} if degrees else {"x": "x", "y": "y"}
    return siteduel.market_from_tables(
        sites={"file": shops, "id": "id"} | axes,
        customers={"file": shops, "id": "id"} | axes,
        **{"decay": {"kind": "linear", "reach": 2000}, "cost": 1, "budget": [1, 1]} | keys,
    )


def test_a_column_of_plots_ends_the_warning_about_one_address(caplog):
    street()
    assert "give them one `plot`" in caplog.text
    caplog.clear()
    assert street(plot="lot").plot == ("a", "a", None) and not caplog.text


def test_coordinates_give_the_distances_between_sites_in_metres():
    market = street((10, 10.001, 10.01), degrees=True, territory=500)
    assert market.site_distance[0] == approx([0, 111.2, 1112], rel=1e-3)
    varied = Sweep(market=market, base={"territory": 200}).instance("base", 0)
    assert varied.territory == 200 and (varied.site_distance == market.site_distance).all()


@pytest.mark.parametrize(("territory", "doubt"), [(0.5, "is tiny"), (5e5, "covers every site")])
def test_a_territory_in_the_wrong_unit_gets_a_warning(territory, doubt, caplog):
    street((0, 400, 900), territory=500)
    assert not caplog.text
    street((0, 400, 900), territory=territory)
    assert doubt in caplog.text


@pytest.mark.parametrize("change", [{}, {"margin": 0.6}, {"plot": None}, {"territory": 3}])
def test_the_terms_survive_a_file_and_a_store(change, tmp_path):
    market = Market(**WORKED_CASE | TERMS | change)
    siteduel.write_market(market, tmp_path / "market.json")
    store = fill_directly(tmp_path / "store", Sweep(market=market, regimes="no_rights"))
    for back in siteduel.read_market(tmp_path / "market.json"), siteduel.stored_sweep(store).market:
        assert all(np.array_equal(getattr(back, key), getattr(market, key)) for key in TERMS)
    plain = fingerprint(Market(**WORKED_CASE | TERMS))
    assert differ(fingerprint(market), plain) == bool(change)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"base": {"margin": 0.3}}, "margin: has no meaning without `objective: profit`"),
        ({"base": {"budget_1": None}}, "can be unlimited only with `objective: profit`"),
        ({"base": {"objective": "profit"}, "regimes": "central"}, "central does not take `obj"),
        ({"market": TOWN, "grid": {"royalty": [0.1, 0.2]}}, "is below player 1's royalty of 0.2"),
        ({"market": TOWN, "sample": {"margin": {"uniform": [0, 1]}}}, "is below player 1's"),
        ({"market": TOWN, "base": {"withheld": "Qauy"}}, "withheld: unknown site 'Qauy'"),
        ({"market": Market(**WORKED_CASE), "base": {"territory": 1}}, "distances between sites"),
        ({"market": Market(**WORKED_CASE | TERMS), "regimes": "lottery"}, "does not take `plot`"),
    ],
)
def test_a_sweep_of_terms_that_cannot_be_played_is_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        Sweep(**keys)


def test_a_random_market_has_its_territory_as_a_share_of_the_mean_distance():
    base = {"nodes": 9, "sites": 9, "territory": 0.2}
    market = Sweep(base=base).instance("base", 0)
    assert (market.site_distance == market.distance).all()
    assert market.territory == approx(0.2 * market.distance.sum() / (9 * 8))


def test_each_site_is_withheld_in_turn(tmp_path):
    market = Market(**WORKED_CASE, royalty=[0.1, 0.1])
    sweep = Sweep(market=market, grid={"withheld": ["each", ["B", "A"]]}, regimes="rights")
    results = siteduel.open_results(store := fill_directly(tmp_path / "store", sweep))
    assert results.withheld.values.tolist() == ["", "A", "B", "A + B"]
    assert results.franchiser[:, 0, 0, 0].values == approx([2.4, 1.5, 2, 0])
    assert siteduel.stored_sweep(store).scenarios == sweep.scenarios
    assert invoke("report", store, "--out", tmp_path / "page.html").exit_code == 0


def test_the_decision_lists_each_game_once_by_the_franchisers_income(tmp_path, without_workers):
    market = Market(**WORKED_CASE, objective="profit", site_distance=[[0, 1], [1, 0]])
    grid = {"royalty": [0.5, 0.85], "territory": [0, 2], "odds_1": [1, 3]}
    keys = {"regimes": ["rights", "no_rights", "lottery"], "base": {"demand_noise": 0.3}}
    sweep = Sweep(market=market, instances=4, grid=grid, **keys)
    results = siteduel.open_results(store := fill_directly(tmp_path / "store", sweep))
    ranking = siteduel.tables(results)["decision"]
    assert len(ranking) == 2 * (2 + 1 + 2) and ranking["equal games"].astype(int).sum() == 8 * 3

    def income(scenario, regime):
        found = (
            siteduel.equilibrium(results, scenario, k, regime, m) for k in range(4) for m in (1, 2)
        )
        rules = (Rules(sweep.instance(scenario, k)) for k in range(4) for _ in (1, 2))
        each = [it.figures(result)["franchiser"] for it, result in zip(rules, found, strict=True)]
        return np.reshape(each, (4, 2)).mean(axis=1)

    incomes = np.array([income(*choice) for choice in ranking.index])
    first = income(next(iter(sweep.scenarios)), "rights")
    assert (np.diff(incomes.mean(axis=1)) <= 1e-9).all()
    beats = ranking["beats the first %"].astype(float).values
    assert beats == approx(100 * (incomes > first + 1e-9).mean(axis=1))
    assert invoke("verify", store, "--oracle", "search").exit_code == 0


def test_an_answer_states_its_terms_and_the_map_draws_territories(tmp_path):
    answer = invoke("solve", TOWN, "--regime", "no_rights", "--json", "--oracle", "search")
    assert json.loads(answer.stdout)["budget"] == [None, None]
    market = street((0, 400, 900), territory=500)
    results = siteduel.solve(market)
    assert "no player opens within 500" in str(siteduel.Answer(market, results))
    rights, without = (it.findobj(Ellipse) for it in siteduel.map_figure(market, results).axes)
    assert {each.width for each in rights} == {1000} and not without
