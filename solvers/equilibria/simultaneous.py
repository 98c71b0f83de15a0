"""Solve a game in which the players bid at once: build the double oracle's parts, and run it."""

import numpy as np

from solvers.arrays import Mask
from solvers.equilibria.compiled_loop import compiled_double_oracle, suits_compiled_loop
from solvers.equilibria.double_oracle import double_oracle
from solvers.equilibria.outcome import Outcome
from solvers.equilibria.restricted_game import RestrictedGame
from solvers.equilibria.stopping import StoppingRule
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Profile
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.settings import Options


def solve(
    game: Game, oracle: ReplyOracle, options: Options, first: int, start: Mask | None = None
) -> Outcome:
    """Return an equilibrium, or the best try, from a row of bids a player or from no bids."""
    if start is None:
        start = np.zeros((len(game.players), len(game.market.sites)), dtype=bool)
    restricted = RestrictedGame(game, start, options.tuning)
    stop = StoppingRule(game, oracle, options)
    loop = compiled_double_oracle if suits_compiled_loop(game, options) else double_oracle
    try:
        outcome = loop(game, oracle, restricted, stop, first)
    except TimeoutError:
        outcome = stop.best_so_far()._replace(is_stopped=True)
    return outcome._replace(iterations=restricted.rounds, restricted=restricted)


def examine(game: Game, oracle: ReplyOracle, options: Options, profile: Profile) -> Outcome:
    """Prove afresh, within the gap, how much each player could gain by leaving a profile."""
    deadline, outcome = options.deadline(), Outcome.of(profile, game.expected_values(profile))
    takings = game.takings_behind(profile, outcome.values)
    for player, (bids, _) in enumerate(profile):
        values = game.values_against(player, bids, rivals := outcome.rivals(player))
        incumbent = Reply(bids[values.argmax()], float(values.max()), np.inf, bids)
        allowed = game.allowed_gain(player, takings, options.limits.gap)
        allowed = max(0.0, outcome.values[player] + allowed - incumbent.value)
        request = ReplyRequest(incumbent, deadline, Effort.BEST, allowed)
        outcome = outcome.given(player, oracle.reply(player, rivals, request))
    return outcome
