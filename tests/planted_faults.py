"""Mistakes that the search's side of the code could have. Each is planted with a `setattr`."""

from copy import copy
from dataclasses import replace

import numpy as np

from solvers import duel, game
from solvers import views as viewing
from solvers.equilibria import simultaneous
from solvers.game import Game
from solvers.oracles import search
from solvers.plans import assessor
from solvers.player_view import FULL_BUDGET, TAKES_OVER
from solvers.regimes import REGIMES
from solvers.replies import runners_up


def misread(patch, **changes):
    """Give the search a market with other fields than the real one."""

    def views(market):
        seen = copy(market)
        vars(seen).update({name: change(market) for name, change in changes.items()})
        seen = copy(seen)  # This makes new arrays read-only, as the compiled code expects.
        return viewing.views(seen)

    patch(duel, "views", views)


def hidden_sites(patch):
    misread(patch, cost=lambda m: np.where(np.arange(len(m.sites)) % 2, np.inf, m.cost))


def wrong_tie_share(patch):
    """Of equally near facilities, the first takes the whole customer."""
    misread(patch, distance=lambda m: m.distance + 1e-6 * np.arange(len(m.sites))[:, np.newaxis])


def holder_avoids_contested_sites(patch):
    def lost(roles):
        return np.where(roles[:, [TAKES_OVER]] > 0, [1.0, 0.0, 0.0], roles)

    def quick_search(view, *rest, honest=search.quick_search):
        return honest(view._replace(roles=lost(view.roles)), *rest)

    situations = game.situations
    patch(game, "situations", lambda roles, *rest: situations(lost(roles), *rest))
    patch(search, "quick_search", quick_search)
    patch(simultaneous, "suits_compiled_loop", lambda *_: False)  # A kernel would not call them.


def rights_are_ignored(patch):
    patch(duel, "REGIMES", REGIMES | {"rights": REGIMES["no_rights"]})


def rights_where_there_are_none(patch):
    patch(duel, "REGIMES", REGIMES | {"no_rights": REGIMES["rights"]})


def bound_too_low(patch):
    """Replies that gain less than a fifth are pruned."""
    honest = search.quick_search

    def quick_search(view, rivals, known, value, cells):
        bids, found, finished = honest(view, rivals, known, value, cells)
        return (bids, found, finished) if found > 1.2 * value else (known.copy(), value, finished)

    patch(search, "quick_search", quick_search)
    patch(simultaneous, "suits_compiled_loop", lambda *_: False)  # A kernel would not call it.


def one_site_too_few(patch):
    misread(patch, budget=lambda m: np.maximum(m.budget - cheapest_site(m), 0))


def one_site_too_many(patch):
    misread(patch, budget=lambda m: m.budget + cheapest_site(m))


def cheapest_site(market):
    return np.where(market.cost > 0, market.cost, np.inf).min(axis=1).clip(max=1)


def full_budget_does_not_fit(patch):
    budget_shares = viewing.budget_shares
    patch(
        viewing,
        "budget_shares",
        lambda cost, budget: budget_shares(cost, budget) * (FULL_BUDGET + 2.0**-30),
    )


def competitors_are_forgotten(patch):
    misread(patch, competitors=lambda _: ())


def existing_facilities_change_hands(patch):
    misread(patch, existing=lambda m: m.existing[::-1])


def last_customer_is_skipped(patch):
    def all_but_last(amounts):
        return amounts * (np.arange(amounts.shape[-1]) < amounts.shape[-1] - 1)

    misread(patch, demand=lambda m: all_but_last(m.demand))


def outside_option_is_forgotten(patch):
    misread(patch, outside=lambda m: np.zeros_like(m.outside))


def royalty_is_forgotten(patch):
    honest = Game.of
    patch(Game, "of", lambda *arguments: replace(honest(*arguments), kept=(1.0, 1.0)))


def last_useful_site_is_dropped(patch):
    honest = runners_up.drop_idle

    def drop_idle(objective, bids):
        honest(objective, bids)
        bids[np.flatnonzero(bids)[-1:]] = False

    patch(runners_up, "drop_idle", drop_idle)


def runners_up_are_not_searched(patch):
    patch(runners_up.Ranking, "complete", lambda *_: True)


def second_best_reply_is_skipped(patch):
    honest = runners_up.Ranking.complete

    def complete(self, *arguments):
        self._size += 1
        is_proven = honest(self, *arguments)
        for _, bids in self.sets[1:2]:
            del self._kept[bids.tobytes()]
        return is_proven

    patch(runners_up.Ranking, "complete", complete)


def runners_up_are_overrated(patch):
    ranked = runners_up.Ranking.sets.fget

    def sets(self):
        best, *others = ranked(self)
        return [best, *(((value + best[0]) / 2, bids) for value, bids in others)]

    patch(runners_up.Ranking, "sets", property(sets))


def nothing_closes(patch):
    patch(assessor.given, "after_closing", lambda market, _: market)


def sources_change_places(patch):
    honest = assessor.sources_of

    def sources_of(*arguments):
        opened, sources = honest(*arguments)
        return opened, sources[..., [1, 0, 3, 2]]

    patch(assessor, "sources_of", sources_of)


FAULTS_IN_ASSESSING = [
    last_useful_site_is_dropped,
    runners_up_are_not_searched,
    second_best_reply_is_skipped,
    runners_up_are_overrated,
    nothing_closes,
    sources_change_places,
    hidden_sites,
    bound_too_low,
    holder_avoids_contested_sites,
]

# Each fault, with a choice rule under which it is tried.
FAULTS = [
    (hidden_sites, "nearest"),
    (hidden_sites, "proportional"),
    (wrong_tie_share, "nearest"),
    (holder_avoids_contested_sites, "nearest"),
    (holder_avoids_contested_sites, "proportional"),
    (rights_are_ignored, "nearest"),
    (rights_where_there_are_none, "nearest"),
    (bound_too_low, "nearest"),
    (bound_too_low, "proportional"),
    (one_site_too_few, "nearest"),
    (one_site_too_many, "nearest"),
    (full_budget_does_not_fit, "nearest"),
    (competitors_are_forgotten, "nearest"),
    (existing_facilities_change_hands, "nearest"),
    (last_customer_is_skipped, "nearest"),
    (outside_option_is_forgotten, "proportional"),
    (royalty_is_forgotten, "nearest"),
]
