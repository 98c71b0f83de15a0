"""One market's results, for people and for programs."""

import json
from collections.abc import Sequence
from itertools import groupby

import numpy as np

from pipeline.presentation.terminal import visible
from pipeline.store.variables import plain_strategies
from solvers.market import Market
from solvers.result import Equilibrium


def as_json(results: Sequence[Equilibrium]) -> str:
    plain = [
        vars(each) | {"status": str(each.status), "strategies": plain_strategies(each.strategies)}
        for each in results
    ]
    return json.dumps({"results": plain})


def as_text(market: Market, results: Sequence[Equilibrium]) -> str:
    """Who bids for which sites with what probability, and who earns what."""
    paragraphs, payoff, served = [], {}, {}
    for regime, group in groupby(results, lambda result: result.regime):
        one, two = group
        bodies = [_describe(market, result) for result in (one, two)]
        if bodies[0] == bodies[1]:
            paragraphs.append(f"{regime}, either first mover: {bodies[0]}")
        else:
            paragraphs += [f"{regime}, first mover {k}: {body}" for k, body in enumerate(bodies, 1)]
        payoff[regime] = np.mean([one.payoff, two.payoff], axis=0)
        served[regime] = (one.demand_served + two.demand_served) / 2
    if {"rights", "no_rights"} <= payoff.keys():
        changes = (
            f"  Player {player}: {_amount(old)} without, {_amount(new)} with"
            + (f" ({new / old - 1:+z.1%})" if old else "")
            for player, new, old in zip((1, 2), payoff["rights"], payoff["no_rights"], strict=True)
        )
        paragraphs.append("\n".join(["The rights, averaged over first movers:", *changes]))
    if (best := served.pop("central", 0)) and served:
        shares = (f"  {regime}: {demand / best:.1%}" for regime, demand in served.items())
        paragraphs.append("\n".join(["Demand served, as a share of the central plan:", *shares]))
    return "\n\n".join(paragraphs)


def _describe(market: Market, result: Equilibrium) -> str:
    regret = max(result.regret)
    lines = [f"{result.status}" + (f", with regret up to {regret:.3g}" if regret else "")]
    verb = "bids for" if result.regime not in ("central", "sequential") else "opens"
    for player, mixture in enumerate(result.strategies):
        held = f", has {', '.join(market.existing[player])}," if market.existing[player] else ""
        lines.append(
            f"  Player {player + 1} earns {_amount(result.payoff[player])}{held} and {verb}"
        )
        lines += [f"    {s.probability:6.1%}  {', '.join(s.sites) or 'no site'}" for s in mixture]
    royalties = f"; the franchiser earns {_amount(result.franchiser)}" if result.franchiser else ""
    lines.append(f"  Demand served is {_amount(result.demand_served)}{royalties}")
    return "\n".join(map(visible, lines))


def _amount(value: float) -> str:
    if value < 10:
        return f"{value:.4g}"
    return f"{value:,.{0 if value >= 1e5 else 2}f}".removesuffix(".00")
