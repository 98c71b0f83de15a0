"""All that the rest of the solvers know of a choice rule: payoffs, and an objective with bounds.

A rule is a package beside this file with a function for each `of_each_rule` below, and with
`customers_of(market)` and `TACTICS`. A call goes to the rule that its first argument belongs to,
from Python and from kernels that are written `for_any_rule` alike.

Against a fixed rival, what a set of sites captures must be monotone and submodular, and so must
what it takes from the rival.
"""

from collections.abc import Callable
from functools import cache, partial
from importlib import import_module
from typing import Any, Protocol, cast

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.cbc.milp import Milp, Variable
from solvers.choice.tactics import Tactics
from solvers.kernels import Function, kernel
from solvers.kernels.source import globals_of, rebound
from solvers.market import Market
from solvers.player_view import PlayerView, budget_shares


class Objective(Protocol):
    """What a player captures against a mixed rival, by the set of rows that it opens.

    A *row* is a site that the player can afford. A *state* is a vector that sums up a set of rows,
    and Lagrangian *multipliers* bound its extensions. Each rule gives both their meaning.
    """

    @property
    def rule(self) -> str:
        """The name of its choice rule."""

    @property
    def sites(self) -> Indices:
        """The site of each row: those on offer."""

    @property
    def cost(self) -> Floats:
        """Each row's share of the budget."""

    @property
    def constant(self) -> float:
        """The value of the empty set."""

    @property
    def empty(self) -> Floats:
        """The state of the empty set."""

    @property
    def multiplier_count(self) -> int:
        """How many there are."""

    @property
    def cells(self) -> int:
        """About how many operations it takes to value every row once."""


class _ByRule:
    """A function with one version for each rule."""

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
def _package(rule: str) -> Any:
    return import_module(f"{__package__}.{rule}")


def of_each_rule(stub: Function) -> Function:
    """Stand for the function of this name in each rule's package."""
    return cast(Function, _ByRule(lambda rule: getattr(_package(rule), stub.__name__)))


def for_any_rule(reorder: bool = False, allocates: bool = False) -> Callable[[Function], Function]:
    """As `kernel`, for one that calls a choice rule. It is compiled for each rule that is used."""

    def copy_for(function: Any, rule: str) -> Any:
        callees = [(name, each.version(rule)) for name, each in globals_of(function, _ByRule)]
        copy = rebound(function, callees)
        copy.__qualname__ += f"_{rule}"  # Its own name gives it its own files in the cache.
        return kernel(reorder, allocates)(copy)

    def decorate(function: Function) -> Function:
        return cast(Function, _ByRule(partial(copy_for, function)))

    return decorate


def tactics(owner: Objective | PlayerView) -> Tactics:
    """How best to search under the rule that this belongs to."""
    found: Tactics = _package(owner.rule).TACTICS
    return found


def views(market: Market) -> tuple[PlayerView, PlayerView]:
    """The market as player 1 and as player 2 see it."""
    held = np.zeros((3, len(market.sites)), dtype=bool)
    for owner, ids in enumerate((*market.existing, market.competitors)):
        for site in ids:
            held[owner, market.sites.index(site)] = True
    asked = np.where(held.any(axis=0), np.inf, market.cost)
    customers = _package(market.choice).customers_of(market)

    def view(player: int) -> PlayerView:
        cost = budget_shares(asked[player], market.budget[player])
        return PlayerView(customers, cost, held[player], held[1 - player] | held[2], held[2])

    return view(0), view(1)


@of_each_rule
def takings(view: PlayerView, first: Mask, second: Mask, rights: bool) -> Floats:
    """Demand captured, by player, for every pair of a row of `first` and of `second`.

    The view is player 1's. With `rights`, player 2 does not open a site that player 1 opens.
    """
    raise NotImplementedError


@of_each_rule
def sales(view: PlayerView, sites: Indices, facilities: Floats) -> Floats:
    """By site and customer, what each facility captures if these sites have so many each."""
    raise NotImplementedError


@of_each_rule
def standing_of(view: PlayerView, reply: Mask) -> Floats:
    """Two numbers a customer, which sum up for `losses` what the rival has if it opens `reply`."""
    raise NotImplementedError


@of_each_rule
def losses(
    view: PlayerView, reply: Mask, standing: Floats, own: Indices, sites: Indices, loss: Floats
) -> float:
    """The least that the rival captures with `reply`, less any of our `own` new sites.

    Fills `loss`, so that further `sites` of ours lower that by no more than their losses.
    """
    raise NotImplementedError


@of_each_rule
def build_objective(view: PlayerView, rival: Mask, probability: Floats, contest: int) -> Objective:
    """The objective against a rival who bids each row of `rival` with its probability.

    `contest` is the role of a site that both bid for: `TAKES_OVER` for the holder of rights,
    `NO_EFFECT` for the other player, and `JOINS` without rights.
    """
    raise NotImplementedError


@of_each_rule
def open_site(objective: Objective, row: int, state: Floats) -> float:
    """Add a row to the set that `state` sums up, and return what that adds to the value."""
    raise NotImplementedError


@of_each_rule
def state_of(objective: Objective, chosen: Mask) -> tuple[Floats, float]:
    """The state of a set of rows, and its value."""
    raise NotImplementedError


@of_each_rule
def marginal_gains(
    objective: Objective, state: Floats, candidates: Indices, profit: Floats
) -> None:
    """Fill `profit` with the most that each candidate adds to a set, and 0 if it adds nothing."""
    raise NotImplementedError


@of_each_rule
def alike(objective: Objective, row: int, other: int) -> bool:
    """Whether one row can stand in for the other in any set, at the same value."""
    raise NotImplementedError


@of_each_rule
def relax(
    objective: Objective, state: Floats, multipliers: Floats, candidates: Indices, profit: Floats
) -> float:
    """Fill `profit` and return a base, so that any rows add at most the base and their profits.

    Any multipliers give such a bound. Those that are too low for this state are raised.
    """
    raise NotImplementedError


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
    raise NotImplementedError


@of_each_rule
def narrowed(
    objective: Objective, candidates: Indices, multipliers: Floats, gap: float
) -> Objective:
    """The objective over some rows. It may overrate sets, but not into the `gap` below the bound.

    That bound is the one that `multipliers` gives on all sets.
    """
    raise NotImplementedError


@of_each_rule
def formulate(
    objective: Objective, milp: Milp, opens: list[Variable], conflicts: list[int]
) -> None:
    """Make `milp` earn the value, less the constant, of the rows that `opens` selects.

    `conflicts[row]` has a bit for each row that the model does not open together with it.
    """
    raise NotImplementedError


@for_any_rule(allocates=True)
def value_of(objective: Objective, chosen: Mask) -> float:
    """The objective at a set of rows."""
    return state_of(objective, chosen)[1]
