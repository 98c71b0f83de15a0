"""Huff's rule, and logit: a customer divides its spending in proportion to utilities."""

from solvers.choice.proportional.formulation import formulate
from solvers.choice.proportional.payoff import customers_of, sales, takings
from solvers.choice.proportional.pricing import marginal_gains, relax, reprice
from solvers.choice.proportional.shares import alike, narrowed, objective, open_site

__all__ = [
    "alike",
    "customers_of",
    "formulate",
    "marginal_gains",
    "narrowed",
    "objective",
    "open_site",
    "relax",
    "reprice",
    "sales",
    "takings",
]
