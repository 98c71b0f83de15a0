"""Scenarios' parameters, as a store keeps and compares them."""

from typing import Any

from solvers.market import Market
from sweeps.definition.sample import Sample
from sweeps.generation.choice import CHOICE_PARAMETERS
from sweeps.generation.generator import GeneratorParameters
from sweeps.generation.ranges import Range
from sweeps.generation.variation import MarketParameters, parameters_of

Scenarios = dict[str, dict[str, Any]]
PARAMETERS = {*GeneratorParameters.model_fields, *MarketParameters.model_fields}
SAMPLED = "sampled_"
"""In front of a sampled parameter's name, it names the coordinate that has its draws."""


def sample_of(sweep: dict[str, Any]) -> Sample:
    return Sample.of({name: Range.parse(each) for name, each in sweep.get("sample", {}).items()})


def effective(parameters: dict[str, Any]) -> dict[str, Any]:
    """A scenario's parameters, with the one default that depends on another filled in."""
    if "sites_2" in parameters and parameters["sites_2"] is None:
        return parameters | {"sites_2": parameters.get("sites")}
    return parameters


def has_choice(scenarios: Scenarios) -> bool:
    """Whether any scenario has a parameter of the choice rule, which format 1 does not know."""
    return any(key in each for each in scenarios.values() for key in CHOICE_PARAMETERS)


def spelt_out(sweep: dict[str, Any], market: Market | None) -> Scenarios:
    """The scenarios with the choice rule's defaults, so that all have the same keys in order."""
    defaults = parameters_of(market, {}) if market else GeneratorParameters.parse({})
    own = defaults.model_dump(exclude=sample_of(sweep).parameters)
    return {name: own | each for name, each in sweep["scenarios"].items()}
