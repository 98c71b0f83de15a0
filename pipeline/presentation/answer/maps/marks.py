"""What is drawn on a panel of the still map, and the legend that explains it."""

import math
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Ellipse, Patch, Polygon, Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D, ScaledTranslation, Transform

from pipeline.presentation.answer.footprints import PlacedResult
from pipeline.presentation.answer.formatting import player_names, round_amount
from pipeline.presentation.answer.maps.palette import BRANDS, INK, kinds_of, palette_of
from pipeline.presentation.answer.maps.placing import Spot, place
from pipeline.presentation.answer.maps.territories import territories
from pipeline.presentation.style import PLAYER_COLOURS as COLOURS
from pipeline.presentation.style import wrapped
from solvers.arrays import Floats, Mask
from solvers.market import Market
from sweeps.markets.table_market import given_site_distance

# Sizes are in points.
GAUGE = 13.0
_ALPHA = 0.55
_COLUMNS = 2
_LEGEND = {"fontsize": 9, "labelspacing": 0.9, "frameon": False, "alignment": "left"}
_LEGEND |= {"ncols": _COLUMNS}


def draw_customers(
    axes: Axes, market: Market, placed: PlacedResult, points: Floats, size: float
) -> None:
    """Draw the customers as dots, the largest of the diameter `size`, and any territories."""
    demand, kinds = market.potential, palette_of(market).kinds
    kind = kinds_of(market, placed.captured)
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=size**2 * demand / (demand.max() or 1),
        facecolors=to_rgba_array([each.fill for each in kinds], _ALPHA)[kind],
        edgecolors=cast(Any, to_rgba_array([each.rim for each in kinds])[kind]),
        linewidths=min(0.7, size / 20),
        rasterized=len(points) > 2_000,  # As vectors they would make a file that is slow to open.
    )
    for player, chance, middle, radii in territories(market, placed):
        rim, fill = (to_rgba(COLOURS[player], chance * alpha) for alpha in (1, 0.08))
        axes.add_artist(Ellipse(tuple(middle), *2 * radii, ec=rim, fc=fill, ls="--", lw=0.9))


def existing_sites(market: Market) -> Mask:
    return np.isin(market.sites, sum(market.existing, ()))


def draw_plain_sites(
    axes: Axes, market: Market, chances: Floats, points: Floats, labelled: Sequence[int]
) -> None:
    """Draw a small marker for each site but the `labelled` ones, which get a larger symbol."""
    plain = ~np.isin(np.arange(len(points)), labelled)

    def draw(sites: Mask, marker: str, area: float, colour: str, **style: Any) -> None:
        x, y = points[sites & plain].T
        axes.scatter(x, y, s=area, marker=marker, color=colour, linewidths=0.6, **style)

    owned, brands = existing_sites(market), np.isin(market.sites, market.competitors)
    idle = ~chances.any(axis=0) & ~brands
    draw(idle, "x", 22 if idle.sum() < 50 else 7, INK)
    draw(brands, "D", 40 if brands.sum() < 20 else 16, BRANDS, edgecolors=INK, zorder=3)
    for player, colour in enumerate(COLOURS[: len(chances)]):
        likelier = (chances.argmax(axis=0) == player) & (chances[player] > 0)
        draw(likelier & owned, "^", 45, colour, edgecolors=INK, zorder=3)
        draw(likelier & ~owned, "s", 12, colour, edgecolors=INK, zorder=3)


def draw_labelled_sites(
    axes: Axes,
    market: Market,
    chances: Floats,
    points: Floats,
    words: Mapping[int, str],
    size: float,
) -> dict[int, Spot]:
    """Draw the sites in `words`, the first ones first, as far as there is room for them."""
    if not words:
        return {}
    labels = [
        axes.text(
            *(0, 0, text),
            fontsize=7.5,
            color=INK,
            ha="center",
            va="center",
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=5,
        )
        for text in words.values()
    ]
    dots = axes.figure.dpi / 72
    homes = (axes.transData.transform(points[list(words)]) - axes.bbox.min) / dots
    extents = np.array([label.get_window_extent().size for label in labels]) / dots
    extents[:, 0] += 3  # Or two numbers side by side would read as one.
    spots = place(homes, extents, size, np.divide(axes.bbox.size, dots))
    owned, drawn = existing_sites(market), {}
    for site, label, spot in zip(words, labels, spots, strict=True):
        if spot is None:
            label.remove()
            continue
        drawn[site], at_home = spot, _points_from(axes, points[site])
        label.set(position=spot.label, transform=at_home)
        if spot.symbol.any():
            style: dict[str, Any] = {
                "marker": "o",
                "markevery": [0],
                "ms": 2.5,
                "mew": 0,
                "lw": 0.6,
            }
            line = np.column_stack([(0, 0), spot.symbol])
            axes.add_artist(Line2D(*line, color=INK, transform=at_home, zorder=3.5, **style))
        scaled = Affine2D().scale(size).translate(*spot.symbol) + at_home
        for patch in _symbol(chances[:, site], owned[site]):
            patch.set(transform=scaled, zorder=4, linewidth=0.8)
            axes.add_artist(patch)
    return drawn


