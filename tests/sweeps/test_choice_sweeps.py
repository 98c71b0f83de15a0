"""The choice rule: utilities from distances, and sweeping their parameters."""

from decimal import Decimal
from itertools import combinations

import numpy as np
import pytest
from pytest import approx

from harness import ROOT, WORKED_CASE
from solvers import InputError, Market
from sweeps import Sweep, describe_market, read_market, read_sweep, write_market
from sweeps.markets.decay import Decay

TOWN = ROOT / "examples/town/market.yaml"
HUFF = {"choice": "proportional", "decay": "power"}


def shares(utility, outside, opened):
    return utility[opened] / (outside + utility[opened].sum(axis=0))


@pytest.mark.parametrize("outside", [0, 1e-200, 1, 1e90])
@pytest.mark.parametrize(
    "curve",
    [
        {"kind": "exponential", "reach": 1000},
        {"kind": "exponential", "reach": 1},
        {"kind": "power", "exponent": 2},
        {"kind": "power", "exponent": 400},
    ],
)
def test_every_set_of_sites_shares_as_in_exact_arithmetic(curve, outside):
    distance = np.array(
        [[1e-3, 900, 5], [1.001e-3, 901, 460], [3, 2500, 461], [5000, 2500, 700], [5002, 9000, 1]]
    )
    appeal = np.array([1, 2, 1e-30, 4, 0.5])
    got = Decay(**curve).spending("proportional", distance, np.ones(3), appeal, np.full(3, outside))

    def exactly(far):
        return (-far / curve["reach"]).exp() if "reach" in curve else far ** -curve["exponent"]

    exact = np.array(
        [
            [Decimal(factor) * exactly(Decimal(far)) for far in row]
            for factor, row in zip(appeal, distance, strict=True)
        ]
    )
    for opened in (list(c) for size in (1, 2, 3) for c in combinations(range(5), size)):
        expected = shares(exact, Decimal(outside), opened).astype(float)
        assert shares(got["utility"], got["outside"], opened) == approx(expected, abs=1e-11)


def test_a_span_that_cannot_be_held_is_refused():
    logit, distance = Decay(kind="exponential", reach=1), np.arange(0.0, 2000, 10)[:, None]
    utility = logit.spending("proportional", distance[:130], np.ones(1))["utility"]
    assert utility[1:] / utility[:-1] == approx(np.exp(-10))
    with pytest.raises(InputError, match="customer number 1 span more than the limit of 600"):
        logit.spending("proportional", distance, np.ones(1))


def test_a_zero_distance_is_the_limit_of_a_small_one():
    distance, appeal = np.array([[0, 0], [0, 2], [1, np.inf], [0, 0]]), np.array([1, 3, 50, 0])
    huff, outside = Decay(kind="power", exponent=2), np.array([7.0, 0.1])
    got = huff.spending("proportional", distance, np.ones(2), appeal, outside)
    near = appeal[:, None] / np.maximum(distance, 1e-30) ** 2
    for opened in (list(c) for size in (1, 2, 3) for c in combinations(range(4), size)):
        expected = shares(near, outside, opened)
        assert shares(got["utility"], got["outside"], opened) == approx(expected, abs=1e-14)


def test_the_choice_study_differs_in_nothing_but_the_split():
    study, plain = read_sweep("choice"), read_sweep("paper").instance("set-1", 3)
    nearest = study.instance("nearest", 3)
    assert (nearest.demand == plain.weight).all()
    opened, to_nearest = [0, 1, 2, 3], []
    for name in list(study.scenarios)[1:]:
        market = study.instance(name, 3)
        for field in ("distance", "cost", "weight"):
            assert (getattr(market, field) == getattr(plain, field)).all()
        split = shares(market.utility, market.outside, opened)
        assert split.sum(axis=0) == approx(1)
        to_nearest.append(split[plain.distance[opened].argmin(axis=0), range(100)].mean())
    for family in (to_nearest[:6], to_nearest[6:]):
        assert family == sorted(family, reverse=True) and family[0] > 0.8 > 0.5 > family[-1]


def test_outside_in_a_random_market_is_in_mean_distances():
    market = Sweep(base=HUFF | {"nodes": 9, "sites": 9, "outside": 3}).instance("base", 0)
    mean = market.distance.sum() / (9 * 8)
    assert market.utility[0, 1] / market.outside[1] == approx(
        (mean / market.distance[0, 1]) ** 2 / 3
    )


