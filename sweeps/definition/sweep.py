"""A sweep: named scenarios, each with the same seeded instances, under some regimes."""

import math
from collections.abc import Iterable, Mapping
from contextlib import AbstractContextManager
from copy import copy
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any, Self

from solvers.errors import InputError, unknown
from solvers.market import MAX_PLAYERS, NEAREST, PROFIT, Market
from solvers.regimes import DEFAULT_REGIMES, FOR_PROFIT, PLOTS, check_regimes
from sweeps.code.function import CodeError, Function
from sweeps.definition.metrics import Metric, load_metrics, tried_metrics
from sweeps.definition.sample import Point, Sample, with_point
from sweeps.definition.scenarios import SweepKeys, expand
from sweeps.documents import label, within
from sweeps.generation.choice import CHOICE_PARAMETERS
from sweeps.generation.optional import without_defaults
from sweeps.generation.own_generator import OwnGenerator
from sweeps.generation.sources import Parameters, RandomMarkets, Source, VariedFiles, VariedMarket
from sweeps.markets.collection import MarketFiles, Place
from sweeps.markets.contents import digest
from sweeps.markets.market_file import read_market

MAX_NAME = 255
MAX_TOTAL = 200_000_000

Changes = Mapping[str, Any]
_NO_SAMPLE = Sample()
_SHAPING = {
    *(f"cost_scale_{player}" for player in range(1, MAX_PLAYERS + 1)),
    *("cost_scale", "cost_noise"),
    *("choice", "decay", "reach", "exponent", "outside", "attractiveness_exponent"),
}
"""Values of these can be valid, and yet make costs or utilities that are out of bounds."""
_MOST_TRIALS = 8


