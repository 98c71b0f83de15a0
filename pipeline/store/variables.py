"""What a store holds. A new variable is one entry in `RESULTS` or `EQUILIBRIA`."""

import json
import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from solvers.arrays import Floats, Mask
from solvers.regimes import ENUMERABLE
from solvers.result import Status, Strategies, Strategy, measures
from solvers.settings import Oracle

CELL = ("scenario", "instance", "regime")
AXES = ("first_mover", "measure", "extreme", "player")
"""The dimensions within a cell."""
EXTREMES = ("lowest", "highest")
DIMENSIONS = (*CELL, "first_mover", "player")
TEXT_GROUP = "text"
SOLVED_BY = (None, Oracle.HYBRID, Oracle.CBC, Oracle.SEARCH, Oracle.CHECKED)
SOLVED = (Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT)

Record = dict[str, Any]
"""One cell: each variable of a group, as lists along its `axes`."""
Columns = dict[str, NDArray[Any]]
"""Many cells: each variable of a group, with its `axes` last."""


@cache
def axis_labels(players: int) -> dict[str, tuple[Any, ...]]:
    """Return the labels of each of the `AXES`."""
    numbers = tuple(range(1, players + 1))
    return dict(zip(AXES, (numbers, tuple(measures(players)), EXTREMES, numbers), strict=True))


@dataclass(frozen=True)
class Variable:
    """A stored quantity. It is `filled` if no solved result leaves it blank."""

    description: str
    dtype: str = "float64"
    axes: tuple[str, ...] = ()
    filled: bool = True
    flags: tuple[str, ...] = ()
    since: int = 1
    """The first format that has it. In an older store it reads as blank."""
    implied: tuple[str, Callable[[NDArray[Any]], Mask]] | None = None
    """Another variable, and the test of its values that shows where this one must be blank."""
    is_metric: bool = False
    """A metric is the user's. It may be blank for any result, and its chunks may be absent."""
    players: int = 2

    @property
    def blank(self) -> Any:
        """Return the value that a cell has until there is a result."""
        return {"float64": math.nan, "str": ""}.get(self.dtype, 0)

    @property
    def fill_value(self) -> float | None:
        """What Zarr reads where a chunk is absent. `blanks.py` says why so few have one."""
        has_one = self.dtype == "float64" and (self.filled or self.implied or self.is_metric)
        return math.nan if has_one else None

    @property
    def dimensions(self) -> tuple[str, ...]:
        return CELL + self.axes

    @property
    def tail(self) -> tuple[int, ...]:
        """The shape of one cell."""
        return tuple(len(axis_labels(self.players)[axis]) for axis in self.axes)

    @property
    def in_memory(self) -> np.dtype[Any]:
        """Return the variable's dtype in memory.

        Text is held as objects, as numpy 2.0 and 2.1 lose a StringDType's text when they index it.
        """
        return np.dtype(object if self.dtype == "str" else self.dtype)

    def blanks(self, cells: tuple[int, ...]) -> NDArray[Any]:
        return np.full(cells + self.tail, self.blank, self.in_memory)

    def is_blank(self, values: NDArray[Any]) -> Mask:
        blank: Mask = np.isnan(values) if self.dtype == "float64" else values == self.blank
        return blank


