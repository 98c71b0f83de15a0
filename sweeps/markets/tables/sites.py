"""What the table of sites says of owners, costs and attractiveness."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from sweeps.markets.tables.grid import NOTHING, fold
from sweeps.markets.tables.keys import SiteKeys
from sweeps.markets.tables.numerals import check_amounts
from sweeps.markets.tables.places import Places, read_places
from sweeps.markets.tables.spelling import lookalikes
from sweeps.markets.tables.table import YES_OR_NO, as_word

COMPETITOR = 3
_PLAYERS = {"1": 1, "player 1": 1, "2": 2, "player 2": 2}

log = logging.getLogger("siteduel")


def read_sites(keys: SiteKeys, folder: Path, located: bool, proportional: bool) -> Places:
    amounts = [keys.attractiveness] if keys.attractiveness else []
    words = [keys.node, *keys.availabilities, keys.owner]
    sites = read_places("site", keys, folder, amounts, [*filter(None, keys.costs)], words, located)
    for column in amounts:
        check_amounts(sites.table, column, sites.numbers[column])
    meant = r"owner|(cost|available)(_[12])?" + "|attractiveness" * proportional
    for name in sites.table.unused:
        key = fold(name)
        if re.fullmatch(meant, key) and not getattr(keys, key):
            log.warning(
                "%s: column %r is not used; to use it, add `%s: %s` under `sites`",
                *(sites.table.name, name, key, name),
            )
    return sites


def owners(sites: Places, keys: SiteKeys) -> Indices:
    """Who has a facility at each site: player 1 or 2, `COMPETITOR`, or 0 for nobody."""
    if not keys.owner:
        return np.zeros(len(sites.ids), np.int64)
    codes, labels = sites.table.labels(keys.owner)
    words = list(map(as_word, labels))
    known = {word: 0 for word in words if re.match(NOTHING, word) or word in ("0", "-")}
    if not keys.players:
        cause = (
            "is not an owner; write 1, 2 or nothing, or name the two players' brands under "
            "`sites`, as in `players: [Redco, Bluco]`, and any other is a competitor"
        )
        return sites.table.choices(keys.owner, known | _PLAYERS, cause)
    known |= {as_word(name): player for player, name in enumerate(keys.players, 1)}
    others = [label for label, word in zip(labels, words, strict=True) if word not in known]
    meant = dict(lookalikes(others, keys.players))
    meant |= {k: name for k in others for name in keys.players if fold(name) in fold(k).split()}
    for label, name in meant.items():
        log.warning(
            "%s: the owner %r of %s was read as a competitor; if it is %r, spell it so",
            *(
                sites.table.name,
                label,
                sites.named(np.flatnonzero(codes == labels.index(label))),
                name,
            ),
        )
    if others and not meant and not set(map(as_word, keys.players)) & set(words):
        log.warning(
            "%s: column %r has neither of the `players`, so every owner, such as %r, was read "
            "as a competitor",
            *(sites.table.name, keys.owner, others[0]),
        )
    return np.array([known.get(word, COMPETITOR) for word in words])[codes]


def costs(sites: Places, keys: SiteKeys, flat: Sequence[float | None], taken: Mask) -> Floats:
    """Each player's price of each site, infinite where it is unavailable."""
    table = sites.table
    cost = np.empty((2, len(sites.ids)))
    for player, (price, offer) in enumerate(zip(keys.costs, keys.availabilities, strict=True)):
        offered = np.ones(len(sites.ids), bool)
        if offer:
            offered = table.choices(offer, YES_OR_NO, "is neither yes nor no") == 1
        if price:
            check_amounts(table, price, sites.numbers[price], may_be_absent=True)
        cost[player] = sites.numbers[price] if price else flat[player]
        if unpriced := (np.isinf(cost[player]) & offered & ~taken).sum():
            log.warning(
                "%s: column %r has no cost for %d of %d sites; they are unavailable to player %d",
                *(table.name, price, unpriced, len(sites.ids), player + 1),
            )
        cost[player, ~offered] = np.inf
    return cost
