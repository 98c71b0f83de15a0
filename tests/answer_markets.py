"""Markets and results for the tests of `solve` and its answers."""

import numpy as np
import pandas as pd

from solvers import Equilibrium, Status, Strategy
from sweeps import market_from_tables


def played(market, regime, first, second, payoff=(1.0, 1.0), **changes):
    """A result with these mixtures, each a probability by site or by tuple of sites."""
    strategies = tuple(
        tuple(Strategy((s,) if isinstance(s, str) else s, p) for s, p in mixture.items())
        for mixture in (first, second)
    )
    fields = {"regime": regime, "first_mover": 1, "status": Status.CERTIFIED, "payoff": payoff}
    fields |= {"regret": (0.0, 0.0), "franchiser": 0.0, "demand_served": sum(payoff)}
    fields |= {"facilities": (1.0, 1.0), "contested": 0.0}
    fields |= {"iterations": 1, "milp_solves": 0, "seconds": 0.0}
    return Equilibrium(strategies=strategies, **(fields | changes))


def city(name="s{}"):
    """A dense centre in a wide and thin region, with three sites at one address."""
    rng = np.random.default_rng(1)
    shops, homes = (
        np.vstack([rng.normal(0, 2, (dense, 2)), rng.uniform(-60, 60, (thin, 2))])
        for dense, thin in ((40, 15), (200, 60))
    )
    shops[1:3] = shops[0]
    sites, customers = (pd.DataFrame(each, columns=["x", "y"]) for each in (shops, homes))
    sites["id"] = [name.format(k) for k in range(len(sites))]
    customers["id"], customers["n"] = customers.index, rng.integers(50, 900, len(customers))
    return market_from_tables(
        sites={"file": sites, "id": "id", "x": "x", "y": "y"},
        customers={"file": customers, "id": "id", "x": "x", "y": "y", "weight": "n"},
        decay={"kind": "exponential", "reach": 2},
        cost=1,
        budget=[8, 8],
    )


def street(names, axes=("x", "y"), **keys):
    """Sites a step apart, with a customer beside each. Earlier ones spend more."""
    place = dict(zip(axes, ("x", "y"), strict=True))
    sites = pd.DataFrame({"id": names, "x": np.arange(len(names)) / 100, "y": 50.0})
    homes = sites.assign(y=50.003, n=10.0 * np.arange(len(names), 0, -1))
    reach = 0.008 if axes[0] == "x" else 600
    return market_from_tables(
        sites={"file": sites, "id": "id", **place},
        customers={"file": homes, "id": "id", "weight": "n", **place},
        **({"decay": {"kind": "step", "reach": reach}, "cost": 1, "budget": [1, 1]} | keys),
    )
