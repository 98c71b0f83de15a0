"""Invented markets for the benchmarks that do not use the paper's generator."""

from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from solvers import Market
from sweeps.markets.decay import CURVES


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


class Town(NamedTuple):
    """A kind of invented town, in a unit square. Every site costs 1."""

    sites: int
    customers: int
    facilities: int
    decay: str
    reach: float
    centres: int
    """Where people crowd. With none, they are spread evenly."""
    twins: int = 0
    """Sites at the address of another."""


TOWNS = {
    "town-10": Town(100, 1_000, 10, "linear", 0.25, centres=0),
    "city-8": Town(199, 801, 8, "exponential", 0.07, centres=12, twins=7),
    "metro-10": Town(304, 4_363, 10, "exponential", 0.03, centres=25),
    "metro-15": Town(304, 4_363, 15, "exponential", 0.03, centres=25),
}


def town(kind: str, seed: int, facilities: int = 0) -> Market:
    """One of the `TOWNS`, whose sites are where its people are. It may have other budgets."""
    plan, random = TOWNS[kind], np.random.default_rng(seed)
    places = random.random((plan.sites + plan.customers, 2))
    if plan.centres:
        centres, size = random.normal(0.5, 0.17, (plan.centres, 2)), random.pareto(2, plan.centres)
        near = random.choice(plan.centres, len(places), p=(size + 0.3) / (size + 0.3).sum())
        crowded = random.random(len(places)) < 0.7
        places[crowded] = (centres[near] + random.normal(0, 0.05, places.shape))[crowded]
    shops, homes = np.split(places, [plan.sites])
    shops[: plan.twins] = shops[plan.twins : 2 * plan.twins]
    distance = np.linalg.norm(shops[:, np.newaxis] - homes, axis=2)
    demand = random.lognormal(7, 0.5, plan.customers) * CURVES[plan.decay](distance, plan.reach)
    sites, customers = (map(str, range(count)) for count in distance.shape)
    budget = [facilities or plan.facilities] * 2
    return Market(sites, customers, distance, demand, np.ones((2, plan.sites)), budget)


def huff_city(facilities: int, competitors: int, seed: int) -> Market:
    """A city of Chicago's size under Huff's rule. People and sites fill it, thinning outwards."""
    random = np.random.default_rng(seed)
    shops, homes = (random.beta(2, 2, (count, 2)) * (1, 2) for count in (199, 801))
    names = [*map(str, range(len(shops)))]
    return Market(
        names,
        map(str, range(len(homes))),
        cost=np.ones((2, len(shops))),
        budget=(facilities, facilities),
        competitors=names[:competitors],
        choice="proportional",
        utility=np.linalg.norm(shops[:, np.newaxis] - homes, axis=2) ** -2,
        weight=random.lognormal(8, 0.5, len(homes)),
    )


def centroid(seed: int) -> Market:
    """The usual test of the leader's problem: 100 points in a square, and 5 facilities a player."""
    places, names = np.random.default_rng(seed).random((100, 2)), [*map(str, range(100))]
    distance = np.linalg.norm(places[:, np.newaxis] - places, axis=2)
    return Market(names, names, distance, np.ones((100, 100)), np.ones((2, 100)), [5, 5])


def logit_duel(seed: int) -> Market:
    """Like the test markets of Qi, Jiang and Shen (2024), with 3 facilities against 2."""
    shops, homes = 50 * np.random.default_rng(seed).random((2, 100, 2))
    utility = np.exp(-0.1 * np.linalg.norm(shops[:, np.newaxis] - homes, axis=2))
    names = [*map(str, range(100))]
    return Market(
        names,
        names,
        cost=np.ones((2, 100)),
        budget=(3, 2),
        choice="proportional",
        utility=utility,
        weight=np.ones(100),
    )


def lone_logit_player(facilities: int, sensitivity: float, seed: int) -> Market:
    """Like the test markets of Haase and Müller (2014): a square, and one fixed competitor."""
    random = np.random.default_rng(seed)
    shops, homes, rival = (30 * random.random((count, 2)) for count in (50, 800, 1))
    distance, to_rival = (np.linalg.norm(each[:, None] - homes, axis=2) for each in (shops, rival))
    return Market(
        sites=map(str, range(50)),
        customers=map(str, range(800)),
        cost=np.ones((2, 50)),
        budget=(facilities, 0),
        choice="proportional",
        utility=np.exp(-sensitivity * distance),
        weight=np.ones(800),
        outside=np.exp(-0.2 * sensitivity * to_rival[0]),
    )
