"""The paper's rule: a customer goes to the nearest facility, and equally near ones share."""

from solvers.choice.nearest.coverage import alike, narrowed, objective, open_site
from solvers.choice.nearest.customers import customers_of
from solvers.choice.nearest.formulation import formulate
from solvers.choice.nearest.payoff import sales, takings
from solvers.choice.nearest.pricing import marginal_gains, relax, reprice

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
