import json

import numpy as np
import pytest
import xarray as xr
from pytest import approx
from scipy import stats

import pipeline
from harness import findings
from pipeline import as_grid, effects, efficiency, first_mover_effect, means, recovery, structure
from pipeline.analysis import estimate
from pipeline.analysis.health import health
from pipeline.analysis.paper import conclusions, contrast
from pipeline.store.variables import DIMENSIONS
from solvers import InputError, Status
from sweeps.definition.published import PUBLISHED


def dataset(payoff, regimes=("rights", "no_rights"), names=None):
    """Certified results with these payoffs, by scenario, instance, regime, first mover, player."""
    names = names or [f"s{k}" for k in range(len(payoff))]
    labels = (names, np.arange(payoff.shape[1]), list(regimes), [1, 2], [1, 2])
    payoff = xr.DataArray(payoff, dict(zip(DIMENSIONS, labels, strict=True)))
    served = payoff.sum("player")
    status = xr.ones_like(served, dtype="int8")
    return xr.Dataset(
        {"payoff": payoff, "status": status, "demand_served": served, "franchiser": served / 10}
    )


def synthetic(studies, instances, rng):
    """Rights add a true 20% for player 1 and cost player 2 a true 25%, on skewed markets."""
    size = 100 * rng.gamma(9, 1 / 9, (studies, instances, 1, 1, 1))
    noise = rng.normal(0, 6, (studies, instances, 2, 1, 2)) + rng.normal(
        0, 2, (studies, instances, 2, 2, 2)
    )
    return dataset(size * np.array([[[1.2, 0.75]], [[1.0, 1.0]]]) + noise)


def covered(interval, truth):
    return float(
        ((interval.sel(stat="low") <= truth) & (truth <= interval.sel(stat="high"))).mean()
    )


@pytest.mark.parametrize("instances", [12, 100])
def test_intervals_cover_a_known_effect_95_times_in_100(instances):
    results = synthetic(4000, instances, np.random.default_rng(1))
    found = effects(results)
    truths = {"benefit": 20, "loss": 25, "relative_benefit": 0.2, "relative_loss": 0.25}
    for name, truth in truths.items():
        assert covered(found[name], truth) == approx(0.95, abs=0.015)
    assert covered(means(results).payoff.sel(regime="no_rights"), 100) == approx(0.95, abs=0.015)


def test_effects_match_a_paired_t_test_in_slices_of_any_size(store, monkeypatch):
    results = findings(store)
    payoff = results.payoff.sel(scenario="poor", player=1).mean("first_mover")
    new, old = payoff.sel(regime="rights").values, payoff.sel(regime="no_rights").values
    expected = [(new - old).mean(), *stats.ttest_rel(new, old).confidence_interval()]
    for at_once in (10**6, 40, 1):
        monkeypatch.setattr(estimate, "RESULTS_AT_ONCE", at_once)
        found = effects(pipeline.open_results(store)).sel(scenario="poor")
        assert found.benefit.values == approx(expected)
        assert found.relative_benefit.sel(stat="estimate") == approx(new.mean() / old.mean() - 1)
        assert found.franchiser_gain.sel(stat="estimate") == approx(expected[0] / 9)


def test_slices_stay_small_however_large_the_store(monkeypatch):
    monkeypatch.setattr(estimate, "RESULTS_AT_ONCE", 1000)
    results = synthetic(3, 900, np.random.default_rng(0)).chunk(instance=100)
    sizes = [part.status.size for part in estimate.slices(results, [])]
    assert max(sizes) <= 1000
    assert sum(sizes) == results.status.size


def test_uncertified_results_are_counted_and_left_out_in_pairs():
    results = synthetic(2, 10, np.random.default_rng(2))
    expected = effects(results.isel(instance=slice(4, None))).isel(scenario=0)
    results.status[0, 0, 0, 0] = Status.FAILED
    results.status[0, 1, 1, :] = Status.STOPPED_AT_A_LIMIT
    results.status[0, 2] = Status.PENDING
    results.payoff[0, 3, 0, 1, 1] = np.nan
    found = effects(results)
    counts = [found[name].values.tolist() for name in ("instances", "pending", "limited", "failed")]
    assert counts == [[6, 10], [5, 0], [2, 0], [1, 0]]
    assert found.relative_loss[0].values == approx(expected.relative_loss.values)


def test_an_unfinished_regime_thins_only_what_is_compared_with_it(store):
    whole, results = findings(store), findings(store)
    results.status.loc[:, 3:, "no_rights"] = Status.PENDING
    assert (means(results).instances == 3).all()
    for function in (structure, first_mover_effect, lambda each: means(each, paired=False)):
        found = function(results)
        assert found.instances.values.tolist() == [[12, 3]] * 2
        xr.testing.assert_equal(found.sel(regime="rights"), function(whole).sel(regime="rights"))


def test_rounding_is_no_effect():
    payoff = np.full((1, 3, 2, 2, 2), 0.3)
    payoff[:, :2, 0] = 0.1 + 0.2
    assert not effects(dataset(payoff)).benefit.any()


def test_health_adds_up_over_slices(store, monkeypatch):
    monkeypatch.setattr(estimate, "RESULTS_AT_ONCE", 10)
    found = health(results := pipeline.open_results(store))
    assert found.iterations.values.tolist() == results.iterations.values.sum((1, 2, 3)).tolist()
    assert found.slowest.values.tolist() == results.seconds.values.max((1, 2, 3)).tolist()


def test_nothing_to_average_gives_nan_and_no_warning(recwarn):
    results = synthetic(2, 3, np.random.default_rng(0))
    results.status[0] = results.status[1, 1:] = Status.PENDING
    assert np.isfinite(effects(results).benefit).values.tolist() == [[0, 0, 0], [1, 0, 0]]
    assert not recwarn.list


