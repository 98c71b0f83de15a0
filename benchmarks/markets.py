"""Invented markets for the benchmarks that do not use the paper's generator."""

from pathlib import Path

import numpy as np
import pandas as pd

from solvers import Market


def lone_player(sites: int, facilities: int, seed: int) -> Market:
    """Player 1 alone picks so many sites. Every site is a customer, and serves every customer."""
    random = np.random.default_rng(seed)
    places, weight = random.random((sites, 2)), random.uniform(0.5, 1.5, sites)
    distance = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
    names = [str(number) for number in range(sites)]
    demand = weight * (1.5 - distance)
    return Market(names, names, distance, demand, np.ones((2, sites)), budget=(facilities, 0))


def write_city(folder: Path, sites: int, customers: int) -> Path:
    """A market file over a long table of whole metres, with four facilities against three."""
    random = np.random.default_rng(1)
    centres = random.uniform(3_000, 17_000, (12, 2))
    shops, homes = (
        centres[random.integers(len(centres), size=count)] + random.normal(0, 1_800, (count, 2))
        for count in (sites, customers)
    )
    pairs = pd.MultiIndex.from_product([range(sites), range(customers)], names=["site", "home"])
    metres = np.linalg.norm(shops[:, np.newaxis] - homes, axis=2).round().reshape(-1)
    pd.Series(metres, pairs, name="metres").to_csv(folder / "roads.csv")
    people = pd.Series(random.integers(20, 400, customers), name="people")
    people.to_csv(folder / "homes.csv", index_label="id")
    pd.DataFrame({"id": range(sites)}).to_csv(folder / "sites.csv", index=False)
    path = folder / "city.yaml"
    path.write_text(
        "distances: {file: roads.csv, site: site, customer: home, distance: metres}\n"
        "customers: {file: homes.csv, id: id, weight: people}\n"
        "sites: {file: sites.csv, id: id}\n"
        "cost: 1\n"
        "decay: {kind: linear, reach: 6000}\n"
        "budget: [4, 3]\n"
    )
    return path
