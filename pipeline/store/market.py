"""A sweep's market, kept in the store as the group `market`."""

import hashlib
import json
import zlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import zarr
from zarr.storage import MemoryStore

from pipeline.store.location import Location
from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import EVEN_ODDS, NEAREST, Market
from sweeps.markets.decay import Decay
from sweeps.markets.table_market import Coordinates, TableMarket, decay_of, unscaled_outside

GROUP = "market"
_PLACES = ("site_point", "customer_point", "geographic")
_AXES = {
    "site": ["site"],
    "customer": ["customer"],
    "distance": ["site", "customer"],
    "demand": ["site", "customer"],
    "utility": ["site", "customer"],
    "cost": ["player", "site"],
    "weight": ["customer"],
    "outside": ["customer"],
    "given_outside": ["customer"],
    "attractiveness": ["site"],
    "site_point": ["site", "axis"],
    "customer_point": ["customer", "axis"],
}
_FROM_DECAY = ("demand", "utility", "outside")
"""Left out of the digest: they follow from the rest, up to a last bit that varies by processor."""
_NAMES = ("players", "crs")
"""Left out of the digest too, as they change nothing in the game."""
_COMPUTED = ("distance", "site_point", "customer_point", *_FROM_DECAY)
_NOISE = 1.1e-11
"""Distances are rounded to 12 digits, and the processor's last bit can tip the last of those."""


