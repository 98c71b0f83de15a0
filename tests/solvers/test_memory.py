"""A solved market is freed at once, without waiting for the garbage collector."""

import gc
import weakref

import pytest

from solvers import Limits, all_equilibria, assess, solve
from solvers.regimes import REGIMES
from sweeps import Sweep


@pytest.mark.parametrize("oracle", ["search", "hybrid", "cbc"])
@pytest.mark.parametrize("limits", [Limits(), Limits(iterations=1)], ids=["whole", "stopped"])
def test_no_cycle_holds_a_market(oracle, limits):
    def used_table():
        market = Sweep(base={"nodes": 20, "sites": 6}).instance("base", 0)
        solve(market, REGIMES, oracle=oracle, limits=limits)
        all_equilibria(market, oracle=oracle, limits=limits)
        assess(market, [], oracle=oracle, limits=limits)
        return weakref.ref(market.demand)

    used_table()  # Compiling leaves cycles of its own.
    gc.disable()
    try:
        assert used_table()() is None
    finally:
        gc.enable()