def test_first_mover_effect_by_hand():
    payoff = np.full((1, 4, 1, 2, 2), 10.0)
    payoff[0, 0, 0] = [[12, 7], [8, 13]]
    payoff[0, 1, 0] = [[9, 10], [11, 10]]
    found = first_mover_effect(dataset(payoff, ["rights"])).squeeze()
    assert found.differs.values == approx(
        [0.5, *stats.binomtest(2, 4).proportion_ci(0.95, "wilson")]
    )
    found = found.sel(stat="estimate")
    assert found.advantage.values.tolist() == [0.5, 1.5]
    assert found.relative_gap.values == approx([0.15, 0.15])


def test_structure_agrees_with_the_strategies(store):
    results = pipeline.open_results(store).load()
    found = structure(results).sel(scenario="even", regime="rights", stat="estimate")
    played = [
        pipeline.strategies(results, "even", k, "rights", m) for k in range(12) for m in (1, 2)
    ]
    pairs = [(a, b) for one, two in played for a in one for b in two]

    def expected(count):
        return (
            sum(a.probability * b.probability * count({*a.sites}, {*b.sites}) for a, b in pairs)
            / 24
        )

    assert found.mixed == approx(np.mean([len(one) + len(two) > 2 for one, two in played]))
    assert found.contested == approx(expected(lambda a, b: len(a & b)))
    assert found.facilities.values == approx(
        [expected(lambda a, b: len(a)), expected(lambda a, b: len(b - a))]
    )


def test_recovery_and_efficiency_by_hand():
    payoff = np.array([[12, 6], [10, 10], [12, 7], [12, 13]], dtype=float)
    regimes = ["rights", "no_rights", "overbid", "central"]
    results = dataset(np.broadcast_to(payoff[:, None], (1, 3, 4, 2, 2)), regimes)
    assert recovery(results).recovered.values == approx(0.25)
    assert efficiency(results).share_of_central[0, :, 0].values == approx([0.72, 0.8, 0.76, 1])
    with pytest.raises(InputError, match="this needs the regime 'central'"):
        efficiency(results.isel(regime=[0, 1]))


def test_selections_work_or_say_what_they_lack(store):
    results = findings(store)
    one = results.sel(scenario="poor")
    xr.testing.assert_allclose(effects(one), effects(results).sel(scenario="poor"))
    assert means(one.sel(regime="rights", first_mover=1)).payoff.dims == ("player", "stat")
    for function, selection, message in [
        (effects, str(store), "expected a store's dataset"),
        (effects, results.isel(instance=0), "a list or slice of instances"),
        (means, results.sel(player=1), "both players"),
        (first_mover_effect, results.sel(first_mover=[1]), "both first movers"),
        (as_grid, effects(results).loss, "expected a whole dataset"),
        (as_grid, one, "no parameter differs"),
    ]:
        with pytest.raises(InputError, match=message):
            function(selection)


def test_a_grid_becomes_dimensions():
    points = {f"p{a}{b}": {"a": a, "b": b, "c": 0} for a in (2, 1) for b in (5, 6, 7)}
    del points["p17"]
    results = synthetic(5, 4, np.random.default_rng(0)).assign_attrs(
        sweep=json.dumps({"scenarios": points})
    )
    along = {key: ("scenario", [point[key] for point in points.values()]) for key in "abc"}
    results = results.assign_coords(scenario=list(points), **along)
    grid = as_grid(results)
    assert grid.payoff.dims == ("a", "b", *DIMENSIONS[1:])
    assert (grid.payoff.sel(a=2, b=6).values == results.payoff.sel(scenario="p26").values).all()
    assert effects(grid).instances.values.tolist() == [[4, 4, 0], [4, 4, 4]]
    xr.testing.assert_allclose(effects(grid).benefit, as_grid(effects(results)).benefit)
    assert as_grid(results.isel(scenario=slice(3))).payoff.dims[0] == "b"
    with pytest.raises(InputError, match="some scenarios have the same a"):
        as_grid(results, "a")


def test_a_contrast_between_scenarios_agrees_with_a_paired_bootstrap():
    rng = np.random.default_rng(3)
    results = synthetic(2, 400, rng)
    results.payoff[1] = 0.7 * results.payoff[0].values + 0.3 * results.payoff[1].values
    payoff = results.payoff.sel(player=1).mean("first_mover").values

    def difference(instances):
        mean = payoff[:, instances].mean(axis=1)
        return mean[0, 0] / mean[0, 1] - mean[1, 0] / mean[1, 1]

    spread = np.std([difference(rng.integers(400, size=400)) for _ in range(3000)])
    value, low, high = contrast(results, "s0", "s1").relative_benefit.values
    assert value == approx(difference(np.arange(400)))
    assert (high - low) / 2 == approx(1.96 * spread, rel=0.05)


def test_conclusions_follow_the_data():
    results = synthetic(13, 200, np.random.default_rng(4)).assign_coords(scenario=list(PUBLISHED))
    results.payoff.loc[{"scenario": ["set-4", "set-13"], "regime": "rights", "player": 1}] += 30
    results.payoff.loc["set-10"] = results.payoff.loc["set-1"].values

    def verdicts():
        return [verdict.verdict for verdict in conclusions(results)[::4]]

    assert verdicts() == ["holds", "fails", "undecided", "fails"]
    results.payoff.loc[{"first_mover": 2}] = results.payoff.sel(first_mover=1, drop=True)
    assert verdicts()[-1] == "holds"
    results.status.loc["set-2"] = Status.PENDING
    assert verdicts()[-1] == "undecided"
