"""One game: the market, its rules, best responses and equilibria."""

from solvers.errors import InputError
from solvers.market import Market

__all__ = ["InputError", "Market"]
