"""Instances of a given market: other budgets, royalties, costs and choice rules, and seeded noise.

Like the generator's, these instances must never change; `GENERATOR_VERSION` covers both.
"""

from typing import Any, Self

import numpy as np
from pydantic import Field, field_validator, model_validator

from solvers.errors import InputError, unknown
from solvers.market import NEAREST, PROFIT, Market
from sweeps.documents import label
from sweeps.generation.choice import DEFAULT_EXPONENT, check_choice, curve
from sweeps.generation.draws import Stream, around_one, uniform
from sweeps.generation.terms import LARGE, TermParameters
from sweeps.markets.decay import MAX_EXPONENT, POWER, AttractivenessExponent, Choice, Kind
from sweeps.markets.players import for_every_player
from sweeps.markets.table_market import TableMarket, decay_of, site_distance_for, unscaled_outside


@for_every_player
class MarketParameters(TermParameters):
    """One scenario of a given market. What a sweep leaves out is as the market has it."""

    budget_1: float | None = Field(0.0, ge=0, le=LARGE)
    budget_2: float | None = Field(0.0, ge=0, le=LARGE)
    royalty_1: float = Field(0.0, ge=0, le=1)
    royalty_2: float = Field(0.0, ge=0, le=1)
    overbid: float = Field(ge=1, le=LARGE)
    odds_1: float = Field(1.0, ge=0, le=LARGE)
    odds_2: float = Field(1.0, ge=0, le=LARGE)
    reach: float | None = Field(None, gt=0)
    cost_scale: float = Field(1.0, gt=0, le=LARGE)
    cost_scale_1: float = Field(1.0, gt=0, le=LARGE)
    cost_scale_2: float = Field(1.0, gt=0, le=LARGE)
    demand_noise: float = Field(0.0, ge=0, le=1)
    cost_noise: float = Field(0.0, ge=0, le=1)
    choice: Choice = NEAREST
    decay: Kind | None = None
    exponent: float = Field(DEFAULT_EXPONENT, gt=0, le=MAX_EXPONENT)
    outside: float | None = Field(0.0, ge=0)
    """None stands for the market's own, where that differs between customers."""
    attractiveness_exponent: AttractivenessExponent = 1.0
    withheld: str | tuple[str, ...] = ""
    """The sites that are not on offer. Just one is its id, and none is empty."""

    @field_validator("withheld", mode="before")
    @classmethod
    def _one_spelling(cls, sites: Any) -> Any:
        given = sites if isinstance(sites, list | tuple | set) else [sites]
        ids = sorted({str(site) for site in given if site not in (None, "")})
        return tuple(ids) if len(ids) > 1 else "".join(ids)

    @property
    def withheld_sites(self) -> set[str]:
        return {self.withheld} - {""} if isinstance(self.withheld, str) else {*self.withheld}

    @model_validator(mode="after")
    def _nothing_is_ignored(self) -> Self:
        check_choice(self.choice, self.decay, self.exponent, self.outside)
        if self.decay == POWER and self.reach is not None:
            raise ValueError("`reach` has no meaning with `decay: power`")
        if self.decay not in (None, POWER) and self.reach is None:
            raise ValueError(f"`decay: {self.decay}` needs a `reach`, and the market has none")
        return self


