"""Random markets like the paper's. This is a fitted reconstruction, not the authors' generator.

Stores keep seeds and not markets, so what this module makes must never change. A different
generator needs a new `GENERATOR_VERSION`, beside this one.
"""

from functools import lru_cache
from itertools import accumulate, pairwise
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from solvers.errors import listed
from solvers.interrupts import holding_interrupts
from solvers.market import DEFAULT_OVERBID, NEAREST, Market
from sweeps.generation.choice import DEFAULT_EXPONENT, check_choice, curve
from sweeps.generation.draws import Stream, around_one, uniform
from sweeps.generation.terms import LARGE, TermParameters
from sweeps.markets.decay import MAX_EXPONENT, POWER, Choice, Kind
from sweeps.markets.players import for_every_player

GENERATOR_VERSION = 1
MAX_NODES = 5_000
DEFAULT_REACH = 0.5


@for_every_player
class GeneratorParameters(TermParameters):
    """One scenario of random markets. The defaults are the paper's test set 1."""

    nodes: int = Field(100, ge=2, le=MAX_NODES)
    sites: int = Field(48, ge=1)
    sites_2: int | None = Field(None, ge=0)
    budget_1: float | None = Field(1000.0, ge=0, le=LARGE)
    budget_2: float | None = Field(1000.0, ge=0, le=LARGE)
    mean_cost: float = Field(350.0, ge=0, le=LARGE)
    cost_spread: float = Field(0.5, ge=0, le=1)
    mean_demand: float = Field(72.6, ge=0, le=LARGE)
    demand_spread: float = Field(0.5, ge=0, le=1)
    link_probability: float = Field(0.3, ge=0, le=1)
    reach: float = Field(DEFAULT_REACH, gt=0, le=LARGE)
    royalty_1: float = Field(0.0, ge=0, le=1)
    royalty_2: float = Field(0.0, ge=0, le=1)
    overbid: float = Field(DEFAULT_OVERBID, ge=1, le=LARGE)
    odds_1: float = Field(1.0, ge=0, le=LARGE)
    odds_2: float = Field(1.0, ge=0, le=LARGE)
    existing_1: int = Field(0, ge=0)
    existing_2: int = Field(0, ge=0)
    cost_scale_1: float = Field(1.0, gt=0, le=LARGE)
    cost_scale_2: float = Field(1.0, gt=0, le=LARGE)
    choice: Choice = NEAREST
    decay: Kind = "linear"
    exponent: float = Field(DEFAULT_EXPONENT, gt=0, le=MAX_EXPONENT)
    outside: float = Field(0.0, ge=0, le=LARGE)

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        check_choice(self.choice, self.decay, self.exponent, self.outside)
        if self.decay == POWER and self.reach != DEFAULT_REACH:
            raise ValueError("`reach` has no meaning with `decay: power`")
        return self

    @model_validator(mode="after")
    def _subsets_fit(self) -> Self:
        if self.sites > self.nodes:
            raise ValueError(f"more sites ({self.sites}) than nodes ({self.nodes})")
        if self.sites + sum(held := self.each("existing")) > self.nodes:
            counts = [f"existing_{player} ({count})" for player, count in enumerate(held, 1)]
            raise ValueError(
                f"sites ({self.sites}), {listed(counts)} need a node each, "
                f"and nodes is {self.nodes}"
            )
        if self.sites_2 is not None and self.sites_2 > self.sites:
            raise ValueError(f"sites_2 ({self.sites_2}) is more than sites ({self.sites})")
        return self


def generate(parameters: GeneratorParameters, seed: int, instance: int) -> Market:
    """Instance number `instance` of a scenario.

    Nodes are exchangeable, so the first `sites` of them are a random subset, and likewise the
    first `sites_2` sites. Smaller scenarios are therefore nested in larger ones. Player 1's
    existing facilities take the last nodes, and the other players' those after the sites.
    """
    from sweeps.generation.network import road_distances  # Loads the compiler.

    p = parameters
    draws = uniform(seed, instance, Stream.NODES, 4 * p.nodes).reshape(p.nodes, 4)
    x, y, appetite, price = np.ascontiguousarray(draws.T)
    links = uniform(seed, instance, Stream.LINKS, p.nodes * (p.nodes - 1) // 2)
    with holding_interrupts():
        roads, mean_distance = road_distances(x, y, links, p.link_probability)

    starts = list(accumulate(p.each("existing")[1:], initial=p.sites))
    names, ends = _names(p.nodes), (starts[-1], p.nodes - p.existing_1)
    distance = np.concatenate([roads[: ends[0]], roads[ends[1] :]])
    weight = p.mean_demand * around_one(appetite, p.demand_spread)
    cost = np.full((p.players, len(distance)), np.inf)
    usual = p.mean_cost * around_one(price[: p.sites], p.cost_spread)
    cost[:, : p.sites] = np.outer(p.each("cost_scale"), usual)
    if p.sites_2 is not None:
        cost[1, p.sites_2 :] = np.inf
    decay = curve(p.decay, p.reach * mean_distance, p.exponent)
    # Like `reach`, `outside` is stated with the mean distance as the unit.
    outside = p.outside * mean_distance**-p.exponent if p.outside and decay.exponent else p.outside
    return Market(
        sites=names[: ends[0]] + names[ends[1] :],
        customers=names,
        **decay.spending(p.choice, distance, weight, outside=np.full(p.nodes, outside)),
        cost=cost,
        **p.terms(),
        existing=(names[ends[1] :], *(names[start:stop] for start, stop in pairwise(starts))),
        overbid=p.overbid,
        territory=p.territory * mean_distance,
        site_distance=np.delete(distance, slice(*ends), axis=1) if p.territory else None,
    )


@lru_cache(maxsize=16)
def _names(count: int) -> tuple[str, ...]:
    return tuple(f"n{node}" for node in range(count))
