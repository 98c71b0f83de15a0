"""This module turns the rivals' mixed strategies into the situations that a player replies to."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from solvers.arrays import Bidders, Counts, Floats, Indices
from solvers.kernels import any_int, kernel
from solvers.player_view import JOINS, NO_EFFECT, TAKES_OVER, Mixture, PlayerView, on_offer


class JointBids(NamedTuple):
    """`JointBids` has a row for each combination of some players' strategies."""

    bidders: Bidders
    probability: Floats

    @classmethod
    def of(cls, mixtures: Sequence[Mixture]) -> "JointBids":
        """Return every combination, with the last player's strategy changing fastest."""
        (bids, probability), *others = mixtures
        bidders = bids.view(np.uint8)
        for bit, (bids, chance) in enumerate(others, 1):
            both = bidders[:, np.newaxis] | bids.view(np.uint8) << np.uint8(bit)
            bidders = both.reshape(-1, bids.shape[1])
            probability = np.outer(probability, chance).ravel()
        return cls(bidders, probability)


class Situations(NamedTuple):
    """`Situations` are the ways in which the rivals' bids and the draw can fall, one a row."""

    facilities: Counts
    """How many the rivals open at each site, if the player does not bid for it."""
    role: Counts
    """The role of the player's bid for each site."""
    probability: Floats


@kernel(allocates=True)
def situations(roles: Floats, bidders: Bidders, probability: Floats) -> Situations:
    """Return what a player faces, if its rivals make these `JointBids`.

    Takings are linear in the chances of winning sites. So one number from 0 to 1 can be drawn for
    all sites: the player wins each that it wins with a chance of at least that number.
    """
    size = 0
    for r in range(len(bidders)):
        draw = 0.0
        while draw < 1:
            draw, size = _next_draw(roles, bidders[r], draw), size + 1
    shape, chance, at = (size, bidders.shape[1]), np.empty(size), 0
    facilities, role = np.empty(shape, np.int8), np.empty(shape, np.int8)
    for r in range(len(bidders)):
        last = 0.0
        while last < 1:
            draw = _next_draw(roles, bidders[r], last)
            for i in range(bidders.shape[1]):
                who = any_int(bidders[r, i])
                if roles[who, JOINS] > 0:
                    facilities[at, i], role[at, i] = count_bits(who), JOINS
                else:
                    wins = roles[who, TAKES_OVER] >= draw
                    facilities[at, i], role[at, i] = 1, TAKES_OVER if wins else NO_EFFECT
            chance[at], last, at = probability[r] * (draw - last), draw, at + 1
    return Situations(facilities, role, chance)


@kernel(allocates=True)
def rows_of(view: PlayerView, faced: Situations) -> tuple[Indices, Floats, Floats, Indices]:
    """Return the first four fields of an `Objective`. A bid that is refused is not charged for."""
    sites = on_offer(view.cost)
    cost, charge, plot = np.empty(len(sites)), np.zeros(len(sites)), np.empty(len(sites), np.int64)
    for row, i in enumerate(sites):
        cost[row], plot[row] = view.cost[i], view.plot[i]
        for r in range(len(faced.role) if view.charge[i] else 0):
            charge[row] += faced.probability[r] * view.charge[i] * (faced.role[r, i] != NO_EFFECT)
    return sites, cost, charge, plot


@kernel()
def _next_draw(roles: Floats, bidders: Bidders, last: float) -> float:
    """Return the least chance of winning a site that is above the last, or else 1."""
    least = 1.0
    for who in bidders:
        least = roles[who, TAKES_OVER] if last < roles[who, TAKES_OVER] < least else least
    return least


@kernel()
def count_bits(bits: int) -> int:
    count = 0
    while bits:
        bits, count = bits & (bits - 1), count + 1
    return count
