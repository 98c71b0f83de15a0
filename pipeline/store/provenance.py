"""This module checks that a store's results are of the markets that a sweep makes.

A result's fingerprint says so. A result from before format 4 has none, and agrees with a market if
its strategies are allowed there and pay what is stored. Damage can spoil that too, so it is the
majority of a scenario's results that decides.
"""

import math
import time
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from typing import NamedTuple

import numpy as np

from pipeline.store.blocks import Block, Blocks, Damaged
from pipeline.store.fingerprint import differ, fingerprint
from pipeline.store.variables import RESULTS, SOLVED, parse_strategies
from solvers.checker.figures import legal_bids
from solvers.checker.rules import Rules
from solvers.errors import InputError, Refuted
from solvers.market import Market
from sweeps.definition.sweep import Sweep
from sweeps.documents import within

_WITNESSES, _MOST_PAIRS = 16, 400
"""How many results of a scenario are tried, and the most pairs of strategies that are replayed."""
_SECONDS = 2.0
"""After so long, no further market is made that need not be."""


class _Witness(NamedTuple):
    instance: int
    regime: str
    fingerprint: float
    strategies: str
    payoff: list[float]


def check_markets(blocks: Blocks, sweep: Sweep, required: Collection[str] = ()) -> None:
    """Check a few results of each scenario against the markets that the sweep makes.

    The `required` scenarios are always checked, and the others for as long as a short time allows.

    Raises:
        InputError: If most of a scenario's are of other markets.
    """
    if sweep.markets:
        return  # The definition has the digest of every one.
    deadline = time.monotonic() + _SECONDS
    shared = [name for name in blocks.definition.scenarios if name in sweep.scenarios]
    for name in sorted(shared, key=lambda name: name not in required):
        until = math.inf if name in required else deadline
        if time.monotonic() > until:
            break
        _hear(blocks, sweep, name, range(sweep.instances), until)


def check_every_market(blocks: Blocks, sweep: Sweep) -> None:
    """Raise `InputError` unless the sweep makes the very market of each stored result."""
    for block in blocks:
        marks = blocks.read(RESULTS.fingerprint, block)
        for down, across in np.argwhere(~np.isnan(marks).all(axis=(2, 3))).tolist():
            name, k = blocks.definition.scenarios[block.scenarios[down]], block.instances[across]
            with within(f"scenario {name!r}, instance {k}"):
                made = fingerprint(sweep.instance(name, k))
            if differ(marks[down, across], made).any():
                raise InputError(
                    f"{blocks.location}: its generator has been edited, and now makes another "
                    f"market for instance {k} of scenario {name!r}. Write to another store."
                )


def check_instance(blocks: Blocks, sweep: Sweep, scenario: str, instance: int) -> None:
    """Check the results of one instance against the market that the sweep makes."""
    _hear(blocks, sweep, scenario, range(instance, instance + 1), math.inf)


def check_majority(blocks: Blocks, scenario: str, agree: Counter[bool]) -> None:
    """Raise `InputError` if most of the results that were tried do not `agree` with the markets."""
    if agree[False] > agree[True]:
        raise other_markets(
            blocks, f"{agree[False]:,} of {agree.total():,} results tried in scenario {scenario!r}"
        )


def other_markets(blocks: Blocks, results: str) -> InputError:
    return InputError(
        f"{blocks.location}: {results} do not belong to the markets that this sweep makes, so "
        "nothing was changed. If your own code made them, use that sweep, with the NumPy that "
        "the store names; or else write to another store."
    )


def _hear(blocks: Blocks, sweep: Sweep, scenario: str, instances: range, until: float) -> None:
    agree, market = Counter[bool](), lru_cache(1)(partial(sweep.instance, scenario))
    for witness in _witnesses(blocks, blocks.definition.scenarios.index(scenario), instances):
        with within(f"scenario {scenario!r}, instance {witness.instance}"):
            agree[_agrees(witness, market(witness.instance))] += 1
        if agree[True] > agree[False] and time.monotonic() > until:
            break
    check_majority(blocks, scenario, agree)


def _agrees(witness: _Witness, market: Market) -> bool:
    if not math.isnan(witness.fingerprint):
        return not differ(witness.fingerprint, fingerprint(market))
    rules, regime = Rules(market), witness.regime
    with suppress(Refuted, KeyError, TypeError, ValueError):
        mixtures = [
            [(legal_bids(rules, regime, player, each.sites), each.probability) for each in mixture]
            for player, mixture in enumerate(parse_strategies(witness.strategies))
        ]
        payoff = (rules.expected_values(regime, mixtures) - rules.single_site) * rules.kept
        return bool(np.allclose(witness.payoff, payoff, rtol=0, atol=1e-9 * payoff.max()))
    return False


def _witnesses(blocks: Blocks, row: int, instances: range) -> Iterable[_Witness]:
    """Return a sample of intact results, spread evenly over the first block that has any."""
    (_, stored, depth), (_, step, layers) = blocks.definition.shape, blocks.definition.chunks
    for left in range(instances.start // step * step, min(instances.stop, stored), step):
        for layer in range(0, depth, layers):
            with suppress(Damaged):
                if found := [*_intact(blocks, blocks.holding((row, left, layer)), row, instances)]:
                    return found[:: math.ceil(len(found) / _WITNESSES)]
    return ()


def _intact(blocks: Blocks, block: Block, row: int, instances: range) -> Iterator[_Witness]:
    read = partial(blocks.read, block=block)
    status = read(RESULTS.status)[(down := row - block.scenarios.start)]
    solved = np.isin(status, SOLVED)
    if not solved.any():
        return
    names = ("fingerprint", "strategies", "payoff", "support")
    mark, text, payoff, support = (read(name)[down] for name in names)
    can_replay = (text != "") & ~np.isnan(payoff).any(-1) & (support.prod(-1) <= _MOST_PAIRS)
    for entry in map(tuple, np.argwhere(solved & (can_replay | ~np.isnan(mark))).tolist()):
        if (instance := block.instances[entry[0]]) in instances:
            regime = blocks.definition.regimes[block.regimes[entry[1]]]
            yield _Witness(instance, regime, mark[entry], text[entry], payoff[entry])
