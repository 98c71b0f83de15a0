"""A map of who opens where and who wins which customers, one panel a regime."""

import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any, cast

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke
from matplotlib.transforms import Affine2D, Bbox, ScaledTranslation

from pipeline.presentation.output import check_output, replacing
from pipeline.presentation.style import PLAYER_COLOURS as COLOURS
from pipeline.presentation.style import lettering, wrapped
from solvers.api import footprint
from solvers.arrays import Floats
from solvers.errors import InputError
from solvers.market import Market
from solvers.result import Equilibrium, Status
from sweeps.table_market import Coordinates, TableMarket

FORMATS = (".png", ".svg", ".pdf")
INK = "#222222"

# Sizes are in points, but for the panel's, which is in inches.
_PANEL = 5.6
_GAUGE = 13.0
_LARGEST_CUSTOMER = 17.0
_MOST_LABELS = 24
_CUSTOMER_ALPHA = 0.55
_WINNING_SHARE = 0.6
_CUSTOMERS = (  # The legend's words, the fill and the outline.
    (f"player 1 (over {_WINNING_SHARE:.0%})", COLOURS[0], "none"),
    (f"player 2 (over {_WINNING_SHARE:.0%})", COLOURS[1], "none"),
    ("shared", "#777777", "none"),
    ("nobody", "white", "#999999"),
)


def check_map(market: Market, path: Path) -> None:
    """Refuse a map that cannot be drawn, before any time is spent on solving."""
    _coordinates(market, path)
    check_output(path, FORMATS)


def draw_map(market: TableMarket, results: Sequence[Equilibrium], path: Path) -> None:
    """Save a map of each regime's first result."""
    check_map(market, path)
    with replacing(path) as scratch, lettering(market.sites):
        map_figure(market, results, _coordinates(market, path)).savefig(scratch, dpi=150)


def map_figure(market: TableMarket, results: Sequence[Equilibrium], where: Coordinates) -> Figure:
    shown: dict[str, Equilibrium] = {}
    for result in results:
        shown.setdefault(result.regime, result)
    rows = math.ceil(len(shown) / 3)
    columns = math.ceil(len(shown) / rows)
    low, high, aspect = _frame(where)
    shape = aspect * (high - low)[1] / (high - low)[0]
    size = max(_PANEL * columns, 8.5), (_PANEL * shape + 0.5) * rows + 1.4
    figure = Figure(figsize=size, layout="constrained")

    demand = market.demand.max(axis=0) if market.weight is None else market.weight
    # Many customers get smaller dots, so that together they cover about a tenth of a panel.
    relative = demand / (demand.max() or 1)
    largest = min(_LARGEST_CUSTOMER**2, 0.1 * shape * (72 * _PANEL) ** 2 / max(relative.sum(), 1))
    panels = []
    for number, result in enumerate(shown.values(), 1):
        axes = figure.add_subplot(rows, columns, number)
        axes.set(xlim=(low[0], high[0]), ylim=(low[1], high[1]), aspect=aspect)
        _caption(axes, result, where.geographic)
        outcome = footprint(market, result)
        _draw_customers(axes, where.customers, largest * relative, outcome.captured)
        _draw_sites(axes, market, where.sites, outcome.opened)
        panels.append((axes, outcome.opened))
    _add_legend(figure, market, demand.max(), math.sqrt(largest))

    # Labels avoid each other on the page, so the layout has to be final first.
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    for axes, opened in panels:
        _label_sites(axes, market, where.sites, opened)
    return figure


def _coordinates(market: Market, path: Path) -> Coordinates:
    if not isinstance(market, TableMarket) or market.coordinates is None:
        raise InputError(
            f"{path}: a map needs coordinates; name `x` and `y`, or `longitude` and `latitude`, "
            "under the market's `sites` and `customers` tables"
        )
    return market.coordinates


def _frame(where: Coordinates) -> tuple[Floats, Floats, float]:
    """Two corners with room around everything, and the length of a unit north over one east."""
    points = np.vstack([where.sites, where.customers])
    low, high = points.min(axis=0), points.max(axis=0)
    middle = (low + high) / 2
    aspect = 1 / max(math.cos(math.radians(middle[1])), 0.1) if where.geographic else 1.0
    span = (high - low) * (1, aspect)
    span = 1.16 * np.maximum(span, 0.7 * (span.max() or 1)) / (1, aspect)
    return middle - span / 2, middle + span / 2, aspect


def _caption(axes: Axes, result: Equilibrium, geographic: bool) -> None:
    first, second = map(_amount, result.payoff)
    doubt = "" if result.status is Status.CERTIFIED else f", {result.status}"
    axes.set_title(
        f"{result.regime} (first mover {result.first_mover}{doubt})\n"
        f"player 1 earns {first}, player 2 earns {second}",
        fontsize=11,
    )
    axes.set_xlabel("longitude" if geographic else "x", fontsize=8)
    axes.set_ylabel("latitude" if geographic else "y", fontsize=8)
    axes.ticklabel_format(useOffset=False, style="plain")
    axes.locator_params(nbins=6)
    axes.tick_params(labelsize=8)


def _draw_customers(axes: Axes, points: Floats, area: Floats, captured: Floats) -> None:
    total = captured.sum(axis=0)
    first, second = captured > _WINNING_SHARE * total
    kind = np.select([total == 0, first, second], [3, 0, 1], default=2)
    axes.scatter(
        points[:, 0],
        points[:, 1],
        s=area,
        facecolors=to_rgba_array([face for _, face, _ in _CUSTOMERS], _CUSTOMER_ALPHA)[kind],
        edgecolors=to_rgba_array([edge for _, _, edge in _CUSTOMERS])[kind],
        linewidths=min(0.7, math.sqrt(area.max()) / 10),
        rasterized=len(points) > 2_000,  # As vectors they would make a file that is slow to open.
    )


