"""This module collects distinct equilibria from first movers, random starts and the pure search."""

from collections.abc import Callable, Hashable, Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.clock import clock
from solvers.enumeration.pure import PureSearch
from solvers.equilibria import simultaneous
from solvers.oracles.oracle import ReplyOracle
from solvers.player_view import Mixture, Profile, mask_of
from solvers.replies.candidates import random_set
from solvers.result import Equilibria, Equilibrium, Status

RANDOM_STARTS = 12
_FOR_RANDOM_STARTS = 0.5  # Of the time limit, at most.

Certify = Callable[[Profile, float], Equilibrium]
"""Proves a profile with the user's oracle, in so many seconds."""


class EquilibriumSearch:
    """An `EquilibriumSearch` finds equilibria by the search, and has each proven by `certify`."""

    def __init__(
        self, oracle: ReplyOracle, certify: Certify, report: Callable[[int, float], None]
    ) -> None:
        self._oracle, self._game, self._limits = oracle, oracle.game, oracle.options.limits
        self._certify, self._report, self._deadline = certify, report, oracle.options.deadline()
        self._found: dict[Hashable, Equilibrium] = {}

    def run(self, regime: str, known: Iterable[tuple[Profile, Equilibrium]]) -> Equilibria:
        """Return all that can be found, beginning with results that are `known` already."""
        search, complete = PureSearch(self._oracle, self._deadline), False
        with suppress(TimeoutError):
            for profile, result in known:
                if result.status is Status.CERTIFIED:
                    self._add(profile, result)
            sample = list(self._from_random_starts())
            # The pure ones come first, so that a limit on the number spares the proof if it can.
            for profile in filter(_is_pure, sample):
                self._add(profile)
            with suppress(TimeoutError):
                for bids in search:
                    if self._is_new(_profile(bids)):
                        self._add(_profile(self._without_idle_bids(bids, search)))
                complete = True
            for profile in sample:
                self._add(profile)
        found = [replace(each, first_mover=0) for each in self._found.values()]
        found.sort(key=lambda each: (not each.is_pure, *(-payoff for payoff in each.payoff)))
        return Equilibria(regime, complete, tuple(found))

    def _add(self, profile: Profile, result: Equilibrium | None = None) -> None:
        if not self._is_new(profile):
            return
        if (key := self._key(profile)) not in self._found and len(
            self._found
        ) >= self._limits.equilibria:
            raise TimeoutError
        # Proofs may use the tenth by which a limit can be passed, or finds would be lost.
        seconds = self._deadline + 0.05 * self._limits.seconds - clock()
        if result is None and seconds > 0:
            result = self._certify(profile, seconds)
        if result is None or result.status is not Status.CERTIFIED:
            raise TimeoutError
        self._found[key] = result
        self._report(len(self._found), 0.0)

    def _is_new(self, profile: Profile) -> bool:
        """A pure profile replaces a mixed one that differs from it only in bids that never open."""
        known = self._found.get(self._key(profile))
        return known is None or (_is_pure(profile) and not known.is_pure)

    def _from_random_starts(self) -> Iterator[Profile]:
        game, oracle, random = self._game, self._oracle, np.random.default_rng(0)
        end = self._deadline - (1 - _FOR_RANDOM_STARTS) * self._limits.seconds
        for start in range(RANDOM_STARTS):
            if (seconds := end - clock()) <= 0:
                return
            bids = np.array([random_set(view, random) for view in game.players])
            options = oracle.options.within(seconds)
            found = simultaneous.solve(game, oracle, options, start % len(bids), bids)
            if not found.is_stopped:
                yield found.profile
            self._report(len(self._found), 0.0)

    def _key(self, profile: Profile) -> Hashable:
        """Equilibria count as one if each site serves customers for each player equally often."""
        return (self._serving(profile) + 1e-9 / 3).round(6).tobytes()

    def _serving(self, profile: Profile) -> Floats:
        serves = np.zeros((len(profile), len(self._game.market.sites)))
        for chance, opened in self._game.openings(profile):
            sites, sold = self._game.sales(opened)
            serves += chance * (opened & mask_of(sites[sold.any(axis=1)], opened.shape[1]))
        return serves

    def _without_idle_bids(self, bids: Mask, search: PureSearch) -> Mask:
        """Withdraw the bids that serve nobody, unless they hold the equilibrium in place."""
        bids, serving = bids.copy(), self._serving(_profile(bids))
        for player, site in np.argwhere(bids & (serving == 0)):
            bids[player, site] = False
            is_same = (self._serving(_profile(bids)) == serving).all()
            bids[player, site] = not (is_same and search.is_equilibrium(bids))
        return bids


def _profile(bids: Mask) -> Profile:
    return tuple(map(Mixture.pure, bids))


def _is_pure(profile: Profile) -> bool:
    return all(len(mixture.bids) == 1 for mixture in profile)
