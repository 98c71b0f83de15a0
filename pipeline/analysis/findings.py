"""The questions that a store answers.

Each function takes results, or some of their scenarios, instances and regimes, and returns
a dataset in which

- every quantity has a dimension `stat`: the `estimate`, and the `low` and `high` end of its 95%
  interval;
- `instances` says how many were used, and `pending`, `limited` and `failed` how many results
  caused the rest to be left out.

The first movers are averaged within each instance. Of more than two, one who never opens a facility
is left out of that average.
"""

import json
from collections.abc import Sequence

import xarray as xr

from pipeline.analysis.estimate import (
    EACH_REGIME,
    MOVES,
    PAIRED,
    Quantity,
    checked,
    estimate,
    players_of,
)
from solvers.errors import InputError
from solvers.result import TOLERANCE

_ROUNDING = 1e-12


def means(results: xr.Dataset, *, paired: bool = True) -> xr.Dataset:
    """Mean `payoff`, `franchiser`, `franchiser_new`, `demand_served` and metrics, by regime.

    If `paired`, all regimes use the same instances. Otherwise each uses all that it has certified.

    >>> means(results).demand_served.sel(regime="rights", stat="estimate").values.round()
    array([1468., 1718.])
    """
    names = outcomes_of(results)

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        return {name: Quantity(averaged(part[name])) for name in names}

    return estimate(results, measure, names, PAIRED if paired else EACH_REGIME)


def structure(results: xr.Dataset) -> xr.Dataset:
    """The share of `mixed` equilibria, and their mean `support`, `facilities` and `contested`.

    >>> structure(results).mixed.sel(regime="rights", stat="estimate").values
    array([0.3, 0.5])
    """
    names = ("support", "facilities", "contested")

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        mixed = Quantity(averaged((part.support > 1).any("player")), is_share=True)
        return {"mixed": mixed} | {name: Quantity(averaged(part[name])) for name in names}

    return estimate(results, measure, names, EACH_REGIME)


def effects(results: xr.Dataset, regime: str = "rights", against: str = "no_rights") -> xr.Dataset:
    """What `regime` changes from `against`, instance by instance.

    Gives each player's `payoff_gain`, player 1's `benefit`, player 2's `loss`, `franchiser_gain`,
    `demand_gain`, and `NAME_gain` for a metric; and each as `relative_...`, over the mean under
    `against`.

    >>> effects(results).relative_benefit.sel(stat="estimate").values.round(2)
    array([0.17, 0.28])
    """
    return paired_effects(under(results, regime, against), regime, against)


def paired_effects(results: xr.Dataset, regime: str, against: str) -> xr.Dataset:
    """As `effects`, on the instances that are certified under every regime in `results`."""
    found = estimate(results, lambda part: changes(part, regime, against), outcomes_of(results))
    return found.assign_attrs(regime=regime, against=against)


def changes(part: xr.Dataset, regime: str, against: str) -> dict[str, Quantity]:
    """Return the quantities that `effects` estimates, for one slice of instances."""
    amounts = {
        "benefit": part.payoff.sel(player=1, drop=True),
        "loss": part.payoff.sel(player=2, drop=True),
        "payoff_gain": part.payoff,
        "franchiser_gain": part.franchiser,
        "demand_gain": part.demand_served,
    } | {f"{name}_gain": part[name] for name in metrics_of(part)}
    quantities: dict[str, Quantity] = {}
    for name, amount in amounts.items():
        new, old = (averaged(amount.sel(regime=each, drop=True)) for each in (regime, against))
        change = difference(old, new) if name == "loss" else difference(new, old)
        quantities |= {name: Quantity(change), f"relative_{name}": Quantity(change, old)}
    return quantities


def main_effects(players: int) -> dict[str, str]:
    """Return the effects to show, one a player, each with its word. Their names are `spread`."""
    if players == 2:
        return {"benefit": "1's benefit", "loss": "2's loss"}
    return {f"payoff_gain_{player}": f"{player}'s gain" for player in range(1, players + 1)}


def spread(found: xr.Dataset) -> xr.Dataset:
    """Return effects with each player's gain under a name of its own, such as `payoff_gain_3`."""
    gains = (found[name] for name in ("payoff_gain", "relative_payoff_gain"))
    return found.assign(
        {k: it for gain in gains for k, it in by_name(gain, "{name}_{player}").items()}
    )


