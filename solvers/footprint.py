"""Where a profile plays out: at which sites, with which customers, and at whose expense."""

from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import sales
from solvers.clock import keep_to
from solvers.interrupts import check_interrupt
from solvers.regimes.game import Game
from solvers.restricted_game import Profile

_PAIRS_AT_ONCE = 1_000


class Footprint(NamedTuple):
    """Where an equilibrium plays out. The first axis is the player."""

    opened: Floats
    """The probability of a new facility at each site."""
    captured: Floats
    """Expected demand captured from each customer."""
    sales: Floats
    """Expected demand captured at each site, existing facilities included."""


def footprint_of(game: Game, profile: Profile) -> Footprint:
    opened, sold = np.zeros((2, 2, len(game.market.sites)))
    won = np.zeros((2, len(game.market.customers)))
    for chance, new in openings(game, profile):
        sites, each = _sales(game, new)
        owners = chance * (new | _existing(game)[:2])[:, sites]
        opened += chance * new
        won += owners @ each
        sold[:, sites] += owners * each.sum(axis=1)
    return Footprint(opened, won, sold)


def sources_of(today: Game, game: Game, profile: Profile, deadline: float) -> tuple[Mask, Floats]:
    """By player and site: whether a new facility may open, and what it takes from four sources.

    They sum to its sales, and are player 1's facilities of `today`, player 2's, the competitors',
    and unserved demand. A customer's spending at new facilities is put down to them in proportion
    to what each loses. A long list of strategies ends in `TimeoutError` at the deadline.
    """
    opened = np.zeros((2, len(game.market.sites)), dtype=bool)
    sources, existing = np.zeros((*opened.shape, 4)), 1.0 * _existing(game)
    sites, each = _sales(today, opened)
    before = 1.0 * _existing(today)[:, sites] @ each
    for count, (chance, new) in enumerate(openings(game, profile), 1):
        if count % _PAIRS_AT_ONCE == 0:
            keep_to(deadline)
        opened |= new
        sites, each = _sales(game, new)
        lost = before - existing[:, sites] @ each
        added = new[:, sites].sum(axis=0) @ each - lost.sum(axis=0)
        parts = np.maximum(np.vstack([lost, added]), 0)  # Where one shuts, others may gain.
        parts /= np.where(parts.any(axis=0), parts.sum(axis=0), 1)
        sources[:, sites] += chance * new[:, sites, np.newaxis] * (each @ parts.T)
    return opened, sources


def openings(game: Game, profile: Profile) -> Iterator[tuple[float, Mask]]:
    """For each pair of strategies, its probability and both players' new facilities."""
    one, two = profile
    for (first, p), (second, q) in product(zip(*one, strict=True), zip(*two, strict=True)):
        check_interrupt()
        yield p * q, np.array([first, game.opens(first, second)])


def _existing(game: Game) -> Mask:
    """The facilities of player 1, of player 2 and of competitors."""
    one, two = game.views
    return np.array([one.own, two.own, one.competitors])


def _sales(game: Game, new: Mask) -> tuple[Indices, Floats]:
    """The sites that have a facility, and what each facility there captures from each customer."""
    facilities = new.sum(axis=0, dtype=float) + _existing(game).any(axis=0)
    sites = np.flatnonzero(facilities)
    return sites, sales(game.views[0], sites, facilities[sites])
