"""Scenarios' parameters, as a store keeps and compares them."""

from typing import Any

from solvers.market import Market
from sweeps.generation.choice import CHOICE_PARAMETERS
from sweeps.generation.generator import GeneratorParameters
from sweeps.generation.variation import parameters_of

Scenarios = dict[str, dict[str, Any]]


def effective(parameters: dict[str, Any]) -> dict[str, Any]:
    """A scenario's parameters, with the one default that depends on another filled in."""
    if "sites_2" in parameters and parameters["sites_2"] is None:
        return parameters | {"sites_2": parameters["sites"]}
    return parameters


def has_choice(scenarios: Scenarios) -> bool:
    """Whether any scenario has a parameter of the choice rule, which format 1 does not know."""
    return any(key in each for each in scenarios.values() for key in CHOICE_PARAMETERS)


def spelt_out(scenarios: Scenarios, market: Market | None) -> Scenarios:
    """With the choice rule's defaults filled in, so that all have the same keys in one order."""
    own = (parameters_of(market, {}) if market else GeneratorParameters.parse({})).model_dump()
    return {name: own | each for name, each in scenarios.items()}
