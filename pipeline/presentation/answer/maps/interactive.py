"""The map as one HTML file that needs no network: plotly.js, the results, and a script of ours."""

import json
from importlib.resources import files
from typing import Any

import jinja2
import numpy as np
from plotly.offline import get_plotlyjs

from pipeline.presentation.answer.entries import Results, entries, items
from pipeline.presentation.answer.footprints import (
    PlacedResult,
    market_of,
    need_coordinates,
    placed_results,
)
from pipeline.presentation.answer.formatting import CENTRAL_AIM, amount, player_names, term_lines
from pipeline.presentation.answer.headline import MIXTURE, advice, headline
from pipeline.presentation.answer.maps.palette import BRANDS, INK, kinds_of, palette_of
from pipeline.presentation.answer.maps.territories import territories
from pipeline.presentation.answer.plans import sources_in_words
from pipeline.presentation.answer.ranking import count_line, titles
from pipeline.presentation.answer.text import as_text
from pipeline.presentation.style import PLAYER_COLOURS
from pipeline.presentation.terminal import visible
from solvers.arrays import Floats
from solvers.assessment import Assessment
from solvers.errors import InputError, listed
from solvers.market import Market
from solvers.result import Equilibria, verdict
from sweeps.markets.description import describe_market
from sweeps.markets.sources import warnings_of


def map_page(market: Market, results: Results, name: str) -> str:
    """Return the interactive map as HTML.

    Users' text travels as JSON, and the script sets it as text, so it never becomes markup.
    """
    where, found = need_coordinates(market, "a map"), items(results)
    sets = {each.regime: each for each in found if isinstance(each, Equilibria)}
    shown = entries(found, len(market.customers))
    if not shown:
        raise InputError("there is no result to draw")
    about = {
        "answer": [*map(visible, headline(market, found))],
        "terms": " ".join(term_lines(market)),
        "warnings": [*map(visible, warnings_of(market))],
        "description": " ".join(map(visible, describe_market(market).splitlines())),
        "text": as_text(market, found),
    }
    placed_ones, market = placed_results(market, shown), market_of(market, shown[0].result)
    ranks = {regime: titles(each) for regime, each in sets.items()}
    notes = {"central": CENTRAL_AIM}
    for regime, each in sets.items():
        count = sum(bool(it.number) and it.result.regime == regime for it in shown)
        cut = f" This page has {count}, with the extremes." if count < len(each.found) else ""
        notes[regime] = f"All equilibria: {count_line(each)}.{cut}"
    palette = palette_of(market)
    data = {
        "players": player_names(market),
        "geographic": where.geographic,
        "colours": {"players": PLAYER_COLOURS[: market.player_count], "brands": BRANDS, "ink": INK},
        "palette": {"title": palette.title, "kinds": [it._asdict() for it in palette.kinds]},
        "sites": _places(market.sites, where.sites),
        "customers": _places(market.customers, where.customers),
        "potential": _rounded(market.potential),
        "existing": [np.flatnonzero(np.isin(market.sites, it)).tolist() for it in market.existing],
        "competitors": np.flatnonzero(np.isin(market.sites, market.competitors)).tolist(),
        "notes": notes,
        "views": [
            _view(market, placed, ranks.get(placed.entry.result.regime, {}))
            for placed in placed_ones
        ],
    }
    folder = files("pipeline.presentation.answer.maps")
    template = (folder / "interactive.html").read_text("utf-8")
    return (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            name=visible(name),
            players=player_names(market),
            has_sources=isinstance(shown[0].result, Assessment),
            **about,
            # Inside a script element, only a `<` can begin what would end it.
            data=json.dumps(data, separators=(",", ":")).replace("<", "\\u003c"),
            library=get_plotlyjs(),
            script=(folder / "interactive.js").read_text("utf-8"),
        )
    )


def _places(ids: tuple[str, ...], points: Floats) -> dict[str, Any]:
    return {"id": list(map(visible, ids)), "x": points[:, 0].tolist(), "y": points[:, 1].tolist()}


def _view(market: Market, placed: PlacedResult, ranks: dict[int, str]) -> dict[str, Any]:
    result, number = placed.entry
    name = str(placed.entry)
    if number:
        name += f" ({'pure' if result.is_pure else 'mixed'})"
        name += f": {ranks[number]}" if number in ranks else ""
    payoffs = zip(player_names(market), result.payoff, strict=True)
    earned = listed(f"{who} earns {amount(payoff)}" for who, payoff in payoffs)
    used = np.flatnonzero((placed.open + placed.bid).any(axis=0))
    lines = [] if number else advice(market, result)
    return {
        "regime": result.regime,
        "name": name,
        "summary": f"P{earned[1:]}: {verdict(result)}.",
        "advice": [MIXTURE] * (not result.is_pure) + [*map(visible, lines)],
        "territories": [
            [player, chance, *middle.tolist(), *radii.tolist()]
            for player, chance, middle, radii in territories(market, placed)
        ],
        "sites": [
            {
                "site": k,
                "bid": _rounded(placed.bid[:, k]),
                "open": placed.open[:, k].tolist(),
                "sales": placed.sales[:, k].tolist(),
                "sources": ", ".join(sources_in_words(placed.new_shops(market.sites[k]))),
            }
            for k in used[np.argsort(-placed.open[:, used].sum(axis=0), kind="stable")].tolist()
        ],
        "captured": list(map(_rounded, placed.captured)),
        "kind": kinds_of(market, placed.captured).tolist(),
    }


def _rounded(values: Floats) -> list[float]:
    """Round values to the digits that the page shows, which makes the page a third as large."""
    return [float(f"{value:.6g}") if value else 0 for value in values.tolist()]
