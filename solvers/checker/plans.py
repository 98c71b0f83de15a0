"""This module gives the verdict on assessed plans, which claim more than a result does.

Besides their figures and regrets, they say what the players earn today, whose sales each new shop
takes, and which replies are the best.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from solvers.assessment import Assessment
from solvers.checker.figures import ROUNDING, check_equal, legal_bids, legal_mixtures
from solvers.checker.problems import Problem, best_response
from solvers.checker.proof import Checker, Pattern
from solvers.checker.rules import Mixture, Rules, Sites, by_owner, ratio
from solvers.clock import keep_to
from solvers.errors import Refuted
from solvers.result import Status

_NOTHING = 1e-12
"""A site that raises a set's value by less than this share adds nothing to it."""


def proves_plans(checker: Checker, result: Assessment, deadline: float, top: int) -> bool:
    """Return whether all that an assessment says of its plans and `top` replies is proven in time.

    The checker's market must be that of today, with the assessment's facilities `closed`.

    Raises:
        Refuted: If any of it is wrong.
    """
    rules, today = checker.rules, Rules(checker.rules.market)
    before = (takings := today.takings([()] * len(rules.offers))) * rules.kept
    check_equal(
        "today's payoffs are",
        result.before,
        before,
        max(before.max(), takings.max() * rules.is_for_profit),
    )
    # Here `certified` speaks of the replies, and does not say that nobody gains by them.
    has_regrets = checker.proves(replace(result, status=Status.STOPPED_AT_A_LIMIT), deadline)
    mixtures = legal_mixtures(rules, result)
    try:
        if result.new_shops or result.status is Status.CERTIFIED:
            _check_sources(today, rules, result, mixtures, deadline)
        proven = has_regrets
        for player in range(len(mixtures)):
            if (problem := best_response(rules, result.regime, player, mixtures)) is None:
                return False
            listed = _listed_replies(problem, result, player, deadline)
            if proven and result.status is Status.CERTIFIED and rules.kept[player] > 0:
                proven = _no_other_is_better(checker, problem, listed, top, result.gap, deadline)
    except TimeoutError:
        return False
    return proven


def _listed_replies(
    problem: Problem, result: Assessment, player: int, deadline: float
) -> dict[Sites, float]:
    """Return the value of each listed reply, if they are distinct, ranked and as said."""
    rules, replies, listed = problem.rules, result.best_replies[player], dict[Sites, float]()
    kept, who = rules.kept[player], f"player {player + 1}"
    scale = max(result.scale, *(each.payoff for each in replies))
    scale = max(scale, rules.is_for_profit * problem.value(()))
    for reply in replies:
        if listed:
            keep_to(deadline)
        sites = legal_bids(rules, result.regime, player, reply.sites)
        listed[sites] = problem.value(sites)
        subject = f"{who}'s reply {', '.join(reply.sites)} earns"
        check_equal(subject, reply.payoff, kept * (listed[sites] - problem.endowment), scale)
    is_ranked = all(a.payoff >= b.payoff for a, b in pairwise(replies))
    if not (is_ranked and 0 < len(listed) == len(replies)):
        raise Refuted(f"{who}'s replies are not distinct, with the best first")
    return listed


def _no_other_is_better(
    checker: Checker,
    problem: Problem,
    listed: dict[Sites, float],
    top: int,
    gap: float,
    deadline: float,
) -> bool:
    """Return whether no set beats the last listed one by the gap, but those listed above it."""
    *above, last = listed
    who, best = f"player {problem.players[0] + 1}", max(listed.values())
    if len(listed) < top and listed[last] > problem.value(()) + ROUNDING * best:
        raise Refuted(f"{who}'s list of replies is cut short")
    if not problem.position.sites:
        return True
    excluded = tuple(_stand_ins(problem, {sites: listed[sites] for sites in above}, last, deadline))
    enough = listed[last] + gap * best
    other = checker.optimum(problem, listed[last], enough, deadline, excluded)
    if other is not None and other.value > enough:
        raise Refuted(f"{who}'s reply {checker.named(problem, other)} beats one that is listed")
    return other is not None and other.bound <= enough


def _stand_ins(
    problem: Problem, listed: dict[Sites, float], last: Sites, deadline: float
) -> Iterator[Pattern]:
    """Yield the listed sets, and every set that adds a useless site to one of them.

    A site that adds nothing to a set adds nothing to a larger one, as the value is submodular.
    """
    [player] = problem.players
    for sites, value in listed.items():
        others = tuple(i for i in problem.position.sites if i not in sites)
        yield Pattern(sites, others)
        for larger in (tuple(sorted((*sites, i))) for i in others):
            keep_to(deadline)
            if not problem.rules.allows(problem.regime, player, larger) or {*larger} <= {*last}:
                continue
            if problem.value(larger) <= value * (1 + _NOTHING):
                yield Pattern(larger)


def _check_sources(
    today: Rules, rules: Rules, result: Assessment, mixtures: Sequence[Mixture], deadline: float
) -> None:
    """Check that a customer's new spending comes from each source in proportion to its loss."""
    true, given = np.zeros((2, len(mixtures), len(rules.number), 5))
    before = by_owner(today.sales([()] * len(mixtures))[1])
    for chance, opened in rules.openings(result.regime, mixtures, deadline):
        new, old = rules.sales(opened)
        lost = before - by_owner(old)
        unserved = by_owner(new).sum(axis=0) - lost.sum(axis=0)
        parts = np.vstack([lost, unserved]).clip(min=0)
        parts = ratio(parts, parts.sum(axis=0))
        for player, sites in enumerate(opened):
            rivals = np.delete(parts[:-2], player, axis=0).sum(axis=0)
            shares = np.vstack([np.ones(len(unserved)), parts[player], rivals, *parts[-2:]])
            true[player, list(sites)] += chance * new[player] @ shares.T
    for shop in result.new_shops:
        sources = shop.from_own, shop.from_rival, shop.from_competitors, shop.from_unserved
        given[shop.player - 1, rules.number[shop.site]] += (shop.demand, *sources)
    player, site = np.unravel_index(abs(given - true).max(axis=2).argmax(), true.shape[:2])
    subject = f"player {player + 1}'s sales at {rules.market.sites[site]} and their sources are"
    check_equal(subject, given[player, site], true[player, site], true.sum() + before.sum())
