"""This module makes a source of markets from a user's function."""

import inspect
import math
import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from solvers.errors import InputError
from solvers.market import Market
from sweeps.code.function import Code, CodeError, Function, code_from
from sweeps.documents import within
from sweeps.generation.generator import GeneratorParameters, generate
from sweeps.generation.players import ROYALTIES
from sweeps.generation.sources import LooseParameters
from sweeps.markets.matrices import market_from_matrices
from sweeps.text import is_harmless

MAX_WORD = 32
_REQUIRED = inspect.Parameter.empty
_BY_KEYWORD = (inspect.Parameter.POSITIONAL_OR_KEYWORD, inspect.Parameter.KEYWORD_ONLY)


@dataclass(frozen=True)
class OwnGenerator:
    """An `OwnGenerator` calls a function with a random generator and a scenario's parameters."""

    code: Code
    defaults: Mapping[str, Any]

    @classmethod
    def of(cls, given: Any, folder: Path = Path()) -> "OwnGenerator":
        """Take a function, its name, or a store's `record`, which runs no code."""
        if isinstance(given, OwnGenerator):
            return given
        if isinstance(given, Mapping) and "digest" in given:
            return cls(Code(given["name"], given["digest"]), dict.fromkeys(given["parameters"]))
        code = code_from(given, folder)
        return cls(code, _defaults(code.function))

    @property
    def names(self) -> list[str]:
        return list(self.defaults)

    def record(self) -> dict[str, Any]:
        return {"name": self.code.name, "digest": self.code.digest, "parameters": self.names}

    def parameters(self, changes: dict[str, Any]) -> LooseParameters:
        values = {**self.defaults, **changes}
        for name, default in self.defaults.items() if self.code.pickled else ():
            with within(name):
                values[name] = _like(default, values[name])
        return LooseParameters(**values)

    def instance(self, parameters: LooseParameters, seed: int, number: int) -> Market:
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(number,)))
        made = self.code(rng, **parameters.model_dump())
        if isinstance(made, Market):
            return made
        if not isinstance(made, Mapping):
            raise CodeError(
                f"{self.code.name} returned {made!r:.40}, not a Market or the keys of a market file"
            )
        try:
            return market_from_matrices(**{str(key): value for key, value in made.items()})
        except InputError as error:
            raise CodeError(f"{self.code.name} returned an invalid market: {error}") from None


def random_market(rng: np.random.Generator, **parameters: Any) -> Market:
    """Return the built-in random market, for use as a `generator` or within one.

    It takes the parameters of random markets. It uses only the seed of `rng` and draws nothing
    from it, so in a sweep it gives the very markets that the sweep would have without it.

    >>> random_market(np.random.default_rng(1), sites=12)
    <Market: 12 sites, 100 customers, budgets 1000 and 1000>
    """
    seeds: Any = rng.bit_generator.seed_seq
    given = {name: value for name, value in parameters.items() if value is not None}
    return generate(GeneratorParameters.parse(given), seeds.entropy, *seeds.spawn_key or [0])


def _defaults(function: Function) -> dict[str, Any]:
    """Return the arguments that a sweep can set, which are those for one number or word."""
    if getattr(function, "func", function) is random_market:  # It may be within a `partial`.
        fixed = GeneratorParameters.parse(getattr(function, "keywords", {}))
        # A player's own royalty stays open, or it would overrule `royalty`.
        open_ = {*ROYALTIES} - fixed.model_fields_set
        return dict.fromkeys(GeneratorParameters.model_fields) | fixed.model_dump(exclude=open_)
    others = list(inspect.signature(function).parameters.values())[1:]
    return {
        each.name: each.default.item() if isinstance(each.default, np.generic) else each.default
        for each in others
        if each.kind in _BY_KEYWORD
        if each.default is _REQUIRED
        or isinstance(each.default, float | int | str | np.generic | None)
    }


def _like(default: Any, value: Any) -> Any:
    """Return a value as the kind of thing that its default is. In a file, all values are text."""
    value = value.item() if isinstance(value, np.generic) else value
    if value is _REQUIRED:
        raise InputError("has no default, so the sweep must set it")
    if value is None:
        return None
    if not isinstance(value, int | float | str):
        raise InputError(f"must be one number or word, not {value!r:.40}")
    is_open = default is None or default is _REQUIRED
    truth = {"true": True, "false": False}.get(str(value).lower())
    if truth is not None and (is_open or isinstance(default, bool)):
        return truth
    if isinstance(default, bool):
        raise InputError(f"must be true or false, not {value!r}")
    if not isinstance(default, str):
        with suppress(ValueError, OverflowError):
            if not math.isnan(number := float(value)):
                looks_whole = is_open and re.fullmatch(r"-?\d+", str(value))
                is_whole = number.is_integer() and abs(number) < 2**53
                return int(number) if is_whole and (looks_whole or type(default) is int) else number
        if not is_open:
            raise InputError(f"must be a number, not {value!r:.40}")
    if len(word := str(value)) > MAX_WORD or not all(map(is_harmless, word)):
        raise InputError(f"must be visible text of at most {MAX_WORD} characters")
    return word
