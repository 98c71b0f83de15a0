"""This module describes which sweep a store holds, and whether another may join it."""

import json
import sys
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from pipeline.store.market import Copies
from pipeline.store.names import check_names
from pipeline.store.own_code import (
    OwnMarkets,
    WithoutItsCode,
    check_same_code,
    check_same_functions,
    own_markets,
)
from pipeline.store.parameters import effective, spelt_out
from pipeline.store.shard import Shard
from pipeline.store.variables import EQUILIBRIA, VariableGroup, results_with
from pipeline.version import package_versions
from solvers.arrays import Mask
from solvers.errors import InputError
from solvers.result import TOLERANCE
from solvers.settings import Limits, Oracle
from sweeps.definition.sweep import Sweep
from sweeps.generation.generator import GENERATOR_VERSION
from sweeps.generation.optional import families_in
from sweeps.markets.contents import digest, is_same_market

FORMAT_VERSION = 4
TITLE = "siteduel results"
_CELLS_A_CHUNK = 1024
_HUGE = 2**18
"""From so many instances a scenario, chunks are twice as large: each file costs the driver time."""


@dataclass(frozen=True)
class Definition:
    """The sweep that a store holds, how it was solved, and how its chunks are cut."""

    sweep: dict[str, Any]
    oracle: Oracle
    market_digest: str
    chunks: tuple[int, int, int]
    """Scenarios, instances and regimes in one chunk of every variable."""
    versions: dict[str, str]
    runs: tuple[dict[str, Any], ...] = ()
    gap: float = TOLERANCE
    shard: Shard | None = None
    format: int = FORMAT_VERSION
    """A store of an older one is raised to the newest when it is opened for writing."""
    turns: tuple[int, ...] = ()
    """In a shard, each scenario's place in the last sweep that had it. Empty stands for its row."""
    own_markets: OwnMarkets = field(default_factory=dict)

    @classmethod
    def new(
        cls, sweep: Sweep, oracle: Oracle, gap: float = TOLERANCE, shard: Shard | None = None
    ) -> "Definition":
        # Many scenarios with few instances share chunks, so that files stay few.
        cells = instances = _CELLS_A_CHUNK * (2 if sweep.instances >= _HUGE else 1)
        if len(sweep.scenarios) > 32:
            instances = min(instances, max(16, 1 << (sweep.instances - 1).bit_length()))
        chunks = (cells // instances, instances, len(sweep.regimes))
        keys, market = sweep.resolved(), sweep.market
        check_names(keys)
        if optional := families_in(keys["scenarios"].values()):
            keys["scenarios"] = spelt_out(keys, market, optional)
        about = digest(market), chunks, package_versions()
        return cls(keys, oracle, *about, (), float(gap), shard, own_markets=own_markets(sweep))

    @classmethod
    def parse(cls, attributes: dict[str, Any]) -> "Definition":
        """Read a definition from a store's attributes, in any format."""
        return cls(
            json.loads(attributes["sweep"]),
            Oracle(attributes["oracle"]),
            attributes["market_digest"],
            tuple(attributes["chunk_shape"]),
            json.loads(attributes["versions"]),
            tuple(json.loads(attributes["runs"])),
            attributes.get("gap", TOLERANCE),
            Shard.parse(attributes["shard"]) if attributes.get("shard") else None,
            attributes["format_version"],
            tuple(json.loads(attributes.get("shard_turns", "[]"))),
            json.loads(attributes.get("own_markets", "{}")),
        )

    @cached_property
    def scenarios(self) -> list[str]:
        return list(self.sweep["scenarios"])

    @property
    def regimes(self) -> list[str]:
        return list(self.sweep["regimes"])

    @property
    def players(self) -> int:
        return int(self.sweep.get("players", 2))

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.scenarios), self.sweep["instances"], len(self.regimes)

    @cached_property
    def results(self) -> VariableGroup:
        return results_with(self.sweep.get("metrics", {}), self.players)

    @cached_property
    def equilibria(self) -> VariableGroup:
        return EQUILIBRIA.for_players(self.players)

    @property
    def groups(self) -> tuple[VariableGroup, ...]:
        return (self.results, *[self.equilibria] * (self.sweep.get("equilibria") == "all"))

    def group(self, name: str) -> VariableGroup:
        return next(each for each in self.groups if each.name == name)

    @property
    def has_own_code(self) -> bool:
        """Whether the user's code made the markets of any scenario."""
        is_subclass = any(each is not None for each in self.own_markets.values())
        return is_subclass or "generator" in self.sweep

    def in_shard(self, rows: range, instances: range) -> Mask:
        """Flag the instances that this store is to solve, by scenario and instance."""
        if self.shard is None:
            return np.ones((len(rows), len(instances)), dtype=bool)
        return self.shard.holds(self.turns[rows.start : rows.stop] or rows, instances)

    def with_shard(self, shard: Shard | None, sweep: Sweep) -> "Definition":
        """Return this definition as a shard of `sweep`, or with None as a whole store.

        It records each scenario's place in `sweep`, which may differ from its row in the store.
        """
        turn = {name: row for row, name in enumerate(self.scenarios)}
        turn |= zip(self.scenarios, self.turns, strict=False)
        turn |= {name: place for place, name in enumerate(sweep.scenarios)}
        return replace(self, shard=shard, turns=tuple(turn.values()) if shard else ())

    def attributes(self) -> dict[str, Any]:
        """Return the definition as plain numbers and text, which NetCDF can hold as they are."""
        return {
            "title": TITLE,
            "format_version": self.format,
            "generator_version": 0 if self.has_own_code else GENERATOR_VERSION,
            "sweep": json.dumps(self.sweep),
            "oracle": str(self.oracle),
            "market_digest": self.market_digest,
            "chunk_shape": list(self.chunks),
            "versions": json.dumps(self.versions),
            "runs": json.dumps(self.runs),
            "gap": self.gap,
            "shard": str(self.shard or ""),
            "shard_turns": json.dumps(self.turns),
            "own_markets": json.dumps(self.own_markets),
        }

    def with_run(self, oracle: Oracle, limits: Limits) -> "Definition":
        """Return this definition with a run's oracle, limits and versions added, if new."""
        run: dict[str, Any] = {"oracle": str(oracle), "time_limit": float(limits.seconds)}
        run["iteration_limit"] = int(min(limits.iterations, sys.maxsize))
        if EQUILIBRIA in self.groups:
            run["equilibria_limit"] = int(min(limits.equilibria, sys.maxsize))
        run["versions"] = package_versions()
        return self if run in self.runs else replace(self, runs=(*self.runs, run))

    def joined(self, other: "Definition", copies: Copies) -> "Definition":
        """This definition with the instances, scenarios, regimes and runs that `other` adds."""
        stored, wanted = self.sweep, other.sweep
        if wanted["seed"] != stored["seed"]:
            raise InputError(f"holds seed {stored['seed']}, not {wanted['seed']}")
        if other.players != self.players:
            raise InputError(f"holds a sweep of {self.players} players, not {other.players}")
        check_same_functions(stored, wanted)
        _check_same_files(stored.get("markets"), wanted.get("markets"))
        if other.market_digest != self.market_digest:
            self._check_same_market(other, copies)
        if other.oracle != self.oracle:
            raise InputError(f"holds results of the oracle {self.oracle}, not {other.oracle}")
        if other.gap != self.gap:
            raise InputError(f"holds results certified to a gap of {self.gap}, not {other.gap}")
        _check_same_sample(stored.get("sample", {}), wanted.get("sample", {}))
        ours, theirs = stored["scenarios"], wanted["scenarios"]
        if optional := families_in([*ours.values(), *theirs.values()]):
            market = copies.get(self.market_digest)
            ours, theirs = (spelt_out(each, market, optional) for each in (stored, wanted))
        for name in filter(ours.__contains__, theirs):
            old, new = effective(ours[name]), effective(theirs[name])
            for key in new:
                if old[key] != new[key]:
                    raise InputError(
                        f"holds scenario {name!r} with {key} {old[key]}, not {new[key]}"
                    )
        check_same_code(self.own_markets, other.own_markets, "generator" in stored)
        sweep = stored | wanted | {key: stored[key] for key in stored.keys() & {"sample"}}
        sweep["instances"] = max(stored["instances"], wanted["instances"])
        for key in stored.keys() & wanted.keys() & {"markets", "metrics"}:
            sweep[key] = stored[key] | wanted[key]
        sweep["instances"] = len(sweep.get("markets", ())) or sweep["instances"]
        check_names(sweep)
        sweep["regimes"] = list(dict.fromkeys(stored["regimes"] + wanted["regimes"]))
        sweep["scenarios"] = ours | theirs | ours
        runs = (*self.runs, *(run for run in other.runs if run not in self.runs))
        own = self.own_markets | other.own_markets | self.own_markets
        return replace(self, sweep=sweep, runs=runs, own_markets=own)

    def _check_same_market(self, other: "Definition", copies: Copies) -> None:
        if not (self.market_digest and other.market_digest):
            kind = "a market" if self.market_digest else "the generator"
            raise InputError(f"holds a sweep of {kind}")
        ours, theirs = copies.find(self.market_digest), copies.find(other.market_digest)
        if ours is None or theirs is None:
            raise InputError("holds another market, as far as a damaged copy lets one tell")
        if not is_same_market(ours, theirs):
            raise InputError("holds another market: the market or its tables have changed")

    def with_functions_of(self, other: "Definition") -> "Definition":
        """Return this definition with the other's versions of the generator and the metrics."""
        stored, wanted, changed = self.sweep, other.sweep, {}
        if stored.keys() & wanted.keys() >= {"generator"}:
            changed["generator"] = wanted["generator"] | {
                "parameters": stored["generator"]["parameters"]
            }
        if stored.keys() & wanted.keys() >= {"metrics"}:
            changed["metrics"] = stored["metrics"] | wanted["metrics"]
        return replace(self, sweep=stored | changed)

    def limits(self) -> Limits:
        """The store's gap, and the highest limits that it has been run under."""
        keys = {
            "seconds": "time_limit",
            "iterations": "iteration_limit",
            "equilibria": "equilibria_limit",
        }
        used = {name: [run[key] for run in self.runs if key in run] for name, key in keys.items()}
        return Limits(gap=self.gap, **{name: max(each) for name, each in used.items() if each})

    def as_sweep(self, copies: Copies) -> Sweep:
        """Rebuild the sweep, with a shard's scenarios in their order in the whole sweep."""
        turn = dict(zip(self.scenarios, self.turns, strict=False))
        scenarios = sorted(self.sweep["scenarios"].items(), key=lambda pair: turn.get(pair[0], 0))
        keys: dict[str, Any] = self.sweep | {"scenarios": dict(scenarios)}
        if "markets" in keys:
            keys["markets"] = copies.files(keys["markets"])
        kind = WithoutItsCode if self.has_own_code and "generator" not in keys else Sweep
        return kind(**keys, market=copies.get(self.market_digest))


def _check_same_files(stored: dict[str, str] | None, wanted: dict[str, str] | None) -> None:
    if (stored is None) != (wanted is None):
        raise InputError(f"holds {'a' if stored else 'no'} sweep of `markets`")
    for name, key in (wanted or {}).items():
        if (stored or {}).get(name, key) != key:
            raise InputError(f"holds another market as {name}: that file has changed")


def _check_same_sample(stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    for name in stored | wanted:
        if stored.get(name) != wanted.get(name):
            old, new = (
                f"sampled as {json.dumps(each[name])}" if name in each else "unsampled"
                for each in (stored, wanted)
            )
            raise InputError(f"holds {name} {old}, not {new}")
