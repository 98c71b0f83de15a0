"""A metric is a user's function of a market and the facilities that open in it."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import Market
from sweeps.code.function import Code, CodeError, code_from
from sweeps.documents import within

Opened = tuple[tuple[str, ...], ...]
"""Each player's new open facilities, as site ids."""


@dataclass(frozen=True)
class Metric:
    code: Code
    by_player: bool

    def record(self) -> dict[str, Any]:
        return {"name": self.code.name, "digest": self.code.digest, "by_player": self.by_player}

    def __call__(self, market: Market, opened: Opened) -> Floats:
        value = _value(self.code, market, opened)
        if bool(value.ndim) != self.by_player:
            raise CodeError(f"{self.code.name} must always return equally many numbers")
        return value


def load_metrics(given: Mapping[str, Any] | None, folder: Path = Path()) -> dict[str, Any]:
    """Return the metrics with the `Code` of each function or name. A store's records run none."""
    if not isinstance(given, Mapping | None):
        raise InputError("metrics: expected names with functions, as in {travel: study.py:travel}")
    loaded: dict[str, Any] = {}
    for name, each in (given or {}).items():
        with within(f"metric {name!r}"):
            if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,63}", str(name)):
                raise InputError("a name is a letter, and up to 63 letters, digits or underscores")
            if isinstance(each, Mapping) and "digest" in each:
                each = Metric(Code(each["name"], each["digest"]), each["by_player"])
            loaded[name] = each if isinstance(each, Metric) else code_from(each, folder)
    return loaded


def tried_metrics(loaded: Mapping[str, Any], example: Callable[[], Market]) -> dict[str, Metric]:
    """Try each new function once, which also shows whether it gives one number or one a player."""
    untried = {name: each for name, each in loaded.items() if isinstance(each, Code)}
    metrics = dict(loaded)
    if untried:
        opened = _cheapest_sites(market := example())
        for name, code in untried.items():
            with within(f"metric {name!r}"):
                metrics[name] = Metric(code, bool(_value(code, market, opened).ndim))
    return metrics


def _value(code: Code, market: Market, opened: Opened) -> Floats:
    value = code(market, opened)
    try:
        numbers = np.asarray(value)
        if numbers.dtype.kind in "biuf" and numbers.shape in ((), (len(opened),)):
            return numbers.astype(float)
    except ValueError:
        pass
    raise CodeError(f"{code.name} returned {value!r:.40}, not one number or one for each player")


def _cheapest_sites(market: Market) -> Opened:
    """Return something that could open, without solving: each player's cheapest free site."""
    taken, opened = {*market.competitors}.union(*market.existing), []
    for costs, budget in zip(market.cost, market.budget, strict=True):
        affordable = (market.sites[k] for k in np.argsort(costs) if costs[k] <= budget)
        opened.append(tuple([site for site in affordable if site not in taken][:1]))
        taken.update(opened[-1])
    return tuple(opened)
