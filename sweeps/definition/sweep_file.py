"""This module reads sweep files and the built-in studies."""

import logging
import math
import os
from pathlib import Path

from solvers.errors import InputError, unknown
from solvers.market import Market
from sweeps.definition.metrics import load_metrics
from sweeps.definition.scenarios import SweepKeys
from sweeps.definition.sweep import Sweep
from sweeps.documents import read_document, within
from sweeps.generation.own_generator import OwnGenerator
from sweeps.generation.variation import parameters_of
from sweeps.markets.collection import MarketFiles
from sweeps.markets.reach import doubt_about_reach
from sweeps.markets.table_market import site_distance_for
from sweeps.markets.terms import doubt_about_territory

STUDIES = {path.stem: path for path in sorted((Path(__file__).parent / "studies").glob("*.yaml"))}

log = logging.getLogger("siteduel")


def read_sweep(
    source: str | os.PathLike[str],
    *,
    instances: int | None = None,
    seed: int | None = None,
    equilibria: str | None = None,
) -> Sweep:
    """Read a sweep file, or a built-in study such as `paper`. Keywords override its keys.

    >>> len(read_sweep("paper", instances=5).scenarios)
    13
    """
    overrides = {"instances": instances, "seed": seed, "equilibria": equilibria}
    overrides = {key: value for key, value in overrides.items() if value is not None}
    SweepKeys.parse(overrides)
    path = STUDIES.get(source, Path(source)) if isinstance(source, str) else Path(source)
    with within(source):
        if not path.suffix and not os.path.exists(path):  # noqa: PTH110 - for any name
            raise InputError(f"no such file, and {unknown('built-in study', path.name, STUDIES)}")
        if path.suffix == ".zarr":
            raise InputError("is a store; to resume it, give its sweep, and the store as `--out`")
        document = read_document(path)
        if "customers" in document:
            raise InputError("is a market file; solve it, or name it in a sweep as `market: FILE`")
        keys = dict(SweepKeys.parse(document | overrides))
        if keys["market"] is not None:
            keys["market"] = path.parent / keys["market"]
        if keys["markets"] is not None:
            with within("markets"):
                keys["markets"] = MarketFiles.read(keys["markets"], path.parent, keys["instances"])
        if keys["generator"] is not None:
            with within("generator"):
                keys["generator"] = OwnGenerator.of(keys["generator"], path.parent)
        keys["metrics"] = load_metrics(keys["metrics"], path.parent)
        sweep = Sweep(**keys)
    if not document:
        log.warning(
            "%s: is empty, so the sweep is the paper's test set 1 on random markets; "
            "if you meant another, save its keys in the file",
            source,
        )
    if sweep.instances > 1 and not sweep.is_random:
        log.warning("%s: without `demand_noise` or `cost_noise`, all instances are alike", source)
    if sweep.market:
        _check_reaches(source, sweep.market, sweep)
        _check_territories(source, sweep.market, sweep)
    if not sweep.generator:
        _check_budgets(source, sweep)
    return sweep


def _check_budgets(source: object, sweep: Sweep) -> None:
    """Warn, once for each player, of a scenario in which it can never afford a site."""
    drawn = {name: each.limits for name, each in sweep.sample.ranges}
    market = sweep.market or (sweep.markets.market(0) if sweep.markets else None)
    for player in range(1, sweep.players + 1):
        for name, parameters in sweep.scenarios.items():
            given = {key: (value,) for key, value in parameters if value is not None} | drawn
            budget = max(given.get(f"budget_{player}", [0]))
            factors = ("cost_scale", f"cost_scale_{player}", "mean_cost")
            cheapest = math.prod(min(given.get(key, [1])) for key in factors)
            cheapest *= 1 - max(given.get("cost_noise", given.get("cost_spread", [0])))
            own = (market.budget[player - 1], market.cost[player - 1].min()) if market else (0, 1)
            cheapest *= own[1]
            if 0 < budget < cheapest < math.inf and (budget, cheapest) != own:
                log.warning(
                    "%s: scenario %r: player %d can afford no site: its budget is %g at most, "
                    "and the cheapest costs %g at least",
                    *(source, name, player, budget, cheapest),
                )
                break


def _check_reaches(source: object, market: Market, sweep: Sweep) -> None:
    for reach, name in _extremes(market, sweep, "reach"):
        if doubt := doubt_about_reach(reach, market.distance, sweep.scenarios[name].choice):
            log.warning("%s: scenario %r: %s", source, name, doubt)


def _check_territories(source: object, market: Market, sweep: Sweep) -> None:
    for territory, name in _extremes(market, sweep, "territory"):
        if doubt := doubt_about_territory(territory, site_distance_for(market, territory)):
            log.warning("%s: scenario %r: %s", source, name, doubt)


def _extremes(market: Market, sweep: Sweep, key: str) -> list[tuple[float, str]]:
    """Return a parameter's least and largest value, each with a scenario.

    The market's own is left out, as it was checked when it was read.
    """
    own, drawn = getattr(parameters_of(market, {}), key), dict(sweep.sample.ranges).get(key)
    varied = sorted(
        (value, name)
        for name, each in sweep.scenarios.items()
        for value in (drawn.limits if drawn else [getattr(each, key)])
        if value and value != own
    )
    return [*dict.fromkeys(varied[:1] + varied[-1:])]
