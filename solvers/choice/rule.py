"""This module declares all that a choice rule provides: payoffs, and an objective with bounds.

A rule is a package beside this file with a function for each `of_each_rule` below, and with
`customers_of(market)`. A call goes to the rule that its first argument belongs to,
from Python and from kernels that are written `for_any_rule` alike.

Against fixed rivals, what a set of sites captures must be monotone and submodular, and so must
what it takes from a rival. The one objective that is neither, in `ousting.py`, is built from the
last five functions of a rule.
"""
# mypy: disable-error-code="empty-body"

from collections.abc import Callable, Sequence
from functools import cache, partial
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np

from solvers.arrays import Counts, Floats, Indices, Mask
from solvers.cbc.milp import Milp, Variable
from solvers.kernels import Function, kernel
from solvers.kernels.source import globals_of, rebound
from solvers.market import Market
from solvers.player_view import Mixture, PlayerView
from solvers.rivals import JointBids, Situations, situations
from solvers.tuning import OUSTING


class Objective(Protocol):
    """An `Objective` is a player's value against mixed rivals, by the rows that it opens.

    A *row* is a site that the player can afford. A *state* is a vector that sums up a set of rows,
    and Lagrangian *multipliers* bound its extensions. Each rule gives both their meaning.
    """

    rule: str  # The name of its choice rule.
    sites: Indices  # The site of each row.
    cost: Floats  # Each row's share of the budget.
    charge: Floats  # What it takes off the value.
    plot: Indices  # As in `PlayerView`. A set may have one row of each.
    constant: float  # The value of the empty set,
    empty: Floats  # and its state.
    multiplier_count: int
    cells: int  # About how many operations it takes to value every row once.
    is_submodular: bool  # If so, a row adds no more to a set than to any part of that set.


class _ByRule:
    """`_ByRule` is a function with one version for each rule."""

    def __init__(self, make: Callable[[str], Any]) -> None:
        self._make = make
        self._versions: dict[str, Any] = {}

    def version(self, rule: str) -> Any:
        if rule not in self._versions:
            self._versions[rule] = self._make(rule)
        return self._versions[rule]

    def __call__(self, first: Any, *rest: Any) -> Any:
        return (self._versions.get(first.rule) or self.version(first.rule))(first, *rest)


@cache
def _version(name: str, rule: str) -> Any:
    choice = rule.removeprefix(OUSTING)
    found = getattr(import_module(f"{__package__}.{rule if rule == choice else 'ousting'}"), name)
    return found.version(choice) if isinstance(found, _ByRule) else found


def of_each_rule(stub: Function) -> Function:
    """Stand for the function of this name in each rule's package."""
    return cast(Function, _ByRule(partial(_version, stub.__name__)))


def for_any_rule(**options: bool) -> Callable[[Function], Function]:
    """Make a `kernel` that calls a choice rule. It is compiled for each rule that is used."""

    def copy_for(function: Any, rule: str) -> Any:
        callees = [(name, each.version(rule)) for name, each in globals_of(function, _ByRule)]
        copy = rebound(function, callees)
        copy.__qualname__ += f"_{rule}"  # Its own name gives it its own files in the cache.
        return kernel(**options)(copy)

    def decorate(function: Function) -> Function:
        return cast(Function, _ByRule(partial(copy_for, function)))

    return decorate


def customers_of(market: Market) -> Any:
    """Return what a market's rule needs to know of its customers."""
    return _version("customers_of", market.choice)(market)


def objective_against(view: PlayerView, rivals: Sequence[Mixture]) -> Objective:
    """Return a player's objective against the other players' mixtures, given in their order."""
    return build_objective(view, situations(view.roles, *JointBids.of(rivals)))


def unopposed(view: PlayerView) -> Objective:
    """Return a player's objective if no rival opens anything."""
    return objective_against(view, [Mixture.pure(np.zeros(len(view.cost), dtype=bool))])


@of_each_rule
def takings(view: PlayerView, first: Mask, second: Mask) -> Floats:
    """Return the takings of a player and its only rival, for each pair of their rows of bids."""


