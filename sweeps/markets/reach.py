"""This module finds the sites that reach a customer, and checks the unit of `reach`."""

import numpy as np

from solvers.arrays import Floats, Mask
from solvers.market import NEAREST, Market

_TOO_LARGE = 10
_TOO_SMALL = 3
_TOO_CHOOSY = 20
"""Proportional customers buy beyond reach too, so a small one may only make them choosy."""
_SAMPLE = 1_000_000
_QUESTION = "is `reach` in the unit of the distances?"


def has_customers(market: Market) -> Mask:
    """The sites at which somebody would buy."""
    return np.asarray((market.demand if market.choice == NEAREST else market.utility).any(axis=1))


def doubt_about_reach(reach: float, distance: Floats, choice: str) -> str | None:
    """Return a warning if `reach` seems to be in another unit than the distances, or else None.

    Mixing kilometres and metres would silently give a game with no customers, or one in which
    distance does not matter.
    """
    # A site that stands on a customer reaches it in any unit, so zeros tell nothing.
    telling = np.isfinite(distance) & (distance > 0)
    if not telling.any():
        return None
    least = distance.min(where=telling, initial=np.inf)
    if least > reach and choice == NEAREST:
        other = " but one that it stands on" * bool((distance == 0).any())
        return (
            f"no customer is within reach ({reach:g}) of any site{other}, "
            f"the nearest being {least:g} away; {_QUESTION}"
        )
    # The nearest customer may be the site's own zone, at a token distance.
    rows = (row[given] for row, given in zip(distance, telling, strict=True))
    spans = [(*np.partition(row, 1)[:2], row.max()) for row in rows if len(row) > 1]
    # A national list has most of its sites far outside the town, and they tell nothing either.
    radius = min((farthest for _, _, farthest in spans), default=0)
    second = [next_nearest for nearest, next_nearest, _ in spans if nearest <= radius]
    factor = _TOO_SMALL if choice == NEAREST else _TOO_CHOOSY
    if second and (typical := np.median(second)) > factor * reach:
        return (
            f"most sites have hardly a customer within reach ({reach:g}), "
            f"the second nearest being typically {typical:g} away; {_QUESTION}"
        )
    values = distance[telling]
    # A few huge distances may be marks for no route, or failed geocodes.
    most = np.quantile(values[:: len(values) // _SAMPLE + 1], 0.75, method="higher")
    if reach > _TOO_LARGE * most:
        return (
            f"reach ({reach:g}) is far beyond the distances, of which most are at most {most:g} "
            f"and the largest is {values.max():g}; {_QUESTION} For demand that never falls, "
            "use the kind step with a reach just above the largest"
        )
    return None
