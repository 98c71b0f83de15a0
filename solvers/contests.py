"""This module works out who gets what at contested sites, for any number of players.

It serves linear games, in which the same facilities open whoever wins a contest, and those that an
`Exclusion` settles.
"""

import math
from collections.abc import Callable, Sequence
from functools import cache, reduce
from itertools import combinations
from operator import or_

import numpy as np

from solvers.arrays import Bidders, Floats, Mask
from solvers.choice.rule import for_any_rule, sales_by_site
from solvers.exclusion import Exclusion, grant
from solvers.interrupts import check_interrupt
from solvers.kernels import any_int, kernel
from solvers.player_view import JOINS, NO_EFFECT, PlayerView, Profile
from solvers.regimes import Awards, Players
from solvers.rivals import count_bits

_PAIRS_AT_ONCE = 2_000_000
"""Combinations of strategies times customers, in one call of a kernel."""


def roles_of(contest: Callable[[Players], Awards], players: int) -> Floats | None:
    """Return each player's `PlayerView.roles`, or None if the game is not linear."""
    roles, kinds = np.zeros((players, 2 ** (players - 1), 3)), set()
    roles[:, 0, JOINS] = 1
    for bidders, rows in _contests(players):
        awards = contest(bidders)
        wins = [awards.get((player,), 0.0) for player in bidders]
        joins = awards.get(bidders) == 1
        if not (joins or math.isclose(sum(wins), 1, rel_tol=1e-14)):
            return None
        kinds.add(joins)
        for player, row, chance in zip(bidders, rows, wins, strict=True):
            roles[player, row] = (0, 1, 0) if joins else (sum(wins) - chance, 0, chance)
    return roles if len(kinds) == 1 else None


@cache
def _contests(players: int) -> list[tuple[Players, list[int]]]:
    """Return each group of several bidders, with each member's rivals in it as `Bidders`."""
    return [
        (group, [sum(1 << (q - (q > p)) for q in group if q != p) for p in group])
        for size in range(2, players + 1)
        for group in combinations(range(players), size)
    ]


def bid_chances(profile: Profile) -> Floats:
    """Return the probability of a bid, by player and site. The players bid independently."""
    return np.array([mixture.probability.dot(mixture.bids) for mixture in profile])


@kernel()
def deduct_refusals(roles: Floats, bid: Floats, player: int, opens: Floats) -> None:
    """Take from a player's chances in `opens` those of bidding in vain, given the `bid_chances`."""
    for rivals in range(1, len(roles)):
        for i in range(len(opens) if roles[rivals, NO_EFFECT] else 0):
            chance = bid[player, i] * roles[rivals, NO_EFFECT]
            for bit in range(len(bid) - 1):
                theirs = bid[bit + (bit >= player), i]
                chance *= theirs if rivals >> bit & 1 else 1 - theirs
            opens[i] -= chance


@kernel()
def contested_sites(bid: Floats) -> float:
    """Return how many sites get several bids on average, given the `bid_chances`."""
    several = 0.0
    for i in range(bid.shape[1]):
        nobody, one = 1.0, 0.0
        for own in bid[:, i]:
            several += one * own
            nobody, one = nobody * (1 - own), one * (1 - own) + nobody * own
    return several


def joint_takings(
    views: Sequence[PlayerView],
    strategies: Sequence[Mask],
    customers: int,
    exclusion: Exclusion | None,
) -> Floats:
    """Return each player's takings, for every combination of one row of bids a player."""
    shape, roles = tuple(map(len, strategies)), np.array([view.roles for view in views])
    bits = [own.view(np.uint8) << np.uint8(player) for player, own in enumerate(strategies)]
    # Nobody bids for the site of an existing facility, so its owner can count as the one bidder.
    owners = np.packbits([view.own for view in views], axis=0, bitorder="little")
    table = np.empty((math.prod(shape), len(views)))
    for start in range(0, len(table), step := _PAIRS_AT_ONCE // max(customers, owners.size) + 1):
        check_interrupt()
        cells = np.unravel_index(np.arange(start, min(start + step, len(table))), shape)
        bidders = reduce(or_, (own[rows] for own, rows in zip(bits, cells, strict=True)))
        bidders = grant(exclusion, bidders)[0] if exclusion else bidders
        _fill_takings(views[0], roles, bidders | owners, table[start : start + step])
    return np.ascontiguousarray(table.T).reshape(len(views), *shape)


@for_any_rule(allocates=True)
def _fill_takings(view: PlayerView, roles: Floats, bidders: Bidders, out: Floats) -> None:
    sites, all_open = bidders.shape[1], roles[0, 1, JOINS] > 0
    facilities, sold = np.empty(sites, np.int8), np.empty(sites)
    for cell in range(len(out)):
        for i in range(sites):
            count = count_bits(any_int(bidders[cell, i]))
            facilities[i] = count if all_open else min(count, 1)
        sales_by_site(view, facilities, sold)
        out[cell] = 0.0
        for i in range(sites):
            who = any_int(bidders[cell, i])
            for player in range(len(roles) if who else 0):
                if who >> player & 1:
                    rivals = who & ((1 << player) - 1) | who >> (player + 1) << player
                    out[cell, player] += sold[i] * (1 - roles[player, rivals, NO_EFFECT])