def _contents(market: Market) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays and the attributes. Their order is part of the digest."""
    arrays: dict[str, Any] = {
        "site": np.array(market.sites),
        "customer": np.array(market.customers),
    }
    arrays |= {name: getattr(market, name) for name in ("distance", "demand", "cost")}
    attributes: dict[str, Any] = {
        "budget": market.budget.tolist(),
        "royalty": market.royalty.tolist(),
        "existing": [list(ids) for ids in market.existing],
        "overbid": market.overbid,
    }
    if market.competitors:
        attributes["competitors"] = list(market.competitors)
    if tuple(market.odds) != EVEN_ODDS:
        attributes["odds"] = market.odds.tolist()
    if market.choice != NEAREST:
        attributes["choice"] = market.choice
        arrays |= {name: getattr(market, name) for name in ("weight", "utility", "outside")}
    if decay := decay_of(market):
        arrays |= {"weight": market.weight, "given_outside": unscaled_outside(market)}
        scale = {"reach": decay.reach} if decay.reach else {"exponent": decay.exponent}
        attributes |= {"decay": decay.kind} | scale
    if isinstance(market, TableMarket):
        if market.attractiveness is not None:
            arrays["attractiveness"] = np.asarray(market.attractiveness, dtype=float)
        if market.players:
            attributes["players"] = list(market.players)
        if where := market.coordinates:
            arrays |= {"site_point": where.sites, "customer_point": where.customers}
            attributes |= {"geographic": where.geographic} | (
                {"crs": where.crs} if where.crs else {}
            )
    return {name: array for name, array in arrays.items() if array.size}, attributes


def digest(market: Market | None) -> str:
    """Equal for equal markets, whatever files they came from; empty for the generator."""
    if market is None:
        return ""
    arrays, attributes = _contents(market)
    counted = {name: value for name, value in attributes.items() if name not in _NAMES}
    summary = hashlib.sha256(json.dumps(counted, sort_keys=True).encode())
    for name, array in arrays.items():
        if not ("decay" in attributes and name in _FROM_DECAY):
            summary.update(np.ascontiguousarray(array).data)
    return summary.hexdigest()


def is_same_market(one: Market, other: Market) -> bool:
    """Whether two markets with different digests differ only as two processors' arithmetic does.

    One of them may also lack coordinates, as stores exist of tables that were read without them.
    """
    (arrays, attributes), (others, other_attributes) = _contents(one), _contents(other)
    ours, theirs = arrays | attributes, others | other_attributes
    has_places = "geographic" in ours and "geographic" in theirs

    def agree(name: str) -> bool:
        a, b = ours[name], theirs[name]
        if name not in _COMPUTED or a.shape != b.shape:
            return bool(np.array_equal(a, b) if name in arrays else a == b)
        if name in _FROM_DECAY and "decay" in attributes:  # A steep curve magnifies the noise.
            return bool(np.allclose(a, b, rtol=1e-7, atol=1e-9 * a.max()))
        return bool(np.allclose(a, b, rtol=_NOISE, atol=0))

    compared = (ours | theirs).keys() - {*_NAMES, *(() if has_places else _PLACES)}
    if not (compared <= ours.keys() & theirs.keys() and all(map(agree, compared))):
        return False
    return one.choice != NEAREST or _rank_alike(one.distance, other.distance)


def _rank_alike(one: Floats, other: Floats) -> bool:
    """Even the smallest change is a real one if it makes or breaks a tie."""
    for customer in np.flatnonzero((one != other).any(axis=0)):
        a, b = (np.unique(each[:, customer], return_inverse=True)[1] for each in (one, other))
        if (a != b).any():
            return False
    return True


class Copies:
    """Finds a market by its digest: the one that is `given`, or an intact copy in some stores.

    With `recompute`, a copy counts as intact if all that is damaged follows from its decay curve.
    """

    def __init__(
        self, stores: Sequence[Location], given: Market | None = None, recompute: bool = False
    ) -> None:
        self._stores, self._recompute = stores, recompute
        self._found = {"": None, digest(given): given}

    def find(self, wanted: str) -> Market | None:
        for location in self._stores:
            if wanted in self._found:
                break
            market = read_kept_market(location)
            if market is None and self._recompute:
                market = read_kept_market(location, recompute=True)
            self._found.setdefault(digest(market), market)
        return self._found.get(wanted)

    def get(self, wanted: str) -> Market | None:
        """As `find`, but None only for the generator."""
        if (market := self.find(wanted)) is None and wanted:
            repair = "try `siteduel verify --repair`, or " * (not self._recompute)
            raise InputError(
                f"{self._stores[0]}: the market that it keeps is damaged; to restore it, {repair}"
                "run the store's sweep again, or merge another store of that market into this one"
            )
        return market


def keep_market(location: Location, market: Market) -> None:
    """Write the market, unless the store has it intact."""
    if digest(read_kept_market(location)) == digest(market):
        return
    # Built in memory and copied: to overwrite a group, zarr would take its path for a pattern.
    files: dict[str, Any] = {}
    arrays, attributes = _contents(market)
    group = zarr.create_group(MemoryStore(files), zarr_format=2, attributes=attributes)
    for name, array in arrays.items():
        group.create_array(
            name,
            shape=array.shape,
            dtype=array.dtype,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": _AXES[name]},
            config={"write_empty_chunks": True},
        )[...] = array
    for key, data in files.items():
        location.write(f"{GROUP}/{key}", data.to_bytes())


def read_kept_market(location: Location, recompute: bool = False) -> Market | None:
    """The store's copy, or None if it cannot be read. Other damage shows in its digest."""
    try:
        group: Any = zarr.open_group(
            location.zarr_store(read_only=True), path=GROUP, mode="r", zarr_format=2
        )
        keys: dict[str, Any] = dict(group.attrs)
        unread = _FROM_DECAY if recompute and "decay" in keys else ()
        keys |= {name: array[...] for name, array in group.arrays() if name not in unread}
        return _market_of(keys, recompute)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, zlib.error):
        return None


def _market_of(keys: dict[str, Any], recompute: bool) -> Market:
    keys["sites"], keys["customers"] = keys.pop("site").tolist(), keys.pop("customer").tolist()
    if "decay" in keys:
        scale = {name: keys.pop(name) for name in ("reach", "exponent") if name in keys}
        keys["decay"] = Decay(kind=keys["decay"], **scale)
        given = map(keys.get, ("distance", "weight", "attractiveness", "given_outside"))
        expected = keys["decay"].spending(keys.get("choice", NEAREST), *given)
        for name in expected.keys() & _FROM_DECAY:
            # A utility comes from a logarithm of up to 700, whose rounding it multiplies.
            within = 1e-12 if name == "demand" else 1e-10
            if recompute:
                keys[name] = expected[name]
            elif not np.allclose(keys[name], expected[name], rtol=within, atol=1e-300):
                raise ValueError(f"the {name}, which the digest leaves out, is damaged")
    if "geographic" in keys:
        sites, customers, geographic = map(keys.pop, _PLACES)
        keys["coordinates"] = Coordinates(sites, customers, geographic, keys.pop("crs", None))
    return TableMarket(**keys)
