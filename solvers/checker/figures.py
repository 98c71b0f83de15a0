"""This module holds a result's strategies and figures against the rules."""

from collections import Counter
from collections.abc import Sequence
from itertools import chain

import numpy as np
from numpy.typing import ArrayLike

from solvers.arrays import Floats
from solvers.checker.rules import Mixture, Rules, Sites, meetings, ratio
from solvers.errors import Refuted
from solvers.result import Equilibrium

ROUNDING = 1e-9


def legal_bids(rules: Rules, regime: str, player: int, ids: Sequence[str]) -> Sites:
    """Return the sites by number. Raises `Refuted` if the player may not bid for them together."""
    if not (rules.number.keys() >= {*ids} and rules.allows(regime, player, rules.numbered(ids))):
        raise Refuted(f"player {player + 1} cannot have {', '.join(ids)}")
    return rules.numbered(ids)


def legal_mixtures(rules: Rules, result: Equilibrium) -> list[Mixture]:
    """Return the strategies by site number. Raises `Refuted` if the rules forbid them."""
    if len(result.strategies) != len(rules.offers):
        raise Refuted(f"it has {len(result.strategies)} players, not {len(rules.offers)}")
    mixtures: list[Mixture] = []
    for player, strategies in enumerate(result.strategies):
        chances = [strategy.probability for strategy in strategies]
        if not (all(chance > 0 for chance in chances) and abs(sum(chances) - 1) <= ROUNDING):
            raise Refuted(f"player {player + 1}'s probabilities are not positive with sum 1")
        bids = [legal_bids(rules, result.regime, player, each.sites) for each in strategies]
        mixtures.append(list(zip(bids, chances, strict=True)))
    return mixtures


def check_figures(
    rules: Rules, result: Equilibrium, mixtures: Sequence[Mixture], deadline: float
) -> Floats:
    """Work out every amount in a result again. Returns each player's value."""
    new, old, opened, costs = np.zeros((4, len(mixtures)))
    for chance, sites in rules.openings(result.regime, mixtures, deadline):
        of_new, of_old = rules.sales(sites)
        new += [chance * each.sum() for each in of_new]
        old += [chance * each.sum() for each in of_old[:-1]]
        costs += chance * rules.costs(sites)
        opened += [chance * len(each) for each in sites]
    contested = sum(
        chance * sum(bidders > 1 for bidders in Counter(chain(*bids)).values())
        for chance, bids in meetings(mixtures, deadline)
    )
    takings, royalty = new + old, rules.market.royalty
    gross, served = (np.maximum(takings, rules.single_site) * rules.kept).max(), takings.sum()
    largest = max(gross, costs.max(), rules.is_for_profit * served)
    check_equal("the payoffs are", result.payoff, takings * rules.kept - costs, largest)
    check_equal("the gap is a share of", result.scale, gross, gross)
    check_equal("the demand served is", result.demand_served, served, served)
    check_equal("the royalties are", result.franchiser, royalty @ takings, served)
    check_equal("the royalties of new facilities are", result.franchiser_new, royalty @ new, served)
    check_equal("the new facilities are", result.facilities, opened, opened.max())
    check_equal("the contested sites are", result.contested, contested, opened.max())
    return takings - ratio(costs, rules.kept) + rules.single_site


def check_equal(subject: str, given: ArrayLike, true: ArrayLike, scale: float) -> None:
    """Raise `Refuted` unless the two differ only by the rounding of amounts of this scale."""
    if not (np.abs(np.subtract(given, true)) <= ROUNDING * scale).all():
        raise Refuted(f"{subject} {np.asarray(true).tolist()}, not {np.asarray(given).tolist()}")
