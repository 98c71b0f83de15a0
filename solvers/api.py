"""The functions that take a market and need no other preparation."""

from collections.abc import Iterable
from typing import TYPE_CHECKING

from solvers.interrupts import holding_interrupts
from solvers.market import Market
from solvers.regimes import DEFAULT_REGIMES, check_regimes
from solvers.result import Equilibria, Equilibrium
from solvers.settings import Limits, Oracle

if TYPE_CHECKING:
    from solvers.duel import Footprint


def solve(
    market: Market,
    regimes: str | Iterable[str] = DEFAULT_REGIMES,
    *,
    oracle: str = "hybrid",
    limits: Limits | None = None,
) -> list[Equilibrium]:
    """Solve a market under each regime, from first mover 1 and then from first mover 2.

    Args:
        market: What to solve.
        regimes: Any of `rights`, `no_rights`, `overbid`, `sequential` and `central`.
        oracle: `hybrid`, `cbc` or `search`. All three are exact. The first two end with the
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
    from solvers.duel import Duel  # Loads the compiler.

    duel = Duel(market, Oracle(oracle), limits)
    with holding_interrupts():  # Once, and not for each regime.
        return [result for regime in check_regimes(regimes) for result in duel.solve(regime)]


def all_equilibria(
    market: Market,
    regimes: str | Iterable[str] = DEFAULT_REGIMES,
    *,
    oracle: str = "hybrid",
    limits: Limits | None = None,
) -> dict[str, Equilibria]:
    """Every pure equilibrium under `rights` or `no_rights`, and a sample of the mixed ones.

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
    from solvers.duel import Duel  # Loads the compiler.

    duel = Duel(market, Oracle(oracle), limits)
    return {regime: duel.all_equilibria(regime) for regime in check_regimes(regimes)}


def footprint(market: Market, result: Equilibrium) -> "Footprint":
    """Each player's chance of opening at each site, and its demand from each customer."""
    from solvers.duel import Duel

    return Duel(market).footprint(result)
