"""This module turns logarithms of utilities into utilities that floating point can hold.

Only the ratios of one customer's utilities matter. So they may all be scaled, and a ratio that is
too large to affect any share may be replaced by another such ratio.
"""

import numpy as np

from solvers.arrays import Floats, Indices
from solvers.errors import InputError

_PLAIN = 230.0
"""Within this logarithm, about 1e-100 to 1e100, a customer's utilities are left as they are."""
_DECISIVE = 40.0
"""A utility that is smaller by this logarithm is lost when it is added to the larger."""
_HELD = 690.0
"""About 1e300, which leaves room to add utilities up."""


def from_logs(
    log_decay: Floats, attractiveness: Floats, outside: Floats, power: float = 1.0
) -> tuple[Floats, Floats]:
    """Return site-by-customer utilities and `outside` to scale.

    A utility is attractiveness to a `power`, times decay. Without attractiveness it is always 0.

    An infinite decay, which a power has at distance zero, is taken as its limit: such sites share
    the customer by their attractiveness, and leave nothing to the others.

    >>> utility, outside = from_logs(np.array([[-2000.0], [-2001.0]]), np.ones(2), np.zeros(1))
    >>> utility.round(3).tolist()
    [[1.0], [0.368]]
    """
    on_the_spot = np.isposinf(log_decay)
    with np.errstate(divide="ignore", invalid="ignore"):
        appeal = np.where(attractiveness > 0, power * np.log(attractiveness), -np.inf)[:, None]
        elsewhere = np.log(outside)
    logs = np.vstack([np.where(on_the_spot, -np.inf, log_decay) + appeal, elsewhere])
    if on_the_spot.any():
        best = logs.max(axis=0)
        weakest = np.where(on_the_spot & np.isfinite(appeal), appeal, np.inf).min(axis=0)
        lift = np.where(np.isfinite(best), best + _DECISIVE - weakest, 0)
        site, customer = np.nonzero(on_the_spot & np.isfinite(appeal))
        logs[site, customer] = appeal[site, 0] + lift[customer]
    extreme = (np.isfinite(logs) & (np.abs(logs) > _PLAIN)).any(axis=0)
    if extreme.any():
        logs[:, extreme] = _scaled(logs[:, extreme], np.flatnonzero(extreme))
    values = np.exp(logs)
    return values[:-1], np.where(extreme, values[-1], outside)


def _scaled(logs: Floats, customers: Indices) -> Floats:
    """Shift each customer's log utilities so that the largest is 0, or higher if they need room."""
    # The outside option is always open, so what is nothing beside it never gets a share.
    logs = np.where(logs < logs[-1] - _HELD / 2, -np.inf, logs - logs.max(axis=0))
    if (wide := _span(logs) > _HELD).any():
        logs[:, wide] = _without_gaps(logs[:, wide])
    span = _span(logs)
    if span.max() > 2 * _HELD:
        raise InputError(
            f"decay: is so steep that the utilities of customer number "
            f"{customers[span.argmax()] + 1} span more than the limit of 600 orders of magnitude; "
            "flatten it, give an `outside` utility, or use `choice: nearest`"
        )
    return np.asarray(logs + np.maximum(span - _HELD, 0))


def _span(logs: Floats) -> Floats:
    return np.asarray(-logs.min(axis=0, where=np.isfinite(logs), initial=0))


def _without_gaps(logs: Floats) -> Floats:
    """Shrink each gap between a customer's ranked log utilities to at most `_DECISIVE`.

    The order stays the same, and such a gap still decides the choice.
    """
    order = np.argsort(-logs, axis=0)
    ranked = np.take_along_axis(logs, order, axis=0)
    with np.errstate(invalid="ignore"):
        steps = np.fmax(np.diff(ranked, axis=0, prepend=0), -_DECISIVE)
    closed = np.empty_like(logs)
    np.put_along_axis(closed, order, steps.cumsum(axis=0), axis=0)
    return np.where(np.isfinite(logs), closed, -np.inf)
