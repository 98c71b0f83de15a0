import hashlib
import pickle

import numpy as np
import pytest
from pytest import approx
from scipy.sparse.csgraph import connected_components, shortest_path

from harness import ROOT, WORKED_CASE
from solvers import InputError, Market, solve
from sweeps import Sweep, read_market, read_sweep
from sweeps.definition.published import PUBLISHED
from sweeps.generation.network import road_distances

TOWN = ROOT / "examples/town/market.yaml"


def fingerprint(market):
    arrays = (market.distance, market.demand, market.cost, market.budget, market.royalty)
    text = repr([market.sites, market.customers, *(array.tolist() for array in arrays)])
    return hashlib.sha256(text.encode()).hexdigest()[:16]


def test_generator_version_1_never_changes():
    """Stores hold seeds. If this fails, add a generator version; do not edit the digests."""
    sparse = Sweep(seed=2**40, base={"nodes": 30, "sites": 9, "link_probability": 0.02})
    noisy = Sweep(market=Market(**WORKED_CASE), base={"demand_noise": 0.3, "cost_noise": 0.2})
    assert fingerprint(read_sweep("paper").instance("set-1", 0)) == "6b9172c7ec4e97d3"
    assert fingerprint(read_sweep("paper", seed=7).instance("set-7", 99)) == "51a25075db7c0a91"
    assert fingerprint(sparse.instance("base", 5)) == "6a6dd9f7f60740e7"
    assert fingerprint(noisy.instance("base", 5)) == "b987ab1a4edeb283"


@pytest.mark.parametrize("density", [0.3, 0.02, 0.0])
def test_roads_are_shortest_paths_in_a_connected_network(density):
    rng = np.random.default_rng(1)
    x, y, draws = rng.random(40), rng.random(40), rng.random(780)
    roads, mean = road_distances(x, y, draws, density)
    straight, links = np.hypot(x[:, None] - x, y[:, None] - y), np.zeros((40, 40))
    links[np.tril_indices(40, -1)] = draws < density
    while (parts := connected_components(links))[0] > 1:
        home = parts[1] == parts[1][0]
        links.flat[np.where(np.outer(home, ~home), straight, np.inf).argmin()] = 1
    assert roads == approx(shortest_path(links * straight, directed=False))
    assert mean == approx(roads.sum() / (40 * 39))


def test_scenarios_share_their_draws():
    paper = read_sweep("paper")
    full, few, cheap, barred = (paper.instance(f"set-{n}", 4) for n in (1, 4, 11, 7))
    assert (few.demand == full.demand[:12]).all()
    assert cheap.cost == approx(full.cost / 2)
    assert np.isfinite(barred.cost).sum(axis=1).tolist() == [48, 12]
    assert fingerprint(Sweep(instances=5).instance("base", 4)) == fingerprint(full)
    assert fingerprint(paper.instance("set-1", 5)) != fingerprint(full)


def test_the_generator_is_near_the_published_means():
    paper, errors = read_sweep("paper", instances=200), []
    for name in ("set-2", "set-6", "set-9", "set-13"):
        payoffs = [
            [r.payoff for r in solve(paper.instance(name, k), oracle="search")] for k in range(200)
        ]
        means = np.reshape(payoffs, (-1, 2, 2, 2)).mean(axis=(0, 2)).ravel()
        errors += [*(means / PUBLISHED[name][:4] - 1)]
    assert np.abs(errors).mean() < 0.03


def read(tmp_path, text, **overrides):
    (tmp_path / "s.yaml").write_text(text, encoding="utf-8")
    return read_sweep(tmp_path / "s.yaml", **overrides)


def test_a_grid_multiplies_scenarios(tmp_path):
    sweep = read(
        tmp_path,
        "base: {budget_1: 2e3}\nscenarios:\n  NO:\n  007: {sites_2: 12}\n"
        "grid: {budget_2: [500, 1e3]}",
        seed=5,
    )
    assert {n: (p.budget_1, p.budget_2, p.sites_2) for n, p in sweep.scenarios.items()} == {
        "NO, budget_2=500": (2000, 500, None),
        "NO, budget_2=1000": (2000, 1000, None),
        "007, budget_2=500": (2000, 500, 12),
        "007, budget_2=1000": (2000, 1000, 12),
    }
    assert (sweep.seed, sweep.instances, sweep.regimes) == (5, 100, ("rights", "no_rights"))
    assert Sweep(**sweep.resolved()).resolved() == sweep.resolved()


def test_numbers_and_names_as_people_type_them(tmp_path):
    text = "instances: 1e3\nbase: {nodes: 1.2E+2, sites_2: 3.0}\ngrid: {sites: [4,5,\n  6,1e1]}\n"
    sweep = read(tmp_path, text + "scenarios: {東京\u3000本店: {}}")
    assert sweep.instances == 1000
    assert {name: (p.nodes, p.sites, p.sites_2) for name, p in sweep.scenarios.items()} == {
        f"東京\u3000本店, sites={count}": (120, count, 3) for count in (4, 5, 6, 10)
    }


def test_identical_instances_are_pointed_out(tmp_path, caplog):
    read(tmp_path, f"market: {TOWN}")
    assert not caplog.text
    read(tmp_path, f"market: {TOWN}", instances=30)
    assert "all instances are alike" in caplog.text