def test_defaults_stay_out_of_the_definition():
    new = {"choice", "decay", "exponent", "outside"}
    for market in (None, TOWN):
        sweep = Sweep(market=market, scenarios={"a": {"choice": "nearest"}, "b": HUFF})
        keys = sweep.resolved()
        assert [new & set(each) for each in keys["scenarios"].values()] == [set(), set(HUFF)]
        assert "equilibria" not in keys
        assert Sweep(**keys, market=market).scenarios == sweep.scenarios
    assert read_sweep("paper", equilibria="all").resolved()["equilibria"] == "all"


@pytest.fixture
def huff_market(tmp_path):
    (tmp_path / "huff.yaml").write_text(
        "sites: [A, B]\ncustomers: [x, y]\nchoice: proportional\ndistance: [[1, 2], [4, null]]\n"
        "decay: {kind: power, exponent: 1}\nweight: [10, 20]\nattractiveness: [1, 8]\n"
        "outside: [1, 2]\ncost: [[1, 1], [1, 1]]\nbudget: [1, 1]\ncompetitors: [B]\n"
        "players: [Redco, Bluco]"
    )
    return read_market(tmp_path / "huff.yaml")


def test_a_proportional_market_is_swept_both_ways(huff_market):
    scenarios = {
        "own": {},
        "steep": {"exponent": 2, "outside": 5},
        "noisy": {"demand_noise": 0.5},
        "nearest": {"choice": "nearest", "decay": "linear", "reach": 4},
    }
    keys = Sweep(market=huff_market, scenarios=scenarios).resolved()
    own, steep, noisy, nearest = (
        Sweep(**keys, market=huff_market).instance(n, 0) for n in scenarios
    )
    assert own.utility == approx(np.array([[1, 0.5], [2, 0]]))
    assert steep.utility == approx(np.array([[1, 0.25], [0.5, 0]]))
    assert (own.outside.tolist(), steep.outside.tolist()) == ([1, 2], [5, 5])
    assert (noisy.utility == own.utility).all() and (noisy.weight != own.weight).all()
    assert nearest.demand.tolist() == [[7.5, 10], [0, 0]]
    assert own.competitors == nearest.competitors == ("B",)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"equilibria": "all", "regimes": "central"}, "`all` needs `rights` or `no_rights`"),
        ({"equilibria": "every"}, "equilibria: should be 'first' or 'all'"),
        ({"base": {"choice": "huff"}}, "unknown choice 'huff'"),
        ({"base": {"decay": "power"}}, "needs `choice: proportional`"),
        ({"base": {"outside": 1}}, "needs `choice: proportional`"),
        ({"base": {"choice": "proportional", "exponent": 3}}, "needs `decay: power`"),
        ({"base": HUFF | {"reach": 1}}, "`reach` has no meaning"),
        ({"base": HUFF | {"reach": 1}, "market": TOWN}, "`reach` has no meaning"),
        ({"base": {"choice": "proportional"}, "market": Market(**WORKED_CASE)}, "cannot vary"),
    ],
)
def test_what_would_be_ignored_is_refused(keys, message):
    with pytest.raises(InputError, match=message):
        Sweep(**keys)


def test_a_written_market_comes_back_whole(tmp_path, huff_market):
    as_utility = Sweep(market=huff_market).instance("base", 0)
    for market in (read_market(TOWN), huff_market, as_utility):
        write_market(market, tmp_path / "copy.json")
        before, after = vars(market).copy(), vars(read_market(tmp_path / "copy.json")).copy()
        if before.get("coordinates"):
            np.testing.assert_equal(vars(after.pop("coordinates")), vars(before.pop("coordinates")))
        np.testing.assert_equal(after, before)


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (path := tmp_path / "market.json").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(InputError, match=r"market\.json: cannot be written: No space left"):
        write_market(Market(**WORKED_CASE), path)
    assert [each.read_text() for each in tmp_path.iterdir()] == ["old"]


def test_the_description_counts_what_was_read(huff_market):
    assert describe_market(huff_market).splitlines() == [
        "Read 2 sites and 2 customers, with a total demand of 30.",
        "Facilities that are open already: 1 of competitors.",
        "A customer is typically 1.5 from the nearest site, and 2 from any site.",
        "2 of 2 customers would buy at some site.",
        "Customers split their demand in proportion to utility.",
    ]
    town = read_market(TOWN)
    share = town.weight[town.distance.min(axis=0) <= town.decay.reach].sum() / town.weight.sum()
    assert f"{share:.1%} of the demand is within reach" in describe_market(town)
