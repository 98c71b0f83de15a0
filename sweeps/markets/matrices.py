"""The matrix form of a market file, which holds every number itself."""

import math
import unicodedata
from collections.abc import Mapping
from typing import Annotated, Any, Self

import numpy as np
from pydantic import (
    AfterValidator,
    Field,
    ValidationInfo,
    ValidatorFunctionWrapHandler,
    field_validator,
    model_validator,
)

from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import DEFAULT_OVERBID, NEAREST, PROPORTIONAL, Market
from solvers.validation import MAX_NUMBER
from sweeps.documents import Schema
from sweeps.markets.decay import Choice, Decay
from sweeps.markets.geometry import Coordinates
from sweeps.markets.players import PER_PLAYER, Budgets, in_player_order
from sweeps.markets.table_market import TableMarket, decay_of, given_site_distance, unscaled_outside
from sweeps.markets.terms import TermKeys, unusual_terms

# macOS stores an accent apart from its letter; both spellings are one id.
_Id = Annotated[
    str,
    Field(coerce_numbers_to_str=True),
    AfterValidator(lambda text: unicodedata.normalize("NFC", text)),
]
_Amount = Annotated[float, Field(ge=0, le=MAX_NUMBER)]
_BEYOND_THE_GAME = ("decay", "attractiveness", "players", "coordinates", "trips", "sales")


class _Points(Schema):
    sites: list[tuple[float, float]]
    customers: list[tuple[float, float]]
    geographic: bool = False
    crs: str | None = None


class _Matrices(TermKeys):
    sites: list[_Id]
    customers: list[_Id]
    choice: Choice = NEAREST
    distance: list[list[float | None]] | None = None
    demand: list[list[float]] | None = None
    utility: list[list[float]] | None = None
    weight: list[float] | None = None
    outside: list[float] | None = None
    decay: Decay | None = None
    attractiveness: list[_Amount] | None = None
    players: tuple[_Id, ...] | None = None  # It comes before the keys that may use its names.
    cost: list[list[float | None]]
    budget: Budgets
    royalty: tuple[float, ...] | None = None
    existing: tuple[tuple[_Id, ...], ...] | None = None
    competitors: tuple[_Id, ...] = ()
    overbid: float = DEFAULT_OVERBID
    odds: tuple[float, ...] | None = None
    plot: list[_Id | None] | None = None
    trips: list[list[float]] | None = None
    sales: list[float | None] | None = None
    coordinates: _Points | None = None

    @field_validator(*PER_PLAYER, mode="wrap")
    @classmethod
    def _by_name(cls, value: Any, check: ValidatorFunctionWrapHandler, info: ValidationInfo) -> Any:
        return in_player_order(value, info.data.get("players"), check)

    @model_validator(mode="before")
    @classmethod
    def _one_outside_for_all(cls, data: Any) -> Any:
        is_one = isinstance(data.get("outside"), str | int | float)
        if is_one and isinstance(data.get("customers"), list):
            return data | {"outside": [data["outside"]] * len(data["customers"])}
        return data

    @model_validator(mode="after")
    def _parts_fit(self) -> Self:
        if self.decay and (self.demand or self.utility or not (self.distance and self.weight)):
            raise ValueError(
                "decay: needs `distance` and `weight`, and takes the place of `demand` or `utility`"
            )
        if self.attractiveness_exponent != 1 and self.attractiveness is None:
            raise ValueError("attractiveness_exponent: needs `attractiveness`")
        if self.attractiveness is not None:
            if not self.decay or self.choice == NEAREST:
                raise ValueError("attractiveness: needs `decay` and `choice: proportional`")
            if len(self.attractiveness) != len(self.sites):
                raise ValueError(
                    f"attractiveness: expected one for each of {len(self.sites)} sites"
                )
        for kind in ("sites", "customers") if self.coordinates else ():
            if len(getattr(self.coordinates, kind)) != (count := len(getattr(self, kind))):
                raise ValueError(f"coordinates.{kind}: expected one point for each of {count}")
        return self


