"""How often each site is opened, over the instances of one's own market."""

import json
import math
from collections import defaultdict
from functools import lru_cache

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import (
    EACH_REGIME,
    MOVES,
    checked,
    estimate,
    interval,
    players_of,
    slices,
    usable,
)
from pipeline.store.location import Location
from pipeline.store.market import Copies
from pipeline.store.variables import parse_strategies
from solvers.errors import InputError
from solvers.market import Market
from solvers.regimes import REGIMES, Regime, Timing, all_open, ranked_rights
from solvers.settings import Oracle
from sweeps.definition.sweep import Sweep

_RESULTS_AT_ONCE = 40_000
_DIMENSIONS = ("scenario", "instance", "regime", "first_mover")

Chances = dict[tuple[int, str], float]
"""The probability of a new facility, by player from 0 and by site."""


def site_frequencies(results: xr.Dataset, market: Market | None = None) -> xr.Dataset:
    """The `probability` that a `player` opens a new facility at a `site`, over the instances.

    Over the sites, it sums to the mean number of `facilities`. The `market` is needed only for
    results that are no longer those of their store, such as a saved selection.

    >>> noisy = Sweep(market=market, instances=20, base={"demand_noise": 0.2})
    >>> found = site_frequencies(run(noisy, "noisy.zarr", oracle="search"))
    >>> found.probability.dims
    ('scenario', 'regime', 'player', 'site', 'stat')
    """
    if not checked(results).attrs.get("market_digest"):
        raise InputError("this needs a sweep of your own `market`; random ones share no sites")
    if "strategies" not in results:
        raise InputError("this dataset has no strategies; open the store with `open_results`")
    market = market or stored_market(results)
    dropped = [name for name in _DIMENSIONS if name not in results.dims]
    whole = results.expand_dims(dropped)
    counts = estimate(whole, lambda _: {}, ["strategies"], EACH_REGIME)
    sums = _sum_chances(whole, market)
    instances = counts.instances.reset_coords(drop=True).broadcast_like(sums)
    terms = xr.concat([sums, instances, sums, sums, instances], "term")
    probability = interval(terms, instances, is_share=True).clip(0, 1)
    found = counts.assign(probability=probability.transpose(*sums.dims, "stat"))
    return found.squeeze([name for name in dropped if name in found.dims])


def stored_market(results: xr.Dataset) -> Market:
    source, digest = results.encoding.get("source"), results.attrs["market_digest"]
    if not source or (market := Copies([Location(source)]).find(digest)) is None:
        raise InputError(
            "the store of these results is gone, or its market is damaged; "
            "give the `market` too, as from `stored_sweep(store).market`"
        )
    return market


def _sum_chances(results: xr.Dataset, market: Market) -> xr.DataArray:
    scenarios, regimes = results.scenario.values.tolist(), results.regime.values.tolist()
    number = {site: k for k, site in enumerate(market.sites)}
    sums = np.zeros((len(scenarios), len(regimes), market.player_count, len(number)))
    by_bids = [_bids_tell(REGIMES[regime]) for regime in regimes]
    if market.has_formats or market.territory or "territory" in results.sweep:
        by_bids = [regime == "no_rights" for regime in regimes]  # A bid can refuse other sites.
    sweep = None if all(by_bids) else Sweep(**json.loads(results.sweep), market=market)
    for part in slices(results, ["strategies"], _RESULTS_AT_ONCE):
        part, instances = part.transpose(*_DIMENSIONS, ...), part.instance.values.tolist()
        texts = part.strategies.values
        moves = part[MOVES].values if MOVES in part.coords else np.ones(texts.shape, dtype=bool)
        for row, k, layer in np.argwhere(usable(part, EACH_REGIME).values).tolist():
            total, played = sums[row, layer], texts[row, k, layer][moves[row, k, layer]]
            if sweep and not by_bids[layer]:
                from solvers.duel import Duel  # It loads the compiler.

                duel = Duel(sweep.instance(scenarios[row], instances[k]), Oracle.SEARCH)
                for strategies in map(parse_strategies, played):
                    total += duel.footprint(regimes[layer], strategies).opened / len(played)
                continue
            for text in played:
                for (player, site), chance in _chances(text, regimes[layer] == "no_rights").items():
                    if site not in number:
                        raise InputError(f"the results have a site {site!r} that the market lacks")
                    total[player, number[site]] += chance / len(played)
    coordinates = {"player": list(players_of(results)), "site": list(market.sites)}
    dimensions = ("scenario", "regime", "player", "site")
    return xr.DataArray(sums, coordinates, dimensions)


def _bids_tell(regime: Regime) -> bool:
    """Return whether the bids alone decide what opens. Otherwise the instance has a say too."""
    return regime.contest in (ranked_rights, all_open) and regime.timing is not Timing.SPARE_BIDS


@lru_cache(maxsize=4096)
def _chances(text: str, sites_are_shared: bool) -> Chances:
    """The players mix independently, and a contested site may go to its first bidder alone."""
    bids: Chances = defaultdict(float)
    for player, mixture in enumerate(json.loads(text)):
        for strategy in mixture:
            for site in strategy["sites"]:
                bids[player, site] += strategy["probability"]
    if sites_are_shared:
        return bids
    return {
        (player, site): chance * math.prod(1 - bids.get((k, site), 0) for k in range(player))
        for (player, site), chance in bids.items()
    }
