"""A sweep: named scenarios, each with the same seeded instances, under some regimes."""

import logging
import math
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import product
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from solvers.errors import InputError, unknown
from solvers.market import NEAREST, Market
from solvers.regimes import DEFAULT_REGIMES, check_regimes
from sweeps.definition.sample import SHARE, Point, Sample, with_point
from sweeps.documents import Schema, read_document, within
from sweeps.generation.choice import CHOICE_PARAMETERS
from sweeps.generation.generator import GeneratorParameters, generate
from sweeps.generation.optional import without_defaults
from sweeps.generation.ranges import Range
from sweeps.generation.variation import MarketParameters, parameters_of, vary
from sweeps.markets.market_file import read_market
from sweeps.markets.reach import doubt_about_reach
from sweeps.text import is_harmless

MAX_INSTANCES = 10_000_000
MAX_SCENARIOS = 10_000
MAX_NAME = 255
MAX_TOTAL = 200_000_000
STUDIES = {path.stem: path for path in sorted((Path(__file__).parent / "studies").glob("*.yaml"))}

Parameters = GeneratorParameters | MarketParameters
Changes = Mapping[str, Any]
_NO_SAMPLE = Sample()
_SHAPING = {"cost_scale", "cost_noise", "choice", "decay", "reach", "exponent", "outside"}
"""Values of these can be valid, and yet make costs or utilities that are out of bounds."""

log = logging.getLogger("siteduel")


def _listed(names: object) -> object:
    return list(names) if isinstance(names, Iterable) and not isinstance(names, str) else [names]


class _Keys(Schema):
    seed: int = Field(1, ge=0, lt=2**63)
    instances: int | None = Field(None, ge=1, le=MAX_INSTANCES)
    regimes: Annotated[tuple[str, ...], BeforeValidator(_listed)] = DEFAULT_REGIMES
    equilibria: Literal["first", "all"] = "first"
    market: str | None = None
    base: dict[str, Any] | None = None
    scenarios: dict[str, dict[str, Any] | None] | None = None
    grid: dict[str, Annotated[list[Any], Field(min_length=1)]] | None = None
    sample: dict[str, Range] | None = None

    @classmethod
    def _misfit(cls, key: object, valid: list[str]) -> str:
        if key in GeneratorParameters.model_fields | MarketParameters.model_fields:
            return f"{key}: is a parameter, and belongs under `base`, `grid` or a scenario"
        return super()._misfit(key, valid)


