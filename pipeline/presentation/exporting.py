"""A store as one file for other tools, written a slice at a time."""

import json
import os
from collections.abc import Iterator, Mapping
from itertools import product
from typing import IO, Any

import dask
import numpy as np
import pandas as pd
import xarray as xr
from dask.callbacks import Callback
from numpy.typing import NDArray

from pipeline.analysis.estimate import reading, slices
from pipeline.analysis.extremes import NEEDED, as_extremes
from pipeline.analysis.findings import metrics_of
from pipeline.analysis.health import gap_of
from pipeline.presentation.output import Inputs, Outputs, check_output
from pipeline.presentation.unfailing import UnfailingFile
from pipeline.store.location import Location
from pipeline.store.reader import open_chunked
from pipeline.store.variables import (
    CELL,
    DIMENSIONS,
    EQUILIBRIA,
    EVERY_VARIABLE,
    EXTREMES,
    OF_EXTREMES,
    SOLVED,
    VARIABLES,
)
from solvers.errors import InputError
from solvers.result import TOLERANCE

_RESULTS_AT_ONCE = 60_000
_CHUNK_BYTES = 2**16
_TEXT = [name for name, variable in EVERY_VARIABLE.items() if variable.dtype == "str"]
_COUNTS = [EQUILIBRIA.status, "equilibria", "pure_equilibria"]
_NULLABLE: dict[str, Any] = {"i": "Int64", "b": "boolean"}

Frames = Iterator[pd.DataFrame]


def export(
    store: str | os.PathLike[str], path: str | os.PathLike[str], *, extremes: bool = False
) -> None:
    """Write a store as CSV, Parquet or NetCDF, by the extension of `path`.

    The first two are tidy, with one row for each result and player. With `extremes`, the rows are
    for the extreme equilibria of a sweep with `equilibria: all`. NetCDF always holds both.

    >>> export("example.zarr", "example.csv")
    """
    target = check_output(path, (".csv", ".parquet", ".nc"))
    results, kind = open_chunked(store, {}), target.suffix.lower()
    if extremes and EQUILIBRIA.status not in results:
        raise InputError(f"{store}: has no extremes; run its sweep with `--equilibria all`")
    frames = _labelled(results, (_of_extremes if extremes else _of_results)(results))
    with Outputs(Inputs.of_store(Location(store).folder)) as outputs, outputs.open(target) as file:
        if kind == ".csv":
            _write_csv(frames, file)
        elif kind == ".parquet":
            _write_parquet(frames, results.attrs, file)
        else:
            unfailing = UnfailingFile(file.fileno())
            unfailing.fill(lambda: _write_netcdf(results, unfailing))


def _of_results(results: xr.Dataset) -> Frames:
    names = [*reversed(VARIABLES), *metrics_of(results)]
    more = list(NEEDED) if EQUILIBRIA.status in results else []
    for part in slices(results, names + more, _RESULTS_AT_ONCE):
        part = part.reset_coords(drop=True)
        frame = _tidy(part[names].to_dataframe(DIMENSIONS), "status")
        if more:
            ends, about = as_extremes(part), part[_COUNTS]
            for name, end in product(("payoff", "franchiser", "demand_served"), EXTREMES):
                about[f"{end}_{name}"] = ends[name].sel(extreme=end, drop=True)
            rows = about.broadcast_like(part.payoff).to_dataframe(DIMENSIONS)
            frame = pd.concat([frame, _tidy(rows, EQUILIBRIA.status)], axis="columns")
        yield frame


