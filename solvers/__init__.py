"""One game: the market, its rules, best responses and equilibria."""

from solvers.api import solve
from solvers.errors import InputError, SolverError
from solvers.market import Market
from solvers.result import Equilibrium, Status, Strategy
from solvers.settings import Limits

__all__ = [
    "Equilibrium",
    "InputError",
    "Limits",
    "Market",
    "SolverError",
    "Status",
    "Strategy",
    "solve",
]
