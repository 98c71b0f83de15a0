"""The double-oracle loop in one kernel, for as long as each of its steps is easy.

In a small market, a round of `SimultaneousGame` spends more time in Python than on its reply. The
rounds here are the same ones, and they leave the first step that is not easy to that loop.
"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.bimatrix import at_first_attempt
from solvers.choice.rule import for_any_rule, takings
from solvers.kernels import any_int, kernel
from solvers.player_view import TAKES_OVER, PlayerView, comes_first
from solvers.replies.search import quick_search
from solvers.reply import GAIN
from solvers.restricted_game import SUPPORT_FOR_WARM_START, Listing, play


@for_any_rule(allocates=True)
def quick_rounds(
    first: PlayerView, second: PlayerView, contests: tuple[int, int], listing: Listing, player: int
) -> tuple[tuple[int, int], Floats, int, Floats]:
    """Grow a listing that has one strategy for each player, starting with this player's reply.

    Returns how many strategies each has then, their probabilities in the equilibrium, whose turn
    it is, and a bound on each player's best reply. The bounds are finite if the game is solved.
    """
    bids, table, played = listing
    height = width = any_int(1)
    chance, bounds = np.ones((2, 1)), np.full(2, np.inf)
    while bounds[player] == np.inf:
        rounds = height + width - 2
        one, p, two, q, value_one, value_two = play(bids, table, played, chance, rounds)
        view, own, rival, probability, value = (
            (second, two, one, p, value_two) if player else (first, one, two, q, value_one)
        )
        best, worth, is_best = quick_search(
            view, rival, probability, contests[player], own[0], value
        )
        if not is_best:
            break
        if worth <= value * (1 + GAIN):
            bounds[player] = worth
        else:
            at = width if player else height
            if len(one) >= SUPPORT_FOR_WARM_START or not _append(bids[player], at, best):
                break
            rows, columns = height + 1 - player, width + player
            top, left = (0, at) if player else (at, 0)
            rights = contests[0] == TAKES_OVER
            new = takings(first, bids[0, top:rows], bids[1, left:columns], rights)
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
    return (height, width), chance, player, bounds


@kernel()
def _append(listed: Mask, count: int, bids: Mask) -> bool:
    """Write bids after so many rows, unless they are among them or there is no room."""
    for k in range(count):
        if not (comes_first(bids, listed[k]) or comes_first(listed[k], bids)):
            return False
    for i in range(len(bids) if count < len(listed) else 0):
        listed[count, i] = bids[i]
    return count < len(listed)
