"""Giving a store its definition back, from the sweep's file and from what the arrays show."""

import logging
import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
import zarr

from pipeline.store.blocks import Blocks, Damaged
from pipeline.store.definition import Definition
from pipeline.store.identity import keep_definition
from pipeline.store.location import Location
from pipeline.store.market import read_kept_market
from pipeline.store.metadata import mislabelled
from pipeline.store.provenance import check_markets
from pipeline.store.variables import EQUILIBRIA, RESULTS, SOLVED_BY
from pipeline.store.writer import only_writer, writing
from solvers.errors import InputError
from solvers.result import TOLERANCE, Status
from solvers.settings import Oracle
from sweeps.definition.sweep import Sweep
from sweeps.markets.contents import digest, is_same_market

log = logging.getLogger("siteduel")


def restore_definition(location: Location, sweep: Sweep) -> None:
    """Write the definition, once the sweep is known to fit the store's labels and results."""
    definition = _laid_out(location, sweep)
    if wrong := mislabelled(location, definition):
        raise InputError(f"{location}: is not of this sweep, as it has another {wrong[0]}")
    blocks = Blocks(location, definition)
    check_markets(blocks, sweep, required=definition.scenarios)
    oracle, gap = _how_solved(blocks)
    with only_writer(location), writing(location):
        keep_definition(location, replace(definition, oracle=oracle, gap=gap))
    log.warning("%s: going by its results, the oracle is %s and the gap %g.", location, oracle, gap)


def _laid_out(location: Location, sweep: Sweep) -> Definition:
    """The sweep's definition, with the store's own order, size, chunks and market."""
    store = location.zarr_store(read_only=True)
    try:
        root: Any = zarr.open_consolidated(store, mode="r", zarr_format=2)
        names, regimes, status = root["scenario"][:].tolist(), root["regime"][:], root["status"]
    except (KeyError, OSError, ValueError):
        raise InputError(f"{location}: has lost more than its attributes") from None
    definition, market = Definition.new(sweep, Oracle.HYBRID), read_kept_market(location)
    for name in names:
        if name not in sweep.scenarios:
            raise InputError(
                f"{location}: has the scenario {name!r}, which the sweep must have too"
            )
    if market and not (sweep.market and is_same_market(market, sweep.market)):
        raise InputError(f"{location}: holds another market than this sweep")
    keys = {key: value for key, value in definition.sweep.items() if key != "equilibria"}
    keys["scenarios"] = {name: keys["scenarios"][name] for name in names}
    keys |= {"instances": status.shape[1], "regimes": regimes.tolist()}
    keys |= {"equilibria": "all"} if EQUILIBRIA.status in root else {}
    since = [
        variable.since
        for name, variable in RESULTS.variables.items()
        if name in root and root[name].attrs.get("long_name") == variable.description
    ]
    return replace(
        definition,
        sweep=keys,
        market_digest=digest(market or sweep.market),
        chunks=status.chunks[:3],
        format=max(2, *since),
    )


def _how_solved(blocks: Blocks) -> tuple[Oracle, float]:
    """Infer the oracle, and the tightest gap of two digits that every certified result meets."""
    flags, worst = set[int](), 0.0
    for block in blocks:
        with suppress(Damaged):
            certified = blocks.read(RESULTS.status, block) == Status.CERTIFIED
            flags.update(np.unique(blocks.read("solved_by", block)).tolist())
            regret, paid = (blocks.read(k, block)[certified].max(-1) for k in ("regret", "payoff"))
            worst = float(np.nanmax(regret[paid > 0] / paid[paid > 0], initial=worst))
    # What `hybrid` cannot prove again counts as the search's, so any result of its own decides.
    oracle = next(filter(None, (it for k, it in enumerate(SOLVED_BY) if k in flags)), Oracle.HYBRID)
    if worst <= TOLERANCE:
        return oracle, TOLERANCE
    digits = 1 - math.floor(math.log10(worst))
    return oracle, min(math.ceil(worst * 10**digits) / 10**digits, 0.99)
