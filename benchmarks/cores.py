"""`siteduel solve` on all cores against one: python -m benchmarks.cores [CUSTOMERS]."""

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

from benchmarks.markets import write_city
from benchmarks.measure import SITEDUEL, measure, table

_TOWN = Path(__file__).parent.parent / "examples" / "town" / "market.yaml"


def cores(folder: Path, customers: int = 10_000) -> None:
    """`solve --oracle search` with one worker and with one a core, in turns. Medians."""
    measure(SITEDUEL, "solve", _TOWN)  # Compiled code is then on disk.
    city = write_city(folder, 200, customers)
    rows = []
    for name, market, turns in (("example town", _TOWN, 5), (f"{customers:,} customers", city, 2)):
        runs = [
            measure(SITEDUEL, "solve", market, "--json", "--oracle", "search", *flags)
            for flags in turns * [("--workers", "1"), ()]
        ]
        one, every = (median(run.seconds for run in runs[k::2]) for k in (0, 1))
        answers = {
            str([result["strategies"] for result in json.loads(run.output)["results"]])
            for run in runs
        }
        rows.append((name, f"{one:.2f}", f"{every:.2f}", f"{one / every:.2f}", len(answers) == 1))
    table(("market", "one worker s", "all cores s", "ratio", "same strategies"), *rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        cores(Path(scratch), *map(int, sys.argv[1:]))
