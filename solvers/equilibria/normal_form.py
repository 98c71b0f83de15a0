"""This module holds a small game of any number of players as a table, and evaluates mixtures."""

from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.equilibria.bimatrix import NEGLIGIBLE, clean
from solvers.kernels import kernel


class NormalForm(NamedTuple):
    """A `NormalForm` numbers all players' strategies in turn."""

    payoff: Floats
    """By player, between 0 and 1: its table, flattened, with its own strategy changing slowest."""
    starts: Indices
    """The number of each player's first strategy, and last the count of all."""

    @classmethod
    def of(cls, table: Floats) -> "NormalForm":
        """Take payoffs by player, and then by each player's strategy."""
        payoff = np.array([np.moveaxis(own, player, 0).ravel() for player, own in enumerate(table)])
        payoff /= np.maximum(payoff.max(axis=1, keepdims=True), 1e-300)
        return cls(payoff, np.cumsum([0, *table.shape[1:]]))


@kernel(allocates=True)
def latest_pure(game: NormalForm) -> Floats:
    """Return a pure equilibrium, or zeros."""
    payoff, starts = game
    is_stable, later = np.ones(payoff.shape[1], np.bool_), payoff.shape[1]
    for player in range(len(payoff)):
        size = starts[player + 1] - starts[player]
        rivals, later = payoff.shape[1] // size, later // size
        for r in range(rivals):
            best, first = 0.0, r // later * later * size + r % later
            for a in range(size):
                best = max(best, payoff[player, a * rivals + r])
            for a in range(size):
                is_stable[first + a * later] &= payoff[player, a * rivals + r] >= best - NEGLIGIBLE
    chance, latest = np.zeros(starts[-1]), -1
    for cell in range(len(is_stable)):
        if is_stable[cell]:
            pure, rest, age = np.zeros(starts[-1]), cell, 0
            for player in range(len(payoff) - 1, -1, -1):
                rest, a = divmod(rest, starts[player + 1] - starts[player])
                pure[starts[player] + a], age = 1.0, age + a
            if age > latest:
                chance, latest = pure, age
    return chance


@kernel(reorder=True, allocates=True)
def differentiate(game: NormalForm, x: Floats, earned: Floats, out: Floats) -> None:
    """Fill `earned` with each strategy's payoff, and `out` with zeros and those payoffs' slopes.

    The rivals are averaged out one after the other, and each slope is read off on the way.
    """
    payoff, starts = game
    out[:] = 0.0
    weights, rest = np.empty(2 * payoff.shape[1]), np.empty(payoff.shape[1])
    for player in range(len(payoff)):
        # `weights` gets the chances of no rival's strategies, of the last one's, the last two's...
        weights[0], begin, width = 1.0, 0, 1
        for rival in range(len(payoff) - 1, -1, -1):
            size = starts[rival + 1] - starts[rival]
            if rival != player and size > 1:
                for b in range(size):
                    block = weights[begin + width * (b + 1) :]
                    for r in range(width):
                        block[r] = x[starts[rival] + b] * weights[begin + r]
                begin, width = begin + width, width * size
        for s in range(starts[player], starts[player + 1]):
            table = payoff[player, (s - starts[player]) * width :]
            at, length, used = begin, width, 0
            for rival in range(len(payoff)):
                size = starts[rival + 1] - starts[rival]
                if rival != player and size > 1:
                    length //= size
                    at -= length
                    chances, mean = weights[at : at + length], rest[used : used + length]
                    mean[:], used = 0.0, used + length
                    for b in range(size):
                        block, share, slope = table[b * length :], x[starts[rival] + b], 0.0
                        for r in range(length):
                            slope += block[r] * chances[r]
                            mean[r] += block[r] * share
                        out[s, starts[rival] + b] = slope
                    table = mean
            earned[s] = table[0]


@kernel(allocates=True)
def clean_and_check(game: NormalForm, x: Floats) -> float:
    """Remove rounding dust from the mixtures, and return the largest regret."""
    starts, earned, regret = game.starts, np.empty(len(x)), 0.0
    for player in range(len(game.payoff)):
        if not clean(x[starts[player] : starts[player + 1]]):
            return np.inf
    differentiate(game, x, earned, np.empty((len(x), len(x))))
    for player in range(len(game.payoff)):
        best = mean = 0.0
        for s in range(starts[player], starts[player + 1]):
            best, mean = max(best, earned[s]), mean + x[s] * earned[s]
        regret = max(regret, best - mean)
    return regret
