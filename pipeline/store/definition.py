"""What a store says it is for, and whether another sweep may join it."""

import json
import sys
import zlib
from dataclasses import dataclass, replace
from typing import Any

from pipeline.store.location import PARTIAL, Location
from pipeline.store.lock import LEASE, LOCK
from pipeline.store.market import digest, read_market
from pipeline.version import package_versions
from solvers.errors import InputError
from solvers.settings import Limits, Oracle
from sweeps.generator import GENERATOR_VERSION
from sweeps.sweep import Sweep

FORMAT_VERSION = 1
TITLE = "siteduel results"
CONSOLIDATED = ".zmetadata"
MARKER = ".siteduel"
"""Tells a store from a selection saved with xarray, which has the same attributes."""
_CELLS_A_CHUNK = 1024


@dataclass(frozen=True)
class Definition:
    """The root attributes of a store."""

    sweep: dict[str, Any]
    oracle: Oracle
    market_digest: str
    chunks: tuple[int, int, int]
    """Scenarios, instances and regimes in one chunk of every variable."""
    versions: dict[str, str]
    runs: tuple[dict[str, Any], ...] = ()

    @classmethod
    def new(cls, sweep: Sweep, oracle: Oracle) -> "Definition":
        # Many scenarios with few instances share chunks, so that files stay few.
        instances = _CELLS_A_CHUNK
        if len(sweep.scenarios) > 32:
            instances = min(instances, max(16, 1 << (sweep.instances - 1).bit_length()))
        chunks = (_CELLS_A_CHUNK // instances, instances, len(sweep.regimes))
        return cls(sweep.resolved(), oracle, digest(sweep.market), chunks, package_versions())

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.sweep["scenarios"]), self.sweep["instances"], len(self.sweep["regimes"])

    def attributes(self) -> dict[str, Any]:
        """Plain numbers and text, so that a dataset can go to NetCDF as it is."""
        return {
            "title": TITLE,
            "format_version": FORMAT_VERSION,
            "generator_version": GENERATOR_VERSION,
            "sweep": json.dumps(self.sweep),
            "oracle": str(self.oracle),
            "market_digest": self.market_digest,
            "chunk_shape": list(self.chunks),
            "versions": json.dumps(self.versions),
            "runs": json.dumps(self.runs),
        }

    def with_run(self, oracle: Oracle, limits: Limits) -> "Definition":
        """This definition with one more way in which its results were computed, if that is new."""
        run: dict[str, Any] = {"oracle": str(oracle), "time_limit": float(limits.seconds)}
        run["iteration_limit"] = int(min(limits.iterations, sys.maxsize))
        run["versions"] = package_versions()
        return self if run in self.runs else replace(self, runs=(*self.runs, run))

    def joined_by(self, sweep: Sweep) -> "Definition":
        """This definition with the instances, scenarios and regimes that `sweep` adds."""
        stored, wanted = self.sweep, sweep.resolved()
        if wanted["seed"] != stored["seed"]:
            raise InputError(f"holds seed {stored['seed']}, not {wanted['seed']}")
        if digest(sweep.market) != self.market_digest:
            if self.market_digest and sweep.market:
                raise InputError("holds another market: the market or its tables have changed")
            raise InputError(f"holds a sweep of {'the generator' if sweep.market else 'a market'}")
        for name in wanted["scenarios"].keys() & stored["scenarios"].keys():
            old, new = (effective(each["scenarios"][name]) for each in (stored, wanted))
            for key in new:
                if old[key] != new[key]:
                    raise InputError(
                        f"holds scenario {name!r} with {key} {old[key]}, not {new[key]}"
                    )
        joined = stored | {
            "instances": max(stored["instances"], wanted["instances"]),
            "regimes": list(dict.fromkeys(stored["regimes"] + wanted["regimes"])),
            "scenarios": stored["scenarios"] | wanted["scenarios"] | stored["scenarios"],
        }
        return replace(self, sweep=joined)

    def as_sweep(self, location: Location) -> Sweep:
        """The sweep again, from the store alone."""
        if not self.market_digest:
            return Sweep(**self.sweep)
        try:
            market = read_market(location)
        except (OSError, KeyError, TypeError, ValueError, RuntimeError, zlib.error):
            market = None
        if digest(market) != self.market_digest:
            raise InputError(f"{location}: the market that it keeps is damaged")
        return Sweep(**self.sweep, market=market)


def effective(parameters: dict[str, Any]) -> dict[str, Any]:
    """A scenario's parameters, with the one default that depends on another filled in."""
    if "sites_2" in parameters and parameters["sites_2"] is None:
        return parameters | {"sites_2": parameters["sites"]}
    return parameters


def find_definition(location: Location) -> Definition | None:
    """The store's definition, or None if the place is free. Anything else there is refused."""
    try:
        if file := location.file_in_the_way():
            raise InputError(f"{location}: {file} is a file, and a store is a folder")
        # In this order, a store that is being created never looks like something else.
        names, attributes = location.names(), _attributes(location)
        is_marked = location.read(MARKER) is not None
    except InputError:
        raise
    except Exception as error:  # Each kind of storage has its own errors.
        raise InputError(f"{location}: cannot be read: {error}") from None
    ours = (MARKER, LOCK, LEASE)
    if attributes is None and all(name in ours or name.endswith(PARTIAL) for name in names):
        return None
    if attributes is None or attributes.get("title") != TITLE:
        raise InputError(f"{location}: exists and is not a siteduel store")
    if not is_marked:
        raise InputError(
            f"{location}: was saved from a store and is not one itself, as it has no file "
            f"{MARKER}; open it with xarray"
        )
    for key, known in (
        ("format_version", FORMAT_VERSION),
        ("generator_version", GENERATOR_VERSION),
    ):
        if attributes[key] > known:
            raise InputError(
                f"{location}: has {key} {attributes[key]}; upgrade siteduel to open it"
            )
    return Definition(
        json.loads(attributes["sweep"]),
        Oracle(attributes["oracle"]),
        attributes["market_digest"],
        tuple(attributes["chunk_shape"]),
        json.loads(attributes["versions"]),
        tuple(json.loads(attributes["runs"])),
    )


def _attributes(location: Location) -> dict[str, Any] | None:
    # The consolidated copy is what counts. The other stands alone only while a store is created.
    if (text := location.read(CONSOLIDATED)) is not None:
        return dict(json.loads(text)["metadata"].get(".zattrs", {}))
    if (text := location.read(".zattrs")) is not None:
        return dict(json.loads(text))
    return None
