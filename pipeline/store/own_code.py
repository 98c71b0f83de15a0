"""Sweeps whose markets are made by the user's code, in a subclass of `Sweep`.

A store does not keep that code. It keeps enough to notice when other code takes its place.
"""

from contextlib import suppress
from copy import copy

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

    A subclass that makes the same markets as `Sweep` does counts as siteduel's own.
    """
    if type(sweep) is Sweep:
        return dict.fromkeys(sweep.scenarios)
    plain, found = Sweep(**sweep.resolved(), market=sweep.market), OwnMarkets()
    for name in sweep.scenarios:
        with suppress(Exception):  # The run stores the error as that instance's reason.
            theirs, ours = (fingerprint(each.instance(name, 0)) for each in (sweep, plain))
            found[name] = theirs if differ(theirs, ours) else None
    return found


def check_same_code(stored: OwnMarkets, wanted: OwnMarkets) -> None:
    for name in filter(stored.__contains__, wanted):
        old, new = stored[name], wanted[name]
        if (old != new) if old is None or new is None else differ(old, new):
            maker = "siteduel's generator" if old is None else "a subclass of Sweep"
            raise InputError(f"holds other markets for scenario {name!r}, which {maker} made")


def with_code_of(given: Sweep, stored: Sweep) -> Sweep:
    """Return the stored sweep's keys and market as an object of the given sweep's class."""
    joined = copy(given)
    vars(joined).update(vars(stored))
    return joined
