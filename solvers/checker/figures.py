"""This module holds a result's strategies and figures against the rules."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats
from solvers.checker.rules import Mixture, Rules, Sites
from solvers.errors import Refuted
from solvers.result import Equilibrium

ROUNDING = 1e-9


def legal_bids(rules: Rules, regime: str, player: int, ids: Sequence[str]) -> Sites:
    """Return the sites by number. Raises `Refuted` if the player may not bid for them together."""
    if not (rules.number.keys() >= {*ids} and rules.allows(regime, player, rules.numbered(ids))):
        raise Refuted(f"player {player + 1} cannot have {', '.join(ids)}")
    return rules.numbered(ids)


def legal_mixture(rules: Rules, result: Equilibrium, player: int) -> Mixture:
    """Return a player's strategies by site number. Raises `Refuted` if the rules forbid them."""
    strategies = result.strategies[player]
    chances = [strategy.probability for strategy in strategies]
    if not (all(chance > 0 for chance in chances) and abs(sum(chances) - 1) <= ROUNDING):
        raise Refuted(f"player {player + 1}'s probabilities are not positive with sum 1")
    return [(legal_bids(rules, result.regime, player, s.sites), s.probability) for s in strategies]


def check_figures(
    rules: Rules, result: Equilibrium, one: Mixture, two: Mixture, deadline: float
) -> Floats:
    """Work out every amount in a result again. Returns each player's takings, before royalty."""
    new, old, opened = np.zeros((3, 2))
    for chance, (first, second) in rules.openings(result.regime, one, two, deadline):
        sold = chance * np.array([each.sum() for each in rules.sales(first, second)])
        new, old = new + sold[:2], old + sold[2:4]
        opened += chance * np.array([len(first), len(second)])
    contested = sum(p * q * len({*first} & {*second}) for first, p in one for second, q in two)
    takings, royalty = new + old, rules.market.royalty
    payoff, served = takings * (1 - royalty), takings.sum()
    check_equal("the payoffs are", result.payoff, payoff, payoff.max())
    check_equal("the demand served is", result.demand_served, served, served)
    check_equal("the royalties are", result.franchiser, royalty @ takings, served)
    check_equal("the royalties of new facilities are", result.franchiser_new, royalty @ new, served)
    check_equal("the new facilities are", result.facilities, opened, opened.max())
    check_equal("the contested sites are", result.contested, contested, opened.max())
    return takings


def check_equal(subject: str, given: ArrayLike, true: ArrayLike, scale: float) -> None:
    """Raise `Refuted` unless the two differ only by the rounding of amounts of this scale."""
    if not (np.abs(np.subtract(given, true)) <= ROUNDING * scale).all():
        raise Refuted(f"{subject} {np.asarray(true).tolist()}, not {np.asarray(given).tolist()}")
