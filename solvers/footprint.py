"""This module says where a profile plays out: at which sites and customers, at whose expense."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.clock import keep_to
from solvers.game import Game
from solvers.player_view import Profile

_PAIRS_AT_ONCE = 1_000


class Footprint(NamedTuple):
    """A `Footprint` says where a profile plays out. The first axis is the player."""

    opened: Floats
    """The probability of a new facility at each site."""
    captured: Floats
    """Expected demand captured from each customer."""
    sales: Floats
    """Expected demand captured at each site, existing facilities included."""
    brands: Floats
    """By site alone, what other brands capture."""


def footprint_of(game: Game, profile: Profile) -> Footprint:
    opened, sold = np.zeros((2, len(profile), len(game.market.sites)))
    won = np.zeros((len(profile), len(game.market.customers)))
    brands = np.zeros(len(game.market.sites))
    for chance, new in game.openings(profile):
        sites, each = game.sales(new)
        brands[sites] += chance * game.existing[-1, sites] * each.sum(axis=1)
        owners = chance * (new | game.existing[:-1])[:, sites]
        opened += chance * new
        won += owners @ each
        sold[:, sites] += owners * each.sum(axis=1)
    return Footprint(opened, won, sold, brands)


def worst_cases(game: Game, profile: Profile) -> list[Floats]:
    """Return the least that each played strategy earns against those that the rivals play."""
    table = game.values(*(mixture.bids for mixture in profile))
    return [
        (np.moveaxis(own, k, 0).reshape(own.shape[k], -1).min(axis=1) - view.endowment) * kept
        for k, (own, view, kept) in enumerate(zip(table, game.players, game.kept, strict=True))
    ]


def sources_of(today: Game, game: Game, profile: Profile, deadline: float) -> tuple[Mask, Floats]:
    """Return, by player and site, whether a facility may open, and what it takes from each source.

    They sum to its sales, and are each player's facilities of `today`, then the competitors', and
    last unserved demand. A customer's spending at new facilities is put down to them in proportion
    to what each loses. A long list of strategies ends in `TimeoutError` at the deadline.
    """
    opened = np.zeros((len(profile), len(game.market.sites)), dtype=bool)
    sources, existing = np.zeros((*opened.shape, len(profile) + 2)), 1.0 * game.existing
    sites, each = today.sales(opened)
    before = 1.0 * today.existing[:, sites] @ each
    for count, (chance, new) in enumerate(game.openings(profile), 1):
        if count % _PAIRS_AT_ONCE == 0:
            keep_to(deadline)
        opened |= new
        sites, each = game.sales(new)
        lost = before - existing[:, sites] @ each
        added = new[:, sites].sum(axis=0) @ each - lost.sum(axis=0)
        parts = np.maximum(np.vstack([lost, added]), 0)  # Where one shuts, others may gain.
        parts /= np.where(parts.any(axis=0), parts.sum(axis=0), 1)
        sources[:, sites] += chance * new[:, sites, np.newaxis] * (each @ parts.T)
    return opened, sources
