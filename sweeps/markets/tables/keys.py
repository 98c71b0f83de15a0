"""The keys of each table in a market file. Most values are names of columns."""

import re
from collections.abc import Mapping
from os import PathLike
from pathlib import Path
from typing import Annotated, Any, Literal, Self

from pydantic import (
    BeforeValidator,
    ConfigDict,
    Field,
    StringConstraints,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    WrapValidator,
    field_validator,
    model_validator,
)

from solvers.errors import InputError
from solvers.validation import MAX_NUMBER
from sweeps.documents import Schema
from sweeps.markets.players import for_every_player

FIRST_CHOICE = (".csv", ".tsv", ".xlsx", ".parquet", ".geojson", ".gpkg", ".shp")
"""In a zip archive, the other kinds of table are mostly copies or previews of one of these."""
TABLE_SUFFIXES = (*FIRST_CHOICE, ".xls", ".ods", ".kml", ".kmz")
PLAIN_NUMBER = r"[-+]?(\d+\.?\d*|\.\d+)([eE][-+]?\d+)?"


def _one_or_more(value: Any) -> Any:
    return [value] if isinstance(value, str | int | float) else value


def _as_cells(values: Any) -> Any:
    """Return the values as a list of cells, with null as an empty one and True as the word."""
    listed = values if isinstance(values, list | tuple | set) else [values]
    return ["" if k is None else str(k) if isinstance(k, bool) else k for k in listed]


def _none_or_more(value: Any) -> Any:
    return () if value is None else _one_or_more(value)


Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]
Texts = Annotated[tuple[str, ...], BeforeValidator(_one_or_more)]
_AnyText = Annotated[str, StringConstraints(min_length=0)]
_CellValues = Annotated[tuple[_AnyText, ...], BeforeValidator(_as_cells)]
_IdColumns = Annotated[tuple[_AnyText, ...], BeforeValidator(_none_or_more)]


def as_amount(key: str, text: str | None) -> float | None:
    """Return the number that a key gives in place of a column's name, or else None."""
    if text is None or isinstance(text, Joined) or not re.fullmatch(PLAIN_NUMBER, text):
        return None
    if not 0 <= float(text) <= MAX_NUMBER:
        raise InputError(f"{key}: {text} is {'negative' if float(text) < 0 else 'too large'}")
    return float(text)


class TableKeys(Schema):
    """These keys say where a table is, and how it is written if the file leaves that open."""

    model_config = ConfigDict(coerce_numbers_to_str=True, str_min_length=1)

    file: Any
    sheet: str | None = None
    layer: str | None = None
    member: str | None = None
    encoding: str | None = None
    delimiter: str | None = None
    decimal: Literal[".", ","] | None = None
    where: dict[str, Annotated[_CellValues, Field(min_length=1)]] | None = None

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

    @property
    def marks(self) -> tuple[str, ...]:
        """What this table writes where there is no number."""
        return ()

    def is_table_of(self, other: "TableKeys") -> bool:
        parts = [(keys.sheet, keys.layer, keys.member) for keys in (self, other)]
        if isinstance(self.file, str | PathLike) and isinstance(other.file, str | PathLike):
            return Path(self.file) == Path(other.file) and parts[0] == parts[1]
        return self.file is other.file


class JoinKeys(TableKeys):
    """A column of another table, whose rows are found by their ids."""

    id: _IdColumns = ()
    column: str
    suppressed: _CellValues = ()

    @property
    def marks(self) -> tuple[str, ...]:
        return self.suppressed


class Joined(str):
    """The name of a column in another table. It equals only itself, as both may use one name."""

    keys: JoinKeys
    role: str
    """The key that names it."""

    __eq__, __ne__, __hash__ = object.__eq__, object.__ne__, object.__hash__


