"""A game is a frozen value: its players, who gets a contested site, and what everyone earns.

It states the rules and solves nothing. Players are numbered from 0.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import product

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.choice.rule import Objective, build_objective, sales, takings
from solvers.contests import bid_chances, deduct_refusals, joint_takings, roles_of
from solvers.exclusion import Exclusion
from solvers.interrupts import check_interrupt
from solvers.market import PROFIT, Market
from solvers.player_view import (
    FULL_BUDGET,
    NEXT_TO_NOTHING,
    NO_EFFECT,
    Mixture,
    PlayerView,
    Profile,
    mask_of,
)
from solvers.regimes import TERRITORIES, Awards, Players, Regime, Timing
from solvers.reply import ROUNDING
from solvers.result import TOLERANCE
from solvers.rivals import JointBids, situations
from solvers.two_stage.follower import follow, takings_after_following


@dataclass(frozen=True)
class Game:
    """A `Game` is one market under one regime.

    *Takings* are demand captured, before royalty. A player maximises its *value*: its takings, and
    under profit its endowment, less the charges of the sites that it opens.
    """

    market: Market
    players: tuple[PlayerView, ...]
    """What each player can bid for and has already, and how its customers choose."""
    contest: Callable[[Players], Awards]
    """Who opens a site that these players bid for."""
    timing: Timing
    kept: tuple[float, ...]
    """The share of its takings that each player earns."""
    is_linear: bool
    """Whether the same facilities open whoever wins, so that payoffs are linear in the chances."""
    exclusion: Exclusion | None = None
    """Which bids are refused, where plots or territories refuse more than those for one site."""

    @classmethod
    def of(cls, market: Market, players: Sequence[PlayerView], regime: Regime) -> "Game":
        contest = partial(regime.contest, market)
        if (roles := roles_of(contest, len(players))) is not None:
            players = [view._replace(roles=own) for view, own in zip(players, roles, strict=True)]
        kept = tuple((market.margin - market.royalty).tolist())
        exclusion = Exclusion.of(market, players) if TERRITORIES in regime.terms else None
        is_linear = roles is not None and not exclusion
        return cls(market, tuple(players), contest, regime.timing, kept, is_linear, exclusion)

    @property
    def is_for_profit(self) -> bool:
        return self.market.objective == PROFIT

    @property
    def is_monotone(self) -> bool:
        """Whether it is known that one more bid never costs a player anything."""
        return not (self.is_for_profit or self.exclusion)

    @cached_property
    def has_equal_means(self) -> bool:
        """Whether the players have the same costs, and no facility yet."""
        costs = {view.cost.tobytes() + view.charge.tobytes() for view in self.players}
        return len(costs) == 1 and not any(self.market.existing)

    @property
    def is_symmetric(self) -> bool:
        """Whether the players are known to have the same takings if they change places."""
        is_fair = self.is_linear and len({view.roles.tobytes() for view in self.players}) == 1
        return is_fair and self.has_equal_means

    @cached_property
    def existing(self) -> Mask:
        """The facilities that each player has already, and in a last row those of other brands."""
        return np.array([*(view.own for view in self.players), self.players[0].competitors])

    def capacity(self, player: int) -> float:
        """Return what a player's bids may cost together, with its budget as the unit."""
        has_spare_bids = self.timing is Timing.SPARE_BIDS and player == 1
        return FULL_BUDGET * min(self.market.overbid, len(self.market.sites)) ** has_spare_bids

    def draws(self, bids: Mask) -> Iterator[tuple[float, Mask]]:
        """Yield each way in which one row of bids a player can end: its chance, and what opens.

        In a linear game, one draw for all sites of the same bidders has the right expectations.
        """
        if self.timing is Timing.SPARE_BIDS:
            yield 1.0, np.array([bids[0], follow(self.players[1], bids[1], bids[0])])
            return
        if self.exclusion:
            yield 1.0, self.exclusion.opened(bids)
            return
        lots = defaultdict[tuple[Players, int], list[int]](list)
        for site in np.flatnonzero(bids.sum(axis=0) > 1).tolist():
            bidders = tuple(np.flatnonzero(bids[:, site]).tolist())
            lots[bidders, 0 if self.is_linear else site].append(site)
        for draw in product(*(self.contest(bidders).items() for bidders, _ in lots)):
            opened = bids.copy()
            for sites, (winners, _) in zip(lots.values(), draw, strict=True):
                opened[:, sites] = mask_of(list(winners), len(bids))[:, np.newaxis]
            if chance := math.prod(chance for _, chance in draw):
                yield chance, opened

    def openings(self, profile: Profile) -> Iterator[tuple[float, Mask]]:
        """Yield each way in which a profile can end: its chance, and everyone's new facilities."""
        for played in product(*(zip(*mixture, strict=True) for mixture in profile)):
            check_interrupt()
            bids, probabilities = zip(*played, strict=True)
            for chance, opened in self.draws(np.array(bids)):
                yield math.prod(probabilities) * chance, opened

    def opening_chances(self, profile: Profile) -> Floats:
        """Return the probability of a new facility, by player and site."""
        bid = bid_chances(profile)
        if self.exclusion:
            joint = [JointBids.of(profile[:k] + profile[k + 1 :]) for k in range(len(bid))]
            granted = [it.probability @ self._granted(k, it) for k, it in enumerate(joint)]
            return np.asarray(bid * granted)
        if self.timing is Timing.SPARE_BIDS or not self.is_linear:
            return np.asarray(sum(chance * opened for chance, opened in self.openings(profile)))
        chances = bid.copy()
        for player, view in enumerate(self.players):
            deduct_refusals(view.roles, bid, player, chances[player])
        return chances

    def _granted(self, player: int, rivals: JointBids) -> Floats:
        """Return the chance that a player's bid opens, by the rivals' combination and by site."""
        if self.exclusion:
            return self.exclusion.faced_by(player, rivals.bidders)[1].astype(float)
        return np.asarray(1 - self.players[player].roles[rivals.bidders, NO_EFFECT])

    def objective(self, player: int, rivals: JointBids) -> Objective:
        """Return a player's value against its rivals, in the form that the search takes."""
        view = self.players[player]
        if self.exclusion:
            return self.exclusion.objective(player, view, rivals)
        return build_objective(view, situations(view.roles, *rivals))

    def sales(self, opened: Mask) -> tuple[Indices, Floats]:
        """Return the sites with a facility, and what each one there captures from each customer."""
        facilities = opened.sum(axis=0, dtype=float) + self.existing.any(axis=0)
        sites = np.flatnonzero(facilities)
        return sites, sales(self.players[0], sites, facilities[sites])

    def takings(self, *strategies: Mask) -> Floats:
        """Return each player's takings, for every combination of one row of bids a player."""
        if self.timing is Timing.SPARE_BIDS:
            return takings_after_following(self.players[0], self.players[1], *strategies)
        if self.is_linear and len(strategies) == 2:
            return takings(self.players[0], *strategies)
        if not (self.is_linear or self.exclusion):
            return self._takings_by_draws(strategies)
        return joint_takings(self.players, strategies, len(self.market.customers), self.exclusion)

    def values(self, *strategies: Mask) -> Floats:
        """Return each player's value, for every combination of one row of bids a player."""
        table = self.takings(*strategies)
        for player, view in enumerate(self.players if self.is_for_profit else ()):
            rivals = [Mixture(bids, np.ones(len(bids))) for bids in strategies]
            own = rivals.pop(player).bids
            paid = own * view.charge @ self._granted(player, JointBids.of(rivals)).T
            by_own_bids = np.moveaxis(table[player], player, 0)
            by_own_bids += view.endowment - paid.reshape(by_own_bids.shape)
        return table

    def _takings_by_draws(self, strategies: Sequence[Mask]) -> Floats:
        table = np.zeros((len(strategies), *map(len, strategies)))
        for cell in np.ndindex(table.shape[1:]):
            check_interrupt()
            bids = np.array([rows[k] for rows, k in zip(strategies, cell, strict=True)])
            for chance, opened in self.draws(bids):
                sites, each = self.sales(opened)
                table[:, *cell] += chance * (
                    (opened | self.existing[:-1])[:, sites] @ each.sum(axis=1)
                )
        return table

    def expected_takings(self, profile: Profile) -> Floats:
        """Return each player's takings on average."""
        strategies, chances = zip(*profile, strict=True)
        return averaged(self.takings(*strategies), chances)

    def expected_values(self, profile: Profile) -> Floats:
        """Return each player's value on average."""
        strategies, chances = zip(*profile, strict=True)
        return averaged(self.values(*strategies), chances)

    def values_against(self, player: int, sets: Mask, rivals: Sequence[Mixture]) -> Floats:
        """Return the value of each of these sets of bids to a player, on average."""
        strategies, chances = zip(*rivals, strict=True)
        table = self.values(*strategies[:player], sets, *strategies[player:])
        return averaged(np.moveaxis(table[player], player, 0), chances)

    def new_takings(self, profile: Profile) -> Floats:
        """Return what each player's new facilities capture on average."""
        held = np.logical_or.reduce(self.existing)
        as_brands = {"own": held & ~held, "other": held, "competitors": held}
        players = tuple(view._replace(**as_brands) for view in self.players)
        return replace(self, players=players).expected_takings(profile)

    def charges(self, profile: Profile) -> Floats:
        """Return the takings that pay for each player's new facilities, on average."""
        if not self.is_for_profit:
            return np.zeros(len(profile))
        each = self.opening_chances(profile) * [view.charge for view in self.players]
        return np.asarray(each.sum(axis=1))

    def takings_behind(self, profile: Profile, values: Sequence[float]) -> Sequence[float]:
        """Return the takings of a profile that has these values."""
        if not self.is_for_profit:
            return values
        return [*(values + self.charges(profile) - [view.endowment for view in self.players])]

    def earnings(self, takings: Sequence[float]) -> tuple[float, ...]:
        """Return what each player keeps of these takings."""
        least = NEXT_TO_NOTHING * self.is_for_profit
        return tuple([it * (kept or least) for it, kept in zip(takings, self.kept, strict=True)])

    def payoffs(self, profile: Profile, takings: Sequence[float]) -> tuple[float, ...]:
        """Return what each player is left with, in a profile that has these takings."""
        if not self.is_for_profit:
            return self.earnings(takings)
        gross = np.multiply(takings, self.kept)
        net = gross - self.earnings(self.charges(profile).tolist())
        # A player who is indifferent to opening earns just 0, which rounding should not hide.
        return tuple(np.where(abs(net) > ROUNDING * gross, net, 0.0).tolist())

    def stakes(self, takings: Sequence[float]) -> list[float]:
        """Return the amounts that a gap is measured by: the takings, or else the endowments."""
        return [max(own, view.endowment) for own, view in zip(takings, self.players, strict=True)]

    def allowed_gain(self, player: int, takings: Sequence[float], gap: float) -> float:
        """Return the value that a gap lets a player forgo. The default gap lets none."""
        if gap == TOLERANCE:
            return 0.0
        largest, kept = max(self.earnings(stakes := self.stakes(takings))), self.kept[player]
        return (gap - TOLERANCE) * min(largest / kept if kept else math.inf, sum(stakes))


def averaged(table: Floats, chances: Sequence[Floats]) -> Floats:
    """Average a table over its last axes, whose entries have these probabilities."""
    for chance in reversed(chances):
        table = table @ chance
    return table
