"""Sampled parameters: their draws, the markets that they give, and what is refused."""

import re

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from harness import ROOT
from solvers import InputError
from sweeps import Sweep, read_market, read_sweep
from sweeps.markets.market_file import market_to_json

TOWN = read_market(ROOT / "examples/town/market.yaml")
SAMPLE = {
    "budget_2": {"uniform": [250, 1000]},
    "mean_cost": {"loguniform": [175, 525]},
    "sites": {"integers": [12, 14]},
    "reach": {"values": [0.4, 0.5, 0.7]},
}


def draws(sample, instances=20_000, seed=1):
    return Sweep(sample=sample, seed=seed).sample.columns(seed, range(instances))


def test_draws_follow_their_distributions_and_are_independent():
    found = draws(SAMPLE)
    assert stats.kstest(found["budget_2"], stats.uniform(250, 750).cdf).pvalue > 0.01
    assert stats.kstest(found["mean_cost"], stats.loguniform(175, 525).cdf).pvalue > 0.01
    for name, expected in (("sites", [12, 13, 14]), ("reach", [0.4, 0.5, 0.7])):
        values, counts = np.unique(found[name], return_counts=True)
        assert values.tolist() == expected and stats.chisquare(counts).pvalue > 0.01
    assert np.corrcoef(list(found.values())) == approx(np.eye(4), abs=0.03)


def test_a_draw_depends_only_on_the_seed_the_instance_and_the_parameter():
    found, sample = draws(SAMPLE, 1_000), Sweep(sample=SAMPLE).sample
    for name, each in SAMPLE.items():
        assert (draws({name: each}, 600)[name] == found[name][:600]).all()
        assert (draws({name: each}, 600, seed=2)[name] != found[name][:600]).any()
    assert sample.point(1, 777) == {name: values[777] for name, values in found.items()}


def test_the_draws_never_change():
    """Stores keep seeds, so a change here needs a new generator version."""
    assert Sweep(sample=SAMPLE).sample.point(1, 1_000_003) == {
        "budget_2": 805.0200467078229,
        "mean_cost": 291.51394469978993,
        "sites": 14,
        "reach": 0.7,
    }


@pytest.mark.parametrize(
    "keys",
    [
        {"sample": SAMPLE, "grid": {"budget_1": [500, 900]}},
        {"sample": {"decay": {"values": ["step", "linear"]}, "sites_2": {"values": [3, 4]}}},
        {"market": TOWN, "base": {"cost_noise": 0.1}, "sample": {"reach": {"uniform": [2, 3]}}},
        {"market": TOWN, "sample": {"choice": {"values": ["nearest", "proportional"]}}},
    ],
)
def test_an_instance_is_that_of_a_plain_sweep_with_the_drawn_values(keys):
    sweep = Sweep(**keys)
    again = Sweep(**sweep.resolved(), market=sweep.market)
    for scenario in sweep.scenarios:
        for number in (0, 1, 2, 99):
            base = keys.get("base", {}) | sweep.sample.point(1, number)
            plain = Sweep(**keys | {"sample": None, "base": base, "instances": 100})
            markets = {market_to_json(k.instance(scenario, number)) for k in (sweep, again, plain)}
            assert len(markets) == 1


def test_a_share_of_the_sites_for_player_2():
    sweep = read_sweep("drivers")
    for number in range(5):
        point, market = sweep.sample.point(1, number), sweep.instance("base", number)
        assert np.isfinite(market.cost[1]).sum() == round(point["sites_2_share"] * point["sites"])


# fmt: off
REFUSALS = [
    ({"budget_2": [1, 2]}, {}, "sample.budget_2: expected one of uniform, loguniform, integers"),
    ({"budget_2": {"gamma": [1, 2]}}, {}, "sample.budget_2: unknown key 'gamma'"),
    ({"budget_2": {"uniform": [2, 1]}}, {}, "2 is not below 1; give the low end first"),
    ({"budget_2": {"loguniform": [0, 1]}}, {}, "loguniform needs ends above 0"),
    ({"budget_2": {"values": []}}, {}, "sample.budget_2.values: is empty"),
    ({"budget2": {"values": [1]}}, {}, "sample: unknown key 'budget2'; did you mean 'budget_2'"),
    ({"sites": {"uniform": [1, 9]}}, {}, "sites: is a whole number, so it takes `integers`"),
    ({"sites": {"values": [3, 4.5, 6]}}, {}, "`sample` can draw sites 4.5: sites: should be"),
    ({"royalty_1": {"uniform": [0, 1.5]}}, {}, "`sample` can draw royalty_1 1.5: royalty_1:"),
    ({"reach": {"uniform": [0, 1]}}, {}, "can draw reach 0: reach: should be greater than 0"),
    ({"sites": {"integers": [12, 60]}, "nodes": {"integers": [50, 90]}}, {},
     "more sites (60) than nodes (50)"),
    ({"sites": {"integers": [12, 48]}}, {"scenarios": {"a": {}, "b": {"sites_2": 20}}},
     "scenario 'b': `sample` can draw sites 12: sites_2 (20) is more than sites (12)"),
    ({"exponent": {"uniform": [1, 2]}}, {}, "`exponent` needs `decay: power`"),
    ({"sites_2_share": {"uniform": [0, 2]}}, {}, "sites_2_share: must lie between 0 and 1"),
    ({"sites_2_share": {"values": [1]}}, {"base": {"sites_2": 3}}, "sets sites_2, which is also"),
    (SAMPLE, {"base": {"sites": 12}}, "base: sets sites, which is also sampled"),
    (SAMPLE, {"grid": {"reach": [1, 2]}}, "grid: sets reach, which is also sampled"),
    (SAMPLE, {"scenarios": {"a": {"budget_2": 1}}}, "scenario 'a': sets budget_2, which is also"),
    ({"sites": {"values": [3]}}, {"market": TOWN}, "sample: sites is for random markets"),
    ({"cost_scale": {"uniform": [1, 2]}}, {}, "is only for a sweep that names a `market`"),
]
# fmt: on


@pytest.mark.parametrize(("sample", "keys", "message"), REFUSALS, ids=[k[2] for k in REFUSALS])
def test_refusals(sample, keys, message):
    with pytest.raises(InputError, match=re.escape(message)):
        Sweep(sample=sample, **keys)
