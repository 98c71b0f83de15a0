"""Creating and extending a store, so that a kill at any moment leaves the old one or the new.

Results live in chunks whose shape never changes. So a store grows by its metadata, its coordinates
and blank chunks alone. The consolidated metadata, which is all that xarray consults, comes after
those, and the definition in the marker comes last.
"""

import json
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
import zarr
from numcodecs import Delta, Zlib
from numpy.typing import NDArray
from zarr.storage import MemoryStore

from pipeline.store.additions import METADATA_FILES, Metadata, additions, fitted, variables_in
from pipeline.store.definition import Definition
from pipeline.store.identity import CONSOLIDATED, MARKER, consolidated, keep_definition, read_json
from pipeline.store.location import Location
from pipeline.store.parameters import SAMPLED, SOURCE, effective, sample_of
from pipeline.store.variables import AXES, CELL, axis_labels, key_of
from sweeps.definition.sweep import MAX_NAME
from sweeps.markets.collection import MAX_FILE_NAME


@contextmanager
def publishing(location: Location, definition: Definition) -> Iterator[None]:
    """Bring the store in line with `definition`, writing only the files that differ.

    What the `with` block writes is in place before any reader sees the new definition.
    """
    files = _files(definition)
    own, stored = definition.attributes(), read_json(location, ".zattrs")
    if users := {key: value for key, value in stored.items() if key not in own}:
        files[".zattrs"] = json.dumps(users | own).encode()
    is_new = location.read(CONSOLIDATED) is None
    if location.read(MARKER) is None:
        location.write(MARKER, b"siteduel writes only to a folder that has this file.\n")
    for key in sorted(files, key=lambda key: key != ".zattrs"):
        if is_new or location.read(key) != files[key]:
            location.write(key, files[key])
    yield
    ours = {key: json.loads(data) for key, data in files.items() if key.endswith(METADATA_FILES)}
    metadata = _grown_additions(location, definition, {*variables_in(ours)}) | ours
    document = {"zarr_consolidated_format": 1, "metadata": metadata}
    if location.read(CONSOLIDATED) != (data := json.dumps(document, sort_keys=True).encode()):
        location.write(CONSOLIDATED, data, barrier=True)
    keep_definition(location, definition)


def _grown_additions(location: Location, definition: Definition, ours: set[str]) -> Metadata:
    """Grow the user's arrays to the store's shape, and return their metadata for readers.

    An array is never made smaller in its own metadata, which would hide its values.
    """
    added = additions(location, ours)
    shown = fitted(added, definition)
    for file in (f"{key}/.zarray" for key in variables_in(shown)):
        array = added[file]
        if (shape := list(map(max, array["shape"], shown[file]["shape"]))) != array["shape"]:
            location.write(file, json.dumps(array | {"shape": shape}).encode())
    return shown


def our_arrays(definition: Definition) -> set[str]:
    """The keys of the coordinates and variables that a store of this definition and format has."""
    variables = (pair for group in definition.groups for pair in group.variables.items())
    stored = {key_of(name) for name, variable in variables if variable.since <= definition.format}
    return stored | {*_fixed_coordinates(definition), "instance", *_by_instance(definition)}


def disorder(location: Location, definition: Definition) -> list[str]:
    """Return a sentence for each thing that keeps xarray from showing the store as it is."""
    shown, found = consolidated(location), []
    has_copy = bool(read_json(location, MARKER))
    if has_copy and not definition.attributes().items() <= shown.get(".zattrs", {}).items():
        found.append("the attributes are not the store's own")
    added = fitted(additions(location, our_arrays(definition)), definition)
    for key in variables_in(added):
        if shown.get(file := f"{key}/.zarray", {}).get("shape") != added[file]["shape"]:
            found.append(f"your variable {key} is not in the dataset")
    return found


def coordinates(definition: Definition) -> dict[str, NDArray[Any]]:
    """The labels of each dimension, and each parameter by scenario, or if sampled by instance."""
    sweep, fixed = definition.sweep, _fixed_coordinates(definition)
    labels = {"scenario": fixed["scenario"], "instance": np.arange(sweep["instances"])} | fixed
    for name, values in sample_of(sweep).columns(sweep["seed"], range(sweep["instances"])).items():
        labels[SAMPLED + name] = values.astype("U32") if values.dtype.kind == "U" else values
    if "markets" in sweep:
        labels[SOURCE] = np.array(list(sweep["markets"]), dtype=f"U{MAX_FILE_NAME}")
    return labels


