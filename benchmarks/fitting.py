"""Fitting a large survey, beside reading it."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd

from benchmarks.measure import measure, table

_SHOPS, _TRIPS_EACH = 300, 20
_READ_AND_FIT = """
import sys, time, scipy.optimize, siteduel, sweeps.markets.tables.assemble
start = time.perf_counter()
market = siteduel.read_market(sys.argv[1])
read = time.perf_counter()
siteduel.fit(market)
print([read - start, time.perf_counter() - read])
"""


def write_survey(folder: Path, customers: int) -> Path:
    random = np.random.default_rng(0)
    shops, homes = (random.random((count, 2)) for count in (_SHOPS, customers))
    area = random.lognormal(6, 0.8, _SHOPS)
    utility = area**0.8 / np.linalg.norm(homes[:, np.newaxis] - shops, axis=2) ** 1.5
    counts = random.multinomial(_TRIPS_EACH, utility / utility.sum(axis=1, keepdims=True))
    home, shop = counts.nonzero()
    pd.DataFrame({"home": home, "shop": shop, "n": counts[home, shop]}).to_csv(folder / "trips.csv")
    pd.DataFrame(shops, columns=["x", "y"]).assign(area=area).to_csv(folder / "shops.csv")
    pd.DataFrame(homes, columns=["x", "y"]).to_csv(folder / "homes.csv")
    place = {"id": "", "x": "x", "y": "y"}
    keys = {
        "sites": {"file": "shops.csv", "attractiveness": "area", "trading": True} | place,
        "customers": {"file": "homes.csv"} | place,
        "trips": {"file": "trips.csv", "site": "shop", "customer": "home", "trips": "n"},
        "decay": {"kind": "power", "exponent": 2},
    }
    game = {"choice": "proportional", "cost": 1, "budget": [0, 0]}
    (folder / "survey.json").write_text(json.dumps(keys | game))
    return folder / "survey.json"


def fitting(folder: Path) -> None:
    """300 shops, with 20 trips from each customer. Start-up counts in neither time."""
    rows = []
    for customers in (5_000, 50_000):
        usage = measure(sys.executable, "-c", _READ_AND_FIT, write_survey(folder, customers))
        seconds = (f"{each:.2f}" for each in json.loads(usage.output))
        rows.append((f"{customers:,}", *seconds, f"{usage.memory:.0f}"))
    table(("customers", "reading s", "fitting s", "peak MiB"), *rows)