@dataclass(frozen=True, init=False, eq=False)
class Sweep:
    """What to solve. The arguments are the keys of a sweep file; `market` may be a `Market`.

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

    def __init__(
        self,
        *,
        seed: int = 1,
        instances: int | None = None,
        regimes: str | Iterable[str] = DEFAULT_REGIMES,
        base: Changes | None = None,
        scenarios: Mapping[str, Changes | None] | None = None,
        grid: Mapping[str, Iterable[Any]] | None = None,
        market: Market | str | os.PathLike[str] | None = None,
        equilibria: str = "first",
        sample: Mapping[str, Mapping[str, Iterable[Any]]] | None = None,
    ) -> None:
        if market is not None and not isinstance(market, Market):
            market = read_market(market)
        given = {"seed": seed, "instances": instances, "regimes": regimes, "equilibria": equilibria}
        given |= {"base": base, "scenarios": scenarios, "grid": grid, "sample": sample}
        keys = _Keys.parse(given)
        with within("sample"):
            drawn = Sample.of(keys.sample)
        with within("regimes"):
            regimes = check_regimes(keys.regimes)
        if keys.equilibria == "all" and not {"rights", "no_rights"} & set(regimes):
            raise InputError("equilibria: `all` needs `rights` or `no_rights` among the regimes")
        resolved: dict[str, Parameters] = {}
        schema = MarketParameters if market else GeneratorParameters
        for name, changes in _expand(keys, schema, drawn):
            with within(f"scenario {name!r}"):
                if name in resolved:
                    raise InputError("occurs twice")
                if len(name) > MAX_NAME:
                    raise InputError(f"has a name beyond the limit of {MAX_NAME} characters")
                resolved[name] = _at(market, changes, drawn.typical())
        is_random = drawn or any(map(_is_random, resolved.values()))
        instances = keys.instances or (100 if is_random else 1)
        if (total := instances * len(resolved)) > MAX_TOTAL:
            raise InputError(f"{total:,} instances in all is beyond the limit of {MAX_TOTAL:,}")
        vars(self).update(
            seed=keys.seed,
            instances=instances,
            regimes=regimes,
            scenarios=resolved,
            market=market,
            equilibria=keys.equilibria,
            sample=drawn,
        )
        for name in resolved if drawn else ():
            with within(f"scenario {name!r}"):
                self._check_sample(name)

    def _check_sample(self, scenario: str) -> None:
        fixed, tried = self._fixed(scenario), set()
        for point in self.sample.extremes():
            parameters = _at(self.market, fixed, point)
            shaping = tuple((name, value) for name, value in point.items() if name in _SHAPING)
            if shaping and shaping not in tried and (self.market or parameters.choice != NEAREST):
                tried.add(shaping)
                with within(_drawing(dict(shaping))):
                    self._build(parameters, 0)

    def _fixed(self, scenario: str) -> dict[str, Any]:
        return self.scenarios[scenario].model_dump(exclude=self.sample.parameters)

    def _build(self, parameters: Parameters, number: int) -> Market:
        if isinstance(parameters, GeneratorParameters):
            return generate(parameters, self.seed, number)
        assert self.market is not None
        return vary(self.market, parameters, self.seed, number)

    def instance(self, scenario: str, number: int) -> Market:
        """The market that a scenario's instance `number`, counted from 0, stands for."""
        if scenario not in self.scenarios:
            raise InputError(unknown("scenario", scenario, self.scenarios))
        if not 0 <= number < self.instances:
            raise InputError(f"no instance {number}: they run from 0 to {self.instances - 1}")
        if not self.sample:
            return self._build(self.scenarios[scenario], number)
        point = self.sample.point(self.seed, number)
        return self._build(_at(self.market, self._fixed(scenario), point), number)

    def resolved(self) -> dict[str, Any]:
        """The keys, all but `market`, of a sweep file that spells out every scenario.

        `equilibria` and a scenario's optional parameters are left out while they have their
        defaults, and so are sampled ones. The models in `scenarios` have every parameter.
        """
        own = parameters_of(self.market, {}) if self.market else GeneratorParameters.parse({})
        defaults = own.model_dump(exclude=None if own.choice == NEAREST else {*CHOICE_PARAMETERS})
        keys = {
            "seed": self.seed,
            "instances": self.instances,
            "regimes": list(self.regimes),
            "scenarios": {k: without_defaults(self._fixed(k), defaults) for k in self.scenarios},
        }
        keys |= {"equilibria": "all"} if self.equilibria == "all" else {}
        return keys | ({"sample": self.sample.keys()} if self.sample else {})


def _at(market: Market | None, changes: Point, point: Point) -> Parameters:
    """A scenario's parameters, at a point of the sample if there is one."""
    parse = partial(parameters_of, market) if market else GeneratorParameters.parse
    try:
        parameters: Parameters = with_point(changes, point, parse)
    except InputError as error:
        named = {name: value for name, value in point.items() if name in str(error)}
        raise InputError(f"{_drawing(named)}: {error}" if named else str(error)) from None
    return parameters


def _drawing(point: Point) -> str:
    return "`sample` can draw " + " with ".join(f"{k} {_label(each)}" for k, each in point.items())