def _own_or_joined(value: Any, as_text: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
    if not isinstance(value, Mapping):
        return as_text(value)
    keys = JoinKeys.model_validate(value)
    if keys.suppressed and info.field_name != "weight":
        raise ValueError("only a `weight` can be `suppressed`")
    column = Joined(keys.column)
    column.keys, column.role = keys, str(info.field_name)
    return column


Column = Annotated[str | None, WrapValidator(_own_or_joined)]


class PlaceKeys(TableKeys):
    id: _IdColumns = ()
    x: Column = None
    y: Column = None
    longitude: Column = None
    latitude: Column = None
    geometry: Column = None
    crs: str | None = None

    @model_validator(mode="after")
    def _one_pair_of_coordinates(self) -> Self:
        given = {key for key in ("x", "y", "longitude", "latitude") if getattr(self, key)}
        if given not in (set(), {"x", "y"}, {"longitude", "latitude"}):
            raise ValueError("coordinates are either `x` and `y`, or `longitude` and `latitude`")
        if given and self.geometry:
            raise ValueError("give either `geometry` or two columns of coordinates, not both")
        return self

    @property
    def axes(self) -> list[str]:
        """The two columns of coordinates, or none."""
        return [name for name in (self.x, self.y, self.longitude, self.latitude) if name]


class CustomerKeys(PlaceKeys):
    node: Column = None
    weight: Column = None
    suppressed: _CellValues = ()

    @property
    def marks(self) -> tuple[str, ...]:
        return self.suppressed


@for_every_player
class SiteKeys(PlaceKeys):
    node: Column = None
    cost: Column = None
    cost_1: Column = None
    cost_2: Column = None
    available: Column = None
    available_1: Column = None
    available_2: Column = None
    owner: Column = None
    players: Texts | None = None
    trading: bool | None = None
    attractiveness: Column = None
    plot: Column = None
    sales: Column = None

    @model_validator(mode="after")
    def _distinct_owners(self) -> Self:
        if self.players is not None:
            if not 2 <= len({name.casefold() for name in self.players}) == len(self.players):
                raise ValueError(
                    "`players` takes two different names or more, as in [Redco, Bluco]"
                )
            if not self.owner:
                raise ValueError("`players` needs the `owner` column that holds those names")
        return self

    def columns(self, kind: str, players: int) -> list[str | None]:
        """Return each player's column of `cost`, or of where it is `available`."""
        return [getattr(self, f"{kind}_{k}") or getattr(self, kind) for k in range(1, players + 1)]


class PairKeys(TableKeys):
    """These keys describe a table of site-customer pairs: long, or with `rows` a wide matrix."""

    site: str | None = None
    customer: str | None = None
    value: str | None = None
    rows: Literal["sites", "customers"] | None = None
    id: _AnyText | None = None
    pair: str | None = None

    @field_validator("pair")
    @classmethod
    def _a_pattern(cls, pair: str | None) -> str | None:
        if pair and not re.fullmatch("customer.+site|site.+customer", pair):
            raise ValueError(f'expected a pattern such as "customer - site", not {pair!r}')
        return pair

    @model_validator(mode="after")
    def _long_or_wide(self) -> Self:
        long = [self.site, self.customer, self.value]
        if any(long) if self.rows else self.id or not all(long):
            value = type(self).model_fields["value"].alias
            raise ValueError(
                f"name either the `site`, `customer` and `{value}` columns of a long table, "
                "or the `rows` (sites or customers) of a wide matrix"
            )
        if self.pair and (self.rows or self.site != self.customer):
            raise ValueError("`pair` needs `site` and `customer` to name the same column")
        return self

    @property
    def to_exchange(self) -> str:
        """The advice that tells a user how to have this table read the other way round."""
        if self.rows:
            return f"set `rows: {'sites' if self.rows == 'customers' else 'customers'}`"
        return "reverse `pair`" if self.site == self.customer else "swap `site` and `customer`"


class DistanceKeys(PairKeys):
    value: str | None = Field(None, alias="distance")
    unreachable: Texts = ()
    own_zone: Amount | None = None

    @property
    def marks(self) -> tuple[str, ...]:
        return self.unreachable


class DemandKeys(PairKeys):
    value: str | None = Field(None, alias="demand")


class TripKeys(PairKeys):
    value: str | None = Field(None, alias="trips")


class LinkKeys(TableKeys):
    start: str = Field(alias="from")
    end: str = Field(alias="to")
    length: str
    one_way: Annotated[bool | str, Field(union_mode="left_to_right")] | None = None
    repeated: Literal["first", "last", "shortest"] | None = None
    unreachable: Texts = ()
    nodes: PlaceKeys | None = None

    @property
    def marks(self) -> tuple[str, ...]:
        return self.unreachable
