"""Under plots and territories, a facility keeps the later players from more sites than its own."""

from collections.abc import Sequence
from typing import Any, NamedTuple, cast

import numpy as np

from solvers.arrays import Bidders, Indices, Mask
from solvers.choice.ousting import NO_BID, Ousting, state_size
from solvers.choice.rule import Objective, add_facility, build_objective, empty_split, state_of
from solvers.kernels import kernel
from solvers.market import PROPORTIONAL, Market
from solvers.player_view import ALONE, JOINS, NO_EFFECT, PlayerView
from solvers.rivals import JointBids, Situations, rows_of


class Exclusion(NamedTuple):
    """An `Exclusion` says which bids are refused under ranked rights."""

    clash: Mask
    """Whether a facility at one site refuses another player's bid for a second."""
    barred: Mask
    """By player, the sites that the other players' existing facilities refuse."""

    @classmethod
    def of(cls, market: Market, views: Sequence[PlayerView]) -> "Exclusion | None":
        """Return None if only a bid for the same site can be refused."""
        if not (market.territory or market.plot):
            return None
        plot, is_same = views[0].plot, np.eye(len(market.sites), dtype=bool)
        clash = is_same | ((plot[:, np.newaxis] == plot) & (plot != ALONE))
        if market.territory:
            clash |= market.site_distance < market.territory
        offered = np.array([view.cost < np.inf for view in views])
        barred = np.array([clash[view.other & ~view.competitors].any(axis=0) for view in views])
        wanted = np.ix_(*[offered.any(axis=0)] * 2)
        matters = (clash != is_same)[wanted].any() or (barred & offered).any()
        return cls(clash, barred) if matters else None

    def opened(self, bids: Mask) -> Mask:
        """Return what opens of one row of bids a player."""
        bits = grant(self, np.packbits(bids, axis=0, bitorder="little"))[0]
        return np.unpackbits(bits, axis=0, count=len(bids), bitorder="little").astype(bool)

    def faced_by(self, player: int, rivals: Bidders) -> tuple[Mask, Mask]:
        """Return the sites that the earlier players open, and those that this one is granted."""
        opened, refused = grant(self, rivals & np.uint8((1 << player) - 1))
        return opened > 0, ~(refused | self.barred[player])

    def objective(self, player: int, view: PlayerView, rivals: JointBids) -> Objective:
        """Return a player's objective."""
        earlier, is_granted = self.faced_by(player, rivals.bidders)
        role = np.where(is_granted, JOINS, NO_EFFECT).astype(np.int8)
        faced = Situations(earlier.astype(np.int8), role, rivals.probability)
        later, bidder = self._later_bids(player, rivals.bidders)
        # `Coverage` is not exact here: it assumes that a nearer site wins wherever a farther does.
        if not later.size and view.rule == PROPORTIONAL:
            return build_objective(view, faced)
        rows, is_bid = rows_of(view, faced), later != NO_BID
        blocks = self.clash[later[:, :, np.newaxis], later[:, np.newaxis]] & is_bid[:, np.newaxis]
        blocks &= (bidder[:, :, np.newaxis] < bidder[:, np.newaxis]) & is_bid[:, :, np.newaxis]
        is_granted = np.ascontiguousarray(is_granted.T[rows[0]])
        refuses = self.clash[rows[0]].take(later, axis=1) & is_bid & is_granted[:, :, np.newaxis]
        threatens = refuses.copy()
        for slot in np.flatnonzero(blocks.any(axis=(0, 2))):
            threatens |= threatens[:, :, [slot]] & blocks[:, slot]
        existing, potential = empty_split(view)
        for site in np.flatnonzero(view.own | view.other).tolist():
            add_facility(view, site, bool(view.own[site]), existing)
        terms = len(later) * len(potential)
        objective: Any = Ousting(
            *rows,
            constant=0.0,
            empty=np.empty(0),
            multiplier_count=terms,
            cells=3 * terms * len(is_granted),
            is_submodular=not later.size,
            player=view,
            probability=rivals.probability,
            existing=existing,
            potential=potential,
            earlier=earlier,
            later=later,
            blocks=blocks,
            is_granted=is_granted,
            refuses=refuses,
            threatens=threatens,
        )
        objective = objective._replace(empty=np.empty(state_size(objective)))
        empty, constant = state_of(objective, np.zeros(len(is_granted), dtype=bool))
        return cast(Objective, objective._replace(empty=empty, constant=constant))

    def _later_bids(self, player: int, rivals: Bidders) -> tuple[Indices, Indices]:
        """Return, by situation and slot, the later bids that no earlier one refuses, and whose."""
        refused = grant(self, rivals & np.uint8((1 << player) - 1))[1]
        alive = [
            (rivals >> (other - 1) & 1 > 0) & ~refused & ~self.barred[other]
            for other in range(player + 1, len(self.barred))
        ]
        flags = np.hstack([refused[:, :0], *alive])
        order = np.argsort(~flags, axis=1, kind="stable")[:, : flags.sum(axis=1).max()]
        bidder, site = np.divmod(order, len(self.clash))
        return np.where(np.take_along_axis(flags, order, axis=1), site, NO_BID), bidder


@kernel(allocates=True)
def grant(exclusion: Exclusion, bidders: Bidders) -> tuple[Bidders, Mask]:
    """Return each row of all players' bids without those refused, and the sites that it refuses."""
    clash, barred = exclusion
    opened, refused = np.zeros(bidders.shape, np.uint8), np.zeros(bidders.shape, np.bool_)
    for r in range(len(bidders)):
        for player in range(len(barred)):
            for i in range(len(clash)):
                if bidders[r, i] >> player & 1 and not (refused[r, i] or barred[player, i]):
                    opened[r, i] = 1 << player
            for i in range(len(clash)):
                for other in range(len(clash) if opened[r, i] == 1 << player else 0):
                    refused[r, other] |= clash[i, other]
    return opened, refused
