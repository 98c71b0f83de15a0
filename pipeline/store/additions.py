"""This module preserves additions: the variables and groups that users save into a store.

A variable beside ours shares their dimensions, so it has to grow when the sweep does.
"""

from collections.abc import Iterator
from typing import Any

from pipeline.store.definition import Definition
from pipeline.store.identity import read_json
from pipeline.store.location import Location
from pipeline.store.parameters import PARAMETERS
from pipeline.store.variables import AXES, CELL, EVERY_VARIABLE, METRIC, TEXT_GROUP, axis_labels
from solvers.errors import InputError

Metadata = dict[str, Any]
"""The contents of metadata files by their keys, as in the consolidated file."""

METADATA_FILES = (".zarray", ".zattrs", ".zgroup")
_OUR_COMPRESSOR = {"id": "zlib", "level": 1}


def additions(location: Location, ours: set[str], folder: str = "") -> Metadata:
    """The metadata of every group, and of the arrays that are not among `ours`."""
    found: Metadata = {}
    for name in location.names(folder):
        key = f"{folder}/{name}".removeprefix("/")
        if name.startswith(".") or key in ours:
            continue
        array, attributes, group = (read_json(location, f"{key}/{it}") for it in METADATA_FILES)
        if group:
            found |= {f"{key}/.zgroup": group, f"{key}/.zattrs": attributes}
            found |= additions(location, ours, key)
        elif array and not _is_left_over(key, array, attributes):
            found |= {f"{key}/.zarray": array, f"{key}/.zattrs": attributes}
    return found


def fitted(metadata: Metadata, definition: Definition) -> Metadata:
    """Return the metadata with each variable in the store's shape, less those that cannot be."""
    sizes, result = _sizes(definition), dict(metadata)
    for key in variables_in(metadata):
        array, attributes = metadata[f"{key}/.zarray"], metadata.get(f"{key}/.zattrs", {})
        if (shape := _shape(array, attributes.get("_ARRAY_DIMENSIONS"), sizes)) is None:
            del result[f"{key}/.zarray"]
            result.pop(f"{key}/.zattrs", None)
        else:
            result[f"{key}/.zarray"] = array | {"shape": shape}
    return result


def variables_in(metadata: Metadata) -> Iterator[str]:
    """The keys of the arrays that belong to the dataset of results, and not to another group."""
    for file in metadata:
        key, _, name = file.rpartition("/")
        if name == ".zarray" and key.rpartition("/")[0] in ("", TEXT_GROUP):
            yield key


def check_room(
    location: Location, added: Metadata, stored: Definition, wanted: Definition, ours: set[str]
) -> None:
    """Refuse a new definition whose arrays, `ours`, would overwrite or outgrow an addition."""
    for key in sorted(ours & {file.rpartition("/")[0] for file in added}):
        raise InputError(
            f"{location}: has {key!r} of your own, and siteduel now needs that name; "
            f"rename the folder {key} in the store, and run this again"
        )
    for key in sorted(
        {*variables_in(fitted(added, stored))} - {*variables_in(fitted(added, wanted))}
    ):
        raise InputError(
            f"{location}: your variable {key!r} cannot grow with the sweep, as it has no value for "
            f"what is missing; move the folder {key} out of the store, and save it as floats"
        )


def _sizes(definition: Definition) -> dict[str, int]:
    axes = {axis for g in definition.groups for each in g.variables.values() for axis in each.axes}
    labels = axis_labels(definition.players)
    return dict(zip(CELL, definition.shape, strict=True)) | {k: len(labels[k]) for k in axes}


def _shape(
    array: Metadata, dimensions: list[str] | None, sizes: dict[str, int]
) -> list[int] | None:
    """Return the shape that a user's array needs in the store, or None if it cannot have it.

    New cells read as the fill value, so an array without one cannot grow.
    """
    if dimensions is None or len(dimensions) != len(array["shape"]):
        return None  # Beside such an array, xarray would open nothing.
    shape = []
    for name, size in zip(dimensions, array["shape"], strict=True):
        shape.append(wanted := sizes.get(name, size))
        may_change = name in CELL and (wanted < size or array["fill_value"] is not None)
        if wanted != size and not may_change:
            return None
    return shape


def _is_left_over(key: str, array: Metadata, attributes: Metadata) -> bool:
    """Tell whether an array is a stray one of siteduel's own, and not the user's.

    An extension that was cut short leaves such arrays. So does saving the whole dataset back,
    which puts copies of the text beside the numbers.
    """
    if attributes.get("long_name") == METRIC:
        return bool(array.get("compressor") == _OUR_COMPRESSOR)
    variable = EVERY_VARIABLE.get(key.rpartition("/")[2])
    if variable and attributes.get("long_name") == variable.description:
        return variable.dtype == "str" or array.get("compressor") == _OUR_COMPRESSOR
    is_named = key in AXES or key in PARAMETERS or (variable is not None and not attributes)
    return is_named and array.get("compressor") == _OUR_COMPRESSOR
