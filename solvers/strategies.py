"""Translate between users' strategies, by site id, and the solvers' mixtures, by site number."""

from collections.abc import Sequence
from itertools import compress
from operator import attrgetter

import numpy as np

from solvers.errors import InputError, unknown
from solvers.game import Game
from solvers.market import Market
from solvers.player_view import Mixture, Profile, repeats_plot
from solvers.result import Strategies, Strategy


def named(market: Market, mixture: Mixture) -> tuple[Strategy, ...]:
    """Return a mixture by site id, with the likeliest strategy first."""
    sets = [tuple(compress(market.sites, bids.tolist())) for bids in mixture.bids]
    strategies = map(Strategy, sets, mixture.probability.tolist())
    return tuple(sorted(strategies, key=attrgetter("probability"), reverse=True))


def profile_of(game: Game, strategies: Strategies) -> Profile:
    return tuple(mixture_of(game, player, own) for player, own in enumerate(strategies))


def mixture_of(game: Game, player: int, strategies: Sequence[Strategy]) -> Mixture:
    """Return strategies by site number, or raise an `InputError` that says why they are illegal."""
    number = {site: i for i, site in enumerate(game.market.sites)}
    who, chance = f"player {player + 1}", np.array([each.probability for each in strategies], float)
    if not ((chance > 0).all() and abs(chance.sum() - 1) <= 1e-9):
        raise InputError(
            f"{who}'s probabilities are not positive with a sum of 1: the least is "
            f"{chance.min(initial=1):g}, and the sum is {chance.sum():.10g}"
        )
    bids = np.zeros((len(strategies), len(number)), dtype=bool)
    for row, strategy in zip(bids, strategies, strict=True):
        for site in strategy.sites:
            if site not in number:
                raise InputError(f"{who} bids for an {unknown('site', site, number)}")
            if row[number[site]]:
                raise InputError(f"{who} bids twice for {site!r}")
            row[number[site]] = True
        view, has_plots = game.players[player], game.market.plot
        if view.cost[row].sum() > game.capacity(player) or (
            has_plots and repeats_plot(view.plot, row)
        ):
            cause = _obstacle(game.market, player, strategy.sites)
            raise InputError(f"{who} cannot have {', '.join(strategy.sites)}: {cause}")
    return Mixture(bids, chance)


def _obstacle(market: Market, player: int, sites: Sequence[str]) -> str:
    holders = {f"player {number}": held for number, held in enumerate(market.existing, 1)}
    cost = market.cost[player, [market.sites.index(site) for site in sites]]
    plots = dict(zip(market.sites, market.plot, strict=False))
    for site, price in zip(sites, cost, strict=True):
        formats = [other for other, plot in plots.items() if plot and plot == plots[site]]
        for holder, held in (holders | {"a competitor": market.competitors}).items():
            if site in held:
                return f"{holder} has a facility at {site!r} already"
            if {*formats} & {*held}:
                return f"{holder} has a facility on the plot of {site!r} already"
        if len(both := [other for other in formats if other in sites]) > 1:
            return f"{both[0]!r} and {both[1]!r} are on one plot"
        if price == np.inf:
            return f"{site!r} is not available to this player"
    return f"that costs {cost.sum():.12g}, and the budget is {market.budget[player]:.12g}"
