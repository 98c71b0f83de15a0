"""This module picks the method for a regime, and turns its outcome into a checked result."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import partial
from typing import TypeVar

from solvers.arrays import Mask
from solvers.checker.proof import ALL_THAT_FIT_MEMORY, NO_MODELS, Checker, SizeLimit
from solvers.clock import clock
from solvers.contests import bid_chances, contested_sites
from solvers.enumeration.all_equilibria import EquilibriumSearch
from solvers.equilibria import central, sequential, simultaneous
from solvers.equilibria.outcome import Outcome
from solvers.errors import InputError, Refuted
from solvers.footprint import Footprint, footprint_of
from solvers.game import Game
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.oracles import oracle_for
from solvers.oracles.oracle import Memory, ReplyOracle
from solvers.player_view import Profile
from solvers.proving.prover import prove
from solvers.regimes import ENUMERABLE, REGIMES, Timing, regimes_for
from solvers.result import TOLERANCE, Equilibria, Equilibrium, Status, Step, Strategies
from solvers.settings import Limits, Options, Oracle
from solvers.strategies import named, profile_of
from solvers.tuning import MEASURED, Tuning
from solvers.views import views

Result = TypeVar("Result", bound=Equilibrium)

_METHODS = {Timing.IN_TURN: sequential, Timing.CENTRAL: central}
"""Each has `solve` and `examine`, as `simultaneous` has for the other timings."""
_DUST = 1e-11


class Duel:
    """A `Duel` solves one market under any regimes, and shares the work among them."""

    _unled = "all equilibria"
    """What to call a result that no first mover led to."""

    def __init__(
        self,
        market: Market,
        oracle: Oracle = Oracle.HYBRID,
        limits: Limits | None = None,
        watch: Callable[[Step], None] | None = None,
        tuning: Tuning = MEASURED,
    ) -> None:
        self.market, self.options = market, Options(Oracle(oracle), limits or Limits(), tuning)
        self._views, self._memory, self._watch = views(market), Memory(), watch
        self._checker = checker_for(market, self.options)
        self.outcomes: dict[tuple[str, int], Outcome] = {}
        self._results: dict[tuple[str, int], Equilibrium] = {}
        self.first_movers = tuple(range(1, market.player_count + 1))

    def game(self, regime: str) -> Game:
        regimes_for(self.market, regime)
        return Game.of(self.market, self._views, REGIMES[regime])

    @holding_interrupts()
    def solve(self, regime: str, first_movers: tuple[int, ...] = ()) -> list[Equilibrium]:
        """Return the results from every first mover, or from one of the regime's `parts`."""
        first_movers = first_movers or self.first_movers
        self._memory.change_regime()
        oracle = oracle_for(self.game(regime), self.options, self._memory)
        if REGIMES[regime].is_simultaneous:
            return [self._play(oracle, regime, first_mover) for first_mover in first_movers]
        one = self._play(oracle, regime, 1)
        both = {1: one, 2: replace(one, first_mover=2, milp_solves=0, seconds=0.0)}
        return [both[first_mover] for first_mover in first_movers]

    def parts(self, regime: str) -> list[tuple[int, ...]]:
        """Return the first movers, in groups that give the same strategies in any process."""
        is_apart = REGIMES[regime].is_simultaneous and self.options.oracle is not Oracle.CBC
        if not is_apart or self._is_symmetric(self.game(regime)):
            return [self.first_movers]
        leads = {mover: self._lead(mover) for mover in self.first_movers}
        groups = (tuple(k for k in leads if leads[k] == lead) for lead in leads.values())
        return list(dict.fromkeys(groups))

    @holding_interrupts()
    def all_equilibria(self, regime: str) -> Equilibria:
        """Return every pure equilibrium and a sample of mixed ones, within one more time limit."""
        if regime not in ENUMERABLE:
            names = " and ".join(ENUMERABLE)
            raise InputError(f"all equilibria are found for {names}, not {regime}")
        keys = [(regime, first_mover) for first_mover in self.first_movers]
        if not all(key in self._results for key in keys):
            self.solve(regime)
        options = replace(self.options, oracle=Oracle.SEARCH)
        oracle = oracle_for(self.game(regime), options, Memory())

        def certify(profile: Profile, seconds: float) -> Equilibrium:
            result = self._examined(oracle, options.within(seconds), regime, 0, profile)
            return self._checked(result, seconds)

        search = EquilibriumSearch(oracle, certify, self._reporting(regime, 0).report)
        return search.run(regime, [(self.outcomes[k].profile, self._results[k]) for k in keys])

    @holding_interrupts()
    def prove_again(self, regime: str, first_mover: int, strategies: Strategies) -> Equilibrium:
        """Work out again, from the strategies alone, what they pay and whether they are stable."""
        oracle = oracle_for(game := self.game(regime), self.options, self._memory)
        profile = profile_of(game, strategies)
        return self._examined(oracle, self.options, regime, first_mover, profile)

    @holding_interrupts()
    def footprint(self, regime: str, strategies: Strategies) -> Footprint:
        """Return what strategies mean for each site and each customer."""
        return footprint_of(game := self.game(regime), profile_of(game, strategies))

    def openings(self, regime: str, strategies: Strategies) -> Iterator[tuple[float, Mask]]:
        """Yield each way in which strategies can end: its chance, and everyone's new facilities."""
        # Only payoffs are known to be linear, so here every contested site gets its own draw.
        game = replace(self.game(regime), is_linear=False)
        return game.openings(profile_of(game, strategies))

    def _lead(self, first_mover: int) -> int:
        """Return who moves first in effect. Of several, those who can afford nothing pass."""
        if len(self._views) == 2:
            return first_mover
        turns = self.first_movers[first_mover - 1 :] + self.first_movers
        return next((k for k in turns if self._views[k - 1].cost.min() < math.inf), 1)

    def _is_symmetric(self, game: Game) -> bool:
        """Return whether the players could change places. A gap counts after their royalties."""
        has_one_gap = self.options.limits.gap == TOLERANCE or len({*game.kept}) == 1
        return game.is_symmetric and has_one_gap

    def _reporting(self, regime: str, first_mover: int) -> Options:
        start, watch = clock(), self._watch

        def report(rounds: int, gain: float) -> None:
            if watch:
                watch(Step(regime, first_mover, rounds, min(max(gain, 0.0), 1.0), clock() - start))

        return replace(self.options, report=report) if watch else self.options

    def _play(self, oracle: ReplyOracle, regime: str, first_mover: int) -> Equilibrium:
        def play() -> Outcome:
            game, first, lead = oracle.game, self.outcomes.get((regime, 1)), self._lead(first_mover)
            earlier = (k for k in range(1, first_mover) if (regime, k) in self.outcomes)
            # In the first two cases, a run would retrace an earlier one.
            if same := next((k for k in earlier if self._lead(k) == lead), None):
                outcome = self.outcomes[regime, same]
            elif first and first_mover > 1 and self._is_symmetric(game):
                outcome = first.rotated(first_mover - 1)
            else:
                solve = _METHODS.get(game.timing, simultaneous).solve
                outcome = solve(game, oracle, self._reporting(regime, first_mover), first_mover - 1)
            self.outcomes[regime, first_mover] = outcome
            return outcome

        result = self._checked(self._result(oracle, regime, first_mover, play))
        self._results[regime, first_mover] = result
        return result

    def _examined(
        self, oracle: ReplyOracle, options: Options, regime: str, first_mover: int, profile: Profile
    ) -> Equilibrium:
        examine = _METHODS.get(oracle.game.timing, simultaneous).examine
        work = partial(examine, oracle.game, oracle, options, profile)
        return self._result(oracle, regime, first_mover, work)

    def _result(
        self, oracle: ReplyOracle, regime: str, first_mover: int, work: Callable[[], Outcome]
    ) -> Equilibrium:
        """Do the work, and return its outcome as users see it."""
        game, start, calls = oracle.game, clock(), oracle.memory.tally.calls
        outcome, gap, royalty = work(), self.options.limits.gap, self.market.royalty
        takings = game.expected_takings(profile := outcome.profile).tolist()
        stakes = game.stakes(takings)
        dust, scale = _DUST * sum(stakes), max(game.earnings(stakes))
        bounds = [bound if bound > dust else 0.0 for bound in outcome.regret]
        payoff, regret = game.payoffs(profile, takings), game.earnings(bounds)
        # Before royalty too, or a player who keeps nothing would be content with anything.
        certified = max(regret) <= gap * scale and max(bounds) <= gap * sum(stakes)
        has_old_royalties = any(self.market.existing) and royalty.any()
        new = game.new_takings(profile) if has_old_royalties else takings
        return Equilibrium(
            regime=regime,
            first_mover=first_mover,
            status=Status.CERTIFIED if certified else Status.STOPPED_AT_A_LIMIT,
            payoff=payoff,
            regret=regret,
            strategies=tuple(named(self.market, mixture) for mixture in profile),
            franchiser=float(royalty @ takings),
            franchiser_new=float(royalty @ new),
            demand_served=sum(takings),
            facilities=tuple(game.opening_chances(profile).sum(axis=1).tolist()),
            contested=contested_sites(bid_chances(profile)),
            iterations=outcome.iterations,
            milp_solves=oracle.memory.tally.calls - calls,
            seconds=clock() - start,
            gap=gap,
            gain=game.earnings([gain if gain > dust else 0.0 for gain in outcome.gain]),
            gross=scale if game.is_for_profit else None,
        )

    def _checked(
        self,
        result: Result,
        seconds: float | None = None,
        proves: Callable[[Checker, Result, float], bool] = Checker.proves,
    ) -> Result:
        """Return the result with the checker's verdict, given so many seconds for both together."""
        if self._checker is None:
            return result
        start, before = clock(), self._checker.tally.calls
        deadline = start + (seconds or self.options.limits.seconds) - result.seconds
        try:
            independent = proves(self._checker, result, deadline)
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
            proved_by="search" if is_alone and self.options.oracle is not Oracle.CBC else None,
            tree_checked=independent and self._checker.has_read_a_tree,
            milp_solves=result.milp_solves + self._checker.tally.calls - before,
            seconds=result.seconds + clock() - start,
        )


def checker_for(market: Market, options: Options, closed: Collection[str] = ()) -> Checker | None:
    """Return the checker that goes with an oracle, or None if it has none."""
    if options.oracle is Oracle.SEARCH:
        return None
    if options.oracle is Oracle.CBC:
        return Checker(market, ALL_THAT_FIT_MEMORY, closed)
    small = SizeLimit(*options.tuning.checked_size)
    return Checker(market, small if options.oracle.uses_cbc else NO_MODELS, closed, prove)
