"""This module reads the sites, with their owners, costs and attractiveness."""

import logging
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.market import MAX_PLAYERS
from sweeps.markets.tables.grid import NOTHING, fold
from sweeps.markets.tables.keys import PLAIN_NUMBER, Joined, SiteKeys
from sweeps.markets.tables.picking import OPENSTREETMAP_IDS
from sweeps.markets.tables.place_table import PlaceTable, read_place_table
from sweeps.markets.tables.places import Places
from sweeps.markets.tables.spelling import lookalikes
from sweeps.markets.tables.table import YES_OR_NO, as_word

NOBODY, COMPETITOR = 0, MAX_PLAYERS + 1

log = logging.getLogger("siteduel")


def read_sites(
    tables: Sequence[SiteKeys], folder: Path, located: bool, proportional: bool, players: int
) -> Places:
    parts: list[PlaceTable] = []
    meant = f"owner|plot|(cost|available)(_[1-{players}])?" + "|attractiveness" * proportional
    for keys in tables:
        amounts = [*filter(None, [keys.attractiveness])]
        prices = [*filter(None, [*keys.columns("cost", players), keys.sales])]
        words = [keys.node, *keys.columns("available", players), keys.owner, keys.plot]
        constants = _constants(keys, tables, players)
        first = sum(len(part.ids) for part in parts)
        part = read_place_table(
            "site",
            keys,
            folder,
            amounts,
            prices,
            words,
            located,
            None,
            first + 1,
            _tags(keys),
            constants,
        )
        for name in part.table.unused:
            key = fold(name)
            if re.fullmatch(meant, key) and not getattr(keys, key):
                log.warning(
                    "%s: column %r is not used; to use it, add `%s: %s` under `sites`",
                    *(part.table.name, name, key, name),
                )
        parts.append(part)
    return Places.of(parts)


def _constants(keys: SiteKeys, tables: Sequence[SiteKeys], players: int) -> list[str]:
    """Return the keys' values that stand for every row, unless a column has that name."""
    names = [fold(name) for table in tables for name in table.players or ()]
    owners = [*map(str, range(1, players + 1)), "competitor", *names]
    forms = [
        (PLAIN_NUMBER, [keys.attractiveness, *keys.columns("cost", players)]),
        ("|".join(map(re.escape, owners)), [keys.owner]),
        ("|".join(YES_OR_NO), keys.columns("available", players)),
    ]
    return [
        value
        for form, values in forms
        for value in values
        if value and not isinstance(value, Joined) and re.fullmatch(form, fold(value))
    ]


def owners(
    sites: Places, tables: Sequence[SiteKeys], players: Sequence[str] | None, count: int
) -> Indices:
    """Who has a facility at each site: one of `count` players, `COMPETITOR` or `NOBODY`."""
    pairs = list(zip(sites.tables, tables, strict=True))
    found = [_owners(part, keys, players, count) for part, keys in pairs]
    has_players = np.isin(np.concatenate(found), range(1, count + 1)).any()
    for (part, keys), owner in zip(pairs, found, strict=True):
        if keys.owner and fold(keys.owner) != "competitor" and (owner == COMPETITOR).any():
            _check_brands(part, keys.owner, owner, players or (), bool(has_players))
        if keys.trading:
            owner[owner == NOBODY] = COMPETITOR
        else:
            _check_trading(part, keys, owner)
    return np.concatenate(found)


def _owners(
    sites: PlaceTable, keys: SiteKeys, players: Sequence[str] | None, count: int
) -> Indices:
    if not keys.owner:
        return np.full(len(sites.ids), NOBODY)
    table = sites.holder(keys.owner)
    codes, labels = table.labels(keys.owner)
    words = list(map(as_word, labels))
    known = {word: NOBODY for word in words if re.match(NOTHING, word) or word in ("0", "-")}
    numbers = {str(player): player for player in range(1, count + 1)}
    known |= {} if keys.players else numbers | {f"player {k}": k for k in numbers.values()}
    known |= {"competitor": COMPETITOR}
    if not (players or keys.trading):
        cause = (
            f"is not an owner; write {', '.join(numbers)} or nothing, or name the players' brands "
            "under `sites`, as in `players: [Redco, Bluco]`, and any other is a competitor"
        )
        return table.choices(keys.owner, known, cause)
    known |= {as_word(name): player for player, name in enumerate(players or (), 1)}
    return np.array([known.get(word, COMPETITOR) for word in words])[codes]