@dataclass(frozen=True, eq=False)
class VariableGroup:
    """Variables that are written together, and the `status` that vouches for them.

    `status` is the last of `variables`, which is the order of writing.
    """

    name: str
    variables: Mapping[str, Variable]
    reason: str
    fingerprint: str
    merit: Callable[[Columns], Floats]
    """From 0 to 1: how good each entry is, among those that stopped at a limit."""
    count: str | None = None
    """A variable that is 0 where a solved entry has nothing to show."""
    regimes: tuple[str, ...] | None = None
    """Those that it is for, if not all."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, VariableGroup) and other.name == self.name

    def __hash__(self) -> int:
        return hash(self.name)

    @property
    def status(self) -> str:
        return next(reversed(list(self.variables)))

    def for_players(self, players: int) -> "VariableGroup":
        variables = {name: replace(each, players=players) for name, each in self.variables.items()}
        return replace(self, variables=variables)

    def covers(self, regime: str) -> bool:
        return self.regimes is None or regime in self.regimes

    def failure(self, reason: str) -> Record:
        """Return the record of a failed result, which holds only its status and the reason."""
        record = {name: each.blanks(()) for name, each in self.variables.items()}
        record[self.status][...], record[self.reason][...] = Status.FAILED, reason
        return {name: values.tolist() for name, values in record.items()}

    def holes(self, columns: Columns) -> dict[str, Mask]:
        """For each variable that has any, the solved entries in which it is blank."""
        status = columns[self.status]
        solved = np.isin(status, SOLVED)
        found = {}
        for name, variable in self.variables.items():
            if variable.filled and name in columns:
                blank = variable.is_blank(columns[name]).reshape(*status.shape, -1)
                if not blank.any():
                    continue
                hole = solved & blank.any(axis=-1)
                if self.count and variable.axes:
                    hole &= columns[self.count] > 0
                if hole.any():
                    found[name] = hole
        return found

    def worth(self, columns: Columns) -> Floats:
        """Rank the entries, to decide which of two to keep.

        Certified ranks highest, then stopped, then failed, then pending. Of two certified ones, an
        independent proof counts for more.
        """
        status = columns[self.status]
        worth = np.select([status == Status.CERTIFIED, status == Status.FAILED], [4.0, 1.0])
        worth += (status == Status.CERTIFIED) & columns.get("independent", False)
        if (stopped := status == Status.STOPPED_AT_A_LIMIT).any():
            worth[stopped] = 2 + np.nan_to_num(self.merit(columns)[stopped])
        return worth


def _tightness(columns: Columns) -> Floats:
    regret, payoff = (columns[name].max(axis=-1).clip(0) for name in ("regret", "payoff"))
    with np.errstate(invalid="ignore"):
        tightness: Floats = payoff / (payoff + regret)
    return tightness


def _is_searched(flags: NDArray[Any]) -> Mask:
    return np.isin(flags, SOLVED_BY.index(Oracle.SEARCH))


def _needs_no_cbc(flags: NDArray[Any]) -> Mask:
    return np.isin(flags, [*map(SOLVED_BY.index, (Oracle.SEARCH, Oracle.CHECKED))])


_SEARCHED, _WITHOUT_CBC = ("solved_by", _is_searched), ("solved_by", _needs_no_cbc)
_OLDER = ("fingerprint", np.isnan)
_MOVER, _PLAYER = ("first_mover",), ("first_mover", "player")
_ORACLES = tuple(oracle or "none" for oracle in SOLVED_BY)
VARIABLES = {
    "fingerprint": Variable("the market that was solved", axes=_MOVER, filled=False, since=4),
    "franchiser_new": Variable(
        "expected royalties from new facilities alone",
        axes=_MOVER,
        filled=False,
        since=4,
        implied=_OLDER,
    ),
    "gain": Variable(
        "gain of the best deviation found", axes=_PLAYER, filled=False, since=4, implied=_OLDER
    ),
    "strategies": Variable("each player's bids and their probabilities, as JSON", "str", _MOVER),
    "reason": Variable("why a result failed", "str", _MOVER, filled=False),
    "solved_by": Variable("the oracle", "int8", _MOVER, flags=_ORACLES),
    "independent": Variable(
        "whether the checker proved both regrets too",
        "bool",
        _MOVER,
        filled=False,
        since=3,
        implied=_SEARCHED,
    ),
    "iterations": Variable("times that the restricted game grew", "int32", _MOVER, filled=False),
    "milp_solves": Variable("calls of CBC", "int32", _MOVER, filled=False, implied=_WITHOUT_CBC),
    "seconds": Variable("time spent solving", axes=_MOVER),
    "support": Variable("strategies played with positive probability", "int32", _PLAYER),
    "facilities": Variable("expected new facilities opened", axes=_PLAYER),
    "contested": Variable("expected sites that both players bid for", axes=_MOVER),
    "demand_served": Variable("expected demand served by both players together", axes=_MOVER),
    "franchiser": Variable("expected royalties", axes=_MOVER),
    "regret": Variable("proven limit on the gain from deviating", axes=_PLAYER),
    "payoff": Variable("expected demand captured, less royalty", axes=_PLAYER),
    "status": Variable(
        "how far the result has come",
        "int8",
        _MOVER,
        filled=False,
        flags=tuple(status.name.lower() for status in Status),
    ),
}
RESULTS = VariableGroup("results", VARIABLES, "reason", "fingerprint", _tightness)

OF_EXTREMES = ("strategies", "demand_served", "franchiser", "regret", "payoff", "independent")
"""What is kept of each extreme equilibrium, as `extreme_payoff` and so on."""
EQUILIBRIA = VariableGroup(
    "equilibria",
    {"equilibria_fingerprint": replace(VARIABLES["fingerprint"], axes=())}
    | {
        f"extreme_{name}": replace(
            VARIABLES[name],
            description=f"{VARIABLES[name].description}, in the equilibria at either end of each "
            "measure",
            axes=("measure", "extreme", *VARIABLES[name].axes[1:]),
            implied=VARIABLES[name].implied and ("equilibria_solved_by", _is_searched),
        )
        for name in OF_EXTREMES
    }
    | {
        "equilibria_reason": Variable("why the search for all failed", "str", filled=False),
        "equilibria_solved_by": Variable("the oracle", "int8", flags=_ORACLES),
        "pure_equilibria": Variable("pure equilibria found", "int32", filled=False),
        "equilibria": Variable("equilibria found, pure and mixed", "int32", filled=False),
        "equilibria_status": Variable(
            "whether it is proven that there is no other pure equilibrium",
            "int8",
            filled=False,
            flags=("pending", "complete", "incomplete", "failed"),
        ),
    },
    "equilibria_reason",
    "equilibria_fingerprint",
    lambda columns: columns["equilibria"] / (columns["equilibria"] + 1.0),
    count="equilibria",
    regimes=ENUMERABLE,
)
METRIC = "expected value of a user's metric"
GROUPS = {group.name: group for group in (RESULTS, EQUILIBRIA)}
EVERY_VARIABLE = {**RESULTS.variables, **EQUILIBRIA.variables}


def results_with(metrics: Mapping[str, Mapping[str, Any]], players: int) -> VariableGroup:
    """Return `RESULTS` with a variable for each of these records of metrics."""
    added = {
        name: Variable(
            METRIC, axes=_PLAYER if each["by_player"] else _MOVER, filled=False, is_metric=True
        )
        for name, each in metrics.items()
    }
    return replace(RESULTS, variables=added | VARIABLES).for_players(players)


def key_of(name: str) -> str:
    """Where a variable is in the store.

    Text has a group of its own: beside the numbers it would break `Dataset.where` and `to_zarr`.
    """
    is_text = name in EVERY_VARIABLE and EVERY_VARIABLE[name].dtype == "str"
    return f"{TEXT_GROUP}/{name}" if is_text else name


def plain_strategies(strategies: Strategies) -> list[list[dict[str, Any]]]:
    """Strategies as `solve --json` prints them."""
    return [[vars(strategy) for strategy in mixture] for mixture in strategies]


def parse_strategies(text: str) -> Strategies:
    """The strategies in one cell of the `strategies` variable."""
    return tuple(
        tuple(Strategy(tuple(each["sites"]), float(each["probability"])) for each in mixture)
        for mixture in json.loads(text)
    )
