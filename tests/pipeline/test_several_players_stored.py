"""Three and more players, from a market file or a sweep to the store and what is made of it."""

import json

import numpy as np
import pandas as pd
import pytest
from pytest import approx

import siteduel
from enumeration import Rules
from harness import ROOT, WORKED_CASE, assert_same, fill_directly, invoke
from pipeline.store.shard import Shard
from solvers import InputError
from sweeps import Sweep

THREE = WORKED_CASE | {"cost": [[1, 1]] * 3, "budget": [1, 1, 1]}
KEYS = {
    "instances": 6,
    "base": {"players": 3, "nodes": 16, "sites": 6, "mean_cost": 500, "royalty": 0.1},
    "scenarios": {"three": {"royalty_3": 0.2}, "two": {"budget_3": 0}},
    "equilibria": "all",
}


@pytest.fixture(scope="module")
def stored(tmp_path_factory):
    return fill_directly(tmp_path_factory.mktemp("three") / "three.zarr", Sweep(**KEYS))


def town(folder, **keys):
    """The example town's file, with other keys."""
    tables = {
        name: {"file": str(ROOT / f"examples/town/{name}.csv"), "x": "x_km", "y": "y_km"}
        for name in ("sites", "customers")
    }
    market = tables | {"cost": 1, "decay": {"kind": "linear", "reach": 2.5}} | keys
    (path := folder / "market.json").write_text(json.dumps(market))
    return path


def test_terms_go_by_name_in_the_order_of_the_players():
    named = {"players": ["Cy", "Ana", "Ben"], "budget": {"Ana": 1, "Ben": 2, "cy": 3}}
    market = siteduel.market_from_matrices(**THREE | named)
    assert market.budget.tolist() == [3, 1, 2]


def test_an_owner_3_is_a_player_only_where_there_are_three():
    sites = pd.DataFrame({"id": ["A", "B"], "x": [0, 1], "y": 0, "owner": ["3", ""]})
    keys = {
        "sites": {"file": sites, "id": "id", "x": "x", "y": "y", "owner": "owner"},
        "customers": {"file": sites, "id": "id", "x": "x", "y": "y"},
        "decay": {"kind": "linear", "reach": 2},
        "cost": 1,
    }
    assert siteduel.market_from_tables(**keys, budget=[1, 1, 1]).existing == ((), (), ("A",))
    keys["sites"]["players"] = ["1", "2"]
    assert siteduel.market_from_tables(**keys, budget=[1, 1]).competitors == ("A",)


@pytest.mark.parametrize("key", ["royalty", "odds", "cost"])
def test_a_list_of_another_length_names_its_key_and_the_count(key, tmp_path):
    answer = invoke("solve", town(tmp_path, budget=[1, 1, 1], **{key: [0.1, 0.1]}))
    assert answer.exit_code == 2 and f"{key}: " in answer.stderr and "3" in answer.stderr


def test_a_parameter_of_a_player_who_is_not_there_is_refused():
    with pytest.raises(InputError, match="budget_4"):
        Sweep(base={"players": 3, "budget_4": 10})
    with pytest.raises(InputError, match="players"):
        Sweep(grid={"players": [2, 3]})
    with pytest.raises(InputError, match="the regime central is for two players"):
        Sweep(base={"players": 3}, regimes=["central"])


def test_the_store_holds_true_equilibria(stored):
    results, sweep = siteduel.open_results(stored), Sweep(**KEYS)
    assert results.player.values.tolist() == results.first_mover.values.tolist() == [1, 2, 3]
    assert siteduel.stored_sweep(stored).instance("three", 0).royalty.tolist() == [0.1, 0.1, 0.2]
    for number in range(6):
        result = siteduel.equilibrium(results, "three", number, "rights", 3)
        payoff, regret = Rules(sweep.instance("three", number)).judge(result)
        assert result.payoff == approx(payoff) and max(regret) <= 1e-6 * max(payoff)


def test_effects_give_each_players_gain(stored):
    results = siteduel.open_results(stored).load()
    found = siteduel.effects(results).sel(stat="estimate")
    # A first mover without a budget only repeats the result of another.
    for scenario, movers in (("three", [1, 2, 3]), ("two", [1, 2])):
        own = results.payoff.sel(scenario=scenario, first_mover=movers)
        gain = (own.sel(regime="rights") - own.sel(regime="no_rights")).mean(
            ["instance", "first_mover"]
        )
        assert found.payoff_gain.sel(scenario=scenario).values == approx(gain.values)
    assert found.benefit.values == approx(found.payoff_gain.sel(player=1).values)


def test_a_player_without_a_budget_is_left_out(stored):
    two = Sweep(base={k: v for k, v in KEYS["base"].items() if k != "players"})
    results = siteduel.open_results(stored)
    for number in range(6):
        result = siteduel.equilibrium(results, "two", number, "rights")
        assert result.payoff[2] == 0 and result.strategies[2][0].sites == ()
        [same] = siteduel.assess(two.instance("base", number), *result.strategies[:2], "rights")
        assert same.payoff == approx(result.payoff[:2]) and max(same.gain) <= 1e-6


def test_every_command_takes_the_store(stored, tmp_path, without_workers):
    shards = [
        fill_directly(tmp_path / f"{k}.zarr", Sweep(**KEYS), shard=Shard(k, 2)) for k in (1, 2)
    ]
    assert invoke("merge", tmp_path / "merged.zarr", *shards).exit_code == 0
    assert_same(tmp_path / "merged.zarr", stored)
    assert invoke("verify", stored, "--oracle", "search").exit_code == 0
    assert invoke("export", stored, tmp_path / "all.csv").exit_code == 0
    rows = pd.read_csv(tmp_path / "all.csv")
    assert len(rows) == 2 * 6 * 2 * 3 * 3
    assert rows.payoff.sum() == approx(float(siteduel.open_results(stored).payoff.sum()))
    assert invoke("report", stored, "--out", tmp_path / "page.html").exit_code == 0
    assert "player 3" in (tmp_path / "page.html").read_text().lower()


def test_solve_and_assess_answer_for_every_player(tmp_path):
    market, page = town(tmp_path, budget=[1, 1, 1]), tmp_path / "map.html"
    files = ("--sites", tmp_path / "sites.csv", "--plot", page, "--lp", tmp_path / "lp")
    answer = invoke("solve", market, "--all", "--json", "--nfg", tmp_path / "game.nfg", *files)
    results = json.loads(answer.stdout)["results"]
    sold = pd.read_csv(tmp_path / "sites.csv").query("first_mover > 0")
    sold = sold.groupby(["regime", "first_mover", "player"], sort=False).demand.sum()
    assert sold.values == approx(np.ravel([each["payoff"] for each in results]))
    assert len([*(tmp_path / "lp").iterdir()]) == 2 * 3 * 3
    assert "Player 3" in (tmp_path / "game.nfg").read_text()

    (plans := tmp_path / "plans.yaml").write_text("player_1: ['1']\nplayer_3: ['2']")
    [assessed, _] = json.loads(invoke("assess", market, plans, "--json").stdout)["results"]
    best = assessed["best_replies"][1][0]
    assert assessed["strategies"][1][0]["sites"] == best["sites"] != ["1"]