@dataclass(frozen=True, init=False, eq=False)
class Sweep:
    """A `Sweep` says what to solve. Its arguments are the keys of a sweep file.

    `market` may be a `Market`, and `generator` and each of the `metrics` a function. Those
    functions are tried here, before any work. `players` is only for the keys of `resolved`: a new
    sweep takes the number from its markets, or for random ones from the parameter under `base`.

    >>> sweep = Sweep(instances=10, base={"sites": 12}, grid={"budget_2": [500, 1000]})
    >>> list(sweep.scenarios)
    ['budget_2=500', 'budget_2=1000']
    >>> sweep.instance("budget_2=500", 3)
    <Market: 12 sites, 100 customers, budgets 1000 and 500>
    """

    seed: int
    instances: int
    regimes: tuple[str, ...]
    scenarios: Mapping[str, Parameters]
    """Where a parameter is sampled, these hold just one of its values."""
    market: Market | None
    equilibria: str = "first"
    sample: Sample = _NO_SAMPLE
    generator: OwnGenerator | None = None
    markets: MarketFiles | None = None
    metrics: Mapping[str, Metric] = field(default_factory=dict)
    players: int = 2

    def __init__(
        self,
        *,
        seed: int = 1,
        instances: int | None = None,
        regimes: str | Iterable[str] = DEFAULT_REGIMES,
        base: Changes | None = None,
        scenarios: Mapping[str, Changes | None] | None = None,
        grid: Mapping[str, Iterable[Any]] | None = None,
        market: Market | Place | None = None,
        equilibria: str = "first",
        sample: Mapping[str, Mapping[str, Iterable[Any]]] | None = None,
        generator: Function | str | OwnGenerator | None = None,
        markets: Place | Iterable[Place] | MarketFiles | None = None,
        metrics: Mapping[str, Function | str] | None = None,
        players: int | None = None,
    ) -> None:
        given = {"seed": seed, "instances": instances, "regimes": regimes, "equilibria": equilibria}
        given |= {"base": base, "scenarios": scenarios, "grid": grid, "sample": sample}
        keys = SweepKeys.parse(given)
        with within("regimes"):
            regimes = check_regimes(keys.regimes)
        if keys.equilibria == "all" and not {"rights", "no_rights"} & set(regimes):
            raise InputError("equilibria: `all` needs `rights` or `no_rights` among the regimes")
        # The class is frozen, and each step here needs those before it.
        fill = vars(self).update
        fill(seed=keys.seed, regimes=regimes, equilibria=keys.equilibria)
        fill(_origin(market, generator, markets, keys.instances))
        with within("sample"):
            fill(sample=Sample.of(keys.sample, is_built_in=self.generator is None))
        if self.markets:
            first = self.markets.examples and self.markets.market(0).player_count
            fill(players=players or first or 2)
        fill(scenarios=self._scenarios(keys))
        fill(instances=self._count(keys.instances))
        fill(players=self._count_players(players))
        with within("regimes"):
            check_regimes(regimes, self.players, self._terms())
        self._try_scenarios()
        fill(metrics=self._tried(metrics))

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in vars(self).items() if key != "source"}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update({"metrics": {}} | state)  # An older pickle has none.

    @cached_property
    def source(self) -> Source:
        """What makes the markets."""
        if self.markets:
            return VariedFiles(self.markets, self.players)
        return self.generator or (VariedMarket(self.market) if self.market else RandomMarkets())

    @property
    def is_random(self) -> bool:
        """Whether the instances of some scenario differ from each other."""
        is_noisy = (each.demand_noise or each.cost_noise for each in self.scenarios.values())
        return bool(self.sample or not self.market or any(is_noisy))

    def instance(self, scenario: str, number: int) -> Market:
        """Return the market that a scenario's instance `number`, counted from 0, stands for."""
        if scenario not in self.scenarios:
            raise InputError(unknown("scenario", scenario, self.scenarios))
        if not 0 <= number < self.instances:
            raise InputError(f"no instance {number}: they run from 0 to {self.instances - 1}")
        parameters = self.scenarios[scenario]
        if self.sample:
            parameters = self._at(self._fixed(scenario), self.sample.point(self.seed, number))
        return self.source.instance(parameters, self.seed, number)

    def with_metrics(self, metrics: Mapping[str, Function | str]) -> Self:
        """Return this sweep with other metrics."""
        vars(other := copy(self))["metrics"] = self._tried(metrics)
        return other

    def resolved(self) -> dict[str, Any]:
        """Return the keys, all but `market`, from which `Sweep` makes this sweep again.

        Every scenario is spelt out. `equilibria` and a scenario's optional parameters are left out
        while they have their defaults, and so are sampled ones. Functions and market files are
        only described, so that these keys never run any code.
        """
        defaults = {}
        if not (self.generator or self.markets):
            own = self.source.parameters({"players": self.players})
            unusual = set() if own.choice == NEAREST else {*CHOICE_PARAMETERS}
            defaults = own.model_dump(exclude=unusual) | {"players": 2}
        keys = {
            "seed": self.seed,
            "instances": self.instances,
            "regimes": list(self.regimes),
            "scenarios": {k: without_defaults(self._fixed(k), defaults) for k in self.scenarios},
        }
        optional = {
            "players": self.players > 2 and self.players,
            "equilibria": self.equilibria == "all" and "all",
            "sample": self.sample.keys(),
            "generator": self.generator and self.generator.record(),
            "markets": self.markets and dict(self.markets.digests),
            "metrics": {name: each.record() for name, each in self.metrics.items()},
        }
        return keys | {key: value for key, value in optional.items() if value}

    def _scenarios(self, keys: SweepKeys) -> dict[str, Parameters]:
        resolved: dict[str, Parameters] = {}
        for name, changes in expand(keys, self.source, self.sample):
            with within(f"scenario {name!r}"):
                if name in resolved:
                    raise InputError("occurs twice")
                if len(name) > MAX_NAME:
                    raise InputError(f"has a name beyond the limit of {MAX_NAME} characters")
                resolved[name] = self._at(changes, self.sample.typical())
        return resolved

    def _count(self, asked: int | None) -> int:
        usual = 100 if self.is_random else 1
        count = len(self.markets.digests) if self.markets else asked or usual
        if asked and asked > count:
            raise InputError(f"instances: {asked:,} is more than the {count:,} files of `markets`")
        if (total := count * len(self.scenarios)) > MAX_TOTAL:
            raise InputError(f"{total:,} instances in all is beyond the limit of {MAX_TOTAL:,}")
        return count

    def _count_players(self, stored: int | None) -> int:
        if self.markets or (self.generator and not self.generator.code.pickled):
            return stored or self.players
        counts: dict[Any, str] = {}
        for name, parameters in self.scenarios.items():
            counts.setdefault(getattr(parameters, "players", None), name)
        if self.generator:
            counts = {self._made(name).player_count: name for name in counts.values()}
        if len(counts) > 1:
            raise InputError(
                "players: the number is the same for a whole sweep, so set it under `base`; "
                "a budget of 0 leaves a player out"
            )
        [count] = counts
        if stored not in (None, count):
            raise InputError(f"players: is a parameter; write base={{'players': {stored}}}")
        return int(count)

    def _terms(self) -> set[str]:
        """Return the terms that some scenario has, as far as that can be told without solving."""
        markets = [self.market] if self.market else []
        markets += map(self.markets.market, self.markets.examples) if self.markets else []
        objectives = {getattr(each, "objective", None) for each in self.scenarios.values()}
        if self.generator:
            markets = [*map(self._made, self._on_trial())]
        if self.generator or None in objectives:
            objectives = {each.objective for each in markets} | (
                objectives if self.markets else set()
            )
        has = {FOR_PROFIT: PROFIT in objectives, PLOTS: any(each.has_formats for each in markets)}
        return {term for term in has if has[term]}

    def _on_trial(self) -> list[str]:
        """Return the scenarios in which a user's generator is tried, if its code is at hand."""
        step = math.ceil(len(self.scenarios) / _MOST_TRIALS)
        return (
            list(self.scenarios)[::step] if self.generator and self.generator.code.pickled else []
        )

    def _made(self, scenario: str) -> Market:
        with _at_instance(scenario, 0):
            return self.instance(scenario, 0)

    def _tried(self, metrics: Mapping[str, Any] | None) -> dict[str, Metric]:
        loaded, first = load_metrics(metrics), next(iter(self.scenarios))
        with _at_instance(first, 0):
            return tried_metrics(loaded, partial(self.instance, first, 0))

    def _try_scenarios(self) -> None:
        for name in self.scenarios if self.sample else ():
            with within(f"scenario {name!r}"):
                self._try_sample(name)
        for name in self._on_trial():
            with _at_instance(name, 0):
                if self.generator and len({digest(self.instance(name, 0)) for _ in range(2)}) > 1:
                    raise CodeError(
                        f"{self.generator.code.name} is not repeatable, as two calls made "
                        "different markets; draw every random number from `rng`"
                    )

    def _try_sample(self, scenario: str) -> None:
        fixed, tried = self._fixed(scenario), set()
        for point in self.sample.extremes():
            parameters = self._at(fixed, point)
            shaping = tuple((name, value) for name, value in point.items() if name in _SHAPING)
            if self.generator or self.markets or not shaping or shaping in tried:
                continue
            if self.market or parameters.choice != NEAREST:
                tried.add(shaping)
                with within(_drawing(dict(shaping))):
                    self.source.instance(parameters, self.seed, 0)

    def _fixed(self, scenario: str) -> dict[str, Any]:
        return dict(self.scenarios[scenario].model_dump(exclude=self.sample.parameters))

    def _at(self, changes: Point, point: Point) -> Parameters:
        """Return a scenario's parameters, at a point of the sample if there is one."""
        try:
            return with_point(changes, point, self.source.parameters)
        except InputError as error:
            named = {name: value for name, value in point.items() if name in str(error)}
            raise InputError(f"{_drawing(named)}: {error}" if named else str(error)) from None


def _origin(market: Any, generator: Any, markets: Any, most: int | None) -> dict[str, Any]:
    """Return the fields of a `Sweep` that say where its markets come from."""
    if sum(each is not None for each in (market, generator, markets)) > 1:
        raise InputError("give just one of `market`, `markets` and `generator`")
    if not isinstance(market, Market | None):
        market = read_market(market)
    with within("generator"):
        generator = None if generator is None else OwnGenerator.of(generator)
    with within("markets"):
        if isinstance(markets, Mapping):
            markets = MarketFiles(markets)
        elif not isinstance(markets, MarketFiles | None):
            markets = MarketFiles.read(markets, most=most)
    return {"market": market, "generator": generator, "markets": markets}


def _at_instance(scenario: str, number: int) -> AbstractContextManager[None]:
    return within(f"scenario {scenario!r}, instance {number}")


def _drawing(point: Point) -> str:
    return "`sample` can draw " + " with ".join(f"{k} {label(each)}" for k, each in point.items())