def read_sweep(
    source: str | os.PathLike[str],
    *,
    instances: int | None = None,
    seed: int | None = None,
    equilibria: str | None = None,
) -> Sweep:
    """Read a sweep file, or a built-in study such as `paper`. Keywords override its keys.

    >>> len(read_sweep("paper", instances=5).scenarios)
    13
    """
    overrides = {"instances": instances, "seed": seed, "equilibria": equilibria}
    overrides = {key: value for key, value in overrides.items() if value is not None}
    _Keys.parse(overrides)
    path = STUDIES.get(source, Path(source)) if isinstance(source, str) else Path(source)
    with within(source):
        if not path.suffix and not os.path.exists(path):  # noqa: PTH110 - for any name
            raise InputError(f"no such file, and {unknown('built-in study', path.name, STUDIES)}")
        if path.suffix == ".zarr":
            raise InputError("is a store; to resume it, give its sweep, and the store as `--out`")
        document = read_document(path)
        if "customers" in document:
            raise InputError("is a market file; solve it, or name it in a sweep as `market: FILE`")
        keys = dict(_Keys.parse(document | overrides))
        if keys["market"] is not None:
            keys["market"] = path.parent / keys["market"]
        sweep = Sweep(**keys)
    if not document:
        log.warning(
            "%s: is empty, so the sweep is the paper's test set 1 on random markets; "
            "if you meant another, save its keys in the file",
            source,
        )
    if sweep.instances > 1 and not (sweep.sample or any(map(_is_random, sweep.scenarios.values()))):
        log.warning("%s: without `demand_noise` or `cost_noise`, all instances are alike", source)
    if sweep.market:
        _check_reaches(source, sweep.market, sweep)
    return sweep


def _check_reaches(source: object, market: Market, sweep: Sweep) -> None:
    """The extremes only, and not the market's own, which was checked when it was read."""
    own, scenarios = parameters_of(market, {}).reach, sweep.scenarios
    drawn = dict(sweep.sample.ranges).get("reach")
    reaches = (
        (k, name) for name, p in scenarios.items() for k in (drawn.limits if drawn else [p.reach])
    )
    varied = sorted((reach, name) for reach, name in reaches if reach and reach != own)
    for reach, name in dict.fromkeys(varied[:1] + varied[-1:]):
        if doubt := doubt_about_reach(reach, market.distance, scenarios[name].choice):
            log.warning("%s: scenario %r: %s", source, name, doubt)


def _expand(
    keys: _Keys, schema: type[Parameters], sample: Sample
) -> Iterator[tuple[str, dict[str, Any]]]:
    """Each scenario's name and its changes to the defaults, with the grid multiplied out."""
    base, grid = keys.base or {}, keys.grid or {}
    named = {name: changes or {} for name, changes in (keys.scenarios or {}).items()}
    count = max(len(named), 1) * math.prod(map(len, grid.values()))
    if count > MAX_SCENARIOS:
        raise InputError(f"{count:,} scenarios is beyond the limit of {MAX_SCENARIOS:,}")
    sections = {"base": base, "grid": grid} | {f"scenario {n!r}": c for n, c in named.items()}
    for section, changes in sections.items():
        for key in changes:
            if key not in schema.model_fields:
                raise InputError(f"{section}: {_misfit(key, schema)}")
            if key in sample.parameters:
                raise InputError(
                    f"{section}: sets {key}, which is also sampled; keep one of the two"
                )
    for key in sample.parameters - schema.model_fields.keys():
        raise InputError(f"sample: {_misfit(key, schema)}")
    for name, changes in named.items():
        if not name.strip() or not all(map(is_harmless, name)):
            raise InputError(f"scenario {name!r}: a name must be one line of visible text")
        if both := sorted(changes.keys() & grid.keys()):
            raise InputError(f"scenario {name!r}: sets {both[0]}, which the grid would overwrite")
    for (name, changes), values in product((named or {"": {}}).items(), product(*grid.values())):
        point = dict(zip(grid, values, strict=True))
        labels = [name, *(f"{key}={_label(value)}" for key, value in point.items())]
        yield ", ".join(filter(None, labels)) or "base", base | changes | point


def _misfit(key: str, schema: type[Parameters]) -> str:
    if key == SHARE:
        return f"{key} is only for `sample`; set sites_2 instead"
    if key in GeneratorParameters.model_fields:
        return f"{key} is for random markets; choose from {', '.join(schema.model_fields)}"
    if key in MarketParameters.model_fields:
        return f"{key} is only for a sweep that names a `market`"
    return unknown("key", key, schema.model_fields)


def _label(value: object) -> str:
    """The same name for 1000, 1000.0 and 1e3."""
    try:
        return repr(float(str(value))).removesuffix(".0")
    except ValueError:
        return str(value)


def _is_random(parameters: Parameters) -> bool:
    if isinstance(parameters, GeneratorParameters):
        return True
    return parameters.demand_noise > 0 or parameters.cost_noise > 0
