"""Player 1's best sites when player 2 will answer them from a menu.

In `overbid`, the menu is player 2's bids, which player 1 knows only as a mixture.

Its objective is neither monotone nor submodular: one more site can send player 2 somewhere worse
for player 1. But new rivals never help, so what a set earns with no new rival bounds what it
earns against any reply. Sets are tried in order of that bound until it falls to the best value.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import build_objective, for_any_rule
from solvers.clock import clock
from solvers.player_view import TAKES_OVER, Mixture, PlayerView, mask_of
from solvers.reply import ROUNDING, Reply
from solvers.two_stage.follower import takings_after_following
from solvers.two_stage.listing import Listing, Members

_BAND = 0.05
_SECONDS_BETWEEN_CLOCKS = 0.05
_MOST_REMEMBERED = 50_000_000


class Leader:
    """Remembers what each set earned against each menu, as menus recur from reply to reply."""

    def __init__(self, views: tuple[PlayerView, PlayerView], deadline: float) -> None:
        self._views = one, _ = views
        nobody = Mixture.pure(np.zeros(len(one.cost), dtype=bool))
        self._listing = Listing(one, build_objective(one, *nobody, TAKES_OVER), True, deadline)
        self._earned: dict[bytes, Floats] = {}

    def reply(
        self, menus: Mixture, incumbent: Reply, deadline: float, cutoff: Callable[[float], float]
    ) -> Reply:
        """The best sites against a mixture of menus, or `incumbent` if none beat it.

        No set is looked for below the `cutoff` that goes with the best value so far.
        """
        listing, bids, value = self._listing, incumbent.bids, incumbent.value
        likeliest = np.argsort(-menus.probability, kind="stable")
        menus = Mixture(menus.bids[likeliest], menus.probability[likeliest])
        start, stretch = 0, 1
        while True:
            listed = start < len(listing.values)
            bound = listing.values[start] if listed else listing.cutoff
            bound = min(bound, listing.top) if start else listing.top
            if bound <= value * (1 + ROUNDING):
                return Reply(bids, value, value)
            if bound <= cutoff(value) or (start and clock() >= deadline):
                return Reply(bids, value, bound)
            if not listed:
                if not listing.extend(max(value, bound - _BAND * listing.top), deadline):
                    return Reply(bids, value, bound)
                continue
            stop, began = min(start + stretch, len(listing.values)), clock()
            best, value = self._try(menus, slice(start, stop), value)
            if best >= 0:
                bids = mask_of(listing.members[start + best].astype(int), len(bids) + 1)[:-1]
            quick = clock() - began < _SECONDS_BETWEEN_CLOCKS
            start, stretch = stop, min(2 * stretch, 1024) if quick else max(1, stretch // 4)

    def _try(self, menus: Mixture, span: slice, value: float) -> tuple[int, float]:
        listing = self._listing
        if len(self._earned) * len(listing.values) > _MOST_REMEMBERED:
            self._earned.clear()
        remembered = [self._remembered(menu) for menu in menus.bids]
        earned = np.array([row[span] for row in remembered])
        answer = _best_of(
            *self._views, listing.members[span], listing.values[span], *menus, earned, value
        )
        for row, fresh in zip(remembered, earned, strict=True):
            row[span] = fresh
        return answer

    def _remembered(self, menu: Mask) -> Floats:
        row = self._earned.get(menu.tobytes(), np.empty(0))
        if missing := len(self._listing.values) - len(row):
            row = self._earned[menu.tobytes()] = np.concatenate([row, np.full(missing, np.nan)])
        return row


@for_any_rule(allocates=True)
def _best_of(
    one: PlayerView,
    two: PlayerView,
    members: Members,
    alone: Floats,
    menus: Mask,
    probability: Floats,
    earned: Floats,
    value: float,
) -> tuple[int, float]:
    """The position of the best set that beats `value`, or -1. Fills in `earned` as it needs."""
    best, sites = -1, len(one.cost)
    for k in range(len(members)):
        bound, needed = alone[k], value * (1 + ROUNDING)
        for r in range(len(menus)):
            if not np.isnan(earned[r, k]):
                bound -= probability[r] * (alone[k] - earned[r, k])
        for r in range(len(menus)):
            if bound > needed and np.isnan(earned[r, k]):
                bids = np.zeros((1, sites), np.bool_)
                for site in members[k]:
                    if site < sites:
                        bids[0, site] = True
                pair = takings_after_following(one, two, bids, menus[r].reshape(1, -1))
                earned[r, k] = pair[0, 0, 0]
                bound -= probability[r] * (alone[k] - earned[r, k])
        if bound > needed:
            worth = 0.0
            for r in range(len(menus)):
                worth += probability[r] * earned[r, k]
            if worth > needed:
                best, value = k, worth
    return best, value
