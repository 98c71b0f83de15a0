"""Huff's rule, and logit: a customer divides its spending in proportion to utilities."""
# ruff: noqa: F401 - `solvers.choice.rule` looks these up by name.

from solvers.choice.proportional.bounds import marginal_gains, relax, update_multipliers
from solvers.choice.proportional.formulation import formulate
from solvers.choice.proportional.losses import losses, standing_of
from solvers.choice.proportional.payoff import customers_of, sales, takings
from solvers.choice.proportional.shares import alike, build_objective, narrowed, open_site, state_of
from solvers.choice.tactics import Bounding, Tactics

# Every term stays when sites go, so probing would only do the work of the tree twice.
TACTICS = Tactics(Bounding(5, 0.7, 3), probes=False, shortlist=16, hard_from=24)
