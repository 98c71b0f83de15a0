"""Optional parameters are left out of a stored sweep for as long as they have their defaults.

Older stores do not know them, and their scenarios must still compare equal.
"""

from collections.abc import Iterable, Mapping
from typing import Any

from solvers.market import MAX_PLAYERS
from sweeps.generation.choice import CHOICE_PARAMETERS

FAMILIES = [
    CHOICE_PARAMETERS,
    ["players"],
    ["royalty"],
    ["objective", "margin"],
    ["territory"],
    ["attractiveness_exponent"],
    ["withheld"],
    *(
        [f"{name}_{player}" for player in range(1, MAX_PLAYERS + 1)]
        for name in ("odds", "existing", "cost_scale")
    ),
]
"""A store has each family whole, for all of its scenarios, or not at all."""
OPTIONAL = {key for family in FAMILIES for key in family}


def without_defaults(parameters: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Return the parameters without the optional ones that have these values."""
    unsaid = [(key, value) for key, value in defaults.items() if key in OPTIONAL]
    return {key: value for key, value in parameters.items() if (key, value) not in unsaid}


def families_in(scenarios: Iterable[Mapping[str, Any]]) -> set[str]:
    """Return the optional parameters of each family that some scenario mentions."""
    mentioned = {key for parameters in scenarios for key in parameters}
    return {key for family in FAMILIES if mentioned & {*family} for key in family}
