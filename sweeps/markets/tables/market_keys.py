"""The top-level keys of a market file's table form, and how they must fit together."""

from collections.abc import Mapping
from typing import Annotated, Any, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from solvers.market import DEFAULT_OVERBID, NEAREST, count_players
from sweeps.documents import Schema
from sweeps.markets.decay import POWER, Choice, Decay
from sweeps.markets.players import PER_PLAYER, Budgets, in_player_order, player_of
from sweeps.markets.tables.keys import (
    Column,
    CustomerKeys,
    DemandKeys,
    DistanceKeys,
    LinkKeys,
    SiteKeys,
    Texts,
    TripKeys,
)
from sweeps.markets.terms import TermKeys

Price = Annotated[float, Field(ge=0)]


def _for_all(cost: Any, info: ValidationInfo) -> Any:
    is_one = cost is None or isinstance(cost, str | int | float)
    return [cost] * len(info.data.get("budget", (0, 0))) if is_one else cost


def _one_or_several(table: type[Schema]) -> WrapValidator:
    """A lone table is checked apart, so that a complaint does not call it item 1."""

    def tables(value: Any, as_list: ValidatorFunctionWrapHandler) -> Any:
        if not isinstance(value, list | tuple):
            return (table.model_validate(value),)
        if not value:
            raise ValueError("is empty")
        return as_list(value)

    return WrapValidator(tables)


def _players_in(tables: tuple[SiteKeys, ...]) -> tuple[str, ...] | None:
    return next((table.players for table in tables if table.players), None)


class MarketKeys(TermKeys):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    sites: Annotated[tuple[SiteKeys, ...], _one_or_several(SiteKeys)]
    customers: Annotated[tuple[CustomerKeys, ...], _one_or_several(CustomerKeys)]
    distances: DistanceKeys | None = None
    links: LinkKeys | None = None
    demand: DemandKeys | None = None
    trips: TripKeys | None = None
    decay: Decay | None = None
    budget: Budgets  # It comes before the costs, as it says how many players there are.
    cost: Annotated[tuple[Price | None, ...], BeforeValidator(_for_all)] = Field(
        None, validate_default=True
    )
    royalty: tuple[float, ...] | None = None
    existing: tuple[tuple[str, ...], ...] | None = None
    competitors: Texts = ()
    overbid: float = DEFAULT_OVERBID
    odds: tuple[float, ...] | None = None
    choice: Choice = NEAREST
    outside: Column = None
    plot: list[str | None] | None = None

    @property
    def players(self) -> tuple[str, ...] | None:
        return _players_in(self.sites)

    @property
    def is_measured(self) -> bool:
        """Whether the distances come from coordinates."""
        return not (self.distances or self.links)

    @model_validator(mode="before")
    @classmethod
    def _columns_of_sites(cls, data: Any) -> Any:
        """`plot` and `sales` may name a column of the sites' table from the top level too."""
        if not (isinstance(data, Mapping) and isinstance(data.get("sites"), Mapping)):
            return data
        moved = {k: data[k] for k in ("plot", "sales") if isinstance(data.get(k), str | Mapping)}
        return {k: data[k] for k in data if k not in moved} | {"sites": moved | {**data["sites"]}}

    @classmethod
    def _misfit(cls, key: object, valid: list[str]) -> str:
        if key in ("players", "attractiveness", "owner", "trading", "sales"):
            return f"{key}: belongs under `sites`"
        if key in ("weight", "suppressed"):
            return f"{key}: belongs under `customers`"
        return super()._misfit(key, valid)

    @field_validator(*PER_PLAYER, mode="wrap")
    @classmethod
    def _by_name(cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        return in_player_order(value, _players_in(info.data.get("sites", ())), check)

    @model_validator(mode="after")
    def _one_for_each_player(self) -> Self:
        count = count_players(self.budget)
        for key in ("cost", "existing", "players"):
            if (given := getattr(self, key)) is not None and len(given) != count:
                raise ValueError(
                    f"{key}: expected {count}, one for each `budget`, but found {len(given)}"
                )
        for key in (key for table in self.sites for key in table.model_fields_set):
            if player_of(key) > count:
                raise ValueError(f"sites.{key}: there are {count} players, one for each `budget`")
        return self

    @model_validator(mode="after")
    def _one_source_of_distance(self) -> Self:
        if self.distances and self.links:
            raise ValueError("give `distances` or `links`, not both")
        if (
            any(table.node for tables in (self.sites, self.customers) for table in tables)
            and not self.links
        ):
            raise ValueError("a `node` column needs `links`")
        return self

    @model_validator(mode="after")
    def _ids_where_others_refer_to_them(self) -> Self:
        for name, tables in (("sites", self.sites), ("customers", self.customers)):
            if not all(table.id for table in tables) and (
                self.distances or self.demand or self.trips
            ):
                raise ValueError(f"{name}.id: is required, as a table of pairs refers to them")
        if self.links and self.links.nodes and not self.links.nodes.id:
            raise ValueError("links.nodes.id: is required, as the links refer to them")
        return self

    @model_validator(mode="after")
    def _one_source_of_demand(self) -> Self:
        if self.demand and self.choice != NEAREST:
            raise ValueError("`choice: proportional` takes `decay` and `weight`, not `demand`")
        if self.demand and (self.decay or any(table.weight for table in self.customers)):
            raise ValueError(
                "demand comes either from `decay` and the customers' `weight`, "
                "or from a `demand` table"
            )
        if not (self.demand or self.decay):
            raise ValueError("`decay` is required, as demand is weight times decay")
        proportional = {
            "`outside`": self.outside,
            "`attractiveness`": any(table.attractiveness for table in self.sites),
            "a decay of the kind power": self.decay and self.decay.kind == POWER,
        }
        if self.attractiveness_exponent != 1 and not proportional["`attractiveness`"]:
            raise ValueError("attractiveness_exponent: needs a column of `attractiveness`")
        for what, given in proportional.items():
            if given and self.choice == NEAREST:
                raise ValueError(f"{what} needs `choice: proportional`")
        return self

    @model_validator(mode="after")
    def _costs_are_known(self) -> Self:
        for player, flat in enumerate(self.cost, 1):
            if flat is None and not any(it.columns("cost", player)[-1] for it in self.sites):
                raise ValueError(
                    f"player {player} has no costs: give `cost`, or name a `cost` or "
                    f"`cost_{player}` column under `sites`"
                )
        return self

    @model_validator(mode="after")
    def _the_same_players(self) -> Self:
        named = {tuple(map(str.casefold, table.players)) for table in self.sites if table.players}
        if len(named) > 1:
            raise ValueError("sites: the tables name different `players`; name them in just one")
        return self