def market_from_matrices(**keys: Any) -> Market:
    """Make a market from the keys of a market file in matrix form. Arrays will do for lists.

    Beyond the arguments of `Market`, those are `decay`, `attractiveness` and its exponent,
    `players`, `coordinates`, `trips` and `sales`.

    >>> market_from_matrices(sites=["A"], customers=["x", "y"], distance=[[1, 3]], weight=[8, 8],
    ...                      decay={"kind": "linear", "reach": 4}, cost=[[1], [1]], budget=[1, 1]
    ...                      ).demand
    array([[6., 2.]])
    """
    if keys.get("sales") is not None:  # Unknown ones may be NaN.
        keys["sales"] = [None if each != each else each for each in keys["sales"]]
    return market_in_document({key: _plain(value) for key, value in keys.items()})


def _plain(value: Any) -> Any:
    """Return a value as a file would hold it, with lists for arrays and null for infinity."""
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "__array__"):
        array = np.asarray(value)
        has_gaps = array.dtype.kind == "f" and np.isposinf(array).any()
        return (np.where(array == np.inf, np.array(None), array) if has_gaps else array).tolist()
    if isinstance(value, list | tuple | range):
        return [_plain(each) for each in value]
    return None if value == math.inf else value


def market_in_document(document: dict[str, Any]) -> Market:
    """Return a file's market, as a `TableMarket` if it has more than the game itself."""
    keys: dict[str, Any] = dict(_Matrices.parse(document))
    more = {key: keys.pop(key) for key in _BEYOND_THE_GAME}
    power = keys.pop("attractiveness_exponent")
    if not any(more.values()):
        return Market(**keys)
    if at := more["coordinates"]:
        points = np.array(at.sites), np.array(at.customers)
        more["coordinates"] = Coordinates(*points, at.geographic, at.crs)
    if decay := more["decay"]:
        if keys["choice"] == NEAREST and keys["outside"] is not None:
            raise InputError("outside: has no meaning with `choice: nearest`")
        # A stand-in market checks the numbers that the curve is about to be applied to.
        blank = np.zeros((len(keys["sites"]), len(keys["customers"])))
        stand_in: dict[str, Any] = {"choice": PROPORTIONAL, "utility": blank, "territory": 0}
        checked = Market(**keys | stand_in)
        assert checked.weight is not None
        appeal = more["attractiveness"] and np.array(more["attractiveness"])
        outside = keys["outside"] and checked.outside
        more |= {"attractiveness": appeal, "given_outside": outside}
        given = checked.distance, checked.weight, appeal, outside, power
        keys |= decay.spending(keys["choice"], *given)
    return TableMarket(**keys, **more, attractiveness_exponent=power)


def matrices_of(market: Market) -> dict[str, Any]:
    """The document that `market_in_document` turns back into the market."""
    decay = decay_of(market)
    keys: dict[str, Any] = {
        "sites": market.sites,
        "customers": market.customers,
        "choice": None if market.choice == NEAREST else market.choice,
        "distance": market.distance,
        "decay": decay and decay.model_dump(exclude_none=True),
        "demand": None if decay else market.demand,
        "utility": None if decay else market.utility,
        "weight": market.weight if decay or market.choice != NEAREST else None,
        "outside": unscaled_outside(market) if unscaled_outside(market).any() else None,
        "cost": market.cost,
        "budget": market.budget,
        "royalty": market.royalty,
        "existing": market.existing,
        "competitors": market.competitors,
        "overbid": None if market.overbid == DEFAULT_OVERBID else market.overbid,
        "odds": market.odds if (market.odds != 1).any() else None,
        "site_distance": given_site_distance(market),
    }
    if isinstance(market, TableMarket):
        keys |= {"attractiveness": market.attractiveness, "players": market.players}
        keys |= {"trips": market.trips, "sales": market.sales}
        if at := market.coordinates:
            points = {"sites": at.sites.tolist(), "customers": at.customers.tolist()}
            keys["coordinates"] = points | {"geographic": at.geographic, "crs": at.crs}
    keys = {
        k: _listed(value) if isinstance(value, np.ndarray) else value for k, value in keys.items()
    }
    return {key: value for key, value in keys.items() if value} | unusual_terms(market)


def _listed(array: Floats) -> list[Any]:
    if array.ndim > 1:
        return [_listed(row) for row in array]
    return [value if math.isfinite(value) else None for value in array.tolist()]
