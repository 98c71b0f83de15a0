"""What to solve: sweeps, the generator, market files and the built-in studies."""

from sweeps.description import describe_market
from sweeps.market_file import read_market, write_market
from sweeps.sweep import Sweep, read_sweep
from sweeps.tables import market_from_tables

__all__ = [
    "Sweep",
    "describe_market",
    "market_from_tables",
    "read_market",
    "read_sweep",
    "write_market",
]
