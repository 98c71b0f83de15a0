"""What a set of new sites captures against mixed rivals is a sum of simple terms:

    constant  +  the sum over customers of the largest `gain` among the sites  +  all `Splits`

In any one situation, a customer's gain from a site depends on the site's distance alone, and
never rises with it. So the same site is the best in every situation, and gains can be averaged
over them before the largest is taken. That fails where plots or territories refuse a site in some
situations, and then each situation has its own columns. Demand that several new sites would share
does not work so either, and is a term of `Splits`: a tie in distance, or any customer under
proportional choice.
"""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.checker.rules import Sites, ratio
from solvers.clock import keep_to
from solvers.market import NEAREST, Market


class Situation(NamedTuple):
    """A `Situation` is one way in which the rivals' bids and the draw can fall."""

    facilities: Sites
    """The rivals' new ones if the player bids for nothing. A site recurs if several open there."""
    wins: Sites
    loses: Sites
    """Where a bid would take such a facility's place, and where it would be refused."""


class Position(NamedTuple):
    """A `Position` is all that a best response depends on, apart from costs."""

    sites: Sites
    """Those that can be had. They are the rows of every matrix below."""
    own: Sites
    others: Sites
    """The existing facilities of the rivals and of competitors."""
    situations: tuple[tuple[Situation, float], ...]
    """Each with its probability."""

    @property
    def refuses_free_sites(self) -> bool:
        """Whether a bid can be refused for a site where no rival opens."""
        return any({*each.loses} - {*each.facilities} for each, _ in self.situations)


class Splits(NamedTuple):
    """`Splits` has a column for each customer who splits its spending, in one situation.

    Count the attraction of the facilities that are open already as 1. New facilities of total
    attraction A then draw the part g = A / (1 + A) of the spending away from them. A set adds

        stake * (lost * g  +  (the sum of `won_over` at its sites) * (1 - g))
    """

    stake: Floats
    """The spending, times the probability of the situation."""
    lost: Floats
    """The part that goes elsewhere as things stand."""
    alone: Floats
    """By site, g if it is the only new one. Its attraction is thus alone / (1 - alone)."""
    contested: Indices
    """The rows whose facility the player would win from a rival, with its customers."""
    won_over: Floats
    """For each of those, the part that it has as things stand."""


class Terms(NamedTuple):
    constant: float
    gain: Floats
    """By site and customer."""
    splits: list[Splits]


def terms_of(market: Market, position: Position, deadline: float) -> Terms:
    """Return the terms of each situation, weighted by its probability."""
    against = _nearest if market.choice == NEAREST else _proportional
    constant, gain, splits = 0.0, np.zeros((len(position.sites), len(market.customers))), []
    is_apart, apart = position.refuses_free_sites, []
    for (facilities, won, lost), probability in position.situations:
        keep_to(deadline)
        joins, wins = ~np.isin(position.sites, won + lost), np.isin(position.sites, won)
        present = [*position.own, *position.others, *facilities]
        terms = against(market, position, present, joins, wins)
        constant += probability * terms.constant
        if is_apart:
            apart.append(probability * terms.gain)
        else:
            gain += probability * terms.gain
        splits += [each._replace(stake=probability * each.stake) for each in terms.splits]
    return Terms(constant, np.hstack([gain, *apart]), splits)


def _nearest(
    market: Market, position: Position, facilities: list[int], joins: Mask, wins: Mask
) -> Terms:
    """Return the terms against these open `facilities`, of which the player's own come first."""
    least = market.distance[facilities].min(axis=0, initial=np.inf)
    is_nearest = market.distance[facilities] == least
    count = is_nearest.sum(axis=0, dtype=float)
    spent = market.demand[facilities].max(axis=0, initial=0.0)
    held = ratio(is_nearest[: len(position.own)].sum(axis=0, dtype=float), count)

    sites = list(position.sites)
    nearer, as_near = market.distance[sites] < least, market.distance[sites] == least
    nearer &= (joins | wins)[:, np.newaxis]
    alone = nearer + as_near * joins[:, np.newaxis] / (count + 1)
    won_over = ratio(1.0 * as_near * wins[:, np.newaxis], count)
    # A nearer site makes the customer spend more. What it spends now is split anew.
    gain = nearer * (market.demand[sites] - spent)
    tied = (as_near.sum(axis=0) > 1) & (spent * (1 - held) > 0)
    gain += ~tied * spent * ((1 - held) * alone + won_over)
    rows = np.flatnonzero(wins)
    ties = Splits(spent[tied], 1 - held[tied], alone[:, tied], rows, won_over[rows][:, tied])
    return Terms(float(spent @ held), gain, [ties])


def _proportional(
    market: Market, position: Position, facilities: list[int], joins: Mask, wins: Mask
) -> Terms:
    """Return what `_nearest` does. Utilities are divided by the largest before any are added."""
    present = np.vstack([market.utility[facilities], market.outside])
    largest = present.max(axis=0)
    present = ratio(present, largest)
    total, weight = present.sum(axis=0), np.asarray(market.weight)
    held = ratio(present[: len(position.own)].sum(axis=0), total)
    lost = np.where(total > 0, ratio(present[len(position.own) :].sum(axis=0), total), 1.0)

    utility = market.utility[list(position.sites)]
    larger = np.maximum(utility, largest)
    new, old = ratio(utility, larger), total * ratio(largest, larger)
    alone = joins[:, np.newaxis] * ratio(new, new + old)
    splits = Splits(weight, lost, alone, np.flatnonzero(wins), ratio(new[wins], old[wins]))
    return Terms(float(weight @ held), np.zeros_like(alone), [splits])
