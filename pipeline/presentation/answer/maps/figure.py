"""The still map. A town has one panel a regime, with the sites' names on it.

A city has one row a regime: the whole market, its centre enlarged, and a key to the sites.
"""

import io
import math
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

from pipeline.presentation.answer.entries import Entry, Results, entries
from pipeline.presentation.answer.footprints import (
    PlacedResult,
    axis_names,
    market_of,
    need_coordinates,
    placed_results,
)
from pipeline.presentation.answer.formatting import percent, player_names, round_amount
from pipeline.presentation.answer.maps import marks
from pipeline.presentation.answer.maps.palette import INK
from pipeline.presentation.answer.maps.windows import Window, centre_window, whole_window
from pipeline.presentation.answer.plans import SOURCES, shares_of, sources_in_words
from pipeline.presentation.style import lettering, wrapped
from pipeline.presentation.terminal import visible
from solvers.arrays import Floats
from solvers.assessment import Assessment
from solvers.errors import InputError
from solvers.market import Market
from solvers.result import verdict
from sweeps.markets.geometry import Coordinates

# These are in inches. A cell is a panel with its title and its ticks.
_PANEL, _KEY, _SOURCES, _LEAST_WIDTH = 5.2, 2.3, 2.6, 9.0
_LEFT, _RIGHT, _BELOW, _ABOVE = 0.8, 0.15, 0.5, 0.7
_KEY_NUMBER, _KEY_PLAYER, _KEY_REST = 0.35, 0.5, (0.15, 2.25, 2.75, 3.65, 4.4)
# And these in points.
_LARGEST_CUSTOMER, _SMALL_GAUGE = 17.0, 10.0

_MOST_NAMES, _MOST_NUMBERS = 20, 32
_SHORT_NAME = 4


class MapFigure(Figure):
    """A figure that a notebook shows without pyplot."""

    def _repr_png_(self) -> bytes:
        with io.BytesIO() as picture, lettering(""):
            self.savefig(picture, format="png", dpi=100)
            return picture.getvalue()


def map_figure(market: Market, results: Results) -> Figure:
    """A matplotlib figure of each regime's first result: who opens where, and who wins whom.

    >>> map_figure(market, answer).savefig("town.pdf")
    """
    where = need_coordinates(market, "a map")
    first: dict[str, Entry] = {}
    for entry in entries(results):
        first.setdefault(entry.result.regime, entry)
    if not first:
        raise InputError("there is no result to draw")
    shown = list(placed_results(market, first.values()))
    market = market_of(market, shown[0].entry.result)
    with lettering([*market.sites, *player_names(market)]):
        return _town(market, where, shown) or _city(market, where, shown)


def _town(market: Market, where: Coordinates, shown: Sequence[PlacedResult]) -> Figure | None:
    """Draw the map with the sites' names on it, or return None if the names do not fit."""
    if any(placed.open.any(axis=0).sum() > _MOST_NAMES for placed in shown):
        return None
    rows = math.ceil(len(shown) / 3)
    columns = math.ceil(len(shown) / rows)
    window = whole_window(where, 0.7)
    size, owned = dot_size(market, where, window), marks.existing_sites(market)
    figure = blank(market, rows, columns, window.shape)
    for number, placed in enumerate(shown):
        axes = panel(figure, divmod(number, columns), where, window, _caption(placed))
        words = {}
        for site in by_likelihood(placed.open):
            chances = [f"P{k} {percent(p)}" for k, p in enumerate(placed.open[:, site], 1) if p]
            words[site] = wrapped(visible(market.sites[site]), 22, lines=2)
            words[site] += "" if owned[site] else f"\n{', '.join(chances)}"
            sources = sources_in_words(placed.new_shops(market.sites[site]))
            words[site] += "".join(f"\n{each}" for each in sources)
        marks.draw_customers(axes, market, placed, where.customers, size)
        marks.draw_plain_sites(axes, market, placed.open, where.sites, list(words))
        spots = marks.draw_labelled_sites(
            axes, market, placed.open, where.sites, words, marks.GAUGE
        )
        if len(spots) < len(words) or sum(spot.symbol.any() for spot in spots.values()) > 2:
            return None
    marks.add_legend(figure, market, size, has_unlabelled=False)
    return figure


def _city(market: Market, where: Coordinates, shown: Sequence[PlacedResult]) -> Figure:
    owned = marks.existing_sites(market)
    keys = [[k for k in by_likelihood(it.open) if not owned[k]][:_MOST_NUMBERS] for it in shown]
    whole = whole_window(where, 1)
    centre = centre_window(where, [where.sites[key] for key in keys], whole)
    windows = [whole, centre] if centre else [whole]
    has_sources = any(isinstance(placed.entry.result, Assessment) for placed in shown)
    beside = _KEY + _KEY_PLAYER * market.player_count + _SOURCES * has_sources
    figure = blank(market, len(shown), len(windows), 1, beside)
    size = dot_size(market, where, windows[-1])
    # Numbers beside short ids, which are often numbers too, would only confuse.
    numbered = any(len(market.sites[site]) > _SHORT_NAME for key in keys for site in key)
    for row, (placed, key) in enumerate(zip(shown, keys, strict=True)):
        tags = {k: str(n) if numbered else visible(market.sites[k]) for n, k in enumerate(key, 1)}
        for column, window in enumerate(windows):
            title = "the centre, enlarged" if column else _caption(placed)
            axes = panel(figure, (row, column), where, window, title)
            here, scale = window.holds(where.sites), windows[-1].span[0] / window.span[0]
            if centre and not column:
                here &= ~centre.holds(where.sites)
                corner = tuple(centre.middle - centre.span / 2)
                axes.add_artist(Rectangle(corner, *centre.span, fill=False, ec=INK, zorder=3))
            marks.draw_customers(axes, market, placed, where.customers, size * math.sqrt(scale))
            words = {site: tag for site, tag in tags.items() if here[site]}
            spots = marks.draw_labelled_sites(
                axes, market, placed.open, where.sites, words, _SMALL_GAUGE
            )
            marks.draw_plain_sites(axes, market, placed.open, where.sites, list(spots))
        _add_key(axes, market, placed, key, numbered)
    marks.add_legend(figure, market, size, has_unlabelled=True)
    return figure


