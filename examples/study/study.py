"""A study of your own: customers who live in clusters, and how far they travel."""

import numpy as np


def clustered(rng, *, clusters=3, spread=0.08, budget_2=2.0):
    centres = rng.random((10, 2))[:clusters]  # Always ten, so that scenarios share what follows.
    homes = centres[np.arange(80) % clusters] + rng.normal(0, spread, (80, 2))
    sites = rng.random((20, 2))
    return {
        "sites": [f"s{k}" for k in range(20)],
        "customers": [f"c{k}" for k in range(80)],
        "distance": np.linalg.norm(sites[:, None] - homes, axis=2),
        "weight": np.full(80, 10),
        "decay": {"kind": "linear", "reach": 0.5},
        "cost": np.ones((2, 20)),
        "budget": [2, budget_2],
    }


def travel(market, opened):
    """The mean distance from a customer to the nearest new shop."""
    shops = [market.sites.index(site) for own in opened for site in own]
    return market.distance[shops].min(axis=0).mean()
