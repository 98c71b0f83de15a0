"""What the independent proof costs where the checker reads the search's trees.

    python -m benchmarks.proofs [--gap GAP] MARKET...

does the same for market files of your own.
"""

import argparse
import json
from collections.abc import Iterable
from pathlib import Path

from benchmarks.markets import huff_city, town
from benchmarks.measure import SITEDUEL, measure, run_sweep, table
from pipeline import open_results
from solvers import Limits
from sweeps.markets.market_file import market_to_json

_ORACLES = ("search", "hybrid")


def proofs(folder: Path, instances: int = 100) -> None:
    """The default oracle against `search`, as whole commands with one worker."""
    keys = {"instances": instances, "base": {"choice": "proportional", "decay": "power"}}
    (search, _), (hybrid, store) = (run_sweep(folder, keys, each, workers=1) for each in _ORACLES)
    times = [f"{each.seconds / instances:.2f}" for each in (search, hybrid)]
    independent = f"{float(open_results(store).independent.mean()):.1%}"
    table(("set 1 under Huff's rule: search s", "hybrid s", "independent"), (*times, independent))
    for gap, market in ((Limits.gap, town("metro-10", 0)), (0.01, huff_city(8, 30, 0))):
        (path := folder / f"{market.choice}.json").write_text(market_to_json(market))
        _compare([path], gap)


def _compare(markets: Iterable[Path], gap: float) -> None:
    """Print a row for each market, as soon as `siteduel solve` has solved it both ways."""
    table(("market", "search s", "hybrid s", "ratio", "independent", "MiB"))
    for path in markets:
        command = SITEDUEL, "solve", path, "--json", "--gap", gap, "--workers", 1, "--oracle"
        search, hybrid = (measure(*command, each) for each in _ORACLES)
        flags = [each["independent"] for each in json.loads(hybrid.output)["results"]]
        figures = (search.seconds, hybrid.seconds, hybrid.seconds / search.seconds)
        row = [path.stem, *(f"{each:.1f}" for each in figures), f"{sum(flags)} of {len(flags)}"]
        print("|", " | ".join(row), f"| {hybrid.memory + hybrid.worker_memory:.0f} |", flush=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser()
    parser.add_argument("markets", nargs="+", type=Path)
    parser.add_argument("--gap", type=float, default=Limits.gap)
    _compare(**vars(parser.parse_args()))
