"""Changing markets, and the parameters and ranges that tell players apart."""

import numpy as np
import pytest
from pytest import approx
from scipy import stats

from harness import ROOT, WORKED_CASE
from solvers import InputError, Market
from sweeps import Sweep, market_from_matrices, read_market


def test_a_replaced_market_is_checked_and_leaves_the_first_alone():
    market = Market(**WORKED_CASE)
    richer = market.replace(budget=[2, 1])
    assert (market.budget[0], richer.budget[0], richer.demand.tolist()) == (
        1,
        2,
        WORKED_CASE["demand"],
    )
    with pytest.raises(InputError, match="did you mean 'budget'"):
        market.replace(budgte=[1, 1])
    with pytest.raises(InputError, match="negative"):
        market.replace(budget=[-1, 1])


def test_demand_follows_the_curve_in_a_replaced_market():
    town = read_market(ROOT / "examples/town/market.yaml")
    assert town.replace(budget=[1, 2]).coordinates is town.coordinates
    assert town.replace(weight=2 * town.weight).demand == approx(2 * town.demand)
    step = town.replace(decay={"kind": "step", "reach": 1.55})
    assert step.demand == approx((town.distance <= 1.55) * town.weight)
    assert town.replace(choice="proportional").replace(choice="nearest").demand == approx(
        town.demand
    )
    with pytest.raises(InputError, match="weight: wrong shape"):
        town.replace(weight=[1, 2])
    assert town.replace(demand=town.demand / 2).decay is None


def test_arrays_will_do_for_the_lists_of_a_market_file():
    cost = np.array([[1, np.inf], [1, 1]])
    market = market_from_matrices(**WORKED_CASE | {"customers": np.arange(3), "cost": cost})
    assert (market.customers, market.cost.tolist()) == (("0", "1", "2"), cost.tolist())


def test_existing_facilities_and_cost_scales_leave_the_rest_of_a_market_alone():
    base = {"nodes": 20, "sites": 5}
    plain, every_node = (Sweep(base=base | k).instance("base", 3) for k in ({}, {"sites": 20}))
    changes = {"existing_1": 2, "existing_2": 1, "cost_scale_2": 1.5}
    market = Sweep(base=base | changes).instance("base", 3)
    assert market.existing == (("n18", "n19"), ("n5",))
    assert (market.demand == every_node.demand[[0, 1, 2, 3, 4, 5, 18, 19]]).all()
    assert (market.cost[:, :5] == plain.cost * [[1], [1.5]]).all()
    own = Sweep(market=plain, base={"cost_scale_1": 2, "cost_scale": 2}).instance("base", 0)
    assert (own.cost == plain.cost * [[4], [2]]).all()
    with pytest.raises(InputError, match="need a node each"):
        Sweep(base=base | {"existing_1": 16})


@pytest.mark.parametrize(
    ("drawn", "law"),
    [
        ({"normal": [0.5, 0.1]}, stats.truncnorm(-3, 3, 0.5, 0.1)),
        ({"normal": [0.1, 0.1]}, stats.truncnorm(-1, 3, 0.1, 0.1)),
        ({"normal": [0.5, 0.1], "within": [0, 0.6]}, stats.truncnorm(-3, 1, 0.5, 0.1)),
        ({"triangular": [0.2, 0.3, 0.7]}, stats.triang(0.2, 0.2, 0.5)),
    ],
)
def test_draws_are_the_quantiles_that_scipy_gives(drawn, law):
    shares, values = (
        Sweep(sample={"royalty_1": each}).sample.columns(1, range(2_000))["royalty_1"]
        for each in ({"uniform": [0, 1]}, drawn)
    )
    assert values == approx(law.ppf(shares), abs=1e-6)


@pytest.mark.parametrize(
    "drawn",
    [{"normal": [1, 0]}, {"normal": [-9, 1]}, {"triangular": [1, 3, 2]}, {"within": [0, 1]}],
)
def test_an_empty_range_is_refused(drawn):
    with pytest.raises(InputError, match="budget_1"):
        Sweep(sample={"budget_1": drawn})
