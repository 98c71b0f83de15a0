"""A source makes a sweep's markets. Each kind of sweep has one, and is otherwise like any other."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from typing import Any, Protocol

from pydantic import BaseModel, ConfigDict

from solvers.market import Market
from sweeps.documents import within
from sweeps.generation.generator import GeneratorParameters, generate
from sweeps.generation.players import check_players
from sweeps.generation.variation import MarketParameters, parameters_of, vary
from sweeps.markets.collection import MarketFiles
from sweeps.markets.players import player_of

Parameters = Any
"""One scenario's, as a pydantic model of its source's choosing."""


class Source(Protocol):
    @property
    def names(self) -> Collection[str]:
        """The parameters that a sweep may set."""

    def parameters(self, changes: dict[str, Any]) -> Parameters:
        """Return every parameter, with these changed, or raise `InputError`."""

    def instance(self, parameters: Parameters, seed: int, number: int) -> Market:
        """Return a market that depends on nothing but the arguments."""


class LooseParameters(BaseModel):
    """These are parameters that their source has checked by itself."""

    model_config = ConfigDict(frozen=True, extra="allow")


class RandomMarkets:
    """`RandomMarkets` are like the paper's."""

    names = GeneratorParameters.model_fields.keys()

    def parameters(self, changes: dict[str, Any]) -> GeneratorParameters:
        return GeneratorParameters.parse(changes)

    def instance(self, parameters: GeneratorParameters, seed: int, number: int) -> Market:
        return generate(parameters, seed, number)


@dataclass(frozen=True)
class VariedMarket:
    """A `VariedMarket` gives variations of one market."""

    market: Market
    names = MarketParameters.model_fields.keys()

    def parameters(self, changes: dict[str, Any]) -> MarketParameters:
        return parameters_of(self.market, changes)

    def instance(self, parameters: MarketParameters, seed: int, number: int) -> Market:
        return vary(self.market, parameters, seed, number)


@dataclass(frozen=True)
class VariedFiles:
    """`VariedFiles` have one instance each. A parameter of None is as each market has it."""

    files: MarketFiles
    players: int
    names = MarketParameters.model_fields.keys()

    def __post_init__(self) -> None:
        examples = {self.files.names[k]: self.files.market(k) for k in self.files.examples}
        vars(self)["_examples"] = examples
        for name, market in examples.items():
            with within(name):
                check_players(market, self.players)

    def parameters(self, changes: dict[str, Any]) -> LooseParameters:
        given = _given(changes)
        for name, market in vars(self)["_examples"].items():
            with within(name):
                given = parameters_of(market, given).model_dump(include={*given})
        unset = [name for name in self.names if player_of(name) <= self.players]
        return LooseParameters(**dict.fromkeys(unset) | given)

    def instance(self, parameters: LooseParameters, seed: int, number: int) -> Market:
        market, given = self.files.market(number), _given(parameters.model_dump())
        return vary(market, parameters_of(market, given), seed, number) if given else market


def _given(parameters: Mapping[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in parameters.items() if value is not None}