def _check_brands(
    sites: PlaceTable, column: str, owner: Indices, players: Sequence[str], has_players: bool
) -> None:
    table = sites.holder(column)
    codes, labels = table.labels(column)
    others = [labels[code] for code in np.unique(codes[owner == COMPETITOR])]
    meant = dict(lookalikes(others, players))
    meant |= {k: name for k in others for name in players if fold(name) in fold(k).split()}
    for label, name in meant.items():
        log.warning(
            "%s: the owner %r of %s was read as a competitor; if it is %r, spell it so",
            *(table.name, label, sites.named(np.flatnonzero(codes == labels.index(label))), name),
        )
    if not meant and not has_players:
        log.warning(
            "%s: column %r has none of the `players`, so every owner, such as %r, was read "
            "as a competitor",
            *(table.name, column, others[0]),
        )


def _tags(keys: SiteKeys) -> tuple[str, ...]:
    """The columns in which OpenStreetMap says what trades at a place, if that is in doubt."""
    return ("shop", "amenity") if keys.owner and keys.trading is None else ()


def _check_trading(sites: PlaceTable, keys: SiteKeys, owner: Indices) -> None:
    """Warn if open shops from OpenStreetMap were read as free sites, for lack of an owner.

    OpenStreetMap lists open shops, and most of them have no brand.
    """
    table, is_open = sites.table, np.zeros(len(owner), bool)
    if OPENSTREETMAP_IDS.isdisjoint(map(fold, (*table.columns, *table.unused))):
        return
    for column in (name for name in table.columns if fold(name) in _tags(keys)):
        is_open |= ~table.among(column, ["", "vacant", "no"])
    if len(free := np.flatnonzero(is_open & (owner == NOBODY))):
        log.warning(
            "%s: looks like OpenStreetMap's open shops, but those with no %r were read as free "
            "sites: %s; set `trading: true` to make them competitors, or `false` if they are free",
            *(table.name, keys.owner, sites.named(free)),
        )


def attractiveness(sites: Places, tables: Sequence[SiteKeys]) -> Floats | None:
    if not any(keys.attractiveness for keys in tables):
        return None
    found = []
    for part, keys in zip(sites.tables, tables, strict=True):
        if not keys.attractiveness:
            log.warning(
                "%s: names no `attractiveness`, though another table of sites does, so each of "
                "its rows has 1; name a column",
                part.table.name,
            )
        found.append(part.numbers.get(keys.attractiveness or "", np.ones(len(part.ids))))
    return np.concatenate(found)


def sales(sites: Places, tables: Sequence[SiteKeys]) -> Floats | None:
    """Return what each site was seen to sell, and infinity where that is unknown."""
    found = [
        part.numbers.get(keys.sales or "", np.full(len(part.ids), np.inf))
        for part, keys in zip(sites.tables, tables, strict=True)
    ]
    return np.concatenate(found) if any(keys.sales for keys in tables) else None


def plots(sites: Places, tables: Sequence[SiteKeys]) -> list[str | None]:
    """Return each site's plot, or None where it has one of its own. Case does not count."""
    found: list[str | None] = []
    for part, keys in zip(sites.tables, tables, strict=True):
        if not keys.plot:
            found += [None] * len(part.ids)
            continue
        codes, labels = part.holder(keys.plot).labels(keys.plot)
        words = [None if re.match(NOTHING, it) or it == "-" else it for it in map(as_word, labels)]
        found += [words[code] for code in codes]
    return found


def costs(
    sites: Places, tables: Sequence[SiteKeys], flat: Sequence[float | None], taken: Mask
) -> Floats:
    """Each player's price of each site, infinite where it is unavailable."""
    columns = []
    for number, (part, keys) in enumerate(zip(sites.tables, tables, strict=True)):
        own = taken[sites.origins[:, 0] == number]
        columns.append([_costs(part, keys, k, price, own) for k, price in enumerate(flat)])
    return np.hstack(columns)


def _costs(
    sites: PlaceTable, keys: SiteKeys, player: int, flat: float | None, taken: Mask
) -> Floats:
    price, offer = (keys.columns(kind, player + 1)[-1] for kind in ("cost", "available"))
    offered = np.ones(len(sites.ids), bool)
    if offer:
        offered = sites.holder(offer).choices(offer, YES_OR_NO, "is neither yes nor no") == 1
    cost = sites.numbers[price] if price else np.full(len(taken), np.inf if flat is None else flat)
    if (unpriced := np.isinf(cost) & offered & ~taken).any():
        if not price:
            cause = f"is a free site with no cost to player {player + 1}; name a `cost` column"
            sites.table.refuse(int(unpriced.argmax()), "", f"{cause}, or give `cost` for all sites")
        log.warning(
            "%s: column %r has no cost for %d of %d sites; they are unavailable to player %d",
            *(sites.holder(price).name, price, unpriced.sum(), len(taken), player + 1),
        )
    return np.where(offered, cost, np.inf)
