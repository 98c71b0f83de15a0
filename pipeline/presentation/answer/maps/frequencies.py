"""The map of a sweep: how often each site is opened, with one column of panels a regime."""

from collections.abc import Mapping
from itertools import product

import numpy as np
from matplotlib.figure import Figure

from pipeline.presentation.answer.footprints import need_coordinates
from pipeline.presentation.answer.maps import marks
from pipeline.presentation.answer.maps.figure import blank, by_likelihood, dot_size, panel
from pipeline.presentation.answer.maps.windows import centre_window, whole_window
from pipeline.presentation.style import wrapped
from pipeline.presentation.terminal import visible
from solvers.arrays import Floats
from solvers.market import Market

_MOST_NAMES = 20


def frequency_figure(market: Market, opened: Mapping[str, Floats]) -> Figure:
    """Draw the map of how often each site is opened.

    `opened` has each regime's probabilities of a new facility, by player and site.
    """
    where, demand = need_coordinates(market, "a map"), market.potential
    owned = np.array([np.isin(market.sites, ids) for ids in market.existing])
    chances = {regime: np.maximum(new, owned) for regime, new in opened.items()}
    named = {regime: by_likelihood(each)[:_MOST_NAMES] for regime, each in chances.items()}
    windows = [whole_window(where, 0.7)]
    if len(market.sites) > _MOST_NAMES:
        whole = whole_window(where, 1)
        if centre := centre_window(where, [where.sites[each] for each in named.values()], whole):
            windows = [whole, centre]
    gauge = marks.GAUGE * (1.5 if len(market.sites) <= _MOST_NAMES else 1)
    figure = blank(market, len(windows), len(chances), windows[0].shape)
    figure.set_layout_engine("none")
    for (row, window), (column, regime) in product(enumerate(windows), enumerate(chances)):
        axes = panel(figure, (row, column), where, window, regime + ", the centre" * row)
        area = dot_size(market, where, window) ** 2 * demand / (demand.max() or 1)
        x, y = where.customers.T
        axes.scatter(x, y, s=area, c="#d9dde1", lw=0, rasterized=len(area) > 2_000)
        here = window.holds(where.sites)
        if row < len(windows) - 1:
            here &= ~windows[-1].holds(where.sites)
        words = {k: wrapped(visible(market.sites[k]), 22, 2) for k in named[regime] if here[k]}
        shown = market, chances[regime], where.sites
        spots = marks.draw_labelled_sites(axes, *shown, words, gauge)
        marks.draw_plain_sites(axes, *shown, list(spots))
    marks.add_site_legend(figure, market, has_unlabelled=True, place="lower center")
    return figure
