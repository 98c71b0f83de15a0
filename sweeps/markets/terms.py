"""The keys for the terms of a franchise, which both forms of a market file have."""

from typing import Annotated, Any

import numpy as np
from pydantic import AfterValidator, model_validator

from solvers.arrays import Floats
from solvers.errors import unknown
from solvers.market import DEMAND, OBJECTIVES, PROFIT, Market
from sweeps.documents import Schema
from sweeps.markets.decay import AttractivenessExponent

_TOO_SMALL = 30
"""A territory this many times below the usual way to the next site is in another unit."""


def _known(objective: str) -> str:
    if objective not in OBJECTIVES:
        raise ValueError(unknown("objective", objective, OBJECTIVES))
    return objective


Objective = Annotated[str, AfterValidator(_known)]


class TermKeys(Schema):
    objective: Objective = DEMAND
    margin: float = 1.0
    territory: float = 0.0
    attractiveness_exponent: AttractivenessExponent = 1.0
    site_distance: list[list[float | None]] | None = None

    @model_validator(mode="before")
    @classmethod
    def _unlimited_by_default(cls, data: Any) -> Any:
        is_for_profit = isinstance(data, dict) and data.get("objective") == PROFIT
        return (
            data | {"budget": [None] * 2} if is_for_profit and data.get("budget") is None else data
        )


def unusual_terms(market: Market) -> dict[str, Any]:
    """Return those of a market's terms that differ from the paper's game, apart from distances."""
    usual = {"objective": DEMAND, "margin": 1, "plot": (), "territory": 0}
    usual["attractiveness_exponent"] = 1
    return {k: getattr(market, k) for k in usual if getattr(market, k, usual[k]) != usual[k]}


def doubt_about_territory(territory: float, site_distance: Floats | None) -> str | None:
    """Return a warning if `territory` seems to be in another unit than the distances."""
    if site_distance is None or not territory:
        return None
    if not (apart := np.isfinite(site_distance) & (site_distance > 0)).any():
        return None
    question = "is `territory` in the unit of the distances between sites?"
    if territory > (farthest := site_distance[apart].max()):
        return (
            f"a territory of {territory:g} covers every site, as no two are over "
            f"{farthest:g} apart; {question}"
        )
    usual = np.median(site_distance.min(axis=1, where=apart, initial=np.inf)[apart.any(axis=1)])
    if _TOO_SMALL * territory < usual:
        return (
            f"a territory of {territory:g} is tiny, as the next site is typically "
            f"{usual:g} away; {question}"
        )
    return None


def doubts_about_terms(market: Market) -> list[str]:
    """Return warnings about a territory's unit, and about costs that keep a player from opening."""
    doubts = [doubt_about_territory(market.territory, market.site_distance)]
    for player, (budget, cost) in enumerate(zip(market.budget, market.cost, strict=True), 1):
        most = market.potential.sum() * (market.margin - market.royalty[player - 1])
        # Costs in units against a budget in thousands leave a player idle. A budget of 0 is meant.
        if 0 < budget < cost.min() < np.inf:
            doubts.append(
                f"player {player} can afford no site: its budget is {budget:g}, and the cheapest "
                f"costs {cost.min():g}"
            )
        elif market.objective == PROFIT and budget and 0 < most < cost.min() < np.inf:
            doubts.append(
                f"no site can pay for player {player}: the whole demand would earn it {most:g}, "
                f"and the cheapest costs {cost.min():g}; are both in money for the same period?"
            )
    return [*filter(None, doubts)]
