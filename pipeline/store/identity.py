"""Telling a store from any other folder, and finding its definition.

The definition is in the root attributes, for xarray's users. But xarray replaces those whenever it
saves an array into the store. So the copy that counts is in the marker, a file that it ignores.
"""

import json
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

from pipeline.store.definition import FORMAT_VERSION, TITLE, Definition
from pipeline.store.location import PARTIAL, Location
from pipeline.store.lock import LEASE, LOCK
from solvers.errors import InputError
from sweeps.generation.generator import GENERATOR_VERSION

CONSOLIDATED = ".zmetadata"
MARKER = ".siteduel"
"""A selection saved with xarray has a store's attributes, but not this file. Before format 4, and
while a store is created, it holds no definition."""
_LITTER = (".DS_Store", "desktop.ini", "Thumbs.db")
"""What the file managers of macOS and Windows leave in a folder that looks empty."""
_NEWEST = {"format_version": FORMAT_VERSION, "generator_version": GENERATOR_VERSION}


class LostDefinition(InputError):
    """`LostDefinition` means that a store has results, but no longer says of which sweep."""


def definition_at(location: Location) -> Definition:
    """Return a store's definition, or raise `InputError` if there is no usable store."""
    definition = find_definition(location)
    if definition is None:
        beside = location.folder and Path(f"{location.folder}.zarr").is_dir()
        hint = f"; did you mean {location}.zarr?" if beside else ""
        raise InputError(f"{location}: there is no store here{hint}")
    if location.read(CONSOLIDATED) is None:
        raise InputError(
            f"{location}: its creation was cut short; run the sweep again to finish it"
        )
    return definition


def find_definition(location: Location) -> Definition | None:
    """The store's definition, or None if the place is free. Anything else there is refused."""
    try:
        if file := location.file_in_the_way():
            raise InputError(f"{location}: {file} is a file, and a store is a folder")
        # In this order, a store that is being created never looks like something else.
        names, shown = location.names(), root_attributes(location)
        is_marked, kept = location.read(MARKER) is not None, read_json(location, MARKER)
    except InputError:
        raise
    except Exception as error:  # Each kind of storage has its own errors.
        raise InputError(f"{location}: cannot be read: {error}") from None
    ours = (MARKER, LOCK, LEASE, *_LITTER)
    if not shown and all(name in ours or name.endswith(PARTIAL) for name in names):
        return None
    if not is_marked and shown.get("title") == TITLE:
        raise InputError(
            f"{location}: was saved from a store and is not one itself, as it has no file "
            f"{MARKER}; open it with xarray"
        )
    if not is_marked:
        raise InputError(f"{location}: exists and is not a siteduel store")
    copies = [each for each in (kept, shown) if each.get("title") == TITLE]
    for attributes, (key, newest) in product(copies, _NEWEST.items()):
        if isinstance(version := attributes.get(key), int) and version > newest:
            raise InputError(f"{location}: has {key} {version}; upgrade siteduel to open it")
    for attributes in copies:
        with suppress(KeyError, TypeError, ValueError):
            return Definition.parse(attributes)
    raise LostDefinition(
        f"{location}: has lost the attributes that name its sweep, as happens when xarray saves an "
        "array into it; `siteduel verify --repair --sweep FILE` restores them from the sweep's file"
    )


def keep_definition(location: Location, definition: Definition) -> None:
    """Write the definition to the marker file, whose copy counts, unless it is there already."""
    if location.read(MARKER) != (data := json.dumps(definition.attributes()).encode()):
        location.write(MARKER, data, barrier=True)


def root_attributes(location: Location) -> dict[str, Any]:
    """Return the root attributes as xarray shows them, from the consolidated metadata.

    While a store is being created, only the file `.zattrs` has them.
    """
    return dict(consolidated(location).get(".zattrs") or read_json(location, ".zattrs"))


def consolidated(location: Location) -> dict[str, Any]:
    """The contents of every metadata file by its key, as readers see them."""
    return dict(read_json(location, CONSOLIDATED).get("metadata", {}))


def read_json(location: Location, key: str) -> dict[str, Any]:
    """The mapping in a file, which is empty if the file is absent or holds anything else."""
    with suppress(ValueError):
        if isinstance(found := json.loads(location.read(key) or b"{}"), dict):
            return found
    return {}
