"""What to solve: sweeps, the generator, market files and the built-in studies."""

import sys

from sweeps.definition.sweep import Sweep
from sweeps.definition.sweep_file import read_sweep
from sweeps.fitting.fit import fit
from sweeps.fitting.result import Estimate, Fit, ShopFit
from sweeps.generation.own_generator import random_market
from sweeps.markets.description import describe_market
from sweeps.markets.market_file import read_market, write_market
from sweeps.markets.matrices import market_from_matrices
from sweeps.markets.tables import market_from_tables

__all__ = [
    "Estimate",
    "Fit",
    "ShopFit",
    "Sweep",
    "describe_market",
    "fit",
    "market_from_matrices",
    "market_from_tables",
    "random_market",
    "read_market",
    "read_sweep",
    "write_market",
]

# A pickled sweep or market names its classes' modules, and users have pickles with these names.
for _path in (
    *("definition.sweep", "generation.generator", "generation.variation"),
    *("markets.decay", "markets.table_market"),
):
    sys.modules[f"sweeps.{_path.partition('.')[2]}"] = sys.modules[f"sweeps.{_path}"]
