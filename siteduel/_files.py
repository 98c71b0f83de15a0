"""The solvers' functions, for which a market file will do in place of a market."""

import os
from collections.abc import Callable
from functools import wraps
from typing import Concatenate, ParamSpec, TypeVar, cast

import solvers
from solvers import Market

__all__ = ["all_equilibria", "assess", "best_response", "solve"]

P = ParamSpec("P")
T = TypeVar("T")
MarketOrFile = Market | str | os.PathLike[str]


def _reading(
    function: Callable[Concatenate[Market, P], T],
) -> Callable[Concatenate[MarketOrFile, P], T]:
    @wraps(function, assigned=("__name__", "__qualname__", "__doc__"))
    def with_file(market: MarketOrFile, *args: P.args, **keys: P.kwargs) -> T:
        if isinstance(market, str | os.PathLike):
            from sweeps import read_market

            market = read_market(market)
        return function(market, *args, **keys)

    return cast(Callable[Concatenate[MarketOrFile, P], T], with_file)


solve = _reading(solvers.solve)
all_equilibria = _reading(solvers.all_equilibria)
assess = _reading(solvers.assess)
best_response = _reading(solvers.best_response)
