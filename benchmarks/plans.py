"""The analyst's questions: where to open first, and what given plans earn."""

from functools import partial
from pathlib import Path

from benchmarks.markets import centroid, logit_duel, town
from benchmarks.measure import table
from solvers import Limits, Status, assess, solve

_SEEDS = range(5)


def leader(folder: Path) -> None:
    """`sequential` with `search` on one core: seconds to the proof, or the regret at a stop."""
    kinds = [("100 points, 5 a player", centroid, 300), ("logit, 3 against 2", logit_duel, 300)]
    for facilities, seconds in ((4, 300), (5, 300), (8, 10)):
        make = partial(town, "town-10", facilities=facilities)
        kinds.append((f"town-10, {facilities} a player", make, seconds))
    table(("market", "for each seed"))
    for name, market, seconds in kinds:
        cells = []
        for seed in _SEEDS:
            result = solve(market(seed), "sequential", oracle="search", limits=Limits(seconds))[0]
            regret = f"{result.regret[0] / max(result.payoff):.0%} after {seconds} s"
            cells.append(f"{result.seconds:.1f} s" if result.status is Status.CERTIFIED else regret)
        print(f"| {name} | {', '.join(cells)} |", flush=True)


def assessing(folder: Path) -> None:
    """Both regimes with `search` on `metro-15`, for plans of the first and the last 15 sites."""
    rows = []
    for top in (1, 10):
        cells = []
        for seed in _SEEDS:
            market = town("metro-15", seed)
            found = assess(market, market.sites[:15], market.sites[-15:], top=top, oracle="search")
            cells.append(f"{sum(each.seconds for each in found):.1f}")
        rows.append((top, ", ".join(cells)))
    table(("best replies listed", "s for each seed"), *rows)
