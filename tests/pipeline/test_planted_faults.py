"""A fault in the search must never pass for an independent proof."""

from contextlib import suppress

import numpy as np
import pytest

from enumeration import Rules, small_market
from harness import ROOT, fill_directly, finish, inject
from pipeline import open_results, verify
from planted_faults import FAULTS, hidden_sites
from solvers import Limits, SolverError, Status, solve
from solvers.cbc.milp import Milp
from solvers.duel import Duel
from solvers.errors import Refuted
from solvers.game import Game
from sweeps import Sweep

pytestmark = pytest.mark.soak

LIMITS = Limits(iterations=30)  # Some faults make the search go round in circles.


def is_false(market, result):
    """By enumeration: whether a certified result has a wrong payoff or too low a regret."""
    rules = Rules(market)
    if result.status is not Status.CERTIFIED:
        return False
    if any(s not in rules.own[p] for p in (0, 1) for s, _ in rules.numbered(result)[p]):
        return True
    payoff, regret = rules.judge(result)
    errors = [*abs(np.subtract(payoff, result.payoff)), *np.subtract(regret, result.regret)]
    return max(errors) > 1e-6 * max(*payoff, *result.payoff)


def in_workers(fault, folder):
    code = f"import sys; sys.path.append({str(ROOT / 'tests')!r}); import planted_faults\n"
    return inject(folder, code + f"planted_faults.{fault.__name__}(setattr)")


@pytest.mark.parametrize(("fault", "choice"), FAULTS)
def test_a_fault_fools_the_search_but_neither_the_checker_nor_verify(
    fault, choice, monkeypatch, tmp_path, client
):
    fault(monkeypatch.setattr)
    markets = [small_market(seed, brands=seed % 3 == 0, choice=choice) for seed in range(60)]
    fooled = [
        market
        for market in markets
        if any(is_false(market, each) for each in solve(market, oracle="search", limits=LIMITS))
    ]
    assert fooled

    with monkeypatch.context() as patch:
        patch.delattr(Milp, "maximise")  # CBC is switched off.
        for market in fooled:
            with pytest.raises(Refuted):
                solve(market, oracle="checked", limits=LIMITS)
    for market in fooled[:6]:
        with pytest.raises(Refuted):
            solve(market, oracle="hybrid", limits=LIMITS)
        for regime in ("rights", "no_rights"):
            with suppress(SolverError):  # CBC's own replies may steer clear of the fault.
                results = solve(market, regime, oracle="cbc", limits=LIMITS)
                assert not any(each.independent and is_false(market, each) for each in results)

    # The workers that verify have the fault too, so their search agrees with what is stored.
    market = fooled[0]
    store = fill_directly(tmp_path / "s.zarr", Sweep(market=market), limits=LIMITS)
    monkeypatch.setenv("PYTHONPATH", in_workers(fault, tmp_path)["PYTHONPATH"])
    found = verify(store, client=client, progress=False).faults
    results = solve(market, oracle="search", limits=LIMITS)
    false = {(each.regime, each.first_mover) for each in results if is_false(market, each)}
    assert {(each.regime, each.first_mover) for each in found} == false
    assert all(each.cause.startswith("the checker refutes it") for each in found)


def test_a_refuted_result_fails_the_run_and_names_its_instance(tmp_path):
    (tmp_path / "s.yaml").write_text("instances: 2\nbase: {nodes: 30, sites: 12}")
    environment = in_workers(hidden_sites, tmp_path)
    _, err = finish("run", "s.yaml", "--workers", 1, cwd=tmp_path, env=environment, status=1)
    assert "such as base 1: Refuted: the checker refutes the result for rights" in err
    results = open_results(tmp_path / "s.zarr")
    assert (results.status == Status.FAILED).all()
    assert not results.independent.any()


def test_the_search_for_all_equilibria_ends_with_the_checker_too(monkeypatch):
    duel = Duel(Sweep().instance("base", 2))
    found = duel.all_equilibria("no_rights").found
    assert len(found) > 2
    assert all(each.independent for each in found)

    takings = Game.takings  # The first movers' results are kept, so only new finds go wrong.
    monkeypatch.setattr(Game, "takings", lambda *arguments: 1.01 * takings(*arguments))
    with pytest.raises(Refuted, match="no_rights, all equilibria"):
        duel.all_equilibria("no_rights")