def _of_extremes(results: xr.Dataset) -> Frames:
    results = results.sel(regime=list(filter(EQUILIBRIA.covers, results.regime.values)))
    names = list(reversed(list(EQUILIBRIA.variables)))
    plain = {f"extreme_{name}": name for name in OF_EXTREMES}
    for part in slices(results, names, _RESULTS_AT_ONCE // 4):
        frame = (
            part[names]
            .reset_coords(drop=True)
            .to_dataframe((*CELL, "measure", "extreme", "player"))
        )
        yield _tidy(frame.rename(columns=plain), EQUILIBRIA.status)


def _tidy(frame: pd.DataFrame, status: str) -> pd.DataFrame:
    """Spell out a frame's flags, blank what is unsolved, and give each player its strategies."""
    solved = frame[status].isin(SOLVED)
    for name in frame.columns:
        variable = EVERY_VARIABLE.get(name)
        if variable and variable.flags:
            frame[name] = np.array(variable.flags)[frame[name]]
        elif name == "strategies":
            players = len(frame.index.unique("player"))
            texts = frame.strategies.where(solved, "").iloc[::players]
            each = (own for text in texts for own in (json.loads(text) if text else [0] * players))
            frame[name] = [json.dumps(own) if own else "" for own in each]
        elif name not in _TEXT:
            nullable = _NULLABLE.get(frame[name].dtype.kind, "float64")
            frame[name] = frame[name].astype(nullable).where(solved)
    return frame


def _labelled(results: xr.Dataset, frames: Frames) -> Frames:
    """Add the scenarios' parameters, the draws and any unusual gap to the frames."""
    parameters = results.scenario.to_dataframe(name="_").drop(columns="_")
    draws = results.instance.to_dataframe(name="_").drop(columns="_")
    for frame in frames:
        frame = frame.reset_index()
        if (gap := gap_of(results)) != TOLERANCE:
            frame["gap"] = gap
        text = [name for name in ("scenario", "regime", *_TEXT) if name in frame]
        frame = frame.join(parameters, on="scenario").join(draws, on="instance")
        yield frame.astype(dict.fromkeys(text, "string"))


def _write_csv(frames: Frames, file: IO[bytes]) -> None:
    for number, frame in enumerate(frames):
        for name in (name for name in frame if pd.api.types.is_string_dtype(frame[name])):
            # A spreadsheet would run a cell that starts like a formula.
            frame[name] = frame[name].str.replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
        frame.to_csv(file, index=False, header=number == 0, encoding="utf-8")


def _write_parquet(frames: Frames, attributes: Mapping[Any, Any], file: IO[bytes]) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in frames)
    first = next(tables)
    about = {b"siteduel": json.dumps(attributes)}
    with ParquetWriter(file, first.schema.with_metadata(first.schema.metadata | about)) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_netcdf(results: xr.Dataset, file: UnfailingFile) -> None:
    """Write the results as NetCDF, with text in arrays of characters and not in its strings.

    xarray remembers how wide those were in the first of several joined files, and cuts longer ones
    when it saves them (https://github.com/pydata/xarray/issues/9037).
    """
    import h5netcdf

    names = [name for name in _TEXT if name in results]
    encoding = {
        name: {"dtype": "S1", "char_dim_name": f"{name}_character"}
        for name, labels in results.coords.items()
        if labels.dtype.kind == "U"
    }
    # Dask's tasks run one by one, so that none is still writing when a failure closes the file.
    stopping = Callback(pretask=lambda *_: file.check())
    with reading(), dask.config.set(scheduler="synchronous"), stopping:
        results.drop_vars(names).to_netcdf(file, engine="h5netcdf", encoding=encoding)
    # xarray would load all text at once.
    with h5netcdf.File(file, "a") as netcdf:
        for name in names:
            file.check()
            width = max(1, *(text.itemsize for _, text in _as_bytes(results, name)))
            netcdf.dimensions[character := f"{name}_character"] = width
            dimensions, shape = (*results[name].dims, character), results[name].shape
            chunks = (1, min(shape[1], max(1, _CHUNK_BYTES // width)), *shape[2:], width)
            stored = netcdf.create_variable(
                name, dimensions, "S1", chunks=chunks, compression="gzip"
            )
            stored.attrs.update(long_name=EVERY_VARIABLE[name].description, _Encoding="utf-8")
            for instances, text in _as_bytes(results, name):
                file.check()
                stored[:, instances] = text.astype(f"S{width}")[..., np.newaxis].view("S1")


def _as_bytes(results: xr.Dataset, name: str) -> Iterator[tuple[slice, NDArray[np.bytes_]]]:
    """A variable of text in UTF-8, for some instances at a time."""
    for part in slices(results, [name], _RESULTS_AT_ONCE // 10):
        text = part[name].values
        encoded = np.array([each.encode() for each in text.flat]).reshape(text.shape)
        yield slice(int(part.instance[0]), int(part.instance[-1]) + 1), encoded
