"""Instances of a given market: other budgets, royalties, reach and costs, and seeded noise.

Like the generator's, these instances must never change; `GENERATOR_VERSION` covers both.
"""

from typing import Any

import numpy as np
from pydantic import Field

from solvers.errors import InputError
from solvers.market import Market
from sweeps.documents import Schema
from sweeps.draws import Stream, around_one, uniform
from sweeps.generator import LARGE
from sweeps.table_market import TableMarket


class MarketParameters(Schema):
    """One scenario of a given market. What a sweep leaves out is as the market has it."""

    budget_1: float = Field(ge=0, le=LARGE)
    budget_2: float = Field(ge=0, le=LARGE)
    royalty_1: float = Field(ge=0, le=1)
    royalty_2: float = Field(ge=0, le=1)
    overbid: float = Field(ge=1, le=LARGE)
    reach: float | None = Field(None, gt=0)
    cost_scale: float = Field(1.0, gt=0, le=LARGE)
    demand_noise: float = Field(0.0, ge=0, le=1)
    cost_noise: float = Field(0.0, ge=0, le=1)


def parameters_of(market: Market, changes: dict[str, Any]) -> MarketParameters:
    """The market's own parameters, with some changed."""
    decay = market.decay if isinstance(market, TableMarket) else None
    if changes.get("reach") is not None and decay is None:
        raise InputError("reach: cannot vary, as the market gives demand per pair and not by decay")
    own = {"overbid": market.overbid, "reach": decay and decay.reach}
    for player in (0, 1):
        own[f"budget_{player + 1}"] = market.budget[player]
        own[f"royalty_{player + 1}"] = market.royalty[player]
    given = {key: value for key, value in changes.items() if (key, value) != ("reach", None)}
    return MarketParameters.parse(own | given)


def vary(market: Market, parameters: MarketParameters, seed: int, instance: int) -> Market:
    """One instance. Noise scales each customer's demand, and each site's cost for both players."""
    p, demand = parameters, market.demand
    if (
        isinstance(market, TableMarket)
        and market.decay
        and p.reach not in (None, market.decay.reach)
    ):
        assert market.weight is not None
        decay = market.decay.model_copy(update={"reach": p.reach})
        demand = decay.demand(market.distance, market.weight)
    appetite = uniform(seed, instance, Stream.DEMAND_NOISE, len(market.customers))
    price = uniform(seed, instance, Stream.COST_NOISE, len(market.sites))
    factor = p.cost_scale * around_one(price, p.cost_noise)
    return Market(
        sites=market.sites,
        customers=market.customers,
        distance=market.distance,
        demand=demand * around_one(appetite, p.demand_noise),
        cost=np.where(np.isinf(market.cost), np.inf, market.cost * factor),
        budget=(p.budget_1, p.budget_2),
        royalty=(p.royalty_1, p.royalty_2),
        existing=market.existing,
        overbid=p.overbid,
    )
