"""Shares of variance, on functions whose shares are known."""

import numpy as np
import pytest
from known_shares import RESPONSES, coverage_and_width
from pytest import approx

from harness import ROOT, fill_directly
from pipeline import open_results, sensitivity
from pipeline.analysis.sensitivity import main_effect, noisy
from pipeline.analysis.variance import Design
from sweeps import Sweep, read_market


def ishigami(random, count, noise=0.0, idle=0):
    """With a = 7 and b = 0.1. Returns draws, outcomes, and the shares alone, in pairs and left."""
    x = random.uniform(-np.pi, np.pi, (3 + idle, count))
    y = np.sin(x[0]) * (1 + 0.1 * x[2] ** 4) + 7 * np.sin(x[1]) ** 2
    parts = [(1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0, *[0] * idle]
    parts += [0.01 * np.pi**8 * (1 / 18 - 1 / 50), noise**2]
    return x, y + noise * random.normal(size=count), np.array(parts) / sum(parts)


def among_many_and_noise(random, count):
    return ishigami(random, count, noise=4, idle=5)


def steps_and_words(random, count):
    """A word, a whole number that acts through a threshold, and skewed noise that it scales."""
    word, whole = random.choice(["a", "b"], count), random.integers(0, 10, count)
    y = 1.0 * (word == "b") + 2 * (whole >= 8) + (whole >= 5) * (random.exponential(size=count) - 1)
    parts = np.array([0.25, 4 * 0.16, 0, 0, 0.5])
    return [word, whole, random.lognormal(size=count)], y, parts / parts.sum()


def barely_there(random, count):
    x = random.normal(size=(2, count))
    return x[:1], 0.04 * x[0] + x[1], np.array([0.04**2, 0, 1]) / (1 + 0.04**2)


def found(draws, outcome):
    shares = Design(draws).shares(outcome)
    return np.array([*shares.alone, shares.all_pairs, shares.rest])


def test_the_published_shares_of_ishigamis_function():
    x, y, truth = ishigami(np.random.default_rng(0), 200_000)
    assert truth == approx([0.3139, 0.4424, 0, 0.2437, 0], abs=1e-4)
    assert found(x, y)[:, 0] == approx(truth, abs=0.005)
    pairs = Design(x).shares(y).pairs[..., 0]
    assert [pairs[0, 2], pairs[2, 0], pairs[0, 1]] == approx([0.2437, 0.2437, 0], abs=0.005)


@pytest.mark.soak
@pytest.mark.parametrize(
    "function", [ishigami, among_many_and_noise, steps_and_words, barely_there]
)
def test_intervals_cover_the_truth_and_narrow_with_more_instances(function):
    trials = [function(np.random.default_rng(seed), 1_000) for seed in range(200)]
    truth = trials[0][2]
    value, low, high = np.array([found(x, y) for x, y, _ in trials]).transpose(2, 0, 1)
    assert ((low <= truth) & (truth <= high)).mean(axis=0).min() >= 0.9
    assert value.mean(axis=0)[:-2] == approx(truth[:-2], abs=0.005)
    more = found(*function(np.random.default_rng(0), 16_000)[:2])
    assert (more[:, 2] - more[:, 1] < (high - low).mean(axis=0) / 2).all()


@pytest.mark.soak
@pytest.mark.parametrize("name", RESPONSES)
def test_intervals_hold_for_steps_and_pairs_without_noise(name):
    for count in (400, 2_000):
        coverage, width = coverage_and_width(RESPONSES[name], count, idle=1, noise=0)
        assert coverage.min() >= 0.9
    # The chessboard is the manual's example of a pair whose detail makes its interval wider.
    assert width.max() <= 0.15 or name == "chessboard"


@pytest.mark.parametrize("name", ["step at 0.37", "the same off centre"])
def test_a_step_inside_a_bin_is_not_taken_for_noise(name):
    coverage, width = coverage_and_width(RESPONSES[name], 2_000, idle=0, noise=0, trials=20)
    assert coverage.min() >= 0.9
    assert width.max() <= 0.15


def test_without_noise_the_parameters_explain_everything():
    x, z, w = np.random.default_rng(0).random((3, 2_000))
    assert Design([x], has_noise=False).shares(np.sin(9_999 * x)).alone.tolist() == [[1, 1, 1]]
    two = Design([x, z], has_noise=False).shares(np.sin(999 * x) * np.sin(999 * z))
    assert (two.pairs[0, 1, 0], two.rest.tolist()) == (approx(1, abs=0.02), [0, 0, 0])
    three = Design([x, z, w], has_noise=False).shares((x - 0.5) * (z - 0.5) * (w - 0.5))
    assert three.rest == approx([1, 0, 1], abs=0.05)


@pytest.mark.soak
def test_only_an_own_market_without_noise_has_no_random_share(tmp_path):
    town = {"market": read_market(ROOT / "examples/town/market.yaml"), "instances": 30}
    sample = {"budget_2": {"uniform": [60, 140]}, "reach": {"uniform": [2, 3]}}
    sweep = Sweep(**town, sample=sample, grid={"cost_noise": [0, 0.2]})
    results = open_results(fill_directly(tmp_path / "town.zarr", sweep))
    still, shaken = sensitivity(results).random_market.sel(effect="benefit").values
    assert (still.tolist(), shaken[2] > 0) == ([0, 0, 0], True)
    assert noisy(results.drop_vars("sampled_reach")) == [True, True]
    drawn_noise = Sweep(**town, sample={"demand_noise": {"uniform": [0, 1]}})
    for number, other in enumerate([drawn_noise, Sweep(instances=2, sample=sample)]):
        store = fill_directly(tmp_path / f"{number}.zarr", other, only=lambda _: False)
        assert noisy(open_results(store)) == [True]


def test_no_estimate_without_variance_or_instances():
    x = np.random.default_rng(0).random((2, 50))
    for draws, outcome in ((x, np.full(50, 0.1)), (x[:, :5], x[0, :5]), (x[:, :0], x[0, :0])):
        assert np.isnan(found(draws, outcome)).all()
    assert found([x[0], np.ones(50)], x[0])[:2, 0] == approx([1, 0], abs=0.01)


def test_a_main_effect_is_the_mean_at_each_value():
    x, stats = main_effect(np.array([2, 1, 2, 1, 2]), np.array([5, 1, 7, 3, np.inf]))
    assert (x, stats[0].tolist()) == ([1, 2], [2, 6])
    assert stats[2] - stats[0] == approx(12.706, abs=1e-3)  # Student's, with one degree of freedom.
