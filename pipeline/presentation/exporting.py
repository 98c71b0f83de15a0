"""A store as one file for other tools, written a slice at a time."""

import json
import os
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from pipeline.analysis.estimate import reading, slices
from pipeline.presentation.output import check_output, replacing
from pipeline.store.reader import open_results
from pipeline.store.variables import DIMENSIONS, VARIABLES
from solvers.result import Status

_RESULTS_AT_ONCE = 60_000
_TEXT = [name for name, variable in VARIABLES.items() if variable.dtype == "str"]


def export(store: str | os.PathLike[str], path: str | os.PathLike[str]) -> None:
    """Write a store as CSV, Parquet or NetCDF, by the extension of `path`.

    The first two are tidy, with one row for each result and player.
    """
    target = check_output(path, _WRITERS)
    results = open_results(store)
    with replacing(target) as scratch:
        _WRITERS[target.suffix.lower()](results, scratch)


def _frames(results: xr.Dataset) -> Iterator[pd.DataFrame]:
    parameters = results.scenario.to_dataframe(name="_").drop(columns="_")
    for part in slices(results, list(VARIABLES), _RESULTS_AT_ONCE):
        frame = part[list(reversed(VARIABLES))].to_dataframe(DIMENSIONS)
        solved = frame.status.isin([Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT])
        for name, variable in VARIABLES.items():
            if variable.flags:
                frame[name] = np.array(variable.flags)[frame[name]]
            elif variable.dtype != "str":
                column = frame[name] if variable.dtype == "float64" else frame[name].astype("Int64")
                frame[name] = column.where(solved)
        both = frame.strategies.where(solved, "").iloc[::2]
        own = [
            json.dumps(each) if each else ""
            for text in both
            for each in json.loads(text or "[0,0]")
        ]
        frame = frame.assign(strategies=own).reset_index()
        text = dict.fromkeys(["scenario", "regime", *_TEXT], "string")
        yield frame.join(parameters, on="scenario").astype(text)


def _write_csv(results: xr.Dataset, path: Path) -> None:
    with path.open("w", encoding="utf-8", newline="") as file:
        for number, frame in enumerate(_frames(results)):
            for name in ("scenario", "reason"):
                # A spreadsheet would run a cell that starts like a formula.
                frame[name] = frame[name].str.replace(r"^(\s*[=+\-@])", r"'\1", regex=True)
            frame.to_csv(file, index=False, header=number == 0)


def _write_parquet(results: xr.Dataset, path: Path) -> None:
    import pyarrow as pa
    from pyarrow.parquet import ParquetWriter

    tables = (pa.Table.from_pandas(frame, preserve_index=False) for frame in _frames(results))
    first = next(tables)
    about = {b"siteduel": json.dumps(results.attrs)}
    with ParquetWriter(path, first.schema.with_metadata(first.schema.metadata | about)) as writer:
        writer.write_table(first)
        for table in tables:
            writer.write_table(table)


def _write_netcdf(results: xr.Dataset, path: Path) -> None:
    import h5netcdf
    import h5py

    with reading():
        results.drop_vars(_TEXT).drop_encoding().to_netcdf(path, engine="h5netcdf")
    # xarray would load all text at once.
    with h5netcdf.File(path, "a") as file:
        for name in _TEXT:
            text = file.create_variable(name, DIMENSIONS[:-1], h5py.string_dtype())
            text.attrs["long_name"] = VARIABLES[name].description
            for part in slices(results, [name], _RESULTS_AT_ONCE):
                text[:, int(part.instance[0]) : int(part.instance[-1]) + 1] = part[name].values


_WRITERS: dict[str, Callable[[xr.Dataset, Path], None]] = {
    ".csv": _write_csv,
    ".parquet": _write_parquet,
    ".nc": _write_netcdf,
}
