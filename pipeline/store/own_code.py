"""Sweeps whose markets are made by the user's code: a generator, or a subclass of `Sweep`.

A store does not keep that code. It keeps enough to notice when other code takes its place.
"""

from contextlib import suppress
from copy import copy
from typing import Any

from pipeline.store.fingerprint import differ, fingerprint
from solvers.errors import InputError
from solvers.market import Market
from sweeps.definition.sweep import Sweep

OwnMarkets = dict[str, float | None]
"""By scenario, the fingerprint of instance 0 if the user's code makes it, and None if ours does.

A scenario is absent where that is unknown, as in stores before format 4.
"""

NO_CODE = (
    "its markets were made by a subclass of Sweep, whose code a store does not keep; "
    "in Python, give that sweep to `run`, or to `verify` as `sweep`"
)


class WithoutItsCode(Sweep):
    """`WithoutItsCode` is a stored sweep that cannot make its markets, as a subclass made them."""

    def instance(self, scenario: str, number: int) -> Market:
        raise InputError(NO_CODE)


def own_markets(sweep: Sweep) -> OwnMarkets:
    """Return, by scenario, the fingerprint of instance 0 if the user's code makes it, or None.

    A subclass that makes the same markets as `Sweep` does counts as siteduel's own. For a
    generator the first scenario stands for all, as the store has the digest of its code too.
    """
    if sweep.generator:
        first, can_run = next(iter(sweep.scenarios)), sweep.generator.code.pickled
        return {first: fingerprint(sweep.instance(first, 0))} if can_run else {}
    if type(sweep) is Sweep:
        return dict.fromkeys(sweep.scenarios)
    keys: dict[str, Any] = sweep.resolved() | {"market": sweep.market, "markets": sweep.markets}
    plain, found = Sweep(**keys), OwnMarkets()
    for name in sweep.scenarios:
        with suppress(Exception):  # The run stores the error as that instance's reason.
            theirs, ours = (fingerprint(each.instance(name, 0)) for each in (sweep, plain))
            found[name] = theirs if differ(theirs, ours) else None
    return found


def check_same_code(stored: OwnMarkets, wanted: OwnMarkets, is_generator: bool) -> None:
    for name in filter(stored.__contains__, wanted):
        old, new = stored[name], wanted[name]
        if (old != new) if old is None or new is None else differ(old, new):
            maker = "siteduel's generator" if old is None else "a subclass of Sweep"
            maker = "your generator, or another NumPy," if is_generator else maker
            raise InputError(f"holds other markets for scenario {name!r}, which {maker} made")


def check_same_functions(stored: dict[str, Any], wanted: dict[str, Any]) -> None:
    """Raise `InputError` unless two sweeps have one generator, and agree on shared metrics."""
    old, new = stored.get("generator"), wanted.get("generator")
    if not (old and new):
        if old or new:
            raise InputError(f"holds a sweep of {old['name'] if old else 'no `generator`'}")
    elif sorted(old["parameters"]) != sorted(new["parameters"]):
        raise InputError(f"holds a generator with the parameters {', '.join(old['parameters'])}")
    elif is_edited(old, new):
        raise InputError(f"holds markets from another version of {old['name']}")
    for name in edited_metrics(stored, wanted):
        raise InputError(f"holds the metric {name!r} from other code")


def is_edited(old: dict[str, Any] | None, new: dict[str, Any] | None) -> bool:
    """Return whether two records of a function are both there, and are of different code."""
    return bool(old and new and any(old.get(k) != new.get(k) for k in ("digest", "by_player")))


def edited_metrics(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    old, new = stored.get("metrics", {}), wanted.get("metrics", {})
    return [name for name in old if is_edited(old[name], new.get(name))]


def with_code_of(given: Sweep, stored: Sweep) -> Sweep:
    """Return the stored sweep's keys and markets, with the given one's class and functions."""
    joined = copy(given)
    kept = vars(stored).keys() - {"generator", "metrics", "source"}
    vars(joined).update({key: vars(stored)[key] for key in kept})
    return joined
