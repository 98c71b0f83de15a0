"""This module gives a result's best-response MILPs as LP files, for any other solver."""

import json
import math
import sys
from collections.abc import Iterator

from solvers.cbc.lp_format import lp_lines
from solvers.cbc.milp import Tally
from solvers.checker.problems import best_response
from solvers.checker.rules import Rules
from solvers.errors import InputError
from solvers.market import Market
from solvers.result import Equilibrium

MOST_SIZE = 3_000_000
_LONGEST_ID = 200  # Some readers refuse long lines, even in a comment.
_PLAIN_PAYOFFS = (0.1, 1e9)
"""Solvers' tolerances are absolute: too coarse for payoffs below this range, too fine above it."""
_SCALED_DIGITS = 4


def lp_file(market: Market, result: Equilibrium, player: int) -> Iterator[str]:
    """Yield the lines of a whole model, whose optimum is the player's best payoff.

    An objective of extreme size is multiplied by a power of ten, which a comment gives.

    Raises:
        InputError: If the player, counted from 0, has no such model, or it is too large.
    """
    rules = Rules(market)
    mixtures = [[(rules.numbered(s.sites), s.probability) for s in it] for it in result.strategies]
    if (problem := best_response(rules, result.regime, player, mixtures)) is None or problem.ousted:
        raise InputError("its problem is no plain best response")
    if problem.size > MOST_SIZE:
        raise InputError(f"its model has a size of {problem.size:,}, above {MOST_SIZE:,}")
    milp, x = problem.model(Tally(), math.inf, on_demand=False)
    sites = problem.position.sites
    yield f"\\ Player {player + 1}'s best response under {result.regime}."
    yield f"\\ Reported: payoff {result.payoff[player]!r}, regret {result.regret[player]!r}."
    kept = float(rules.kept[player])
    largest_term = kept * max([milp.constant, *milp.objective.values()])
    if power := _scaling_power(max(result.payoff[player], largest_term)):
        yield f"\\ The objective is the payoff times 1e{power}."
    for i in sites:
        yield f"\\ x{i + 1} opens {json.dumps(market.sites[i])[:_LONGEST_ID]}"
    names = {variable: f"x{i + 1}" for variable, i in zip(x, sites, strict=True)}
    yield from lp_lines(milp, names, kept * 10.0**power)


def _scaling_power(payoff: float) -> int:
    """Return the power of ten by which to multiply an objective of about this size: 0 as a rule."""
    least, most = _PLAIN_PAYOFFS
    if payoff == 0 or least <= payoff <= most:
        return 0
    return min(_SCALED_DIGITS - math.floor(math.log10(payoff)), sys.float_info.max_10_exp)
