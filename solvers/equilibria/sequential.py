"""Solve the game in which player 1 commits to its sites, and player 2 replies among the rest.

Player 1's regret is measured against its best commitment, with player 2 replying anew.
"""

import numpy as np

from solvers.equilibria.outcome import Outcome
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Mixture, Profile
from solvers.reply import Effort, Reply, ReplyRequest
from solvers.settings import Options
from solvers.two_stage.commitment import Commitment
from solvers.two_stage.follower import INDIFFERENT, follow

_FOR_PLAYER_2 = 0.03


def solve(game: Game, oracle: ReplyOracle, options: Options, first: int) -> Outcome:
    deadline = options.deadline()
    commitment = _commit(game, options, deadline - _FOR_PLAYER_2 * options.limits.seconds)
    answer = follow(game.players[1], np.ones_like(commitment.bids), commitment.bids)
    profile = (Mixture.pure(commitment.bids), Mixture.pure(answer))
    outcome = _against(game, oracle, options, profile, commitment, deadline)
    # Whatever time was left for a bound, `follow` has chosen among the best answers.
    regret = [outcome.regret[0], min(outcome.regret[1], 2 * INDIFFERENT * outcome.values[1])]
    return Outcome(profile, outcome.values, [0.0, 0.0], regret, iterations=1)


def examine(game: Game, oracle: ReplyOracle, options: Options, profile: Profile) -> Outcome:
    deadline = options.deadline()
    return _against(game, oracle, options, profile, _commit(game, options, deadline), deadline)


def _commit(game: Game, options: Options, deadline: float) -> Reply:
    search, gap = (
        Commitment(game.players, game.market.budget, options, deadline),
        options.limits.gap,
    )
    return search.best(lambda value: value + game.allowed_gain(0, (value, 0.0), gap))


def _against(
    game: Game, oracle: ReplyOracle, options: Options, profile: Profile, best: Reply, end: float
) -> Outcome:
    takings = game.expected_takings(profile).tolist()
    incumbent = Reply(profile[1].bids[0], takings[1], np.inf)
    allowed = game.allowed_gain(1, takings, options.limits.gap)
    answer = oracle.reply(1, profile[:1], ReplyRequest(incumbent, end, Effort.BEST, allowed))
    return Outcome.of(profile, takings, (best, answer))
