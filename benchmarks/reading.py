"""Reading large tables."""

import json
import sys
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq

from benchmarks.measure import MIB, measure, table

SITES = 200
_GAME = {"decay": {"kind": "linear", "reach": 5_000}, "cost": 1, "budget": [3, 3]}
# A child's `ru_maxrss` starts at its parent's, so the peak comes from Linux's own count.
_READ = """
import json, re, sys, time
import sweeps.markets.tables.assemble, sweeps.markets.tables.formats.parquet
from sweeps import read_market
def memory(key):
    return 1024 * int(re.search(key + r":\\s*(\\d+)", open("/proc/self/status").read())[1])
read_market(sys.argv[1])
before, start = memory("VmRSS"), time.perf_counter()
read_market(sys.argv[2])
print(json.dumps([time.perf_counter() - start, memory("VmHWM") - before]))
"""


def write_tables(folder: Path, customers: int) -> Path:
    """A market file whose distances are a long Parquet table with text ids, in random order."""
    rng, place = np.random.default_rng(1), folder / str(customers)
    place.mkdir(exist_ok=True)
    shops, homes = rng.random((SITES, 2)), rng.random((customers, 2))
    site, customer = np.divmod(rng.permutation(SITES * customers), customers)
    site_ids = pa.array([f"store {k}" for k in range(SITES)])
    customer_ids = pa.array([f"{k:012}" for k in range(customers)])
    pairs = {
        "site": site_ids.take(site),
        "customer": customer_ids.take(customer),
        "metres": 20_000 * np.linalg.norm(shops[site] - homes[customer], axis=1),
    }
    pq.write_table(pa.table(pairs), place / "pairs.parquet")
    pq.write_table(pa.table({"id": site_ids}), place / "sites.parquet")
    pq.write_table(pa.table({"id": customer_ids}), place / "customers.parquet")
    columns = {"site": "site", "customer": "customer", "distance": "metres"}
    keys = {
        "sites": {"file": "sites.parquet", "id": "id"},
        "customers": {"file": "customers.parquet", "id": "id"},
        "distances": {"file": "pairs.parquet"} | columns,
    }
    (place / "market.json").write_text(json.dumps(keys | _GAME))
    return place / "market.json"


def write_register(folder: Path, rows: int) -> Path:
    """A market file that picks one town's shops from a CSV register with quoted names."""
    place = folder / f"register-{rows}"
    place.mkdir(exist_ok=True)
    points = 5_000 * np.random.default_rng(1).random((rows, 2))
    lines = (
        f'{k},"Shop {k}, Ltd",{k // SITES},{x:.1f},{y:.1f}\n' for k, (x, y) in enumerate(points)
    )
    (place / "shops.csv").write_text("id,name,town,x,y\n" + "".join(lines))
    shops = {"file": "shops.csv", "id": "id", "x": "x", "y": "y", "where": {"town": 0}}
    (place / "homes.csv").write_text("x,y\n0,0\n2500,2500\n5000,0\n")
    homes = {"file": "homes.csv", "x": "x", "y": "y"}
    (place / "market.json").write_text(json.dumps({"sites": shops, "customers": homes} | _GAME))
    return place / "market.json"


def parquet(folder: Path, pairs: int = 5_000_000) -> None:
    """`read_market` on a long Parquet table, and on a tenth of it."""
    _growth(lambda rows: write_tables(folder, rows // SITES), pairs)


def picking(folder: Path, rows: int = 1_000_000) -> None:
    """`read_market` on a CSV table that `where` cuts down to 200 rows, and on a tenth of it."""
    _growth(lambda rows: write_register(folder, rows), rows)


def _growth(write: Callable[[int], Path], rows: int) -> None:
    """Medians of three turns, each in a fresh process. Start-up counts in neither figure."""
    warm_up, sizes = write(10 * SITES), (rows // 10, rows)
    markets = list(map(write, sizes))
    turns = [
        [json.loads(measure(sys.executable, "-c", _READ, warm_up, each).output) for each in markets]
        for _ in range(3)
    ]
    small, large = np.median(turns, axis=0) / (1, MIB)
    table(
        ("rows", "seconds", "peak MiB"),
        *(
            (f"{n:,}", f"{s:.2f}", f"{m:.0f}")
            for n, (s, m) in zip(sizes, (small, large), strict=True)
        ),
        ("ratio", *(f"{ratio:.1f}" for ratio in large / small)),
    )
