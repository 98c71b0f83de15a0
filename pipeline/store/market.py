"""A sweep's market, kept in the store as the group `market`."""

import hashlib
import json
from typing import Any

import numpy as np
import zarr

from pipeline.store.location import Location
from solvers.market import NEAREST, Market
from sweeps.decay import Decay
from sweeps.table_market import Coordinates, TableMarket, decay_of, unscaled_outside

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


def digest(market: Market | None, places: bool = True) -> str:
    """Equal for equal markets, whatever files they came from; empty for the generator."""
    if market is None:
        return ""
    arrays, attributes = _contents(market)
    for name in () if places else _PLACES:
        (arrays if name in arrays else attributes).pop(name, None)
    counted = {name: value for name, value in attributes.items() if name not in _NAMES}
    summary = hashlib.sha256(json.dumps(counted, sort_keys=True).encode())
    for name, array in arrays.items():
        if not ("decay" in attributes and name in _FROM_DECAY):
            summary.update(np.ascontiguousarray(array).data)
    return summary.hexdigest()


def write_market(location: Location, market: Market) -> None:
    arrays, attributes = _contents(market)
    group = zarr.create_group(
        location.zarr_store(read_only=False),
        path=GROUP,
        zarr_format=2,
        overwrite=True,
        attributes=attributes,
    )
    for name, array in arrays.items():
        stored = group.create_array(
            name,
            shape=array.shape,
            dtype=array.dtype,
            fill_value=None,
            attributes={"_ARRAY_DIMENSIONS": _AXES[name]},
        )
        stored[...] = array


def read_market(location: Location) -> Market:
    group = zarr.open_group(
        location.zarr_store(read_only=True), path=GROUP, mode="r", zarr_format=2
    )
    keys: dict[str, Any] = dict(group.attrs)
    keys |= {name: array[...] for name, array in group.arrays()}
    keys["sites"], keys["customers"] = keys.pop("site").tolist(), keys.pop("customer").tolist()
    if "decay" in keys:
        scale = {name: keys.pop(name) for name in ("reach", "exponent") if name in keys}
        keys["decay"] = Decay(kind=keys["decay"], **scale)
        given = map(keys.get, ("distance", "weight", "attractiveness", "given_outside"))
        expected = keys["decay"].spending(keys.get("choice", NEAREST), *given)
        for name in expected.keys() & _FROM_DECAY:
            # A utility comes from a logarithm of up to 700, whose rounding it multiplies.
            within = 1e-12 if name == "demand" else 1e-10
            if not np.allclose(keys[name], expected[name], rtol=within, atol=1e-300):
                raise ValueError(f"the {name}, which the digest leaves out, is damaged")
    if "geographic" in keys:
        sites, customers, geographic = map(keys.pop, _PLACES)
        keys["coordinates"] = Coordinates(sites, customers, geographic, keys.pop("crs", None))
    return TableMarket(**keys)