def test_a_null_reach_is_that_of_the_market():
    sweep = Sweep(market=TOWN, grid={"reach": [None, 9]})
    assert [each.reach for each in sweep.scenarios.values()] == [read_market(TOWN).decay.reach, 9]


def test_an_empty_file_is_test_set_1(tmp_path):
    assert read(tmp_path, "").scenarios == {"base": read_sweep("paper").scenarios["set-1"]}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("instance: 5", "s.yaml: unknown key 'instance'; did you mean 'instances'"),
        ("base: {budget2: 5}", "base: unknown key 'budget2'; did you mean 'budget_2'"),
        ("grid: {site: [5]}", "grid: unknown key 'site'; did you mean 'sites'"),
        ("scenarios: {a: {sites: 101}}", r"scenario 'a': more sites \(101\) than nodes \(100\)"),
        ("base: {sites_2: 49}", r"sites_2 \(49\) is more than sites \(48\)"),
        ("base: {budget_1: -1}", "budget_1: should be greater than or equal to 0"),
        ("base: {mean_cost: .nan}", "mean_cost: should be a valid number"),
        ("base: {nodes: 5001}", "nodes: should be less than or equal to 5000"),
        ("base: {sites: 2.5}", "sites: should be a valid integer"),
        ("regimes: [rihgts]", "regimes: unknown regime 'rihgts'; did you mean 'rights'"),
        ("instances: 0", "instances: should be greater than or equal to 1"),
        ("instances: 10000001", "instances: should be less than or equal to 10000000"),
        ("grid: {sites: []}", "grid.sites: is empty"),
        ("grid: {sites: 5}", "grid.sites: should be a valid list"),
        ("grid: {sites: [5, 5.0]}", "scenario 'sites=5': occurs twice"),
        ("scenarios: {a: {sites: 5}}\ngrid: {sites: [6]}", "which the grid would overwrite"),
        (f"grid: {{budget_1: &a {[*range(101)]}, budget_2: *a}}", "10,201 scenarios is beyond"),
        ("market: absent.yaml", "s.yaml: .*absent.yaml: "),
        (f"market: {TOWN}\nbase: {{nodes: 5}}", "base: nodes is for random markets"),
        ("base: {cost_scale: 2}", "only for a sweep that names a `market`"),
        ("customers: [a]", "is a market file"),
        ("grid: {budget_2: [750, 1,500]}", "line 1: '1,500' would be two values"),
        ("grid: {reach: [1,5, 2,25]}", "'1,5' would be two values"),
        ("budget_2: 500", "budget_2: is a parameter, and belongs under `base`"),
        ("grid: {budget: [5]}", "did you mean 'budget_1' or 'budget_2'"),
        ("instances: 1.55e1", "instances: should be a valid integer"),
        ('market: "a\\0"', "cannot hold a null character"),
        ('scenarios: {"a\\u202eb": {}}', "a name must be one line of visible text"),
        ("grid: {budget_2: [1,000]}", "'1,000' would be two values"),
    ],
)
def test_refusals(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, text)


def test_a_market_sweep_changes_what_it_names(tmp_path):
    town = read_market(TOWN)
    sweep = read(
        tmp_path, f"market: {TOWN}\nbase: {{cost_scale: 2, royalty_2: 0.3}}\ngrid: {{reach: [2]}}"
    )
    market = sweep.instance("reach=2", 0)
    assert sweep.instances == 1
    assert market.demand == approx(town.weight * np.maximum(0, 1 - town.distance / 2))
    assert market.cost == approx(2 * town.cost)
    assert (market.royalty.tolist(), market.existing) == ([town.royalty[0], 0.3], town.existing)


def test_noise_is_seeded_bounded_and_paired():
    plain = Market(**WORKED_CASE)
    sweep = Sweep(market=plain, base={"demand_noise": 0.2}, grid={"budget_1": [1, 2]})
    factors = np.array([sweep.instance("budget_1=1", k).demand / plain.demand for k in range(100)])
    assert factors[:, 0] == approx(factors[:, 1])
    assert (factors.min(), factors.mean(), factors.max()) == approx((0.8, 1, 1.2), abs=0.02)
    assert (sweep.instance("budget_1=2", 7).demand / plain.demand == factors[7]).all()
    with pytest.raises(InputError, match="reach: cannot vary"):
        Sweep(market=plain, base={"reach": 2})


def test_pickles_of_the_last_release_name_modules_that_still_load():
    for module, name in (
        ("sweep", "Sweep"),
        ("generator", "GeneratorParameters"),
        ("variation", "MarketParameters"),
        ("decay", "Decay"),
        ("table_market", "TableMarket"),
    ):
        assert pickle.loads(f"csweeps.{module}\n{name}\n.".encode()).__name__ == name


@pytest.mark.parametrize("market", [None, Sweep(base={"sites": 5}).instance("base", 0)])
def test_a_pickled_sweep_without_the_newer_parameters_makes_the_same_markets(market):
    sweep = Sweep(market=market, sample={"budget_2": {"uniform": [1, 900]}})
    expected, [(_, drawn)] = sweep.instance("base", 1), sweep.sample.ranges
    for model in (sweep.scenarios["base"], drawn):
        for name in ("odds_1", "existing_2", "cost_scale_1", "normal", "within"):
            vars(model).pop(name, None)
    made = pickle.loads(pickle.dumps(sweep)).instance("base", 1)
    assert (made.cost == expected.cost).all() and (made.budget == expected.budget).all()
