"""The keys of a market file's table form. Most values are names of columns."""

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, field_validator, model_validator

from solvers.market import DEFAULT_OVERBID
from sweeps.decay import Decay
from sweeps.documents import Pair, Schema

Price = Annotated[float, Field(ge=0)]


class TableKeys(Schema):
    """Where a table is, and how it is written if the file leaves that open."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_min_length=1)

    file: Any
    sheet: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None

    @model_validator(mode="before")
    @classmethod
    def _more_than_a_name(cls, keys: Any) -> Any:
        if isinstance(keys, str):
            raise ValueError(f"expected a file and its columns, as in {{file: {keys}, ...}}")
        return keys

    @field_validator("delimiter")
    @classmethod
    def _one_character(cls, delimiter: str | None) -> str | None:
        if delimiter in ("tab", r"\t"):
            return "\t"
        if delimiter is not None and (
            len(delimiter) != 1 or delimiter in '"\r\n' or not delimiter.isascii()
        ):
            raise ValueError(f'expected one character, such as ";", or `tab`, not {delimiter!r}')
        return delimiter


class PlaceKeys(TableKeys):
    id: str
    node: str | None = None
    x: str | None = None
    y: str | None = None
    longitude: str | None = None
    latitude: str | None = None

    @model_validator(mode="after")
    def _one_pair_of_coordinates(self) -> Self:
        given = {key for key in ("x", "y", "longitude", "latitude") if getattr(self, key)}
        if given not in (set(), {"x", "y"}, {"longitude", "latitude"}):
            raise ValueError("coordinates are either `x` and `y`, or `longitude` and `latitude`")
        return self

    @property
    def axes(self) -> list[str]:
        """The two columns of coordinates, or none."""
        return [name for name in (self.x, self.y, self.longitude, self.latitude) if name]


class CustomerKeys(PlaceKeys):
    weight: str | None = None


class SiteKeys(PlaceKeys):
    cost: str | None = None
    cost_1: str | None = None
    cost_2: str | None = None
    available: str | None = None
    available_1: str | None = None
    available_2: str | None = None
    owner: str | None = None

    @property
    def costs(self) -> tuple[str | None, str | None]:
        return self.cost_1 or self.cost, self.cost_2 or self.cost

    @property
    def availabilities(self) -> tuple[str | None, str | None]:
        return self.available_1 or self.available, self.available_2 or self.available


class PairKeys(TableKeys):
    """A number for each site and customer: a long table, or with `rows` a wide matrix."""

    site: str | None = None
    customer: str | None = None
    value: str | None = None
    rows: Literal["sites", "customers"] | None = None
    id: str | None = None

    @model_validator(mode="after")
    def _long_or_wide(self) -> Self:
        long = [self.site, self.customer, self.value]
        if any(long) if self.rows else self.id or not all(long):
            value = type(self).model_fields["value"].alias
            raise ValueError(
                f"name either the `site`, `customer` and `{value}` columns of a long table, "
                "or the `rows` (sites or customers) of a wide matrix"
            )
        return self


class DistanceKeys(PairKeys):
    value: str | None = Field(None, alias="distance")


class DemandKeys(PairKeys):
    value: str | None = Field(None, alias="demand")


class LinkKeys(TableKeys):
    start: str = Field(alias="from")
    end: str = Field(alias="to")
    length: str
    one_way: bool = False
    repeated: Literal["first", "last", "shortest"] | None = None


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
    overbid: float = DEFAULT_OVERBID

    @model_validator(mode="after")
    def _one_source_of_distance(self) -> Self:
        sites, customers = self.sites, self.customers
        if bool(sites.x) != bool(customers.x) or bool(sites.latitude) != bool(customers.latitude):
            raise ValueError("`sites` and `customers` must name the same kind of coordinates")
        if self.distances and self.links:
            raise ValueError("give `distances` or `links`, not both")
        if not (self.distances or self.links or sites.axes):
            raise ValueError(
                "no distances: give `distances`, `links`, or coordinates of sites and customers"
            )
        if (sites.node or customers.node) and not self.links:
            raise ValueError("a `node` column needs `links`")
        return self

    @model_validator(mode="after")
    def _one_source_of_demand(self) -> Self:
        by_curve = [self.decay, self.customers.weight]
        if not self.demand and any(by_curve) and not all(by_curve):
            lacking = "`customers` needs a `weight`" if self.decay else "`decay` is required"
            raise ValueError(f"{lacking}, as demand is weight times decay")
        if any(by_curve) if self.demand else not all(by_curve):
            raise ValueError(
                "demand comes either from `decay` and the customers' `weight`, "
                "or from a `demand` table"
            )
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
