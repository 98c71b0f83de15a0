"""The search for a best reply: local search, presolve, and branch and bound, in rising effort.

Each function takes an incumbent, and returns bids that are no worse, with a bound on all bids.
"""

from collections.abc import Callable

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.choice.rule import Objective, build_objective, for_any_rule, open_site, tactics
from solvers.clock import clock
from solvers.kernels import any_int
from solvers.player_view import PlayerView, has_few_sets
from solvers.replies.branch_and_bound import (
    DEPTH,
    DISTINCT,
    FINISHED,
    NODES,
    USEFUL,
    VISITING,
    advance,
    advance_relaxed,
    mark_sites,
    new_relaxation,
    new_tree,
    nodes_per_pause,
)
from solvers.replies.local_search import LocalSearch
from solvers.replies.presolve import Presolve
from solvers.reply import GAIN, ROUNDING, Reply, ReplyRequest

MANY_SITES = 64
_QUICK_CELLS = 2e7
_LADDER = (0.6, 0.35, 0.2, 0.1, 0.0)


def local_gain(objective: Objective, start: Reply, request: ReplyRequest) -> Reply:
    """What local search finds near the player's strategies, old and new. It proves nothing."""
    return _local(objective, request).from_bids(_support(request, start), request.earlier)


def distant_gain(objective: Objective, start: Reply, request: ReplyRequest) -> Reply:
    """What local search finds from blends of the player's strategies. It proves nothing."""
    if has_few_sets(objective.cost):
        return start
    return _local(objective, request).from_perturbed(_support(request, start))


def first_gain(objective: Objective, start: Reply, request: ReplyRequest, nodes: float) -> Reply:
    """Any bids that are worth playing, or a proof that there are none."""
    enough = max(start.value, request.cutoff * (1 + GAIN))  # Less would not be played.
    reply = best_above(objective, start, request, nodes, enough)
    if reply.beats(request.worthwhile):
        return _local(objective, request).from_bids([reply.bids])
    return reply


def best_above(
    objective: Objective, start: Reply, request: ReplyRequest, nodes: float, enough: float = np.inf
) -> Reply:
    """The best set above the request's cutoff. It may settle for one that is above `enough`."""
    incumbent, deadline = request.raised(start), request.deadline
    if has_few_sets(objective.cost):
        return request.lowered(deep_search(objective, incumbent, np.inf, deadline, steps=0), start)
    presolve = Presolve(objective, incumbent, deadline, enough)
    if tactics(objective).probes and len(objective.sites) > MANY_SITES and not presolve.is_done:
        presolve.probe()
    reply = presolve.reply
    if not presolve.is_done:
        reply = deep_search(presolve.core, reply, nodes, deadline, stop_above=enough)
    return request.lowered(reply, start)


def tightest_bound(
    objective: Objective, start: Reply, request: ReplyRequest, nodes: float
) -> Reply:
    """The best set, by way of ever lower cutoffs, so that the deadline finds a proven bound."""
    local = _local(objective, request).from_bids(_support(request, start))
    reply = Presolve(
        objective, local if local.value > start.value else start, request.deadline
    ).reply
    span = reply.bound - reply.value
    for share in _LADDER:
        cutoff = max(reply.value + share * span, request.cutoff)
        if not reply.rules_out(cutoff) and clock() < request.deadline:
            rung = request._replace(slack=cutoff - request.incumbent.value)
            reply = best_above(objective, reply, rung, nodes)
    return reply


def _local(objective: Objective, request: ReplyRequest) -> LocalSearch:
    incumbent, deadline = request.incumbent, request.deadline
    return LocalSearch(objective, incumbent, request.worthwhile, deadline, request.overlaps)


def _support(request: ReplyRequest, start: Reply) -> list[Mask]:
    return list(request.incumbent.others) or [start.bids]


@for_any_rule(allocates=True)
def quick_search(
    view: PlayerView, rival: Mask, probability: Floats, contest: int, incumbent: Mask, value: float
) -> tuple[Mask, float, bool]:
    """A short branch and bound without Lagrangian bounds, which settles most small problems.

    Returns the best bids, their value, and whether they are proven best.
    """
    objective = build_objective(view, rival, probability, contest)
    nodes = max(10, int(_QUICK_CELLS / max(objective.cells, 4000)))
    tree, best = new_tree(objective, nodes, any_int(DISTINCT)), incumbent.copy()
    while True:
        outcome = advance(objective, tree, value * (1 + ROUNDING) + 1e-300)
        if outcome != VISITING:
            return best, value, outcome == FINISHED
        value = tree.value[tree.cursor[DEPTH]]
        mark_sites(objective, tree, best)


def deep_search(
    objective: Objective,
    incumbent: Reply,
    nodes: float,
    deadline: float,
    accept: Callable[[Mask], bool] | None = None,
    stop_above: float = np.inf,
    steps: int | None = None,
) -> Reply:
    """The best set that `accept` allows, by branch and bound with so many subgradient `steps`.

    It keeps `incumbent.bound` if it runs out of nodes or time, or stops above a value.
    """
    # What `accept` says of a set, it need not say of the same with a duplicate site.
    tree = new_tree(objective, 0, USEFUL if accept else DISTINCT)
    usual = tactics(objective).bounding
    steps = usual.steps if steps is None else steps
    relaxation = new_relaxation(objective, tree, usual._replace(steps=steps)) if steps else None
    visited = incumbent.bids.copy()
    while not incumbent.is_best and incumbent.value <= stop_above and clock() < deadline:
        if tree.cursor[NODES] == 0:
            if nodes <= 0:
                break
            tree.cursor[NODES] = int(min(nodes, nodes_per_pause(objective, max(steps, 1))))
            nodes -= tree.cursor[NODES]
        cutoff = incumbent.value * (1 + ROUNDING) + 1e-300
        if relaxation:
            outcome = advance_relaxed(objective, tree, relaxation, cutoff)
        else:
            outcome = advance(objective, tree, cutoff)
        if outcome == FINISHED:
            return incumbent._replace(bound=incumbent.value)
        if outcome == VISITING:
            mark_sites(objective, tree, visited)
            if accept is None or accept(visited):
                value = float(tree.value[tree.cursor[DEPTH]])
                incumbent = Reply(visited.copy(), value, incumbent.bound)
    return incumbent


@for_any_rule(allocates=True)
def drop_idle(objective: Objective, bids: Mask) -> None:
    """Withdraw bids that add nothing, last site first: they would only spite the rival."""
    for row in range(len(objective.sites) - 1, -1, -1):
        if bids[objective.sites[row]]:
            bids[objective.sites[row]] = False
            state = objective.empty.copy()
            for other in range(len(objective.sites)):
                if bids[objective.sites[other]]:
                    open_site(objective, other, state)
            bids[objective.sites[row]] = open_site(objective, row, state) > 0
