"""One market in play: from a regime's outcome to the result that users see, and back."""

from collections.abc import Callable
from dataclasses import replace
from typing import TypeVar

import numpy as np

from solvers.arrays import Floats
from solvers.checker.proof import ALL_THAT_FIT_MEMORY, SMALL_MODELS, Checker
from solvers.choice.rule import views
from solvers.clock import clock
from solvers.errors import InputError, Refuted
from solvers.footprint import Footprint, footprint_of, openings
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.player_view import Mixture
from solvers.regimes import ENUMERABLE, game_class
from solvers.regimes.game import Game, Outcome
from solvers.regimes.simultaneous import OneShot
from solvers.regimes.strategies import mixture_of
from solvers.replies.oracle import ORACLES, ReplyOracle
from solvers.restricted_game import Profile
from solvers.result import Equilibria, Equilibrium, Status, Step, Strategies, Strategy
from solvers.settings import Limits, Oracle

CHECKED = {Oracle.HYBRID: SMALL_MODELS, Oracle.CBC: ALL_THAT_FIT_MEMORY}
"""The oracles whose results end with the checker, and which models it then solves."""

Result = TypeVar("Result", bound=Equilibrium)
Proof = Callable[[Checker, Result, float], bool]

_DUST = 1e-11


class Duel:
    """Solves one market under any regimes, sharing the work that they have in common."""

    _unled = "all equilibria"
    """What to call a result that no first mover led to."""

    def __init__(
        self,
        market: Market,
        oracle: Oracle = Oracle.HYBRID,
        limits: Limits | None = None,
        watch: Callable[[Step], None] | None = None,
    ) -> None:
        self.market, self.oracle = market, oracle
        self.limits, self._watch = limits or Limits(), watch
        self._views = views(market)
        self._reply_oracle = ORACLES[oracle](self._views)
        self._kept = 1 - market.royalty
        self._checker = Checker(market, CHECKED[oracle]) if oracle in CHECKED else None
        self.outcomes: dict[tuple[str, int], Outcome] = {}
        self._results: dict[tuple[str, int], Equilibrium] = {}

    @holding_interrupts()
    def solve(self, regime: str, first_movers: tuple[int, ...] = (1, 2)) -> list[Equilibrium]:
        """The results from these first movers: both, or one of the regime's `parts`."""
        game = self._game(regime)
        self._reply_oracle.change_regime()
        if game.depends_on_first_mover:
            return [self._play(game, regime, first_mover) for first_mover in first_movers]
        one = self._play(game, regime, 1)
        both = {1: one, 2: replace(one, first_mover=2, milp_solves=0, seconds=0.0)}
        return [both[first_mover] for first_mover in first_movers]

    def parts(self, regime: str) -> list[tuple[int, ...]]:
        """The first movers, in groups that give the same strategies whichever process has them."""
        return [(1,), (2,)] if self._game(regime).has_two_runs else [(1, 2)]

    @holding_interrupts()
    def all_equilibria(self, regime: str) -> Equilibria:
        """Every pure equilibrium and a sample of mixed ones, within one more time limit."""
        from solvers.enumeration.all_equilibria import EquilibriumSearch

        if regime not in ENUMERABLE:
            raise InputError(
                f"all equilibria are found for {' and '.join(ENUMERABLE)}, not {regime}"
            )
        if not all((regime, first_mover) in self._results for first_mover in (1, 2)):
            self.solve(regime)
        self._reply_oracle.change_regime()
        searching, began = self._game(regime, ReplyOracle(self._views)), clock()

        def certify(profile: Profile, seconds: float) -> Equilibrium:
            searching.limits = replace(self.limits, seconds=seconds)
            result = self._proven(searching, regime, 0, profile)
            searching.limits = self.limits
            return self._checked(result, seconds)

        assert isinstance(searching, OneShot)
        search = EquilibriumSearch(regime, searching, certify)
        if watch := self._watch:
            search.report = lambda found: watch(Step(regime, 0, found, 0.0, clock() - began))
        keys = [(regime, first_mover) for first_mover in (1, 2)]
        return search.run((self.outcomes[key].profile, self._results[key]) for key in keys)

    @holding_interrupts()
    def prove_again(self, regime: str, first_mover: int, strategies: Strategies) -> Equilibrium:
        """Work out again, from the strategies alone, what they pay and whether they are stable."""
        game = self._game(regime)
        return self._proven(game, regime, first_mover, self._profile(game, strategies))

    @holding_interrupts()
    def footprint(self, result: Equilibrium) -> Footprint:
        """What a result means for each site and each customer."""
        game = self._game(result.regime)
        return footprint_of(game, self._profile(game, result.strategies))

    def opened(self, regime: str, strategies: Strategies) -> Floats:
        """The probability of a new facility, by player and site."""
        game = self._game(regime)
        pairs = openings(game, self._profile(game, strategies))
        return np.asarray(sum(chance * new for chance, new in pairs))

    def _game(self, regime: str, reply_oracle: ReplyOracle | None = None) -> Game:
        reply_oracle = reply_oracle or self._reply_oracle
        return game_class(regime)(self.market, self._views, reply_oracle, self.limits)

    def _proven(self, game: Game, regime: str, first_mover: int, profile: Profile) -> Equilibrium:
        start, before = clock(), game.reply_oracle.tally.calls
        outcome = game.examine(profile)
        calls = game.reply_oracle.tally.calls - before
        return self._result(game, regime, first_mover, outcome, calls, clock() - start)

    def _play(self, game: Game, regime: str, first_mover: int) -> Equilibrium:
        start, before = clock(), self._reply_oracle.tally.calls
        if watch := self._watch:
            game.report = lambda rounds, regret: watch(
                Step(regime, first_mover, rounds, min(max(regret, 0.0), 1.0), clock() - start)
            )
        outcome = self.outcomes[regime, first_mover] = game.play(first_mover - 1)
        calls = self._reply_oracle.tally.calls - before
        result = self._result(game, regime, first_mover, outcome, calls, clock() - start)
        result = self._results[regime, first_mover] = self._checked(result, self.limits.seconds)
        return result

    def _checked(
        self, result: Result, seconds: float, proves: Proof[Result] = Checker.proves
    ) -> Result:
        """The result with the checker's verdict, given so many seconds for both together."""
        if self._checker is None:
            return result
        start, before = clock(), self._checker.tally.calls
        try:
            independent = proves(self._checker, result, start + seconds - result.seconds)
        except Refuted as refutation:
            which = f"first mover {result.first_mover}" if result.first_mover else self._unled
            raise Refuted(
                f"the checker refutes the result for {result.regime}, {which}: {refutation}. "
                "This is a fault in siteduel; please report it with the market"
            ) from None
        is_alone = result.status is Status.CERTIFIED and not independent
        return replace(
            result,
            independent=independent,
            proved_by="search" if is_alone and self.oracle is Oracle.HYBRID else None,
            milp_solves=result.milp_solves + self._checker.tally.calls - before,
            seconds=result.seconds + clock() - start,
        )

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
        dust = _DUST * sum(takings)
        gaps = [float(gap) if gap > dust else 0.0 for gap in outcome.shortfall]
        gains = [float(gain) if gain > dust else 0.0 for gain in outcome.gain]
        regret = (gaps[0] * kept[0], gaps[1] * kept[1])
        # Before royalty too, or a player who keeps nothing would be content with anything.
        gap = self.limits.gap
        certified = max(regret) <= gap * max(payoff) and max(gaps) <= gap * sum(takings)
        bid, royalty = one.probability @ one.bids, self.market.royalty
        has_old_royalties = royalty.any() and any(self.market.existing)
        new = game.new_takings(outcome.profile) if has_old_royalties else takings
        return Equilibrium(
            regime=regime,
            first_mover=first_mover,
            status=Status.CERTIFIED if certified else Status.STOPPED_AT_A_LIMIT,
            payoff=payoff,
            regret=regret,
            strategies=(self._named(one), self._named(two)),
            franchiser=float(royalty @ takings),
            franchiser_new=float(royalty @ new),
            demand_served=sum(takings),
            facilities=(float(bid.sum()), game.expected_openings(outcome.profile)),
            contested=float(bid @ (two.probability @ two.bids)),
            iterations=outcome.iterations,
            milp_solves=calls,
            seconds=seconds,
            gap=gap,
            gain=(gains[0] * kept[0], gains[1] * kept[1]),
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
        return mixture_of(game, 0, strategies[0]), mixture_of(game, 1, strategies[1])
