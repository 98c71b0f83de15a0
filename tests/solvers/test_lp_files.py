"""LP files against enumeration, as CBC and HiGHS read them at their default settings."""

import random
import re
from decimal import Decimal

import highspy
import mip
import numpy as np
import pytest
from pytest import approx
from test_checker import every_regime, random_profile

from enumeration import Rules, small_market
from harness import every_choice, invoke
from solvers import Market, solve
from solvers.checker.lp_files import lp_file
from sweeps import Sweep
from sweeps.markets.market_file import market_to_json


def by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) != highspy.HighsStatus.kError
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue()


def by_cbc(path):
    model = mip.Model(solver_name=mip.CBC)
    model.verbose = 0
    model.read(str(path))
    assert model.optimize() == mip.OptimizationStatus.OPTIMAL
    return model.objective_value


@pytest.fixture
def best_payoffs(tmp_path):
    """A function that gives a player's best payoff by each solver, and the file's stated factor."""

    def read_back(market, result, player):
        text = "".join(f"{line}\n" for line in lp_file(market, result, player))
        (path := tmp_path / "a.lp").write_text(text)
        stated = re.search(r"^\\ The objective is the payoff times (\S+)\.$", text, re.MULTILINE)
        factor = float(stated[1]) if stated else 1
        return [by_highs(path) / factor, by_cbc(path) / factor], factor

    return read_back


def separate_customers(costs, budget, demands, choice):
    """Each site has a customer of its own, and player 2 can have no site."""
    own, names = np.eye(len(costs)), [f"s{i}" for i in range(len(costs))]
    tables = {"distance": 2 - own, "demand": own * demands}
    if choice == "proportional":
        tables = {"utility": own, "weight": 2 * np.array(demands), "outside": np.ones(len(costs))}
    cost = [list(map(float, costs)), [None] * len(costs)]
    return Market(names, names, cost=cost, budget=[float(budget), 0], choice=choice, **tables)


@every_choice
@pytest.mark.parametrize("budget", ["1e-6", "0.3", "1e6", "2e8", "1e12"])
@pytest.mark.parametrize(
    ("excess", "best"), [("1e-6", 110), ("1e-9", 110), ("1e-12", 110), ("0", 190), ("-1e-12", 190)]
)
def test_a_set_may_fill_the_budget_but_not_exceed_it(excess, best, budget, choice, best_payoffs):
    shares = [Decimal("0.61"), Decimal("0.39") + Decimal(excess), Decimal("0.2")]
    costs = [share * Decimal(budget) for share in shares]
    market = separate_customers(costs, budget, [100, 90, 10], choice)
    rules = Rules(market)
    assert max(rules.captured(sites, ())[0] for sites in rules.own[0]) == best
    found, _ = best_payoffs(market, random_profile(market, "rights", 0), 0)
    assert found == approx([best, best], rel=1e-6)


@every_choice
@pytest.mark.parametrize("best", [1e-9, 4e-7, 1e-3, 0.5, 1e4, 5e8, 1e10, 1e12])
def test_only_an_extreme_objective_is_scaled_and_the_file_says_so(best, choice, best_payoffs):
    # The two cheaper sites beat the dearest one by a thousandth.
    demands = best * np.array([0.999, 0.55, 0.45, 0.3])
    market = separate_customers([7, 5, 5, 4], 10, demands, choice)
    found, factor = best_payoffs(market, random_profile(market, "rights", 0), 0)
    assert found == approx([best, best], rel=1e-6, abs=0)
    assert (factor == 1) == (best in (0.5, 1e4, 5e8))


@every_choice
@pytest.mark.soak
def test_many_sets_close_to_the_budget_at_any_scale(choice, best_payoffs):
    """The dearest sets are the best, so any that slips through is chosen."""
    for seed in range(20):
        rng = random.Random(seed)
        budget, scale = Decimal(10) ** rng.randint(-6, 12), 10.0 ** rng.randint(-9, 11)
        tenths = [rng.randint(1, 5) for _ in range(9)]
        errors = [rng.choice([0, 1, 1, -1]) * Decimal(10) ** -rng.randint(7, 12) for _ in tenths]
        costs = [budget * (Decimal(k) / 10 + e) for k, e in zip(tenths, errors, strict=True)]
        demands = [scale * (k + rng.randint(0, 20) / 100) for k in tenths]
        market = separate_customers(costs, budget, demands, choice)
        true = random_profile(market, "rights", seed)
        best = true.payoff[0] + true.regret[0]
        assert best_payoffs(market, true, 0)[0] == approx([best, best], rel=1e-6, abs=0), seed


@every_choice
@every_regime
@pytest.mark.soak
def test_each_file_has_the_enumerated_best_payoff_as_its_optimum(regime, choice, best_payoffs):
    for seed in range(60):
        market = small_market(seed, 8, brands=seed % 2 == 0, choice=choice)
        true = random_profile(market, regime, seed)
        best = [payoff + regret for payoff, regret in zip(true.payoff, true.regret, strict=True)]
        for player in (0, 1):
            found, _ = best_payoffs(market, true, player)
            assert found == approx([best[player]] * 2, abs=1e-6 * max(best)), seed


def test_solve_writes_lp_files_whose_optima_are_the_payoffs(tmp_path):
    market = Sweep(base={"royalty_1": 0.1}).instance("base", 3)
    (tmp_path / "m.json").write_text(market_to_json(market))
    folder = tmp_path / "new" / "lp"
    assert "Wrote 8 LP files" in invoke("solve", tmp_path / "m.json", "--lp", folder).stderr
    for result in solve(market):
        for player in (1, 2):
            path = folder / f"{result.regime}-{result.first_mover}-{player}.lp"
            assert by_highs(path) == approx(result.payoff[player - 1], rel=1e-7)
            assert "payoff times" not in path.read_text()
            affordable = (market.cost[player - 1] <= market.budget[player - 1]).sum()
            assert path.read_text().count(" opens ") == affordable

    refused = invoke("solve", tmp_path / "m.json", "--lp", tmp_path / "m.json")
    assert (refused.exit_code, "is a file, not a folder" in refused.stderr) == (2, True)
