"""This package solves one game: it has the market, the rules, best replies and equilibria."""

from solvers.api import all_equilibria, assess, best_response, solve
from solvers.assessment import Assessment, NewShop, Response
from solvers.errors import InputError, SolverError
from solvers.market import Market
from solvers.result import Equilibria, Equilibrium, Status, Strategy
from solvers.settings import Limits

__all__ = [
    "Assessment",
    "Equilibria",
    "Equilibrium",
    "InputError",
    "Limits",
    "Market",
    "NewShop",
    "Response",
    "SolverError",
    "Status",
    "Strategy",
    "all_equilibria",
    "assess",
    "best_response",
    "solve",
]
