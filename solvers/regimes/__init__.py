"""The rules under which a market can be played. A new regime is a `Game` and a line below."""

from collections.abc import Iterable
from importlib import import_module
from typing import TYPE_CHECKING, cast

from solvers.errors import InputError, unknown

if TYPE_CHECKING:
    from solvers.regimes.game import Game

# By name, so that reading a sweep file does not load the compiler.
REGIMES = {
    "rights": "simultaneous.Rights",
    "no_rights": "simultaneous.NoRights",
    "overbid": "overbid.Overbid",
    "sequential": "sequential.Sequential",
    "central": "central.Central",
}
DEFAULT_REGIMES = ("rights", "no_rights")
ENUMERABLE = ("rights", "no_rights")
"""The regimes whose pure equilibria can all be found."""


def check_regimes(names: str | Iterable[str]) -> tuple[str, ...]:
    """The named regimes, each once."""
    regimes = tuple(dict.fromkeys([names] if isinstance(names, str) else names))
    if not regimes:
        raise InputError(f"name at least one regime of {', '.join(REGIMES)}")
    for name in regimes:
        if name not in REGIMES:
            raise InputError(unknown("regime", name, REGIMES))
    return regimes


def game_class(regime: str) -> "type[Game]":
    """The class that holds a regime's rules."""
    module, name = REGIMES[regime].split(".")
    return cast("type[Game]", getattr(import_module(f"{__name__}.{module}"), name))
