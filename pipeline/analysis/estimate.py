"""Means and ratios of means with 95% intervals, a slice of instances at a time.

The instance is the unit. It counts only if all of its results in the dataset at hand are
certified, so whatever is compared stays paired.
"""

import json
import zlib
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import lru_cache, reduce
from operator import or_
from typing import NamedTuple

import numpy as np
import xarray as xr
from scipy.special import ndtri, stdtrit

from pipeline.errors import RunError
from pipeline.store.variables import VARIABLES
from solvers.errors import InputError
from solvers.result import Status

STATS = ("estimate", "low", "high")
LEFT_OUT = {
    "pending": Status.PENDING,
    "limited": Status.STOPPED_AT_A_LIMIT,
    "failed": Status.FAILED,
}
MOVES = "moves"
"""With more than two players, slices have this coordinate: whether a first mover takes part."""
RESULTS_AT_ONCE = 250_000
PAIRED, EACH_REGIME = ("regime", "first_mover"), ("first_mover",)


class Quantity(NamedTuple):
    """The mean of `value` over instances, divided by the mean of `per`."""

    value: xr.DataArray
    per: xr.DataArray | float = 1.0
    is_share: bool = False
    """Whether `value` lies between 0 and 1, and so gets Wilson's interval."""


Measure = Callable[[xr.Dataset], dict[str, Quantity]]


def checked(results: xr.Dataset) -> xr.Dataset:
    """Return the results, or raise `InputError` if something essential was selected away."""
    if not isinstance(results, xr.Dataset) or not {"status", "payoff"} <= results.keys():
        raise InputError("expected a store's dataset, as from `open_results` or `run`")
    count = results.sizes.get("player", 0)
    stored = _stored_players(results.attrs["sweep"]) if "sweep" in results.attrs else max(count, 2)
    if not results.sizes.get("instance") or count != stored:
        players = "both players" if stored == 2 else "every player"
        raise InputError(f"the results must keep {players}, and a list or slice of instances")
    return results


@lru_cache(maxsize=4)
def _stored_players(sweep: str) -> int:
    return int(json.loads(sweep).get("players", 2))


def players_of(results: xr.Dataset | xr.DataArray) -> range:
    """Return the players' numbers."""
    return range(1, results.sizes["player"] + 1)


@contextmanager
def reading() -> Iterator[None]:
    """Turn a decompression error into a `RunError` that says how to mend the store."""
    try:
        yield
    except zlib.error:
        raise RunError(
            "a chunk of the store is damaged; `siteduel verify --repair` mends it"
        ) from None