def _by_instance(definition: Definition) -> list[str]:
    """Return the names of the coordinates that describe each instance."""
    sweep = definition.sweep
    return [SAMPLED + name for name in sweep.get("sample", {})] + [SOURCE] * ("markets" in sweep)


def _fixed_coordinates(definition: Definition) -> dict[str, NDArray[Any]]:
    """Return the coordinates that are not along the instances, and so are short."""
    scenarios = [effective(parameters) for parameters in definition.sweep["scenarios"].values()]
    axes = {axis for f in definition.groups for each in f.variables.values() for axis in each.axes}
    # Names have a fixed width, so that a longer one later leaves the others' bytes as they are.
    labels = {
        "scenario": np.array(definition.scenarios, dtype=f"U{MAX_NAME}"),
        "regime": _labels(definition.regimes),
    } | {k: _labels(values) for k, values in axis_labels(definition.players).items() if k in axes}
    for key in scenarios[0]:
        if key == "withheld" and "generator" not in definition.sweep:
            sites = (np.ravel(each[key] or ()).tolist() for each in scenarios)
            labels[key] = np.array([*map(" + ".join, sites)], dtype=f"U{MAX_NAME}")
        elif any(each[key] is not None for each in scenarios):
            labels[key] = _labels(
                [np.nan if each[key] is None else each[key] for each in scenarios]
            )
    return labels


def begins_with(stored: NDArray[Any], labels: NDArray[Any]) -> bool:
    """Whether a coordinate has these labels. A run may have added more since they were read."""
    return np.array_equal(stored[: len(labels)], labels, equal_nan=labels.dtype.kind == "f")


def mislabelled(location: Location, definition: Definition) -> list[str]:
    """The coordinates that are lost, or do not match the sweep."""
    root: Any = zarr.open_consolidated(location.zarr_store(read_only=True), mode="r", zarr_format=2)

    def holds(name: str, labels: NDArray[Any]) -> bool:
        with suppress(zlib.error, KeyError):
            return begins_with(root[name][:], labels)
        return False

    return [name for name, labels in coordinates(definition).items() if not holds(name, labels)]


def _labels(values: Sequence[Any]) -> NDArray[Any]:
    return np.array(values, dtype="U32" if isinstance(values[0], str) else None)


def _files(definition: Definition) -> dict[str, bytes]:
    memory: dict[str, Any] = {}
    # Format 2 is the one whose strings and consolidated metadata are in a specification.
    root = zarr.create_group(MemoryStore(memory), zarr_format=2, attributes=definition.attributes())
    labels = coordinates(definition)
    parameters = [name for name in labels if name not in (*CELL, *AXES)]
    for name, values in labels.items():
        along = "scenario" if name in parameters else name
        along = "instance" if name in _by_instance(definition) else along
        root.create_array(
            name,
            shape=values.shape,
            chunks=(65_536 if along == "instance" and name != SOURCE else 1024,),
            dtype=values.dtype,
            fill_value=None,
            filters=[Delta(values.dtype)] if name == "instance" else "auto",
            compressors=Zlib(),
            attributes={"_ARRAY_DIMENSIONS": [along]},
            config={"write_empty_chunks": True},
        )[...] = values
    for name, variable in (pair for f in definition.groups for pair in f.variables.items()):
        attributes: dict[str, Any] = {
            "_ARRAY_DIMENSIONS": list(variable.dimensions),
            "long_name": variable.description,
        }
        if key_of(name) == name:
            attributes["coordinates"] = " ".join(parameters)
        if variable.flags:
            attributes["flag_values"] = list(range(len(variable.flags)))
            attributes["flag_meanings"] = " ".join(variable.flags)
        root.create_array(
            key_of(name),
            shape=definition.shape + variable.tail,
            chunks=definition.chunks + variable.tail,
            dtype=variable.dtype,
            fill_value=variable.fill_value,
            compressors=Zlib(),  # As `blocks.encode` has it.
            attributes=attributes,
        )
    return {key: data.to_bytes() for key, data in memory.items()}