def by_likelihood(chances: Floats) -> list[int]:
    likely = chances.sum(axis=0)
    return [int(site) for site in np.argsort(-likely.round(9), kind="stable") if likely[site] > 0]


def dot_size(market: Market, where: Coordinates, window: Window) -> float:
    """Return the diameter of the largest customer's dot, in points.

    Many customers get smaller dots, so that together they cover about a tenth of a panel.
    """
    demand = market.potential
    crowd = demand[window.holds(where.customers)].sum() / (demand.max() or 1)
    return min(_LARGEST_CUSTOMER, 72 * _PANEL * math.sqrt(0.12 * window.shape / max(crowd, 1)))


def blank(market: Market, rows: int, columns: int, shape: float, beside: float = 0) -> Figure:
    """Return an empty figure with room for the panels.

    Panels have fixed places, so that labels can be fitted before anything is rendered.
    """
    width = max(columns * (_LEFT + _PANEL + _RIGHT) + beside, _LEAST_WIDTH)
    height = rows * (_BELOW + _PANEL * shape + _ABOVE) + marks.legend_height(market)
    return MapFigure(figsize=(width, height), dpi=150)


def panel(
    figure: Figure, cell: tuple[int, int], where: Coordinates, window: Window, title: str
) -> Axes:
    (row, column), (width, height), shape = cell, figure.get_size_inches(), window.shape
    left = _LEFT + column * (_LEFT + _PANEL + _RIGHT)
    bottom = height - (row + 1) * (_BELOW + _PANEL * shape + _ABOVE) + _BELOW
    axes = figure.add_axes((left / width, bottom / height, _PANEL / width, _PANEL * shape / height))
    low, high = window.middle - window.span / 2, window.middle + window.span / 2
    axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]))
    axes.set_title(title, fontsize=11, parse_math=False)
    for axis, name in zip((axes.xaxis, axes.yaxis), axis_names(where), strict=True):
        axis.set_label_text(name, fontsize=8)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.tick_params(labelsize=8)
    return axes


def _caption(placed: PlacedResult) -> str:
    result = placed.entry.result
    earned = [f"player {k} earns {round_amount(it)}" for k, it in enumerate(result.payoff, 1)]
    if len(earned) > 2:
        earned = [
            f"P{k}\N{NO-BREAK SPACE}{round_amount(it)}" for k, it in enumerate(result.payoff, 1)
        ]
        earned[0] = f"payoffs: {earned[0]}"
    doubt = "" if verdict(result) == "certified" else f"\n{verdict(result)}"
    if isinstance(result, Assessment) and result.closed:
        doubt += wrapped(f", closing {visible(', '.join(result.closed))}", 36, lines=1)
    name = "most demand, not most royalties" if result.regime == "central" else placed.entry
    return f"{result.regime} ({name}){doubt}\n{wrapped(', '.join(earned), 62, lines=2)}"


def _add_key(
    axes: Axes, market: Market, placed: PlacedResult, key: Sequence[int], numbered: bool
) -> None:
    """Write the key to the sites to the right of a panel."""
    players = [f"P{k}" for k in range(1, market.player_count + 1)]
    places = [_KEY_NUMBER + _KEY_PLAYER * k for k in range(len(players) + 1)]
    places += [places[-1] + inches for inches in _KEY_REST]
    rows = [("", *players, "site", *SOURCES * isinstance(placed.entry.result, Assessment))]
    for number, site in enumerate(key, 1):
        chances = (percent(chance) if chance else "" for chance in placed.open[:, site])
        name = wrapped(visible(market.sites[site]), 24, lines=1)
        shops = placed.new_shops(market.sites[site])
        sources = map(percent, shares_of(shops).values()) if shops else ()
        rows.append((str(number) * numbered, *chances, name, *sources))
    if rest := (placed.open.any(axis=0) & ~marks.existing_sites(market)).sum() - len(key):
        rows.append((*[""] * (1 + len(players)), f"and {rest:,} less likely"))
    for line, row in enumerate(rows):
        for column, (inches, text) in enumerate(zip(places, row, strict=False)):
            if text:
                axes.text(
                    *(1 + inches / _PANEL, 1 - (line + 0.8) / (_MOST_NUMBERS + 2), text),
                    transform=axes.transAxes,
                    ha="left" if column == 1 + len(players) else "right",
                    fontsize=8,
                    fontweight="normal" if line else "bold",
                    parse_math=False,
                )
