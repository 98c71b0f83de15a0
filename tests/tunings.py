"""Tunings that send a market which can be enumerated down the paths that large ones take."""

from dataclasses import replace

from solvers.duel import Duel
from solvers.regimes import DEFAULT_REGIMES, check_regimes
from solvers.settings import Oracle
from solvers.tuning import MEASURED, Tuning

HARD = Tuning(
    few_sites=0,
    few_sets=0,
    few_cells=0,
    quick_cells=0.0,
    retire_above=2,
    rounds_unplayed=2,
    warm_start_from=2,
)
ON_THE_LADDER = replace(
    HARD,
    few_pairs=0,
    rungs=(0.2, 0.05, 0.01),
    nearest=replace(MEASURED.nearest, hard_from=0, shortlist=2),
    proportional=replace(MEASURED.proportional, hard_from=0, shortlist=2),
)


def solve_with(tuning, market, regimes=DEFAULT_REGIMES, *, oracle="hybrid", limits=None):
    duel = Duel(market, Oracle(oracle), limits, tuning=tuning)
    return [result for regime in check_regimes(regimes) for result in duel.solve(regime)]
