"""This is the double oracle of two players once more, compiled, for as long as its steps are easy.

In a small market, a round of `double_oracle` spends more time in Python than on its reply. The
rounds here are the same ones, which a test holds them to. They leave the first step that is not
easy to that function.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import for_any_rule, takings
from solvers.equilibria.bimatrix import at_first_attempt
from solvers.equilibria.double_oracle import double_oracle
from solvers.equilibria.outcome import Outcome
from solvers.equilibria.restricted_game import RestrictedGame, support
from solvers.equilibria.stopping import StoppingRule
from solvers.game import Game
from solvers.kernels import any_int, kernel
from solvers.oracles.oracle import ReplyOracle
from solvers.oracles.search import SearchOracle
from solvers.player_view import PlayerView, comes_first
from solvers.replies.search import quick_search
from solvers.reply import GAIN
from solvers.result import TOLERANCE
from solvers.rivals import JointBids
from solvers.settings import Options, Oracle

_AMPLE_SECONDS = 5.5
_ROOM = 32


class _Listing(NamedTuple):
    """A `_Listing` holds what a `RestrictedGame` does, with room for more strategies."""

    bids: Mask
    table: Floats
    last_played: Indices


def suits_compiled_loop(game: Game, options: Options) -> bool:
    """Return whether the kernel may run. It heeds no gap or limit, so none may be near."""
    limits, tuning = options.limits, options.tuning
    is_small = len(game.market.sites) <= tuning.few_sites and not options.is_large(game.market)
    is_ample = limits.seconds >= _AMPLE_SECONDS and limits.iterations >= 2 * _ROOM
    is_searched = SearchOracle.proves(game) and options.oracle is not Oracle.CBC
    is_plain = len(game.players) == 2 and game.is_monotone and limits.gap == TOLERANCE
    return tuning.compiles_loop and is_searched and is_small and is_ample and is_plain


def compiled_double_oracle(
    game: Game, oracle: ReplyOracle, restricted: RestrictedGame, stop: StoppingRule, first: int
) -> Outcome:
    """Return what `double_oracle` does, for a restricted game with one strategy a player."""
    (one, two), tuning = game.players, oracle.options.tuning
    limits = tuning.quick_cells, tuning.warm_start_from
    bids, table = np.zeros((2, _ROOM, len(one.cost)), dtype=bool), np.zeros((2, _ROOM, _ROOM))
    bids[:, :1], table[:, :1, :1] = restricted.bids, restricted.table
    listing = _Listing(bids, table, played := np.zeros((2, _ROOM), np.int64))
    (height, width), chance, player, (earned, bounds) = _rounds(one, two, listing, first, limits)

    def in_use(by_player: Any) -> list[Any]:
        return [by_player[0, :height], by_player[1, :width]]

    table = table[:, :height, :width].copy()
    restricted.catch_up(in_use(bids), table, in_use(chance), in_use(played))
    gain = (bounds - earned).tolist()  # Once both best replies are known, each bound is met.
    if np.inf in gain:
        return double_oracle(game, oracle, restricted, stop, player)
    return Outcome(restricted.profile(), earned.tolist(), gain, gain)


@for_any_rule(allocates=True)
def _rounds(
    first: PlayerView, second: PlayerView, listing: _Listing, player: int, limits: tuple[float, int]
) -> tuple[tuple[int, int], Floats, int, tuple[Floats, Floats]]:
    """Grow a listing that has one strategy for each player, starting with this player's reply.

    Returns how many strategies each has then, their probabilities in the equilibrium, whose turn
    it is, and each player's value with a bound on its best reply, which is finite once solved.
    """
    (bids, table, played), (cells, largest_support) = listing, limits
    height = width = any_int(1)
    chance, values, bounds = np.ones((2, 1)), np.zeros(2), np.full(2, np.inf)
    while bounds[player] == np.inf:
        rounds = height + width - 2
        (one, p), (two, q) = support(bids[0], chance[0]), support(bids[1], chance[1])
        values[player] = value = _play(table[player], played, chance, rounds)
        view, own, rival, probability = (second, two, one, p) if player else (first, one, two, q)
        joint = JointBids(rival.view(np.uint8), probability)
        best, worth, is_best = quick_search(view, joint, own[0], value, cells)
        if not is_best:
            break
        if worth <= value * (1 + GAIN):
            bounds[player] = worth
        else:
            at = width if player else height
            if len(one) >= largest_support or not _append(bids[player], at, best):
                break
            rows, columns = height + 1 - player, width + player
            top, left = (0, at) if player else (at, 0)
            new = takings(first, bids[0, top:rows], bids[1, left:columns])
            for a in range(top, rows):
                for b in range(left, columns):
                    table[0, a, b] = new[0, a - top, b - left]
                    table[1, a, b] = new[1, a - top, b - left]
            after = np.zeros((2, max(rows, columns)))
            if not at_first_attempt(table, rows, columns, at + player * rows, after):
                break
            played[player, at], chance, height, width = rounds, after, rows, columns
            bounds[0] = bounds[1] = np.inf
        player = 1 - player
    return (height, width), chance, player, (values, bounds)


@kernel()
def _play(payoff: Floats, last_played: Indices, chance: Floats, now: int) -> float:
    """Note which strategies are played in this round, and return one player's expected payoff."""
    value = 0.0
    for a in range(chance.shape[1]):
        for b in range(chance.shape[1]):
            value += chance[0, a] * chance[1, b] * payoff[a, b]
        for player in range(2):
            last_played[player, a] = now if chance[player, a] > 0 else last_played[player, a]
    return value


@kernel()
def _append(listed: Mask, count: int, bids: Mask) -> bool:
    """Write bids after so many rows, unless they are among them or there is no room."""
    for k in range(count):
        if not (comes_first(bids, listed[k]) or comes_first(listed[k], bids)):
            return False
    for i in range(len(bids) if count < len(listed) else 0):
        listed[count, i] = bids[i]
    return count < len(listed)
