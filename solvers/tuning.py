"""These thresholds of size and effort decide which method runs.

They were found by measurement, and change how long a search takes, never what it proves. Tests
pass in others, to send a market that can be enumerated down the paths that large ones take.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

from solvers.market import PROPORTIONAL, Market

OUSTING = "ousting_"
"""Before the name of a choice rule, it names that rule's objective in `choice/ousting.py`."""
_EXCLUSION_FACTOR = 10
"""Under plots and territories, a term takes about so many times the memory."""


class Bounding(NamedTuple):
    """`Bounding` says how branch and bound uses Lagrangian bounds."""

    steps: int
    """Subgradient steps at each node. With none, no node gets such a bound."""
    step_size: float
    most_tried: int
    """With money for so many more sites at most, trying them is cheaper than such a bound."""


@dataclass(frozen=True)
class Tactics:
    """`Tactics` are the thresholds that differ by choice rule. They matter in large markets."""

    bounding: Bounding
    proving: Bounding
    """The same in a proof, where each node also costs the checker's time."""
    probes: bool
    """Whether probing each site pays before branching."""
    shortlist: int | None
    """How many sites local search values for one exchange against a mixture. None for all."""
    hard_from: int
    """So many bids in player 1's strategies, all counted, foretell a long solve. With more
    players, the counts of all but the last are multiplied."""
    most_terms: int
    """For memory: the most combinations of rivals' strategies, times sites plus customers."""


@dataclass(frozen=True)
class Tuning:
    """A `Tuning` holds all the thresholds. Shares of time are shares of the time limit."""

    few_sites: int = 64  # Up to here, a best reply to one set costs little more than any gain.
    few_pairs: int = 25_000  # A market with more site-customer pairs is large.
    few_sets: int = 40_000  # So many are quicker to try under cheap bounds than under tight ones.
    few_cells: int = 10_000  # Presolve takes more steps on an objective that is larger.
    quick_cells: float = 2e7  # The work that a first, quick search may do.
    many_facilities: int = 20  # From here on, CBC's slightly tighter bounds are worth their time.
    nodes_before_cbc: tuple[int, int] = (1_000_000, 3_000)  # For few facilities, and for many.
    checked_size: tuple[int, int, int] = (50_000, 10_000, 2_000)  # The `SizeLimit` of `hybrid`.
    many_commitments: float = 1e6  # With more sets, a leader climbs from several starts.
    fruitless_moves: int = 12  # A leader's climb ends after so many.
    compiles_loop: bool = True
    retire_above: int = 48  # With more strategies, a player retires those that it has not played
    rounds_unplayed: int = 6  # for so many rounds.
    few_combinations: int = 500  # Several players do so once their strategies combine in more ways,
    crowded_unplayed: int = 4  # after so many rounds,
    crowded_stay: float = 0.05  # and at most this share of all rounds more.
    most_cells: int = 4_000_000  # They stop before their strategies combine in more ways.
    warm_start_from: int = 12  # From this support, pivoting goes on from the last equilibrium.
    rungs: tuple[float, ...] = (0.03, 0.01, 0.003, 0.001)  # The gaps that a hard solve aims at.
    proofs_from: float = 0.1  # The share of time before any rung is proven,
    for_proofs: float = 0.25  # and the share that such proofs get of the rest.
    search_until: float = 0.9  # The share of time after which the search ends,
    bound_until: float = 1.03  # and that after which bounding its best profile does.
    nearest: Tactics = Tactics(
        Bounding(12, 1.2, 2),
        Bounding(100, 1.2, 2),
        probes=True,
        shortlist=None,
        hard_from=500,
        most_terms=20_000_000,
    )
    # Here every term stays when sites go, so probing would only do the work of the tree twice.
    proportional: Tactics = Tactics(
        Bounding(5, 0.7, 3),
        Bounding(20, 0.7, 1),
        probes=False,
        shortlist=16,
        hard_from=24,
        most_terms=4_000_000,
    )

    def tactics(self, rule: str) -> Tactics:
        found: Tactics = getattr(self, rule.removeprefix(OUSTING))
        if rule == OUSTING + PROPORTIONAL:
            # A step costs as much as a node here, so every node keeps the root's multipliers.
            return replace(found, bounding=Bounding(1, 1.2, 1))
        return found

    def can_reply(self, market: Market, strategies: Sequence[int]) -> bool:
        """Return whether every reply fits in memory, if the players mix so many strategies each."""
        combinations = math.prod(strategies) // min(strategies)
        terms = combinations * (len(market.sites) + len(market.customers))
        terms *= _EXCLUSION_FACTOR if market.plot or market.territory else 1
        return combinations <= max(strategies) or terms <= self.tactics(market.choice).most_terms


MEASURED = Tuning()