def first_mover_effect(results: xr.Dataset) -> xr.Dataset:
    """How often and how much it matters who replies first.

    `differs` is the share of instances whose equilibria pay differently. `advantage` is what a
    player gains by replying first, over the mean of the other first movers. `relative_advantage` is
    that over its payoff, and `relative_gap` the same for the size of the difference, of any sign.

    >>> first_mover_effect(results).differs.sel(regime="rights", stat="estimate").values
    array([0., 0.])
    """
    check_first_movers(results)

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        is_own, payoff = part.first_mover == part.player, averaged(part.payoff)
        own = part.payoff.where(is_own, 0.0).sum("first_mover", skipna=False)
        others = ~is_own & part.coords.get(MOVES, True)
        advantage = (own - part.payoff).where(others, 0.0).sum("first_mover", skipna=False)
        advantage = advantage / others.sum("first_mover").clip(min=1)
        span = part.payoff.max("first_mover") - part.payoff.min("first_mover")
        differs = span.max("player") > TOLERANCE * abs(payoff).max("player")
        return {
            "differs": Quantity(1.0 * differs, is_share=True),
            "advantage": Quantity(advantage),
            "relative_advantage": Quantity(advantage, payoff),
            "relative_gap": Quantity(abs(advantage), payoff),
        }

    return estimate(results, measure, together=EACH_REGIME)


def check_first_movers(results: xr.Dataset) -> None:
    if checked(results).sizes.get("first_mover") != len(players := players_of(results)):
        raise InputError(f"the results must keep {'all' if players[2:] else 'both'} first movers")


def recovery(results: xr.Dataset, regime: str = "overbid") -> xr.Dataset:
    """`recovered`: the share of player 2's loss from rights that `regime` wins back.

    >>> recovery(results).recovered.sel(stat="estimate").values.round(2)
    array([0.07, 0.3 ])
    """

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        payoff = averaged(part.payoff.sel(player=2, drop=True))
        new, low, high = (payoff.sel(regime=r, drop=True) for r in (regime, "rights", "no_rights"))
        return {"recovered": Quantity(new - low, high - low)}

    return estimate(under(results, regime, "rights", "no_rights"), measure)


def efficiency(results: xr.Dataset) -> xr.Dataset:
    """`share_of_central`: each regime's demand served, over that of the central plan.

    >>> efficiency(results).share_of_central.sel(regime="rights", stat="low").values.round(2)
    array([0.93, 0.92])
    """
    under(results, "central")

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        served = averaged(part.demand_served)
        return {"share_of_central": Quantity(served, served.sel(regime="central", drop=True))}

    return estimate(results, measure, ["demand_served"])


def averaged(values: xr.DataArray) -> xr.DataArray:
    """The mean over the first movers that are there, and take part."""
    if "first_mover" not in values.dims:
        return 1.0 * values
    if MOVES not in values.coords:
        return values.mean("first_mover", skipna=False)
    weights = values[MOVES].reset_coords(drop=True)
    return (values * weights).sum("first_mover", skipna=False) / weights.sum("first_mover")


def difference(new: xr.DataArray, old: xr.DataArray) -> xr.DataArray:
    """Return `new - old`, with 0 where that is mere rounding."""
    change = new - old
    return change.where(~(abs(change) < _ROUNDING * abs(old)), 0.0)


def metrics_of(results: xr.Dataset) -> list[str]:
    """Return the names of the user's metrics that the results have."""
    named = json.loads(results.attrs.get("sweep", "{}")).get("metrics", ())
    return [name for name in named if name in results]


def outcomes_of(results: xr.Dataset) -> list[str]:
    new = ["franchiser_new"] * ("franchiser_new" in checked(results))
    return ["payoff", "franchiser", *new, "demand_served", *metrics_of(results)]


def by_name(values: xr.DataArray, form: str, name: str = "") -> dict[str, xr.DataArray]:
    """Return an array under its name, or if it is by player, each player's part under `form`."""
    name = name or str(values.name)
    if "player" not in values.dims:
        return {name: values}
    players = values.player.values.tolist()
    return {form.format(name=name, player=p): values.sel(player=p, drop=True) for p in players}


def regimes_of(results: xr.Dataset) -> Sequence[str]:
    return [str(name) for name in checked(results).regime.values.reshape(-1)]


def under(results: xr.Dataset, *regimes: str) -> xr.Dataset:
    """Select the results under the given regimes, all of which must be there."""
    present = regimes_of(results)
    for name in regimes:
        if name not in present:
            raise InputError(
                f"this needs the regime {name!r}; the results have {', '.join(present)}"
            )
    return results.sel(regime=list(dict.fromkeys(regimes))) if len(present) > 1 else results