def slices(
    results: xr.Dataset, names: Sequence[str], at_once: int | None = None
) -> Iterator[xr.Dataset]:
    """The named variables in memory, for as many instances at a time as fit comfortably."""
    instances = checked(results).sizes["instance"]
    step = max(1, (at_once or RESULTS_AT_ONCE) * instances // max(results.status.size, 1))
    may_pass = (
        results.sizes["player"] > 2 and "facilities" in results and "first_mover" in results.dims
    )
    names = ["status", "payoff", *names, *["facilities"] * may_pass]
    wanted = results[list(dict.fromkeys(names))].reset_coords(drop=True)
    for first in range(0, instances, step):
        with reading():
            part = wanted.isel(instance=slice(first, first + step)).compute()
        absent = _incomplete(part) & (part.status != Status.FAILED)
        part = part.assign(status=part.status.where(~absent, int(Status.PENDING)))
        yield part.assign_coords({MOVES: _moves(part)}) if may_pass else part


def _moves(part: xr.Dataset) -> xr.DataArray:
    """Flag the first movers that count. One who never opens anything only repeats the next one."""
    opens = (part.facilities > 0).any("first_mover").sel(player=part.first_mover)
    moves: xr.DataArray = opens | ~opens.any("first_mover")
    return moves.reset_coords(drop=True)


def _incomplete(part: xr.Dataset) -> xr.DataArray:
    """Flag the results that have a blank variable.

    That happens when a reader catches the writer between variables, or a chunk is lost.
    """
    names = [name for name, each in VARIABLES.items() if each.filled and name in part]
    blanks = [part[n].copy(data=VARIABLES[n].is_blank(part[n].values)) for n in names]
    return reduce(or_, (_over(blank, "any", "player") for blank in blanks))


def usable(part: xr.Dataset, together: Sequence[str] = PAIRED) -> xr.DataArray:
    """Which instances have nothing but certified results."""
    return _over(part.status == Status.CERTIFIED, "all", *together)


def estimate(
    results: xr.Dataset,
    measure: Measure,
    names: Sequence[str] = (),
    together: Sequence[str] = PAIRED,
    recast: Callable[[xr.Dataset], xr.Dataset] = lambda part: part,
) -> xr.Dataset:
    """Estimate the measure's quantities, and count the instances used and the results left out.

    The measure sees `payoff`, `status` and the variables in `names`, or what `recast` makes of
    them. An instance is left out along all of the dimensions in `together` at once.
    """
    sums: dict[str, xr.DataArray] = {}
    counts: dict[str, xr.DataArray] = {}
    shares = set()
    for part in map(recast, slices(results, names)):
        used = usable(part, together)
        found = {"instances": used} | {
            name: _over(part.status == status, "sum", *together)
            for name, status in LEFT_OUT.items()
        }
        for name, flags in found.items():
            counts[name] = counts.get(name, 0) + flags.sum("instance")
        for name, (value, per, is_share) in measure(part).items():
            x = value.where(used, 0.0)
            y = (xr.zeros_like(x) + per).where(used, 0.0)
            terms = [term.sum("instance", skipna=False) for term in (x, y, x * x, x * y, y * y)]
            sums[name] = sums.get(name, 0) + xr.concat(terms, "term")
            shares |= {name} if is_share else set()
    found = {name: interval(sums[name], counts["instances"], name in shares) for name in sums}
    return labelled_like(results, xr.Dataset(found | counts))


def labelled_like(results: xr.Dataset, findings: xr.Dataset) -> xr.Dataset:
    """Give findings the results' coordinates along their own dimensions, the sweep and the gap."""
    labels = {n: c.variable for n, c in results.coords.items() if {*c.dims} <= {*findings.dims}}
    about = {key: value for key, value in results.attrs.items() if key in ("sweep", "gap")}
    return findings.drop_attrs().assign_coords(labels).assign_attrs(about)


def interval(sums: xr.DataArray, count: xr.DataArray, is_share: bool) -> xr.DataArray:
    """Return a ratio of means with its 95% interval, along `stat`.

    A share gets Wilson's interval. Anything else gets Student's, through the delta method; a mean
    is a ratio over 1.
    """
    # Bare variables are not aligned before each step, which takes longer than the step.
    (x, y, xx, xy, yy), n = sums.variable, count.variable
    y, n = y.where(y != 0), n.where(n > 1)  # type: ignore[no-untyped-call]
    ratio = centre = x / y
    if is_share:
        prior = ndtri(0.975) ** 2 / n
        centre = (ratio + prior / 2) / (1 + prior)
        half = np.sqrt(prior * (ratio * (1 - ratio) + prior / 4)) / (1 + prior)
    else:
        variance = (xx - 2 * ratio * xy + ratio**2 * yy).clip(min=0) / (n - 1)
        half = n.copy(data=stdtrit(n.values - 1, 0.975)) * np.sqrt(variance * n) / abs(y)
    stats = [each.transpose(*x.dims) for each in (ratio, centre - half, centre + half)]
    labels = {**sums.coords, "stat": list(STATS)}
    return xr.DataArray(np.stack(stats, axis=-1), labels, (*x.dims, "stat"))


def _over(array: xr.DataArray, how: str, *dimensions: str) -> xr.DataArray:
    """Reduce over those of the dimensions that the caller has not selected away."""
    reduced: xr.DataArray = getattr(array, how)([d for d in dimensions if d in array.dims])
    return reduced