def _draw_sites(axes: Axes, market: Market, points: Floats, opened: Floats) -> None:
    """A site that may open is a box of two bars, each as full as its player is likely to open."""
    idle = ~opened.any(axis=0)
    for colour, ids in zip(COLOURS, market.existing, strict=True):
        owned = np.isin(market.sites, ids)
        idle &= ~owned
        x, y = points[owned].T
        axes.scatter(x, y, s=_GAUGE**2, marker="^", color=colour, edgecolors=INK, zorder=3)
    x, y = points[idle].T
    axes.scatter(x, y, s=22 if len(x) < 50 else 9, marker="x", color=INK, linewidths=0.8)

    half = _GAUGE / 2
    for site in sorted(np.flatnonzero(opened.any(axis=0)), key=lambda i: opened[:, i].sum()):
        anchor = ScaledTranslation(points[site, 0], points[site, 1], cast(Affine2D, axes.transData))
        in_points = Affine2D().scale(1 / 72) + axes.figure.dpi_scale_trans + anchor
        bars = [
            Rectangle((left, -half), half, _GAUGE * chance, facecolor=colour)
            for left, chance, colour in zip((-half, 0), opened[:, site], COLOURS, strict=True)
        ]
        back = Rectangle((-half, -half), _GAUGE, _GAUGE, facecolor="white")
        rim = Rectangle((-half, -half), _GAUGE, _GAUGE, fill=False, edgecolor=INK)
        for patch in (back, *bars, rim):
            patch.set(transform=in_points, zorder=4)
            axes.add_artist(patch)


def _label_sites(axes: Axes, market: Market, points: Floats, opened: Floats) -> None:
    """Name the likeliest sites, each on the side where it hides least."""
    likely = opened.sum(axis=0) + np.isin(market.sites, market.existing[0] + market.existing[1])
    sites = [site for site in np.argsort(-likely, kind="stable") if likely[site] > 0]
    reach = _GAUGE / 2 * axes.figure.dpi / 72
    taken = [Bbox([at - reach, at + reach]) for at in axes.transData.transform(points[sites])]
    for site in sites[:_MOST_LABELS]:
        chances = [f"P{k} {_percent(p)}" for k, p in enumerate(opened[:, site], 1) if p > 0]
        label = axes.annotate(
            f"{wrapped(market.sites[site], 22, lines=2)}\n{', '.join(chances)}".rstrip(),
            points[site],
            xytext=(0, 0),
            textcoords="offset points",
            fontsize=7.5,
            color=INK,
            parse_math=False,
            path_effects=[withStroke(linewidth=2, foreground="white")],
            zorder=5,
        )
        options = []
        for east, north in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)):
            side = {
                "position": (east * (_GAUGE / 2 + 2), north * (_GAUGE / 2 + 2)),
                "ha": ("right", "center", "left")[east + 1],
                "va": ("top", "center", "bottom")[north + 1],
            }
            label.update(side)
            box = label.get_window_extent()
            outside = _overlap(box, box) - _overlap(box, axes.bbox)
            options.append((round(outside + sum(_overlap(box, b) for b in taken)), side, box))
        _, side, box = min(options, key=lambda option: option[0])
        label.update(side)
        taken.append(box)


def _overlap(first: Bbox, second: Bbox) -> float:
    common = Bbox.intersection(first, second)
    return common.width * common.height if common else 0.0


def _add_legend(figure: Figure, market: Market, most_demand: float, diameter: float) -> None:
    def key(label: str, shape: str, size: float, face: Any, edge: str = INK, **more: Any) -> Line2D:
        style = {"marker": shape, "ms": size, "mfc": face, "mec": edge, "mew": 0.8, **more}
        return Line2D([], [], label=label, linestyle="", snap=False, **style)

    customers = [
        key(label, "o", 9, to_rgba(face, _CUSTOMER_ALPHA), edge) for label, face, edge in _CUSTOMERS
    ]
    for share in (1, 0.25) if most_demand else ():
        demand = float(f"{share * most_demand:.1g}")
        size = diameter * math.sqrt(demand / most_demand)
        customers.append(key(f"demand {_amount(demand)}", "o", size, INK, "none"))
    sites = [
        key("player 1 (P1)", "s", _GAUGE, COLOURS[0], fillstyle="left", mfcalt="white"),
        key("player 2 (P2)", "s", _GAUGE, COLOURS[1], fillstyle="right", mfcalt="white"),
        key("never opened", "x", 5, INK),
    ]
    for player, colour in enumerate(COLOURS):
        if market.existing[player]:
            sites.append(key(f"existing, player {player + 1}", "^", 10, colour))
    style = {"ncols": 2, "fontsize": 9, "labelspacing": 0.9, "frameon": False, "alignment": "left"}
    title = "Customers, by who wins their demand"
    figure.legend(handles=customers, title=title, loc="outside lower left", **style)
    title = "Sites: bar height is the probability of opening"
    figure.legend(handles=sites, title=title, loc="outside lower right", **style)


def _amount(value: float) -> str:
    return f"{value:,.0f}" if value >= 1000 else f"{value:.4g}"


def _percent(chance: float) -> str:
    return "<1%" if chance < 0.005 else f"{chance:.0%}"
