"""What a set of new sites captures against mixed rivals is a sum of simple terms:

    constant  +  the sum over customers of the largest `gain` among the sites  +  all `Splits`

In any one situation, a customer's gain from a site depends on the site's distance alone, and
never rises with it. So the same site is the best in every situation, and gains can be averaged
over them before the largest is taken. That fails where plots or territories refuse a site in some
situations, and then each situation has its own columns. Demand that several new sites would share
does not work so either, and is a term of `Splits`: a tie in distance, or any customer under
proportional choice.
"""

from collections.abc import Sequence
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
    """By site and customer. Under proportional choice it has no columns."""
    splits: list[Splits]


class Faced(NamedTuple):
    """`Faced` is one situation, as the formulas need it."""

    facilities: list[int]
    """All that are open. So many of the first are the player's `own`."""
    own: int
    joins: Mask
    wins: Mask
    """By row, whether a bid adds a facility, and whether it takes the place of a rival's."""


def terms_of(market: Market, position: Position, deadline: float) -> Terms:
    """Return the terms of each situation, weighted by its probability."""
    is_nearest, sites = market.choice == NEAREST, list(position.sites)
    situations, customers = position.situations, len(market.customers)
    blocks = (len(situations) if position.refuses_free_sites else 1) * is_nearest
    constant, gain, splits = 0.0, np.zeros((len(sites), blocks * customers)), []
    table = (market.distance if is_nearest else market.utility)[sites]
    for k, ((facilities, won, lost), probability) in enumerate(situations):
        keep_to(deadline)
        wins = np.array([i in won for i in sites], dtype=bool)
        joins = np.array([i not in lost for i in sites], dtype=bool) & ~wins
        faced = Faced(
            [*position.own, *position.others, *facilities], len(position.own), joins, wins
        )
        if is_nearest:
            held, (rows, columns, gains), split = _nearest(market, sites, table, faced)
            gain[rows, columns + k % blocks * customers] += probability * gains
        else:
            held, split = _proportional(market, table, faced)
        constant += probability * held
        splits.append(split._replace(stake=probability * split.stake))
    return Terms(constant, gain, splits)


def joined(market: Market, splits: Sequence[Splits]) -> tuple[Floats, Floats, Floats, Floats]:
    """Return `stake`, `lost`, `alone` and `won_over` of all situations, with a row for each site.

    Ties recur from one situation to the next. Those that differ only in their stake become one, in
    the place of the first.
    """
    stake, lost = np.hstack([(each.stake, each.lost) for each in splits])
    alone = np.hstack([each.alone for each in splits])
    won_over, start = np.zeros((len(alone), len(stake))), 0
    for each in splits:
        won_over[each.contested, start : (start := start + len(each.stake))] = each.won_over
    if market.choice != NEAREST or not len(stake):
        return stake, lost, alone, won_over
    first: dict[bytes, int] = {}
    columns = np.vstack([lost, alone, won_over]).T
    leader = [first.setdefault(column.tobytes(), k) for k, column in enumerate(columns)]
    kept = [*first.values()]
    return (
        np.bincount(leader, stake)[kept].astype(float),
        lost[kept],
        alone[:, kept],
        won_over[:, kept],
    )


def _nearest(
    market: Market, sites: list[int], distance: Floats, faced: Faced
) -> tuple[float, tuple[Indices, Indices, Floats], Splits]:
    """Return what the player has already, the gains by row and customer, and the ties."""
    facilities, own, joins, wins = faced
    least = market.distance[facilities].min(axis=0, initial=np.inf)
    is_nearest = market.distance[facilities] == least
    count = is_nearest.sum(axis=0, dtype=float)
    spent = market.demand[facilities].max(axis=0, initial=0.0)
    held = ratio(is_nearest[:own].sum(axis=0, dtype=float), count)

    # Only the pairs of a site and a customer with nothing nearer matter, and a city has few.
    row, j = np.divmod(np.flatnonzero(distance <= least), len(least))
    as_near = distance[row, j] == least[j]
    nearer = ~as_near & (joins | wins)[row]
    alone = nearer + (as_near & joins[row]) / (count[j] + 1)
    won_over = ratio(1.0 * (as_near & wins[row]), count[j])
    # A nearer site makes the customer spend more. What it spends now is split anew.
    gain = nearer * (market.demand[np.array(sites, int)[row], j] - spent[j])
    tied = (np.bincount(j[as_near], minlength=len(least)) > 1) & (spent * (1 - held) > 0)
    gain += ~tied[j] * spent[j] * ((1 - held[j]) * alone + won_over)
    parts = np.zeros((2, len(sites), np.count_nonzero(tied)))
    if parts.size:
        pairs = tied[j]
        parts[:, row[pairs], tied.cumsum()[j[pairs]] - 1] = alone[pairs], won_over[pairs]
    ties = Splits(spent[tied], 1 - held[tied], parts[0].copy(), wins.nonzero()[0], parts[1, wins])
    return float(spent @ held), (row, j, gain), ties


def _proportional(market: Market, utility: Floats, faced: Faced) -> tuple[float, Splits]:
    """Return what the player has already, and the splits.

    Utilities are divided by the largest before any are added, so that nothing overflows.
    """
    facilities, own, joins, wins = faced
    present = np.vstack([market.utility[facilities], market.outside])
    largest = present.max(axis=0)
    present = ratio(present, largest)
    total, weight = present.sum(axis=0), np.asarray(market.weight)
    held = ratio(present[:own].sum(axis=0), total)
    lost = np.where(total > 0, ratio(present[own:].sum(axis=0), total), 1.0)

    larger = np.maximum(utility, largest)
    new, old = ratio(utility, larger), total * ratio(largest, larger)
    alone = joins[:, np.newaxis] * ratio(new, new + old)
    splits = Splits(weight, lost, alone, np.flatnonzero(wins), ratio(new[wins], old[wins]))
    return float(weight @ held), splits
