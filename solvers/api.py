"""These functions take a market, and need no other preparation."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING

from solvers.assessment import Assessment, Response
from solvers.errors import InputError, SolverError
from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.regimes import DEFAULT_REGIMES, regimes_for
from solvers.result import Equilibria, Equilibrium, Status
from solvers.settings import Limits, Oracle

if TYPE_CHECKING:
    from solvers.plans.given import Plan


def solve(
    market: Market,
    regimes: str | Iterable[str] = DEFAULT_REGIMES,
    *,
    oracle: str = "hybrid",
    limits: Limits | None = None,
) -> list[Equilibrium]:
    """Solve a market under each regime, once with each player as the first mover.

    Args:
        market: What to solve.
        regimes: Names from the manual, such as `rights`, `no_rights` and `central`. The last
            maximises the demand served, not the franchiser's income.
        oracle: `hybrid`, `checked`, `cbc` or `search`. All are exact. The first three end with the
            checker, and each result's `independent` says whether it proved the result too.
        limits: When to stop early. Check each result's `status`.

    Raises:
        SolverError: If CBC fails, or the checker refutes a result.

    >>> market = Market(sites=["A", "B"], customers=["1", "2", "3"],
    ...                 distance=[[1, 2, 3], [3, 3, 1]], demand=[[10, 8, 2], [4, 5, 6]],
    ...                 cost=[[1, 1], [1, 1]], budget=[1, 1])
    >>> for result in solve(market)[::2]:
    ...     print(result.regime, result.payoff, result.status)
    rights (18.0, 6.0) certified
    no_rights (10.0, 10.0) certified
    """
    from solvers.duel import Duel

    duel, names = Duel(market, Oracle(oracle), limits), regimes_for(market, regimes)
    with holding_interrupts():  # Once, and not for each regime.
        return [result for regime in names for result in duel.solve(regime)]


def all_equilibria(
    market: Market,
    regimes: str | Iterable[str] = DEFAULT_REGIMES,
    *,
    oracle: str = "hybrid",
    limits: Limits | None = None,
) -> dict[str, Equilibria]:
    """Find every pure equilibrium under `rights` or `no_rights`, and some mixed ones.

    Args:
        market: What to solve.
        regimes: One of these two, or both.
        oracle: Unless it is `search`, the checker proves each equilibrium too. It is always the
            search that finds them.
        limits: When to stop early. Check each regime's `pure_complete`.

    >>> market = Market(sites=["A", "B"], customers=["1", "2"], distance=[[1, 2], [2, 1]],
    ...                 demand=[[10, 0], [0, 8]], cost=[[1, 1], [1, 1]], budget=[1, 1])
    >>> equilibria = all_equilibria(market, "no_rights")["no_rights"]
    >>> equilibria.pure_complete, [each.payoff for each in equilibria.found if each.is_pure]
    (True, [(10.0, 8.0), (8.0, 10.0)])
    """
    from solvers.duel import Duel

    duel, names = Duel(market, Oracle(oracle), limits), regimes_for(market, regimes)
    return {regime: duel.all_equilibria(regime) for regime in names}


def assess(
    market: Market,
    player_1: "Plan | None" = None,
    player_2: "Plan | None" = None,
    regimes: str | Iterable[str] = DEFAULT_REGIMES,
    *,
    close: Sequence[str] = (),
    top: int = 1,
    oracle: str = "hybrid",
    limits: Limits | None = None,
    player_3: "Plan | None" = None,
    player_4: "Plan | None" = None,
    player_5: "Plan | None" = None,
    player_6: "Plan | None" = None,
    player_7: "Plan | None" = None,
    player_8: "Plan | None" = None,
) -> list[Assessment]:
    """Work out what plans earn under each regime, and what each player had better do.

    Args:
        market: The market today.
        player_1: A list of site ids, or a mixture as a list of `Strategy`. With None, the player
            replies best to the others.
        player_2: The same.
        regimes: Any in which the bids alone decide what opens, such as `rights` and `no_rights`.
        close: The ids of existing facilities that shut.
        top: How many of each player's best replies to list.
        oracle: Who finds and proves the best reply, as in `solve`. The search finds the others.
        limits: The gap, and the seconds for one regime. Check each result's `status`.
        player_3, player_4, player_5, player_6, player_7, player_8: The plans of any later players.

    >>> market = Market(sites=["A", "B"], customers=["1", "2", "3"],
    ...                 distance=[[1, 2, 3], [3, 3, 1]], demand=[[10, 8, 2], [4, 5, 6]],
    ...                 cost=[[1, 1], [1, 1]], budget=[1, 1])
    >>> [result] = assess(market, ["B"], ["A"], "rights")
    >>> result.payoff, result.best_replies[0]
    ((6.0, 18.0), (Response(sites=('A',), payoff=20.0),))
    """
    from solvers.plans.assessor import Assessor, check_request

    check_request(names := regimes_for(market, regimes), top)
    plans = player_1, player_2, player_3, player_4, player_5, player_6, player_7, player_8
    assessor = Assessor(market, plans, close, Oracle(oracle), limits)
    return [assessor.assess(regime, top) for regime in names]


def best_response(
    market: Market,
    player: int,
    rival: "Plan",
    regime: str = "rights",
    *,
    oracle: str = "hybrid",
    limits: Limits | None = None,
) -> Response:
    """Return player 1's or 2's best bids against the rival's plan. Arguments are as in `assess`.

    Raises:
        SolverError: If the time ends before they are proven best. `assess` gives them regardless.

    >>> market = Market(sites=["A", "B"], customers=["1", "2", "3"],
    ...                 distance=[[1, 2, 3], [3, 3, 1]], demand=[[10, 8, 2], [4, 5, 6]],
    ...                 cost=[[1, 1], [1, 1]], budget=[1, 1])
    >>> best_response(market, 2, ["A"])
    Response(sites=('B',), payoff=6.0)
    """
    if market.player_count > 2:
        raise InputError("best_response is for two players; `assess` takes the plans of more")
    if player not in (1, 2):
        raise InputError(f"player: must be 1 or 2, not {player!r}")
    one, two = (None, rival) if player == 1 else (rival, None)
    [result] = assess(market, one, two, [regime], oracle=oracle, limits=limits)
    if result.status is not Status.CERTIFIED:
        raise SolverError("the time limit ended before the best reply was proven")
    return result.best_replies[player - 1][0]
