"""This module takes a market apart into arrays, to keep it, and to tell it from others."""

import hashlib
import io
import json
import zipfile
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.market import NEAREST, Market
from sweeps.markets.decay import Decay
from sweeps.markets.geometry import Coordinates
from sweeps.markets.table_market import TableMarket, decay_of, given_site_distance, unscaled_outside
from sweeps.markets.terms import unusual_terms

_PLACES = ("site_point", "customer_point", "geographic")
FROM_DECAY = ("demand", "utility", "outside")
"""Left out of the digest: they follow from the rest, up to a last bit that varies by processor."""
_NAMES = ("players", "crs")
"""Left out of the digest too, as they change nothing in the game."""
_COMPUTED = ("distance", "site_point", "customer_point", *FROM_DECAY)
_NOISE = 1.1e-11
"""Distances are rounded to 12 digits, and the processor's last bit can tip the last of those."""


def contents(market: Market) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arrays and the attributes. Their order is part of the digest."""
    arrays: dict[str, Any] = {
        "site": np.array(market.sites),
        "customer": np.array(market.customers),
    }
    arrays |= {name: getattr(market, name) for name in ("distance", "demand", "cost")}
    attributes: dict[str, Any] = {
        "budget": [None if each == np.inf else each for each in market.budget.tolist()],
        "royalty": market.royalty.tolist(),
        "existing": [list(ids) for ids in market.existing],
        "overbid": market.overbid,
    }
    if market.competitors:
        attributes["competitors"] = list(market.competitors)
    if (market.odds != 1).any():
        attributes["odds"] = market.odds.tolist()
    attributes |= unusual_terms(market)
    if (between := given_site_distance(market)) is not None:
        arrays["site_distance"] = between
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
    arrays, attributes = contents(market)
    counted = {name: value for name, value in attributes.items() if name not in _NAMES}
    summary = hashlib.sha256(json.dumps(counted, sort_keys=True).encode())
    for name, array in arrays.items():
        if not ("decay" in attributes and name in FROM_DECAY):
            summary.update(np.ascontiguousarray(array).data)
    return summary.hexdigest()


def is_same_market(one: Market, other: Market) -> bool:
    """Whether two markets with different digests differ only as two processors' arithmetic does.

    One of them may also lack coordinates, as stores exist of tables that were read without them.
    """
    (arrays, attributes), (others, other_attributes) = contents(one), contents(other)
    ours, theirs = arrays | attributes, others | other_attributes
    has_places = "geographic" in ours and "geographic" in theirs

    def agree(name: str) -> bool:
        a, b = ours[name], theirs[name]
        if name not in _COMPUTED or a.shape != b.shape:
            return bool(np.array_equal(a, b) if name in arrays else a == b)
        if name in FROM_DECAY and "decay" in attributes:  # A steep curve magnifies the noise.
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


def market_of(keys: dict[str, Any], recompute: bool = False) -> Market:
    """Put a market together again from its `contents`."""
    keys["sites"], keys["customers"] = keys.pop("site").tolist(), keys.pop("customer").tolist()
    if "decay" in keys:
        scale = {name: keys.pop(name) for name in ("reach", "exponent") if name in keys}
        keys["decay"] = Decay(kind=keys["decay"], **scale)
        given = map(keys.get, ("distance", "weight", "attractiveness", "given_outside"))
        power = keys.get("attractiveness_exponent", 1.0)
        expected = keys["decay"].spending(keys.get("choice", NEAREST), *given, power)
        for name in expected.keys() & FROM_DECAY:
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


def pack_market(market: Market) -> bytes:
    """Return the market as a NumPy `.npz` file."""
    arrays, attributes = contents(market)
    np.savez(file := io.BytesIO(), attributes=json.dumps(attributes).encode(), **arrays)
    return file.getvalue()


def unpack_market(data: bytes) -> Market | None:
    """Return the market in a packed file, or None if that cannot be read."""
    try:
        with np.load(io.BytesIO(data), allow_pickle=False) as file:
            keys = dict(file)
        return market_of(json.loads(keys.pop("attributes").item()) | keys)
    except (OSError, EOFError, KeyError, TypeError, ValueError, RuntimeError, zipfile.BadZipFile):
        return None