def _points_from(axes: Axes, place: Floats) -> Transform:
    anchor = ScaledTranslation(place[0], place[1], cast(Affine2D, axes.transData))
    return Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans + anchor


def _symbol(chances: Floats, exists: bool) -> list[Patch]:
    """Return the patches of a site's symbol, which is a triangle if the facility `exists`.

    A new site is a box with a bar for each player, as full as that player is likely to open there.
    """
    if exists:
        corners = [(-0.5, -0.5), (0.5, -0.5), (0, 0.5)]
        return [Polygon(corners, facecolor=COLOURS[chances.argmax()], edgecolor=INK)]
    bars = [
        Rectangle((k / len(chances) - 0.5, -0.5), 1 / len(chances), chance, facecolor=COLOURS[k])
        for k, chance in enumerate(chances)
    ]
    back = Rectangle((-0.5, -0.5), 1, 1, facecolor="white")
    return [back, *bars, Rectangle((-0.5, -0.5), 1, 1, fill=False, edgecolor=INK)]


def legend_height(market: Market) -> float:
    """Return the inches that the legends need."""
    entries = market.player_count + sum(map(bool, market.existing)) + 4 + (market.territory > 0)
    return max(1.6, 0.45 + 0.27 * math.ceil(entries / _COLUMNS))


def _key(label: str, shape: str, size: float, face: Any, edge: str = INK, **more: Any) -> Line2D:
    style = {"marker": shape, "ms": size, "mfc": face, "mec": edge, "mew": 0.8, **more}
    return Line2D([], [], label=label, linestyle="", snap=False, **style)


def add_legend(figure: Figure, market: Market, largest: float, has_unlabelled: bool) -> None:
    palette, most = palette_of(market), market.potential.max()
    customers = [_key(it.words, "o", 9, to_rgba(it.fill, _ALPHA), it.rim) for it in palette.kinds]
    for share in (1, 0.25) if most else ():
        demand = float(f"{share * most:.1g}")
        size = largest * math.sqrt(demand / most)
        customers.append(_key(f"demand {round_amount(demand)}", "o", size, INK, "none"))
    figure.legend(handles=customers, title=palette.title, loc="lower left", **_LEGEND)
    add_site_legend(figure, market, has_unlabelled, "lower right")


def add_site_legend(figure: Figure, market: Market, has_unlabelled: bool, place: Any) -> None:
    names = player_names(market)
    halves = ("left", "right") if len(names) == 2 else ["full"] * len(names)
    sites = [
        *(
            _key(f"P{k}: {wrapped(name, 24, 1)}", "s", GAUGE, colour, fillstyle=half, mfcalt="w")
            for k, (name, colour, half) in enumerate(zip(names, COLOURS, halves, strict=False), 1)
        ),
        *([_key("may open, no label", "s", 4, "#777777")] if has_unlabelled else []),
        _key("never opened", "x", 5, INK),
    ]
    for player, colour in enumerate(COLOURS[: len(names)]):
        if market.existing[player]:
            sites.append(_key(f"existing, player {player + 1}", "^", 10, colour))
    if market.competitors:
        sites.append(_key("competitor", "D", 6, BRANDS))
    if market.territory and given_site_distance(market) is None:
        sites.append(Line2D([], [], color=INK, ls="--", lw=0.9, label="territory, under rights"))
    title = "Sites: bar height is the probability of opening"
    figure.legend(handles=sites, title=title, loc=place, **_LEGEND)
