"""This module converts groups that xarray saved into a store in its default Zarr format, 3.

With them comes a root `zarr.json`, behind which xarray no longer finds the results. Without that
file it would not find the groups. So they are saved again in the store's own format, Zarr's 2.
"""

import logging
import warnings
from collections.abc import Iterator
from itertools import count
from typing import Any

from zarr.storage import MemoryStore

from pipeline.store.identity import read_json
from pipeline.store.location import Location

NODE = "zarr.json"

log = logging.getLogger("siteduel")


def has_stray_groups(location: Location) -> bool:
    return location.read(NODE) is not None


def convert_stray_groups(location: Location) -> None:
    """Save the stray groups again in Zarr's format 2.

    The old files go only when the new ones are in place, so this can be cut short at any time. The
    consolidated metadata must be written afterwards.
    """
    for group in [*_groups(location, "")] if has_stray_groups(location) else ():
        arrays = [*_members(location, group, "array")]
        # At the root they have coordinates of their own, which need not be the store's.
        names = (f"saved_{k}" for k in count(1))
        target = group or next(name for name in names if name not in location.names())
        try:
            files = _in_format_2(location, group) if group or arrays else {}
        except Exception as error:  # The group is the user's, and may hold anything.
            log.warning("%s: the group /%s stays in Zarr's format 3: %s", location, group, error)
            arrays, files = [], {}
        for key, data in files.items():
            location.write(f"{target}/{key}", data.to_bytes(), barrier=True)
        if files and not group:
            log.warning(
                "%s: your arrays in Zarr's format 3 are now the group %s.", location, target
            )
        for key in arrays:
            location.remove(f"{key}/{NODE}")
            location.remove_folder(f"{key}/c")
        if files or not group:
            location.remove(f"{group}/{NODE}".removeprefix("/"))


def _groups(location: Location, group: str) -> Iterator[str]:
    """The groups below this one, and then this one."""
    for child in _members(location, group, "group"):
        yield from _groups(location, child)
    yield group


def _members(location: Location, group: str, kind: str) -> Iterator[str]:
    for name in location.names(group):
        key = f"{group}/{name}".removeprefix("/")
        if read_json(location, f"{key}/{NODE}").get("node_type") == kind:
            yield key


def _in_format_2(location: Location, group: str) -> dict[str, Any]:
    """Return a group's files in Zarr's format 2, after checking that they read back the same."""
    import xarray as xr

    files: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # zarr remarks on each file of the other format.
        store = location.zarr_store(read_only=True)
        saved = xr.open_zarr(store, group or None, chunks=None, consolidated=False, zarr_format=3)
        saved.load().drop_encoding().to_zarr(MemoryStore(files), consolidated=False, zarr_format=2)
        if not xr.open_zarr(MemoryStore(files), chunks=None, consolidated=False).identical(saved):
            raise ValueError("it would change")
    return files
