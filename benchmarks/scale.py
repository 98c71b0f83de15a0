"""More workers, more instances and more customers."""

from pathlib import Path

from benchmarks.markets import write_city
from benchmarks.measure import SITEDUEL, measure, paper_set, run_sweep, table
from sweeps import read_sweep


def workers(folder: Path) -> None:
    """Two workers against one, on a run of over a minute. They take turns, twice."""
    rows = []
    for oracle, count in 2 * [("hybrid", 1_500), ("search", 25_000)]:
        keys = paper_set("set-1", count)
        one, two = (run_sweep(folder, keys, oracle, each)[0].seconds for each in (1, 2))
        rows.append((oracle, f"{count:,}", f"{one:.0f}", f"{two:.0f}", f"{one / two:.2f}"))
    table(("oracle", "instances", "one worker s", "two workers s", "ratio"), *sorted(rows))


def instances(folder: Path) -> None:
    """The whole paper study at 130,000 instances, between two runs of 13,000. Two workers."""
    rows = []
    for count in (1_000, 10_000, 1_000):
        keys = read_sweep("paper", instances=count).resolved()
        usage, store = run_sweep(folder, keys, "search", workers=2)
        total, files = 13 * count, [path for path in store.rglob("*") if path.is_file()]
        each = [f"{1000 * seconds / total:.2f}" for seconds in (usage.seconds, usage.cpu_seconds)]
        size = sum(path.stat().st_size for path in files) / 2**20
        rows.append((f"{total:,}", *each, f"{usage.memory:.0f}", f"{len(files):,}", f"{size:.0f}"))
    header = (
        "instances",
        "ms an instance",
        "of the driver's CPU",
        "driver MiB",
        "files",
        "store MiB",
    )
    table(header, *rows)


def worker_memory(folder: Path) -> None:
    """A worker's peak memory on a noisy city of 300 sites and 3,300 customers, with `search`."""
    base = {"demand_noise": 0.2, "budget_1": 2, "budget_2": 1}  # Few facilities keep it short.
    keys = {"market": str(write_city(folder, 300, 3_300)), "base": base}
    rows = []
    for count in (20, 300):
        usage, _ = run_sweep(folder, keys | {"instances": count}, "search", workers=1)
        rows.append((count, f"{usage.seconds:.0f}", f"{usage.worker_memory:,.0f}"))
    table(("instances", "seconds", "worker MiB"), *rows)


def customers(folder: Path) -> None:
    """`siteduel solve` on a long table of 200 sites, in a city of clusters."""
    rows = []
    for count in (2_000, 20_000):
        usage = measure(SITEDUEL, "solve", write_city(folder, 200, count))
        rows.append((f"{count:,}", f"{usage.seconds:.0f}", f"{usage.memory:,.0f}"))
    table(("customers", "seconds", "MiB"), *rows)
