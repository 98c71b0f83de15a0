"""The double-oracle method (McMahan, Gordon and Blum, 2003) finds a Nash equilibrium.

A player has far too many sets of sites to list. So solve the game that is restricted to the few
strategies found so far, ask an oracle whether any player gains by another set, and add that set.
When nobody gains, the bounds on the best replies prove the equilibrium for the whole game.
"""

from itertools import product
from typing import NamedTuple

from solvers.arrays import Mask
from solvers.equilibria.outcome import Outcome
from solvers.equilibria.restricted_game import RestrictedGame
from solvers.equilibria.stopping import StoppingRule
from solvers.game import Game
from solvers.oracles.oracle import ReplyOracle
from solvers.reply import Effort


class Deviation(NamedTuple):
    """A deviation is a player, with sets of bids that earn it more than the profile does."""

    player: int
    strategies: list[Mask]


def double_oracle(
    game: Game, oracle: ReplyOracle, restricted: RestrictedGame, stop: StoppingRule, first: int
) -> Outcome:
    """Return an equilibrium of the game, with a proven limit on each player's regret.

    Args:
        game: The rules.
        oracle: The source of best replies.
        restricted: The strategies to start from, which it solves as a game of their own.
        stop: How small a gain may be ignored. It raises `TimeoutError` at a limit.
        first: The player who replies first.
    """
    oracle = oracle.restarted()
    while True:
        outcome = Outcome.of(*restricted.solve(stop.deadline))
        outcome, deviation = _find_deviation(game, oracle, restricted, stop, outcome, first)
        if deviation:
            stop.check_rounds(restricted.rounds)
            restricted.add(*deviation)
            first = deviation.player + 1
        elif stop.accepts(outcome):  # If not, the next round allows a smaller gain.
            return outcome


def _find_deviation(
    game: Game,
    oracle: ReplyOracle,
    restricted: RestrictedGame,
    stop: StoppingRule,
    outcome: Outcome,
    first: int,
) -> tuple[Outcome, Deviation | None]:
    """Ask the players in turn, until one gains. Also return the outcome with the bounds found.

    Proofs are dear, so the oracle tries harder only once nobody gains at less effort. In a crowded
    game, rounds are dearer than quick replies: all are asked, and the largest gain is taken.
    """
    turns = [(first + k) % len(game.players) for k in range(len(game.players))]
    proven, found = set(), list[Deviation]()
    efforts = stop.start_round(outcome)
    for effort, player in product(efforts, turns):
        if found and not (restricted.is_crowded and effort is Effort.LOCAL):
            break
        if player in proven:
            continue
        request = stop.request(outcome, player, effort)
        # Strategies that were long unplayed have left the restricted game, and are tried first.
        request = request._replace(retired=restricted.retired[player].values())
        reply = oracle.reply(player, outcome.rivals(player), request)
        outcome = outcome.given(player, reply)
        if request.is_settled_by(reply):
            proven.add(player)
            continue
        stop.check_time(outcome, restricted.rounds)
        # After rounding, a set that is listed already can seem to gain.
        if reply.beats(request.threshold) and (new := restricted.unlisted(player, reply)):
            found.append(Deviation(player, new))
    return outcome, max(found, key=lambda each: outcome.gain[each.player], default=None)