def parameters_of(market: Market, changes: dict[str, Any]) -> MarketParameters:
    """The market's own parameters, with some changed. Null leaves one as the market has it."""
    optional = ("reach", "decay", "exponent", "outside")
    given = {k: value for k, value in changes.items() if value is not None or k not in optional}
    decay = decay_of(market)
    own: dict[str, Any] = {"overbid": market.overbid, "choice": market.choice}
    own |= {"objective": market.objective, "territory": market.territory}
    own |= {"margin": market.margin} if given.get("objective", PROFIT) == PROFIT else {}
    if label(given.setdefault("players", market.player_count)) != str(market.player_count):
        raise InputError(
            f"players: the market has {market.player_count}, one for each `budget`; "
            "a budget of 0 leaves a player out"
        )
    for name in ("budget", "odds", *["royalty"] * (given.get("royalty") is None)):
        for player, amount in enumerate(getattr(market, name), 1):
            own[f"{name}_{player}"] = None if amount == np.inf else amount
    if decay:
        own["decay"] = decay.kind
        if given.get("decay", decay.kind) != POWER:
            own["reach"] = decay.reach
        elif decay.exponent:
            own["exponent"] = decay.exponent
    else:
        for key in ("reach", "decay", "choice"):
            if given.get(key, own.get(key)) != own.get(key):
                what = "demand" if market.choice == NEAREST else "utility"
                raise InputError(
                    f"{key}: cannot vary, as the market gives {what} per pair and not by decay"
                )
    has_appeal = isinstance(market, TableMarket) and market.attractiveness is not None
    if has_appeal and given.get("choice", market.choice) != NEAREST:
        own["attractiveness_exponent"] = getattr(market, "attractiveness_exponent", 1.0)
    elif label(given.get("attractiveness_exponent", 1)) != "1":
        raise InputError(
            "attractiveness_exponent: needs `choice: proportional` and `attractiveness`"
        )
    if NEAREST not in (market.choice, given.get("choice")):
        outside = unscaled_outside(market)
        own["outside"] = outside[0] if (outside == outside[0]).all() else None
    parameters = MarketParameters.parse(own | given)
    for site in parameters.withheld_sites - {*market.sites}:
        raise InputError(f"withheld: {unknown('site', site, market.sites)}")
    if parameters.territory and site_distance_for(market, parameters.territory) is None:
        market.replace(territory=parameters.territory)  # It says what is missing.
    return parameters


def vary(market: Market, parameters: MarketParameters, seed: int, instance: int) -> Market:
    """One instance. Noise scales each customer's demand, and each site's cost for all players."""
    p, spending = parameters, _spending(market, parameters)
    appetite = uniform(seed, instance, Stream.DEMAND_NOISE, len(market.customers))
    for key in ("demand", "weight"):
        if spending.get(key) is not None:
            spending[key] = spending[key] * around_one(appetite, p.demand_noise)
    price = uniform(seed, instance, Stream.COST_NOISE, len(market.sites))
    factor = np.outer(p.each("cost_scale"), p.cost_scale * around_one(price, p.cost_noise))
    is_withheld = np.isin(market.sites, [*p.withheld_sites]) if p.withheld else False
    return Market(
        sites=market.sites,
        customers=market.customers,
        **spending,
        cost=np.where(np.isinf(market.cost) | is_withheld, np.inf, market.cost * factor),
        **p.terms(),
        existing=market.existing,
        competitors=market.competitors,
        overbid=p.overbid,
        plot=market.plot,
        territory=p.territory,
        site_distance=site_distance_for(market, p.territory),
    )


def _spending(market: Market, p: MarketParameters) -> dict[str, Any]:
    """The keywords of `Market` that say who buys where, before noise."""
    outside = unscaled_outside(market)
    if p.outside is not None:
        outside = np.full(len(market.customers), p.outside)
    if p.decay:
        assert isinstance(market, TableMarket) and market.weight is not None
        decay = curve(p.decay, p.reach, p.exponent)
        # What is unchanged is taken as it is, since its last bit may vary by processor.
        is_same = (p.choice, decay) == (market.choice, market.decay)
        power = p.attractiveness_exponent
        if is_same and p.choice != NEAREST:
            is_same = power == market.attractiveness_exponent
            is_same &= bool((outside == unscaled_outside(market)).all())
        if not is_same:
            appeal = market.attractiveness
            return decay.spending(p.choice, market.distance, market.weight, appeal, outside, power)
        outside = market.outside
    kept = {
        "choice": p.choice,
        "distance": market.distance if market.distance.size else None,
        "weight": market.weight,
    }
    if p.choice == NEAREST:
        return kept | {"demand": market.demand}
    return kept | {"utility": market.utility, "outside": outside}