@of_each_rule
def sales(view: PlayerView, sites: Indices, facilities: Floats) -> Floats:
    """Return what each facility captures from each customer, if these sites have so many each."""


@of_each_rule
def sales_by_site(view: PlayerView, facilities: Counts, out: Floats) -> None:
    """Fill `out` with what one facility captures at each site, if the sites have so many each."""


@of_each_rule
def rival_state(view: PlayerView, reply: Mask) -> Floats:
    """Return two numbers a customer, which tell `losses` what the rival has if it opens `reply`."""


@of_each_rule
def losses(
    view: PlayerView, reply: Mask, state: Floats, own: Indices, sites: Indices, loss: Floats
) -> float:
    """Return the least that the rival captures with `reply`, less any of our `own` new sites.

    Fills `loss`, so that further `sites` of ours lower that by no more than their losses.
    """


@of_each_rule
def build_objective(view: PlayerView, faced: Situations) -> Objective:
    """Return the objective of a player who faces these situations."""


@of_each_rule
def open_site(objective: Objective, row: int, state: Floats) -> float:
    """Add a row to the set that `state` sums up, and return what that adds to the value."""


@of_each_rule
def state_of(objective: Objective, chosen: Mask) -> tuple[Floats, float]:
    """Return the state of a set of rows, and its value."""


@of_each_rule
def marginal_gains(
    objective: Objective, state: Floats, candidates: Indices, profit: Floats
) -> None:
    """Fill `profit` with the most that each candidate adds to a set: 0 or less if nothing."""


@of_each_rule
def alike(objective: Objective, row: int, other: int) -> bool:
    """Return whether one row can stand in for the other in any set, at the same value."""


@of_each_rule
def relax(
    objective: Objective, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    """Fill `profit` and return a base, so that any rows add at most the base and their profits.

    Any multipliers give such a bound. Those that are too low for this state are raised.
    """


@of_each_rule
def update_multipliers(
    objective: Objective,
    state: Floats,
    candidates: Indices,
    multipliers: Floats,
    slope: Floats,
    fall: float,
) -> None:
    """Move the multipliers so that the bound on opening `candidates` would `fall` by about so much.

    `slope` starts as zeros, and keeps the direction from one step to the next.
    """


@of_each_rule
def narrowed(
    objective: Objective, candidates: Indices, multipliers: Floats, gap: float
) -> Objective:
    """Keep only some rows. That may overrate sets, but not into the `gap` below the bound.

    That bound is the one that `multipliers` gives on all sets.
    """


@of_each_rule
def formulate(
    objective: Objective, milp: Milp, opens: list[Variable], conflicts: list[int]
) -> None:
    """Make `milp` earn the value, less the constant, of the rows that `opens` selects.

    `conflicts[row]` has a bit for each row that the model does not open together with it.
    """


@of_each_rule
def empty_split(view: PlayerView) -> tuple[Floats, Floats]:
    """Return the *split* with no facility, and the most that each customer spends.

    A split is some numbers for each customer, which tell what it spends with the player.
    """


@of_each_rule
def add_facility(view: PlayerView, site: int, is_own: bool, split: Floats) -> None:
    """Add a facility, of the player or of anyone else, to a split."""


@of_each_rule
def own_sales(view: PlayerView, split: Floats, out: Floats) -> None:
    """Fill `out` with what each customer spends with the player."""


@of_each_rule
def credit_excess(view: PlayerView, split: Floats, excess: Floats, work: Floats) -> float:
    """Return a base for `most_added`, which is tight where each customer spends `excess` more.

    It may fill the four rows of `work`, for `most_added` to read.
    """


@of_each_rule
def most_added(
    view: PlayerView, split: Floats, work: Floats, site: int, ousted: Indices, used: Floats
) -> float:
    """Return a profit for a site that may remove the facilities at the sites `ousted`.

    Any such sites add at most the base and their profits. Adds to `used`, unless that is empty, how
    many times over the site wins each customer's excess.
    """


@for_any_rule(allocates=True)
def value_of(objective: Objective, chosen: Mask) -> float:
    """Return the objective at a set of rows."""
    return state_of(objective, chosen)[1]
