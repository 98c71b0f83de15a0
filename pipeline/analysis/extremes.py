"""How much the findings depend on which equilibrium is played."""

import xarray as xr

from pipeline.analysis.estimate import Quantity, checked, estimate, players_of
from pipeline.analysis.findings import changes, regimes_of, under
from pipeline.store.variables import EQUILIBRIA
from solvers.errors import InputError
from solvers.result import Status

PAIR = ("rights", "no_rights")
_AMOUNTS = ("payoff", "franchiser", "demand_served")
_COUNTS = ("equilibria", "pure_equilibria")
NEEDED = (EQUILIBRIA.status, *_COUNTS, *(f"extreme_{name}" for name in _AMOUNTS))


def has_ranges(results: xr.Dataset) -> bool:
    return EQUILIBRIA.status in results and any(map(EQUILIBRIA.covers, regimes_of(results)))


def ranges(results: xr.Dataset) -> xr.Dataset:
    """The means if every game ends in its `lowest` equilibrium, and in its `highest`.

    It needs a sweep with `equilibria: all`. Along the dimension `extreme` it gives `payoff`,
    `franchiser` and `demand_served`, and with both regimes all that `effects` gives. Each is taken
    to its own extreme. `relative_width` is the range of a payoff over its middle. `equilibria` and
    `pure_equilibria` are mean counts, and `complete` is the share of games that are proven to have
    no other pure one.

    An incomplete list counts with what was found. One that is empty counts as `limited`.

    >>> ranges(results).benefit.sel(scenario="budget_2=500", stat="estimate").values.round()
    array([104., 202.])
    """
    if not has_ranges(checked(results)):
        raise InputError(
            "this needs all equilibria under rights or no_rights; "
            "run the sweep with `--equilibria all`"
        )
    if (
        results.sizes.get("measure") != len(players_of(results)) + 2
        or results.sizes.get("extreme") != 2
    ):
        raise InputError("the results must keep every measure, and both extremes")
    regimes = list(filter(EQUILIBRIA.covers, regimes_of(results)))

    def measure(part: xr.Dataset) -> dict[str, Quantity]:
        low, high = (part.payoff.isel(extreme=end, drop=True) for end in (0, 1))
        found = {name: Quantity(1.0 * part[name]) for name in (*_AMOUNTS, *_COUNTS)}
        found["complete"] = Quantity(1.0 * part.complete, is_share=True)
        found["relative_width"] = Quantity(high - low, (high + low) / 2)
        if len(regimes) == 2:
            losses = changes(opposed(part), *PAIR)
            found |= changes(opposed(part, loser=None), *PAIR)
            found |= {name: losses[name] for name in ("loss", "relative_loss")}
        return found

    return estimate(under(results, *regimes), measure, NEEDED, recast=as_extremes)


def as_extremes(part: xr.Dataset) -> xr.Dataset:
    """Recast a slice of extreme equilibria as results, with `extreme` in place of `first_mover`."""
    players = list(players_of(part))
    own = [part.extreme_payoff.sel(measure=f"player_{p}", player=p, drop=True) for p in players]
    amounts = {"payoff": xr.concat(own, "player").assign_coords(player=players)}
    for name in _AMOUNTS[1:]:
        amounts[name] = part[f"extreme_{name}"].sel(measure=name, drop=True)
    stored = part[EQUILIBRIA.status]
    searched = stored.isin([Status.CERTIFIED, Status.STOPPED_AT_A_LIMIT])
    whole = sum(amounts.values(), xr.DataArray(0)).notnull().all(["extreme", "player"])
    blank = (part.equilibria == 0) * int(Status.STOPPED_AT_A_LIMIT)  # Otherwise a chunk is lost.
    status = stored.where(~searched, blank.where(~whole, Status.CERTIFIED))
    about = {"status": status, "complete": stored == Status.CERTIFIED}
    return part[list(_COUNTS)].assign(amounts | about).transpose(..., "extreme", "player")


def opposed(part: xr.Dataset, loser: int | None = 2) -> xr.Dataset:
    """Pair the extremes so that each change between the regimes is at its lowest and highest.

    For the `loser`, the change counts as a loss, and so runs the other way.
    """
    is_base = part.regime == "no_rights"
    subtracted = dict.fromkeys(_AMOUNTS, is_base) | {"payoff": is_base == (part.player != loser)}
    return part.assign({name: flipped(part[name], subtracted[name]) for name in _AMOUNTS})


def flipped(values: xr.DataArray, where: xr.DataArray) -> xr.DataArray:
    """Return the values with the two extremes exchanged wherever `where` is true."""
    return values.where(~where, values.roll(extreme=1))
