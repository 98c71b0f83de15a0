"""Under the paper's rule, a customer goes to the nearest facility, and equally near ones share."""
# ruff: noqa: F401 - `solvers.choice.rule` looks these up by name.

from solvers.choice.nearest.bounds import marginal_gains, relax, update_multipliers
from solvers.choice.nearest.coverage import alike, build_objective, narrowed, open_site, state_of
from solvers.choice.nearest.customers import customers_of
from solvers.choice.nearest.formulation import formulate
from solvers.choice.nearest.losses import losses, rival_state
from solvers.choice.nearest.payoff import sales, sales_by_site, takings
from solvers.choice.nearest.split import (
    add_facility,
    credit_excess,
    empty_split,
    most_added,
    own_sales,
)
