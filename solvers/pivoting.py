"""QuantEcon's Lemke-Howson, loaded without the rest of QuantEcon.

Importing the whole package takes seconds, and compiles ufuncs into numba's cache. Two processes
that do so together can leave entries that abort every later one ("LLVM ERROR: Symbol not found").
So the module is imported below empty stand-ins for its packages, under a name of our own.
"""

import sys
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from solvers.arrays import Floats
from solvers.compiled import off_the_clock, our_cache

_ALIAS = "_siteduel_quantecon"


class _Game(NamedTuple):
    """What `lemke_howson` reads of a game."""

    payoff_arrays: tuple[Floats, Floats]
    nums_actions: tuple[int, int]
    N: int = 2


def lemke_howson(one: Floats, two: Floats, label: int) -> tuple[Floats, Floats]:
    """The end of the path that starts at `label`, given each player's payoffs by its own rows."""
    shape = len(one), len(two)
    mixtures: tuple[Floats, Floats] = _load()(_Game((one, two), shape), label, 100 * sum(shape))
    return mixtures


@cache
def _load() -> Any:
    spec = find_spec("quantecon")
    if spec is None or spec.origin is None:
        raise ModuleNotFoundError("No module named 'quantecon'")
    for parts in ((), ("game_theory",), ("optimize",)):
        name = ".".join((_ALIAS, *parts))
        package = sys.modules[name] = ModuleType(name)
        package.__path__ = [str(Path(spec.origin).parent.joinpath(*parts))]
    with off_the_clock, our_cache():
        return import_module(f"{_ALIAS}.game_theory.lemke_howson").lemke_howson
