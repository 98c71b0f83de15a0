"""What a store holds for each result. A new variable is one entry in `VARIABLES`."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

from solvers.result import Equilibrium, Status, Strategies, Strategy
from solvers.settings import Oracle

DIMENSIONS = ("scenario", "instance", "regime", "first_mover", "player")
TEXT_GROUP = "text"
SOLVED_BY = (None, Oracle.HYBRID, Oracle.CBC, Oracle.SEARCH)

Record = dict[str, list[Any]]
"""One instance under one regime: each variable's values for the two first movers."""


@dataclass(frozen=True)
class Variable:
    """A stored quantity. Unless `read` says otherwise, it is the result's field of that name."""

    description: str
    dtype: str = "float64"
    by_player: bool = False
    read: Callable[[Equilibrium], Any] | None = None
    flags: tuple[str, ...] = ()

    @property
    def blank(self) -> Any:
        """What stands there until there is a result."""
        return {"float64": math.nan, "str": ""}.get(self.dtype, 0)

    @property
    def dimensions(self) -> tuple[str, ...]:
        return DIMENSIONS if self.by_player else DIMENSIONS[:-1]


def key_of(name: str) -> str:
    """Where a variable is in the store.

    Text has a group of its own: beside the numbers it would break `Dataset.where` and `to_zarr`.
    """
    return f"{TEXT_GROUP}/{name}" if VARIABLES[name].dtype == "str" else name


def plain_strategies(strategies: Strategies) -> list[list[dict[str, Any]]]:
    """Strategies as `solve --json` prints them."""
    return [[vars(strategy) for strategy in mixture] for mixture in strategies]


def parse_strategies(text: str) -> Strategies:
    """The strategies in one cell of the `strategies` variable."""
    first, second = (
        tuple(Strategy(tuple(each["sites"]), float(each["probability"])) for each in mixture)
        for mixture in json.loads(text)
    )
    return first, second


# In the order of writing: `status` comes last, so it never vouches for what is not there yet.
VARIABLES = {
    "strategies": Variable(
        "each player's bids and their probabilities, as JSON",
        "str",
        read=lambda result: json.dumps(plain_strategies(result.strategies)),
    ),
    "reason": Variable("why a result failed", "str", read=lambda _: ""),
    "solved_by": Variable(
        "the oracle", "int8", read=lambda _: 0, flags=tuple(o or "none" for o in SOLVED_BY)
    ),
    "iterations": Variable("times that the restricted game grew", "int32"),
    "milp_solves": Variable("calls of CBC", "int32"),
    "seconds": Variable("time spent solving"),
    "support": Variable(
        "strategies played with positive probability",
        "int32",
        by_player=True,
        read=lambda result: [len(mixture) for mixture in result.strategies],
    ),
    "facilities": Variable("expected new facilities opened", by_player=True),
    "contested": Variable("expected sites that both players bid for"),
    "demand_served": Variable("expected demand served by both players together"),
    "franchiser": Variable("expected royalties"),
    "regret": Variable("proven limit on the gain from deviating", by_player=True),
    "payoff": Variable("expected demand captured, less royalty", by_player=True),
    "status": Variable(
        "how far the result has come",
        "int8",
        read=lambda result: int(result.status),
        flags=tuple(status.name.lower() for status in Status),
    ),
}


def record_of(results: Sequence[Equilibrium], oracle: Oracle) -> Record:
    """The record of both first movers' results."""
    record = {
        name: [each.read(result) if each.read else getattr(result, name) for result in results]
        for name, each in VARIABLES.items()
    }
    return record | {"solved_by": [SOLVED_BY.index(oracle)] * 2}


def record_of_failure(reason: str) -> Record:
    """A record that holds nothing but why."""
    record = {
        name: [[each.blank] * 2 if each.by_player else each.blank] * 2
        for name, each in VARIABLES.items()
    }
    return record | {"status": [int(Status.FAILED)] * 2, "reason": [reason] * 2}
