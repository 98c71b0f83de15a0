"""Metrics that recompute what a store has anyway."""

import siteduel


def run(sweep, store, **keys):
    return siteduel.run(sweep, store, oracle="search", progress=False, **keys)


def served(market, opened):
    rows = [market.sites.index(site) for own in (*opened, *market.existing) for site in own]
    return market.demand[rows].max(axis=0, initial=0).sum()


def shops(market, opened):
    return [len(own) for own in opened]


METRICS = {"served": served, "shops": shops}
