"""Collecting a game's distinct equilibria from first movers, random starts and the pure search."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.arrays import Mask
from solvers.choice.rule import sales
from solvers.clock import clock
from solvers.enumeration.candidates import random_set
from solvers.enumeration.pure import PureSearch, Unfinished
from solvers.player_view import Mixture, mask_of
from solvers.regimes.simultaneous import OneShot
from solvers.restricted_game import Profile, RestrictedGame
from solvers.result import Equilibria, Equilibrium, Status

RANDOM_STARTS = 12
_FOR_RANDOM_STARTS = 0.5  # Of the time limit, at most.

Certify = Callable[[Profile, float], Equilibrium]
"""Proves a profile with the user's oracle, in so many seconds."""


class EquilibriumSearch:
    """Searches in `game`, whose oracle is the search, and has each find proven by `certify`."""

    def __init__(self, regime: str, game: OneShot, certify: Certify) -> None:
        self._regime, self._game, self._certify = regime, game, certify
        self._deadline = game.deadline()
        self._found: dict[Hashable, Equilibrium] = {}
        self.report: Callable[[int], None] = lambda _: None

    def run(self, known: Iterable[tuple[Profile, Equilibrium]]) -> Equilibria:
        """All that can be found, beginning with results that are `known` already."""
        search, complete = PureSearch(self._game, self._deadline), False
        with suppress(Unfinished):
            for profile, result in known:
                if result.status is Status.CERTIFIED:
                    self._add(profile, result)
            sample = list(self._from_random_starts())
            # The pure ones come first, so that a limit on the number spares the proof if it can.
            for profile in filter(_is_pure, sample):
                self._add(profile)
            with suppress(Unfinished):
                for pair in search:
                    if self._key(_profile(pair)) not in self._found:
                        self._add(_profile(self._without_idle_bids(pair, search)))
                complete = True
            for profile in sample:
                self._add(profile)
        found = [replace(each, first_mover=0) for each in self._found.values()]
        found.sort(key=lambda each: (not each.is_pure, -each.payoff[0], -each.payoff[1]))
        return Equilibria(self._regime, complete, tuple(found))

    def _add(self, profile: Profile, result: Equilibrium | None = None) -> None:
        if (key := self._key(profile)) in self._found:
            return
        if len(self._found) >= self._game.limits.equilibria:
            raise Unfinished
        # Proofs may use the tenth by which a limit can be passed, or finds would be lost.
        seconds = self._deadline + 0.05 * self._game.limits.seconds - clock()
        if result is None and seconds > 0:
            result = self._certify(profile, seconds)
        if result is None or result.status is not Status.CERTIFIED:
            raise Unfinished
        self._found[key] = result
        self.report(len(self._found))

    def _from_random_starts(self) -> Iterator[Profile]:
        game, random = self._game, np.random.default_rng(0)
        end = self._deadline - (1 - _FOR_RANDOM_STARTS) * game.limits.seconds
        for start in range(RANDOM_STARTS):
            if (seconds := end - clock()) <= 0:
                return
            bids = [random_set(view.cost, random) for view in game.views]
            outcome = game.play_from(RestrictedGame(game.takings, *bids), start % 2, seconds)
            if outcome.is_closed:
                yield outcome.profile
            self.report(len(self._found))

    def _key(self, profile: Profile) -> Hashable:
        """How often each site serves customers for each player, which pure ones share exactly."""
        one, two = profile
        serves = np.zeros((2, one.bids.shape[1]))
        for first, p in zip(*one, strict=True):
            for second, q in zip(*two, strict=True):
                serves += p * q * self._serving(first, second)
        return (serves + 1e-9 / 3).round(6).tobytes()

    def _serving(self, first: Mask, second: Mask) -> Mask:
        view = self._game.views[0]
        new = np.array([first, self._game.opens(first, second)])
        facilities = new.sum(axis=0, dtype=float) + (view.own | view.other)
        sites = np.flatnonzero(facilities)
        serves = sales(view, sites, facilities[sites]).any(axis=1)
        return new & mask_of(sites[serves], len(first))

    def _without_idle_bids(self, pair: tuple[Mask, Mask], search: PureSearch) -> tuple[Mask, Mask]:
        """Only those stay that hold the equilibrium in place."""
        bids, serving = np.array(pair), self._serving(*pair)
        for player, site in np.argwhere(bids & ~serving):
            bids[player, site] = False
            fewer = bids[0].copy(), bids[1].copy()
            same = (self._serving(*fewer) == serving).all() and search.is_equilibrium(fewer)
            bids[player, site] = not same
        return bids[0], bids[1]


def _profile(pair: tuple[Mask, Mask]) -> Profile:
    return Mixture.pure(pair[0]), Mixture.pure(pair[1])


def _is_pure(profile: Profile) -> bool:
    return len(profile[0].bids) == len(profile[1].bids) == 1
