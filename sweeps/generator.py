"""Random markets like the paper's. This is a fitted reconstruction, not the authors' generator.

Stores keep seeds and not markets, so what this module makes must never change. A different
generator needs a new `GENERATOR_VERSION`, beside this one.
"""

from functools import lru_cache
from typing import Self

import numpy as np
from pydantic import Field, model_validator

from solvers.market import DEFAULT_OVERBID, Market
from sweeps.documents import Schema
from sweeps.draws import Stream, around_one, uniform

GENERATOR_VERSION = 1
MAX_NODES = 5_000
LARGE = 1e30


class GeneratorParameters(Schema):
    """One scenario of random markets. The defaults are the paper's test set 1."""

    nodes: int = Field(100, ge=2, le=MAX_NODES)
    sites: int = Field(48, ge=1)
    sites_2: int | None = Field(None, ge=0)
    budget_1: float = Field(1000.0, ge=0, le=LARGE)
    budget_2: float = Field(1000.0, ge=0, le=LARGE)
    mean_cost: float = Field(350.0, ge=0, le=LARGE)
    cost_spread: float = Field(0.5, ge=0, le=1)
    mean_demand: float = Field(72.6, ge=0, le=LARGE)
    demand_spread: float = Field(0.5, ge=0, le=1)
    link_probability: float = Field(0.3, ge=0, le=1)
    reach: float = Field(0.5, gt=0, le=LARGE)
    royalty_1: float = Field(0.0, ge=0, le=1)
    royalty_2: float = Field(0.0, ge=0, le=1)
    overbid: float = Field(DEFAULT_OVERBID, ge=1, le=LARGE)

    @model_validator(mode="after")
    def _subsets_fit(self) -> Self:
        if self.sites > self.nodes:
            raise ValueError(f"more sites ({self.sites}) than nodes ({self.nodes})")
        if self.sites_2 is not None and self.sites_2 > self.sites:
            raise ValueError(f"sites_2 ({self.sites_2}) is more than sites ({self.sites})")
        return self


def generate(parameters: GeneratorParameters, seed: int, instance: int) -> Market:
    """Instance number `instance` of a scenario.

    Nodes are exchangeable, so the first `sites` of them are a random subset, and likewise the
    first `sites_2` sites. Smaller scenarios are therefore nested in larger ones.
    """
    from sweeps.network import road_distances  # Loads the compiler.

    p = parameters
    draws = uniform(seed, instance, Stream.NODES, 4 * p.nodes).reshape(p.nodes, 4)
    x, y, appetite, price = np.ascontiguousarray(draws.T)
    links = uniform(seed, instance, Stream.LINKS, p.nodes * (p.nodes - 1) // 2)
    roads, mean_distance = road_distances(x, y, links, p.link_probability)

    distance = roads[: p.sites]
    weight = p.mean_demand * around_one(appetite, p.demand_spread)
    cost = np.tile(p.mean_cost * around_one(price[: p.sites], p.cost_spread), (2, 1))
    if p.sites_2 is not None:
        cost[1, p.sites_2 :] = np.inf
    return Market(
        sites=_names(p.sites),
        customers=_names(p.nodes),
        distance=distance,
        demand=weight * np.maximum(0.0, 1.0 - distance / (p.reach * mean_distance)),
        cost=cost,
        budget=(p.budget_1, p.budget_2),
        royalty=(p.royalty_1, p.royalty_2),
        overbid=p.overbid,
    )


@lru_cache(maxsize=16)
def _names(count: int) -> tuple[str, ...]:
    return tuple(f"n{node}" for node in range(count))
