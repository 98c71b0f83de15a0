"""Under Huff's rule and logit, a customer divides its spending in proportion to utilities."""
# ruff: noqa: F401 - `solvers.choice.rule` looks these up by name.

from solvers.choice.proportional.bounds import marginal_gains, relax, update_multipliers
from solvers.choice.proportional.formulation import formulate
from solvers.choice.proportional.losses import losses, rival_state
from solvers.choice.proportional.payoff import customers_of, sales, sales_by_site, takings
from solvers.choice.proportional.shares import alike, build_objective, narrowed, open_site, state_of
from solvers.choice.proportional.split import (
    add_facility,
    credit_excess,
    empty_split,
    most_added,
    own_sales,
)
