"""This module finds player 1's best sites, when player 2 will answer them from a menu.

In `overbid`, the menu is player 2's bids, which player 1 knows only as a mixture.

Its objective is neither monotone nor submodular: one more site can send player 2 somewhere worse
for player 1. But new rivals never help, so what a set earns with no new rival bounds what it
earns against any reply. Sets are tried in order of that bound until it falls to the best value.
"""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import for_any_rule, unopposed
from solvers.clock import clock
from solvers.player_view import Mixture, PlayerView, mask_of
from solvers.replies.branch_and_bound import EVERY
from solvers.reply import ROUNDING, Reply, ReplyRequest
from solvers.tuning import Tuning
from solvers.two_stage.follower import takings_after_following
from solvers.two_stage.ranked_sets import RankedSets, Valued

_BAND = 0.05
_SECONDS_BETWEEN_CLOCKS = 0.05
_MOST_REMEMBERED = 50_000_000


class Leader:
    """A `Leader` remembers what each set earned against each menu, as menus recur."""

    def __init__(self, views: tuple[PlayerView, ...], tuning: Tuning) -> None:
        self._views, self._tuning = views, tuning
        self._earned: dict[bytes, Floats] = {}

    def reply(self, menus: Mixture, request: ReplyRequest) -> Reply:
        """Return the best sites against a mixture of menus, if any beat the request's cutoff."""
        one, deadline, (bids, value, _, _) = self._views[0], request.deadline, request.incumbent
        if not hasattr(self, "_sets"):
            self._sets = RankedSets(one, unopposed(one), EVERY, deadline, self._tuning)
        sets = self._sets
        likeliest = np.argsort(-menus.probability, kind="stable")
        menus = Mixture(menus.bids[likeliest], menus.probability[likeliest])
        start, stretch = 0, 1
        while True:
            listed = start < len(sets.values)
            bound = sets.values[start] if listed else sets.cutoff
            bound = min(bound, sets.top) if start else sets.top
            if bound <= value * (1 + ROUNDING):
                return Reply(bids, value, value)
            if bound <= request.cutoff or (start and clock() >= deadline):
                return Reply(bids, value, bound)
            if not listed:
                if not sets.extend(max(value, bound - _BAND * sets.top), deadline):
                    return Reply(bids, value, bound)
                continue
            stop, began = min(start + stretch, len(sets.values)), clock()
            best, value = self._try(menus, slice(start, stop), value)
            if best >= 0:
                bids = mask_of(sets.members[start + best].astype(int), len(bids) + 1)[:-1]
            quick = clock() - began < _SECONDS_BETWEEN_CLOCKS
            start, stretch = stop, min(2 * stretch, 1024) if quick else max(1, stretch // 4)

    def _try(self, menus: Mixture, span: slice, value: float) -> tuple[int, float]:
        sets, (one, two) = self._sets, self._views
        if len(self._earned) * len(sets.values) > _MOST_REMEMBERED:
            self._earned.clear()
        remembered = [self._remembered(menu) for menu in menus.bids]
        earned = np.array([row[span] for row in remembered])
        answer = _best_of(one, two, (sets.members[span], sets.values[span]), menus, earned, value)
        for row, fresh in zip(remembered, earned, strict=True):
            row[span] = fresh
        return answer

    def _remembered(self, menu: Mask) -> Floats:
        row = self._earned.get(menu.tobytes(), np.empty(0))
        if missing := len(self._sets.values) - len(row):
            row = self._earned[menu.tobytes()] = np.concatenate([row, np.full(missing, np.nan)])
        return row


@for_any_rule(allocates=True)
def _best_of(
    one: PlayerView, two: PlayerView, sets: Valued, mixture: Mixture, earned: Floats, value: float
) -> tuple[int, float]:
    """Return the position of the best set above `value`, or -1. Fill in `earned` as needed."""
    (members, alone), (menus, probability), best, sites = sets, mixture, -1, len(one.cost)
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
