"""One game: the market, its rules, best responses and equilibria."""

from solvers.api import all_equilibria, solve
from solvers.errors import InputError, SolverError
from solvers.market import Market
from solvers.result import Equilibria, Equilibrium, Status, Strategy
from solvers.settings import Limits

__all__ = [
    "Equilibria",
    "Equilibrium",
    "InputError",
    "Limits",
    "Market",
    "SolverError",
    "Status",
    "Strategy",
    "all_equilibria",
    "solve",
]
