"""This module turns a market into each player's view of it."""

import numpy as np

from solvers.arrays import Indices, Mask
from solvers.choice.rule import customers_of, sales
from solvers.market import PROFIT, Market
from solvers.player_view import ALONE, NEXT_TO_NOTHING, PlayerView, budget_shares, on_offer


def views(market: Market) -> tuple[PlayerView, ...]:
    """Return the market as each player sees it."""
    held = np.zeros((len(market.existing) + 1, len(market.sites)), dtype=bool)
    for owner, ids in enumerate((*market.existing, market.competitors)):
        for site in ids:
            held[owner, market.sites.index(site)] = True
    taken, customers, plot = np.logical_or.reduce(held), customers_of(market), _plots(market)
    built_on = taken | (np.isin(plot, plot[taken]) & (plot != ALONE)) if market.plot else taken
    costs, free, found = np.where(built_on, np.inf, market.cost), np.zeros(len(taken)), []
    for player, (cost, own) in enumerate(zip(costs, held, strict=False)):
        share = budget_shares(cost, market.budget[player])
        view = PlayerView(customers, share, own, taken & ~own, held[-1], free, 0.0, plot)
        if market.objective == PROFIT:
            kept = market.margin - market.royalty[player] or NEXT_TO_NOTHING
            charge = np.where(cost < np.inf, cost / kept, 0.0)
            view = view._replace(charge=charge, endowment=_best_single_site(view, taken))
        found.append(view)
    return tuple(found)


def _plots(market: Market) -> Indices:
    numbers, first = np.full(len(market.sites), ALONE), dict[str, int]()
    for site, name in enumerate(market.plot):
        if name and (head := first.setdefault(name, site)) != site:
            numbers[head] = numbers[site] = head
    return numbers


def _best_single_site(view: PlayerView, taken: Mask) -> float:
    """Return the most that a site on offer sells, as the only new one."""
    sites = np.append(0, np.flatnonzero(taken))
    most, facilities = 0.0, np.ones(len(sites))
    for sites[0] in on_offer(view.cost):
        most = max(most, float(sales(view, sites, facilities)[0].sum()))
    return most
