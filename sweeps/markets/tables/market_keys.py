"""The top-level keys of a market file's table form, and how they must fit together."""

from typing import Annotated, Any, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from solvers.market import DEFAULT_OVERBID, NEAREST
from sweeps.documents import Pair, Schema
from sweeps.markets.decay import POWER, Choice, Decay
from sweeps.markets.tables.keys import (
    CustomerKeys,
    DemandKeys,
    DistanceKeys,
    LinkKeys,
    SiteKeys,
    Texts,
)

Price = Annotated[float, Field(ge=0)]


def _for_both(cost: Any) -> Any:
    return (cost, cost) if cost is None or isinstance(cost, str | int | float) else cost


class MarketKeys(Schema):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    sites: SiteKeys
    customers: CustomerKeys
    distances: DistanceKeys | None = None
    links: LinkKeys | None = None
    demand: DemandKeys | None = None
    decay: Decay | None = None
    cost: Annotated[tuple[Price | None, Price | None], BeforeValidator(_for_both)] = (None, None)
    budget: Pair
    royalty: tuple[float, ...] = (0, 0)
    existing: tuple[tuple[str, ...], tuple[str, ...]] = ((), ())
    competitors: Texts = ()
    overbid: float = DEFAULT_OVERBID
    choice: Choice = NEAREST
    outside: str | None = None

    @classmethod
    def _misfit(cls, key: object, valid: list[str]) -> str:
        if key in ("players", "attractiveness", "owner", "weight"):
            return f"{key}: belongs under `{'customers' if key == 'weight' else 'sites'}`"
        return super()._misfit(key, valid)

    @model_validator(mode="after")
    def _one_source_of_distance(self) -> Self:
        if self.distances and self.links:
            raise ValueError("give `distances` or `links`, not both")
        if (self.sites.node or self.customers.node) and not self.links:
            raise ValueError("a `node` column needs `links`")
        return self

    @model_validator(mode="after")
    def _ids_where_others_refer_to_them(self) -> Self:
        for name, places in (("sites", self.sites), ("customers", self.customers)):
            if not places.id and (self.distances or self.demand):
                raise ValueError(f"{name}.id: is required, as a table of pairs refers to them")
        if self.links and self.links.nodes and not self.links.nodes.id:
            raise ValueError("links.nodes.id: is required, as the links refer to them")
        return self

    @model_validator(mode="after")
    def _one_source_of_demand(self) -> Self:
        if self.demand and self.choice != NEAREST:
            raise ValueError("`choice: proportional` takes `decay` and `weight`, not `demand`")
        if self.demand and (self.decay or self.customers.weight):
            raise ValueError(
                "demand comes either from `decay` and the customers' `weight`, "
                "or from a `demand` table"
            )
        if not (self.demand or self.decay):
            raise ValueError("`decay` is required, as demand is weight times decay")
        proportional = {
            "`outside`": self.outside,
            "`attractiveness`": self.sites.attractiveness,
            "a decay of the kind power": self.decay and self.decay.kind == POWER,
        }
        for what, given in proportional.items():
            if given and self.choice == NEAREST:
                raise ValueError(f"{what} needs `choice: proportional`")
        return self

    @model_validator(mode="after")
    def _costs_are_known(self) -> Self:
        for player, (column, flat) in enumerate(zip(self.sites.costs, self.cost, strict=True), 1):
            if column is None and flat is None:
                raise ValueError(
                    f"player {player} has no costs: give `cost`, or name a `cost` or "
                    f"`cost_{player}` column under `sites`"
                )
        return self
