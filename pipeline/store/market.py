"""A store keeps its sweep's market as the group `market`, or many markets as one file each."""

import zlib
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from typing import Any

import zarr
from zarr.storage import MemoryStore

from pipeline.store.location import Location
from solvers.errors import InputError
from solvers.market import Market
from sweeps.definition.sweep import Sweep
from sweeps.markets.collection import MarketFiles, Shelf
from sweeps.markets.contents import FROM_DECAY, contents, digest, market_of, unpack_market

GROUP = "market"
FILES = ".markets"
_AXES = {
    "site": ["site"],
    "customer": ["customer"],
    "distance": ["site", "customer"],
    "demand": ["site", "customer"],
    "utility": ["site", "customer"],
    "cost": ["player", "site"],
    "site_distance": ["site", "other_site"],
    "weight": ["customer"],
    "outside": ["customer"],
    "given_outside": ["customer"],
    "attractiveness": ["site"],
    "site_point": ["site", "axis"],
    "customer_point": ["customer", "axis"],
}


class Copies:
    """Finds a market by its digest: the `given` sweep's, or an intact copy in some stores.

    With `recompute`, a copy counts as intact if all that is damaged follows from its decay curve.
    """

    def __init__(
        self, stores: Sequence[Location], given: Sweep | None = None, recompute: bool = False
    ) -> None:
        self._stores, self._recompute = stores, recompute
        market, files = (given.market, given.markets) if given else (None, None)
        self._found = {"": None, digest(market): market}
        self._shelves: list[Shelf] = [files.shelf] if files and files.shelf else []
        self._shelves += [partial(_read_file, location) for location in stores]

    def files(self, digests: Mapping[str, str]) -> MarketFiles:
        """Return these market files, each to be read from the first place that has it."""
        return MarketFiles(digests, lambda key: next(filter(None, self._packed(key)), None))

    def keep_files(self, location: Location, digests: Mapping[str, str]) -> None:
        """Write each market file that the store lacks, or has damaged."""
        for name, key in digests.items():
            if not _is_intact(_read_file(location, key), key):
                data = next((each for each in self._packed(key) if _is_intact(each, key)), None)
                if data is None:
                    raise InputError(
                        f"{self._stores[0]}: its copy of the market {name} is damaged; "
                        "to restore it, run the store's sweep again"
                    )
                location.write(f"{FILES}/{key}.npz", data)

    def _packed(self, key: str) -> Iterator[bytes | None]:
        return (shelf(key) for shelf in self._shelves)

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


def _read_file(location: Location, key: str) -> bytes | None:
    return location.read(f"{FILES}/{key}.npz") if key.isalnum() else None


def _is_intact(data: bytes | None, key: str) -> bool:
    return data is not None and digest(unpack_market(data)) == key


def keep_market(location: Location, market: Market) -> None:
    """Write the market, unless the store has it intact."""
    if digest(read_kept_market(location)) == digest(market):
        return
    # Built in memory and copied: to overwrite a group, zarr would take its path for a pattern.
    files: dict[str, Any] = {}
    arrays, attributes = contents(market)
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
        unread = FROM_DECAY if recompute and "decay" in keys else ()
        keys |= {name: array[...] for name, array in group.arrays() if name not in unread}
        return market_of(keys, recompute)
    except (OSError, KeyError, TypeError, ValueError, RuntimeError, zlib.error):
        return None
