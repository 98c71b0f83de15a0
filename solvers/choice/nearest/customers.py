"""This module puts a market's customers in an order that keeps neighbours together.

A site wins only customers near it. In this order they form a few runs, and kernels skip the rest.
"""

from typing import Any, NamedTuple

import numpy as np

from solvers.arrays import Floats, Indices, Mask
from solvers.market import NEAREST, Market

BLOCK = 16
"""Runs of customers are whole blocks of this many, which suits vector instructions."""

STRETCH = 8 * BLOCK
"""So many customers at a time fit the processor's cache, and are passed over if out of reach."""


class Customers(NamedTuple):
    """`Customers` holds the market's matrices, site by customer, in that order."""

    distance: Floats
    demand: Floats
    tied: Mask
    """Where a customer would spend at a site that is as near as another. Empty if nowhere."""
    order: Indices
    """Each customer's number in the market."""
    closest: Floats
    """By site and stretch, a limit below which there is no distance."""

    @property
    def rule(self) -> str:
        return NEAREST


def customers_of(market: Market) -> Customers:
    matrices: list[Any] = [market.distance, market.demand, market._tied]
    order, closest = np.arange(len(market.customers)), np.zeros((len(market.sites), 1))
    if len(order) > STRETCH:
        order = _by_neighbourhood(market.distance, order)
        matrices = [each.take(order, axis=1) if each.size else each for each in matrices]
        for each in matrices:
            each.flags.writeable = False  # As the market's are, or kernels would compile again.
        closest = np.minimum.reduceat(matrices[0], np.arange(0, len(order), STRETCH), axis=1)
    return Customers(matrices[0], matrices[1], matrices[2], order, closest)


def _by_neighbourhood(distance: Floats, group: Indices) -> Indices:
    """Halve a group across its longest extent, which two far-apart sites mark, and so on."""
    if len(group) <= 2 * BLOCK:
        return group
    ends, customer = [], group[0]
    for _ in range(3):
        ends.append(np.minimum(distance[distance[:, customer].argmin(), group], 1e300))
        customer = group[ends[-1].argmax()]
    group = group[np.argsort(ends[2] - ends[1], kind="stable")]
    half = (len(group) // BLOCK + 1) // 2 * BLOCK
    return np.concatenate([_by_neighbourhood(distance, part) for part in np.split(group, [half])])
