"""One market in play: from a regime's outcome to the result that users see, and back."""

from collections.abc import Callable
from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from solvers.arrays import Floats
from solvers.best_response.oracle import Responder
from solvers.compiled import clock
from solvers.errors import InputError, unknown
from solvers.interrupts import held_back
from solvers.market import Market
from solvers.payoff import by_facility
from solvers.regimes import game_class
from solvers.regimes.game import Game, Outcome, deadline_of
from solvers.restricted_game import Profile
from solvers.result import Equilibrium, Status, Step, Strategies, Strategy
from solvers.settings import Limits, Oracle
from solvers.side import Mixture, sides

_DUST = 1e-11


class Footprint(NamedTuple):
    """Where an equilibrium plays out. The first axis is the player."""

    opened: Floats
    """The probability of a new facility at each site."""
    captured: Floats
    """Expected demand captured from each customer."""
    sales: Floats
    """Expected demand captured at each site, existing facilities included."""


class Duel:
    """Solves one market under any regimes, sharing the work that they have in common."""

    def __init__(
        self,
        market: Market,
        oracle: Oracle = Oracle.HYBRID,
        limits: Limits | None = None,
        watch: Callable[[Step], None] | None = None,
    ) -> None:
        self.market, self.limits, self._watch = market, limits or Limits(), watch
        self._sides = sides(market)
        self._responder = Responder(self._sides, oracle)
        self._kept = 1 - market.royalty
        self.outcomes: dict[tuple[str, int], Outcome] = {}

    @held_back()
    def solve(self, regime: str, first_movers: tuple[int, ...] = (1, 2)) -> list[Equilibrium]:
        """The results from these first movers: both, or one of the regime's `parts`."""
        game = self._game(regime)
        self._responder.change_regime()
        if game.depends_on_first_mover:
            return [self._play(game, regime, first_mover) for first_mover in first_movers]
        one = self._play(game, regime, 1)
        both = {1: one, 2: replace(one, first_mover=2, milp_solves=0, seconds=0.0)}
        return [both[first_mover] for first_mover in first_movers]

    def parts(self, regime: str) -> list[tuple[int, ...]]:
        """The first movers, in groups that give the same strategies whichever process has them."""
        return [(1,), (2,)] if self._game(regime).has_two_runs else [(1, 2)]

    @held_back()
    def assess(self, regime: str, first_mover: int, strategies: Strategies) -> Equilibrium:
        """Work out again, from the strategies alone, what they pay and whether they are stable."""
        game, start = self._game(regime), clock()
        profile = self._profile(game, strategies)
        outcome = Outcome(profile, game.shortfall(profile, deadline_of(self.limits)), 0)
        return self._result(game, regime, first_mover, outcome, 0, clock() - start)

    @held_back()
    def footprint(self, result: Equilibrium) -> Footprint:
        """What a result means for each site and each customer."""
        game = self._game(result.regime)
        one, two = self._profile(game, result.strategies)
        opened = np.zeros((2, len(self.market.sites)))
        won, sales = np.zeros((2, len(self.market.customers))), np.zeros_like(opened)
        for (first, p), (second, q) in product(zip(*one, strict=True), zip(*two, strict=True)):
            granted = game.opens(first, second)
            opened += p * q * np.array([first, granted])
            at_site, from_customer = by_facility(self._sides[0], first, granted)
            won += p * q * from_customer
            sales += p * q * at_site
        return Footprint(opened, won, sales)

    def _game(self, regime: str) -> Game:
        return game_class(regime)(self.market, self._sides, self._responder)

    def _play(self, game: Game, regime: str, first_mover: int) -> Equilibrium:
        start, before = clock(), self._responder.tally.calls
        if watch := self._watch:
            game.report = lambda *state: watch(Step(regime, first_mover, *state, clock() - start))
        outcome = self.outcomes[regime, first_mover] = game.play(first_mover - 1, self.limits)
        calls = self._responder.tally.calls - before
        return self._result(game, regime, first_mover, outcome, calls, clock() - start)

    def _result(
        self,
        game: Game,
        regime: str,
        first_mover: int,
        outcome: Outcome,
        calls: int,
        seconds: float,
    ) -> Equilibrium:
        one, two = outcome.profile
        takings = game.expected_takings(outcome.profile).tolist()
        kept = self._kept.tolist()
        payoff = (takings[0] * kept[0], takings[1] * kept[1])
        gaps = [float(gap) if gap > _DUST * sum(takings) else 0.0 for gap in outcome.shortfall]
        regret = (gaps[0] * kept[0], gaps[1] * kept[1])
        # Before royalty too, or a player who keeps nothing would be content with anything.
        gap = self.limits.gap
        certified = max(regret) <= gap * max(payoff) and max(gaps) <= gap * sum(takings)
        bid = one.probability @ one.bids
        return Equilibrium(
            regime=regime,
            first_mover=first_mover,
            status=Status.CERTIFIED if certified else Status.STOPPED_AT_A_LIMIT,
            payoff=payoff,
            regret=regret,
            strategies=(self._named(one), self._named(two)),
            franchiser=float(self.market.royalty @ takings),
            demand_served=sum(takings),
            facilities=(float(bid.sum()), game.expected_openings(outcome.profile)),
            contested=float(bid @ (two.probability @ two.bids)),
            iterations=outcome.iterations,
            milp_solves=calls,
            seconds=seconds,
            gap=gap,
        )

    def _named(self, mixture: Mixture) -> tuple[Strategy, ...]:
        """Strategies by site id, the likeliest first."""
        ids = self.market.sites
        named = [
            Strategy(tuple([ids[i] for i in bids.nonzero()[0].tolist()]), chance)
            for bids, chance in zip(mixture.bids, mixture.probability.tolist(), strict=True)
        ]
        return tuple(sorted(named, key=lambda strategy: -strategy.probability))

    def _profile(self, game: Game, strategies: Strategies) -> Profile:
        """Strategies by site number, checked against the rules."""
        number = {site: i for i, site in enumerate(self.market.sites)}
        profile = []
        for player, mixture in enumerate(strategies):
            who = f"player {player + 1}"
            chance = np.array([strategy.probability for strategy in mixture], dtype=float)
            if not ((chance > 0).all() and abs(chance.sum() - 1) <= 1e-9):
                raise InputError(f"{who}'s probabilities are not positive with a sum of 1")
            bids = np.zeros((len(mixture), len(number)), dtype=bool)
            for row, strategy in zip(bids, mixture, strict=True):
                for site in strategy.sites:
                    if site not in number:
                        raise InputError(f"{who} bids for an {unknown('site', site, number)}")
                    row[number[site]] = True
                if not game.allows(player, row):
                    raise InputError(f"{who} cannot have {', '.join(strategy.sites)}")
            profile.append(Mixture(bids, chance))
        return profile[0], profile[1]
