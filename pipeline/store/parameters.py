"""Scenarios' parameters, as a store keeps and compares them."""

from collections.abc import Set
from typing import Any

from solvers.market import Market
from sweeps.definition.sample import Sample
from sweeps.generation.generator import GeneratorParameters
from sweeps.generation.optional import OPTIONAL
from sweeps.generation.ranges import Range
from sweeps.generation.variation import MarketParameters, parameters_of

Scenarios = dict[str, dict[str, Any]]
PARAMETERS = {*GeneratorParameters.model_fields, *MarketParameters.model_fields}
SAMPLED = "sampled_"
"""In front of a sampled parameter's name, it names the coordinate that has its draws."""
SOURCE = "source"
"""The coordinate that has the name of each instance's market file."""


def has_other_source(sweep: dict[str, Any]) -> bool:
    """Return whether a sweep's markets come from a user's generator, or from many files."""
    return "generator" in sweep or "markets" in sweep


def sample_of(sweep: dict[str, Any]) -> Sample:
    ranges = {name: Range.parse(each) for name, each in sweep.get("sample", {}).items()}
    return Sample.of(ranges, is_built_in="generator" not in sweep)


def effective(parameters: dict[str, Any]) -> dict[str, Any]:
    """A scenario's parameters, with the one default that depends on another filled in."""
    if "sites_2" in parameters and parameters["sites_2"] is None:
        return parameters | {"sites_2": parameters.get("sites")}
    return parameters


def spelt_out(
    sweep: dict[str, Any], market: Market | None, wanted: Set[str] = OPTIONAL
) -> Scenarios:
    """Return the scenarios with these optional parameters, so that all have the same keys."""
    if has_other_source(sweep):
        return dict(sweep["scenarios"])
    given = {"players": sweep.get("players", 2)}
    defaults = parameters_of(market, given) if market else GeneratorParameters.parse(given)
    own = defaults.model_dump(exclude=sample_of(sweep).parameters | (OPTIONAL - wanted))
    return {name: own | each for name, each in sweep["scenarios"].items()}
