"""A sweep's market, kept in the store as the group `market`."""

import hashlib
import json
from typing import Any

import numpy as np
import zarr

from pipeline.store.location import Location
from solvers.market import Market
from sweeps.decay import Decay
from sweeps.table_market import Coordinates, TableMarket

GROUP = "market"
_PLACES = ("site_point", "customer_point", "geographic")
_AXES = {
    "site": ["site"],
    "customer": ["customer"],
    "distance": ["site", "customer"],
    "demand": ["site", "customer"],
    "cost": ["player", "site"],
    "weight": ["customer"],
    "site_point": ["site", "axis"],
    "customer_point": ["customer", "axis"],
}


def _contents(market: Market) -> tuple[dict[str, Any], dict[str, Any]]:
    """The arrays and the attributes."""
    arrays: dict[str, Any] = {
        "site": np.array(market.sites),
        "customer": np.array(market.customers),
    }
    arrays |= {"distance": market.distance, "demand": market.demand, "cost": market.cost}
    attributes = {
        "budget": market.budget.tolist(),
        "royalty": market.royalty.tolist(),
        "existing": [list(ids) for ids in market.existing],
        "overbid": market.overbid,
    }
    if isinstance(market, TableMarket) and market.decay:
        arrays["weight"] = market.weight
        attributes |= {"decay": market.decay.kind, "reach": market.decay.reach}
    if isinstance(market, TableMarket) and (where := market.coordinates):
        arrays |= {"site_point": where.sites, "customer_point": where.customers}
        attributes["geographic"] = where.geographic
    return arrays, attributes


def digest(market: Market | None) -> str:
    """Equal for equal markets, whatever files they came from; empty for the generator."""
    if market is None:
        return ""
    arrays, attributes = _contents(market)
    if "weight" in arrays:
        del arrays["demand"]  # It follows from the rest, up to a last bit that varies by processor.
    summary = hashlib.sha256(json.dumps(attributes, sort_keys=True).encode())
    for array in arrays.values():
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
        keys["decay"] = Decay(kind=keys["decay"], reach=keys.pop("reach"))
        expected = keys["decay"].demand(keys["distance"], keys["weight"])
        if not np.allclose(keys["demand"], expected, rtol=1e-12, atol=1e-300):
            raise ValueError("the demand, which the digest leaves out, is damaged")
    if "geographic" in keys:
        keys["coordinates"] = Coordinates(*map(keys.pop, _PLACES))
    return TableMarket(**keys)
