"""A result's best-response MILPs as LP files, for a solver of one's own choice."""

import json
import math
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


def lp_file(market: Market, result: Equilibrium, player: int) -> Iterator[str]:
    """The lines of a model with every row in place, whose optimum is the player's best payoff.

    Raises:
        InputError: If the player, who is 0 or 1, has no such model, or it is too large.
    """
    rules = Rules(market)
    rival = [(rules.numbered(s.sites), s.probability) for s in result.strategies[1 - player]]
    if (problem := best_response(rules, result.regime, player, rival)) is None:
        raise InputError("its problem is no plain best response")
    if problem.size > MOST_SIZE:
        raise InputError(f"its model has a size of {problem.size:,}, above {MOST_SIZE:,}")
    milp, x = problem.model(Tally(), math.inf, on_demand=False)
    sites = problem.position.sites
    yield f"\\ Player {player + 1}'s best response under {result.regime}."
    yield f"\\ Reported: payoff {result.payoff[player]!r}, regret {result.regret[player]!r}."
    for i in sites:
        yield f"\\ x{i + 1} opens {json.dumps(market.sites[i])[:_LONGEST_ID]}"
    names = {variable: f"x{i + 1}" for variable, i in zip(x, sites, strict=True)}
    yield from lp_lines(milp, names, 1 - float(market.royalty[player]))
