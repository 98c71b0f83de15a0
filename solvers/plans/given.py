"""This module reads the forms in which plans are given, and the facilities that they close."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from copy import copy
from typing import Any, TypeVar

from solvers.errors import InputError, listed, unknown
from solvers.market import MAX_PAIRS, Market
from solvers.result import Strategy
from solvers.tuning import Tuning

Plan = Iterable[str] | Iterable[Strategy] | Iterable[Mapping[str, Any]]
"""Site ids, or a mixture: strategies, or mappings with their `sites` and `probability`."""

MOST_STRATEGIES, MOST_MEETINGS = 20_000, 1_000_000
"""In one plan, and in combinations of one from each plan."""

AnyMarket = TypeVar("AnyMarket", bound=Market)


def ids_of(sites: Iterable[Any]) -> tuple[str, ...]:
    """Return site ids as text. A lone id counts as a list of one."""
    is_many = isinstance(sites, Iterable) and not isinstance(sites, str)
    return tuple(map(str, sites if is_many else [sites]))


def for_each_player(market: Market, plans: Sequence[Plan | None]) -> list[Plan | None]:
    """Return one plan for each of a market's players, of which one at most is None."""
    count = market.player_count
    for player, plan in enumerate(plans, 1):
        if player > count and plan is not None:
            raise InputError(f"player_{player}: has a plan, but the market has {count} players")
    plans = [*plans, *[None] * count][:count]
    if len(lacking := [f"player_{k}" for k, plan in enumerate(plans, 1) if plan is None]) > 1:
        cause = f"{listed(lacking)} have no plan, and just one player can be left to reply"
        cause = "give a plan for at least one player" if count == 2 else cause
        raise InputError(f"{cause}; [] is the plan to open nothing")
    return plans


def strategies_of(plan: Plan) -> list[Strategy]:
    """Return a plan as a mixture, with each set once, and without those that are never played."""
    items: list[Any] = list(plan) if isinstance(plan, Iterable) else [plan]
    if isinstance(plan, str) or not any(isinstance(each, Strategy | Mapping) for each in items):
        return [Strategy(ids_of(plan if isinstance(plan, str) else items), 1.0)]
    try:
        parts = [vars(each) if isinstance(each, Strategy) else each for each in items]
        mixture = [Strategy(ids_of(each["sites"]), float(each["probability"])) for each in parts]
    except (KeyError, TypeError, ValueError):
        raise InputError("each part of a mixture needs `sites` and a `probability`") from None
    chances = defaultdict[tuple[str, ...], list[float]](list)
    for each in mixture:
        chances[tuple(sorted(each.sites))].append(each.probability)
    # A negative probability must stay in sight, to be refused.
    summed = {sites: min(p) if min(p) < 0 else math.fsum(p) for sites, p in chances.items()}
    return [Strategy(sites, chance) for sites, chance in summed.items() if chance != 0]


def check_size(market: Market, strategies: Sequence[int], tuning: Tuning) -> None:
    """Refuse plans with so many strategies each that their payoffs would not fit in memory."""
    most = min(MOST_STRATEGIES, MAX_PAIRS // len(market.customers))
    for player, count in enumerate(strategies, 1):
        if count > most:
            raise InputError(
                f"player {player}'s plan mixes {count:,} strategies, which is beyond the limit of "
                f"{most:,} for a market of this size"
            )
    if (count := math.prod(strategies)) > MOST_MEETINGS:
        kind = "pairs" if len(strategies) == 2 else "combinations"
        raise InputError(
            f"the plans make {count:,} {kind} of strategies, beyond the limit of {MOST_MEETINGS:,}"
        )
    if not tuning.can_reply(market, strategies):
        raise InputError(
            f"the plans make {count:,} combinations of strategies, which is too many to reply to "
            "in a market of this size"
        )


def after_closing(market: AnyMarket, closed: Sequence[str]) -> AnyMarket:
    """Return the market without these facilities. Their sites are on offer, if they have a cost."""
    if not closed:
        return market
    changed = copy(market)
    *existing, brands = (
        tuple(site for site in ids if site not in closed)
        for ids in (*market.existing, market.competitors)
    )
    vars(changed).update(existing=tuple(existing), competitors=brands)
    return changed


def check_closed(market: Market, closed: Sequence[str]) -> None:
    facilities = sum(market.existing, ()) + market.competitors
    for site in closed:
        if site not in market.sites:
            raise InputError(f"close: {unknown('site', site, facilities or market.sites)}")
        if site not in facilities:
            raise InputError(f"close: there is no existing facility at {site!r}")
