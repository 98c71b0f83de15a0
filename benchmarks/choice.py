"""Proportional choice against the textbook method."""

import time
from pathlib import Path

import numpy as np

from benchmarks.baseline import outer_approximation
from benchmarks.markets import lone_logit_player
from benchmarks.measure import table
from solvers import Status, solve

_TEXTBOOK_SECONDS = 30.0


def logit(folder: Path) -> None:
    """A lone player, 800 customers and 50 sites: the search against outer approximation in CBC."""
    rows = []
    for facilities in (5, 10):
        for seed, sensitivity in enumerate((0.5, 1, 5)):
            market = lone_logit_player(facilities, sensitivity, seed)
            solve(market, "no_rights", oracle="search")  # It may need a kernel not yet compiled.
            start = time.perf_counter()
            result = solve(market, "no_rights", oracle="search")[0]
            ours = time.perf_counter() - start
            value, proven = outer_approximation(market, _TEXTBOOK_SECONDS)
            theirs = min(time.perf_counter() - start - ours, _TEXTBOOK_SECONDS)
            agree = np.isclose(value, result.payoff[0], rtol=1e-4) or not proven
            if (
                result.status is not Status.CERTIFIED
                or not agree
                or value > result.payoff[0] + 1e-6
            ):
                raise RuntimeError(f"the search has {result.payoff[0]}, and the textbook {value}")
            limit = "" if proven else "> "
            ratio = f"{limit}{theirs / ours:,.0f}"
            rows.append((facilities, sensitivity, f"{limit}{theirs:.1f}", f"{ours:.3f}", ratio))
    table(("facilities", "sensitivity", "textbook s", "search s", "times as fast"), *rows)
