"""Our oracles against the textbook method."""

import json
import sys
from functools import cache
from pathlib import Path

import numpy as np

from benchmarks.markets import lone_player
from benchmarks.measure import SITEDUEL, measure, paper_set, run_sweep, table
from pipeline import open_results
from solvers.settings import Oracle
from sweeps.markets.market_file import market_to_json

# Each method solves the first so many instances of the same set.
_USUAL = {"baseline": 20, "highs": 20, "cbc": 20, "hybrid": 100, "checked": 1_000, "search": 10_000}
_INSTANCES = {
    "set-1": _USUAL,
    "set-4": _USUAL | {"normal-form": 20},
    "set-11": _USUAL | {"baseline": 4, "highs": 4, "cbc": 4, "search": 1_000},
}
_SEVERAL = (("search", 2, 10_000), ("search", 3, 1_000), ("hybrid", 3, 50))
_TEXTBOOK_SOLVE = """
import sys, sweeps, benchmarks.baseline as b
m = sweeps.read_market(sys.argv[1])
print(m.demand[b.assignment_milp(m.demand, m.cost[0], m.budget[0])].max(axis=0).sum())
"""


@cache
def _reference(method: str, scenario: str) -> tuple[float, list[list[list[float]]]]:
    """Seconds an instance, and the payoffs."""
    count = _INSTANCES[scenario][method]
    usage = measure(sys.executable, "-m", "benchmarks.baseline", method, scenario, count)
    return usage.seconds / count, json.loads(usage.output.splitlines()[-1])


def oracles(folder: Path) -> None:
    """Every method on sets 1, 4 and 11, with one worker."""
    rows: list[tuple[object, ...]] = []
    for scenario, methods in _INSTANCES.items():
        baseline, expected = _reference("baseline", scenario)
        for method, count in methods.items():
            if method in [*Oracle]:
                usage, store = run_sweep(folder, paper_set(scenario, count), method, workers=1)
                seconds = usage.seconds / count
                found = open_results(store).payoff[0, : len(expected)].values.reshape(-1, 4, 2)
            else:
                seconds, payoffs = _reference(method, scenario)
                found = np.array(payoffs)
            same = "-"
            if method not in ("baseline", "normal-form"):
                same = f"{np.isclose(found, expected, rtol=1e-5).all(axis=2).mean():.0%}"
            ratio = f"{baseline / seconds:,.1f}"
            rows.append((scenario, method, f"{count:,}", f"{seconds:.3g}", ratio, same))
    table(
        ("set", "method", "instances", "s an instance", "times the baseline", "same payoffs"), *rows
    )


def large(folder: Path) -> None:
    """Ten times the paper's size, and further regimes and rules, with the default oracle."""
    cases = {"1,000 nodes, 480 sites": {"instances": 10, "base": {"nodes": 1000, "sites": 480}}}
    for factor in (1.25, 1.5, 2):
        keys = {"instances": 30, "regimes": ["overbid"], "base": {"overbid": factor}}
        cases[f"set 1, overbid at {factor}"] = keys
    for regime in ("sequential", "central"):
        cases[f"set 1, {regime}"] = {"instances": 30, "regimes": [regime]}
    huff = {"choice": "proportional", "decay": "power", "exponent": 2}
    cases["set 1, Huff's rule"] = {"instances": 30, "base": huff}
    cases["set 1, all equilibria, `search`"] = {"instances": 200, "equilibria": "all"}
    baseline, rows = _reference("baseline", "set-1")[0], []
    for name, keys in cases.items():
        usage, store = run_sweep(
            folder, keys, "search" if "search" in name else "hybrid", workers=1
        )
        count = open_results(store).sizes["instance"]
        seconds = usage.seconds / count
        rows.append(
            (
                name,
                count,
                f"{seconds:.3g}",
                f"{baseline / seconds:.1f}",
                f"{usage.worker_memory:.0f}",
            )
        )
    table(("case", "instances", "s an instance", "times set 1's baseline", "worker MiB"), *rows)


def many_facilities(folder: Path) -> None:
    """A lone player with many facilities: `siteduel solve` against one textbook solve."""
    rows = []
    for sites, facilities in ((100, 30), (200, 70)):
        times = []
        for seed in range(5):
            (path := folder / "lone.json").write_text(
                market_to_json(lone_player(sites, facilities, seed))
            )
            textbook = measure(sys.executable, "-c", _TEXTBOOK_SOLVE, path)
            ours = measure(SITEDUEL, "solve", path, "--json")
            payoff = json.loads(ours.output)["results"][0]["payoff"][0]
            if payoff < float(textbook.output.splitlines()[-1]) * (1 - 1e-12):
                raise RuntimeError("the textbook model found a better set")
            times.append((textbook.seconds, ours.seconds, ours.seconds / textbook.seconds))
        means = [f"{mean:.2f}" for mean in np.mean(times, axis=0)]
        rows.append((f"{facilities} of {sites}", *means, f"{np.max(times, axis=0)[2]:.2f}"))
    table(("facilities", "textbook s", "siteduel s", "mean ratio", "worst of 5"), *rows)


def players(folder: Path) -> None:
    """Set 1 with two players and with three, with one worker."""
    rows = []
    for oracle, count, instances in _SEVERAL:
        keys = {"instances": instances, "base": {"players": count}}
        usage, store = run_sweep(folder, keys, oracle, workers=1)
        independent = f"{float(open_results(store).independent.mean()):.0%}"
        rows.append((oracle, count, instances, f"{usage.seconds / instances:.3g}", independent))
    table(("oracle", "players", "instances", "s an instance", "independent"), *rows)
