"""These functions check the arguments of a `Market`, and name the place of what is wrong."""

from collections import Counter
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from solvers.arrays import Floats
from solvers.errors import InputError, unknown

MAX_NUMBER = 1e100

Axis = tuple[str, Sequence[str]]


def distinct_ids(name: str, values: Iterable[str]) -> tuple[str, ...]:
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"{name}: expected a list of ids, not {values!r}")
    ids = tuple(map(str, values))
    if "" in ids:
        raise InputError(f"{name}: id number {ids.index('') + 1} is empty")
    if len(set(ids)) < len(ids):
        raise InputError(f"{name}: duplicate id {Counter(ids).most_common(1)[0][0]!r}")
    return ids


def held_sites(name: str, values: Iterable[str], sites: tuple[str, ...]) -> tuple[str, ...]:
    """Return the ids of sites that have a facility."""
    for site in (ids := distinct_ids(name, values)):
        if site not in sites:
            raise InputError(f"{name}: {unknown('site', site, sites)}")
    return ids


def numbers(
    name: str, values: Any, axes: list[Axis], may_be_absent: bool = False, most: float = MAX_NUMBER
) -> Floats:
    """Return a read-only array of non-negative numbers along `axes`; absent ones are infinity."""
    if values is None and axes and axes[-1][0] != "player":
        values, axes = np.empty((0,) * len(axes)), [(kind, ()) for kind, _ in axes]
    try:
        array = np.array(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(
            f"{name}: expected numbers for {_shape(axes)}, but found text or rows of unequal length"
        ) from None
    if array.shape != tuple([len(ids) for _, ids in axes]):
        found = " by ".join(map(str, array.shape)) or "a single value"
        raise InputError(f"{name}: wrong shape, expected {_shape(axes)} but found {found}")
    # A sweep makes thousands of markets, and nearly all their tables pass this quick test.
    if array.size and not (array.min() >= 0 and array.max() <= most):
        _check_each(name, values, array, axes, may_be_absent, most)
    array.flags.writeable = False
    return array


def _shape(axes: list[Axis]) -> str:
    return " by ".join(f"{len(ids)} {kind}s" for kind, ids in axes) or "one value"


def _check_each(
    name: str, values: Any, array: Floats, axes: list[Axis], may_be_absent: bool, most: float
) -> None:
    """Put infinity in `array` where a value may be absent and is, and refuse any wrong number."""
    if may_be_absent and np.isnan(array).any():
        array[np.equal(np.array(values, dtype=object), np.array(None))] = np.inf
    valid = (array >= 0) & ((array <= most) | (may_be_absent & (array == np.inf)))
    if not valid.all():
        cell = tuple(np.argwhere(~valid)[0])
        place = "".join(f", {kind} {ids[k]!r}" for (kind, ids), k in zip(axes, cell, strict=True))
        value = array[cell]
        cause = "negative" if value < 0 else "too large" if value > 0 else "not a number"
        raise InputError(f"{name}{place}: {value:g} is {cause}")


def plots(values: Any, sites: int) -> tuple[str | None, ...]:
    """Return each site's plot as text, with None for one of its own. Empty if no site has one."""
    if values is None:
        return ()
    if isinstance(values, str) or not isinstance(values, Iterable):
        raise InputError(f"plot: expected a list with one for each of {sites} sites")
    names = tuple(None if it is None or it != it else str(it) or None for it in values)
    if len(names) not in (0, sites):
        raise InputError(f"plot: expected one for each of {sites} sites, but found {len(names)}")
    return names if any(names) else ()
