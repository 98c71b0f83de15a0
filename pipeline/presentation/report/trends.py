"""Findings against the swept parameters: curves for one, and heat maps for two."""

from collections.abc import Iterator
from itertools import combinations, islice
from typing import Any

import numpy as np
import xarray as xr
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from pipeline.analysis import findings
from pipeline.analysis.scenarios import as_grid, families, parameters, swept
from pipeline.presentation.report import bands
from pipeline.presentation.style import (
    COLOURS,
    Plot,
    add_panels,
    panel_rows,
    panel_title,
    scenario_rows,
    wrapped,
)
from solvers.arrays import Floats

_MOST_HEAT_MAPS = 3
_MOST_LABELS = 12


def trend_plots(results: xr.Dataset, spans: xr.Dataset | None) -> Iterator[Plot]:
    """Plot the findings against the swept parameters.

    With the `ranges` of the results as `spans`, the curves get bands.
    """
    means = findings.means(results, paired=results.sizes["regime"] == 2)
    headlines = _headlines(results, means)
    spans = findings.spread(spans) if spans is not None and "payoff_gain" in spans else spans
    lines = {parameter: families(results, parameter) for parameter in swept(results)}
    for parameter, groups in lines.items():
        if groups:
            yield _curves(means, headlines, spans, parameter, groups)
    if tangled := [parameter for parameter, groups in lines.items() if not groups]:
        yield _points(headlines, means.scenario.values.tolist(), tangled)
    grids = (
        (pair, names)
        for pair in combinations(swept(results), 2)
        if (names := _fullest_grid(results, pair))
    )
    for pair, names in islice(grids, _MOST_HEAT_MAPS):
        yield _heat_map(means, headlines, pair, names)


def _headlines(results: xr.Dataset, means: xr.Dataset) -> dict[str, xr.DataArray]:
    """The numbers that sum a scenario up best, given the regimes at hand."""
    regimes = findings.regimes_of(results)
    if not {"rights", "no_rights"} <= {*regimes}:
        payoff = means.payoff.sel(regime=regimes[0])
        return findings.by_name(payoff, "Player {player}'s payoff, {name}", regimes[0])
    effects = findings.spread(findings.effects(results))
    headlines = {
        f"Player {label} from rights (%)": 100 * effects[f"relative_{name}"]
        for name, label in findings.main_effects(results.sizes["player"]).items()
    }
    if "overbid" in regimes:
        headlines["Loss won back by overbidding (%)"] = 100 * findings.recovery(results).recovered
    return headlines


def _curves(
    means: xr.Dataset,
    headlines: dict[str, xr.DataArray],
    spans: xr.Dataset | None,
    parameter: str,
    groups: list[list[str]],
) -> Plot:
    picks = np.unique(np.linspace(0, len(groups) - 1, len(COLOURS)).round().astype(int))
    shown, middle = [groups[k] for k in picks], max(groups[len(groups) // 2 :] + groups, key=len)
    players = means.sizes["player"]
    setting = _setting(means, middle, groups, parameter)
    setting = setting and "\n" + wrapped(
        f"at {setting}", 88 * panel_rows(players) // players, lines=4
    )
    shades = [to_hex(shade) for shade in colormaps["plasma"](np.linspace(0, 0.8, len(shown)))]
    rows = panel_rows(players)
    figure = Figure(figsize=(9, 6.2 * rows))
    top, bottom = figure.subfigures(2, 1, squeeze=False).flat
    for player, axes in enumerate(add_panels(top, players, sharey=True), 1):
        for regime, colour in zip(means.regime.values, COLOURS, strict=False):
            payoff = means.payoff.sel(scenario=middle, regime=regime, player=player)
            span = None
            if spans is not None and regime in spans.regime:
                span = spans.payoff.sel(scenario=middle, regime=regime, player=player)
            _curve(axes, payoff, span, parameter, colour, regime)
        axes.set_title(f"Player {player}'s mean payoff" + setting)
    top.legend(*axes.get_legend_handles_labels(), loc="outside right center")
    for (title, values), axes in zip(
        headlines.items(), add_panels(bottom, len(headlines)), strict=True
    ):
        for names, colour in zip(shown, shades, strict=True):
            label = wrapped(_setting(means, names, groups, parameter), 130)
            span = None
            if spans is not None and str(values.name).startswith("relative_"):
                span = 100 * spans[values.name].sel(scenario=names)
            _curve(axes, values.sel(scenario=names), span, parameter, colour, label)
        axes.set_title(panel_title(title, len(headlines)))
    caption = f"By {parameter}, with 95% intervals shaded." + bands.CAPTION * (spans is not None)
    if len(groups) > 1:
        handles, labels = axes.get_legend_handles_labels()
        columns = min(max(130 // (max(map(len, labels)) + 8), 1), 3)
        bottom.legend(handles, labels, loc="outside lower center", ncols=columns)
        figure.set_figheight(6 * rows + 0.3 * len(labels) / columns)
    if len(shown) < len(groups):
        caption += f" {len(shown)} of {len(groups)} curves are drawn."
    return Plot(f"by-{parameter}", caption, figure)


def _points(headlines: dict[str, xr.DataArray], names: list[str], tangled: list[str]) -> Plot:
    figure, rows = scenario_rows(names, len(headlines))
    for (title, stats), axes in zip(headlines.items(), figure.axes, strict=True):
        value, low, high = stats.isel(scenario=rows).transpose("stat", ...).values
        axes.hlines(range(len(rows)), low, high, color=COLOURS[0])
        axes.plot(value, range(len(rows)), "o", color=COLOURS[0], markersize=4)
        axes.set_title(wrapped(title, 72 * panel_rows(len(headlines)) // len(headlines)))
        axes.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    caption = (
        f"By scenario, with 95% intervals. There is no curve for {', '.join(tangled)}, as no two "
        "scenarios differ in one of those alone."
    )
    if len(rows) < len(names):
        caption += f" {len(rows)} of {len(names)} scenarios are drawn."
    return Plot("by-scenario", caption, figure)


def _curve(
    axes: Axes,
    stats: xr.DataArray,
    span: xr.DataArray | None,
    parameter: str,
    colour: str,
    label: str,
) -> None:
    stats = stats.sortby(parameter)
    x, (value, low, high) = stats[parameter].values, stats.transpose("stat", ...).values
    is_named = x.dtype.kind in "Ub" or bool(stats[parameter].isnull().any())
    if is_named:
        x = np.array([_word(each) for each in x])
    if span is not None:
        bands.draw_band(axes, x, span.sortby(parameter), colour)
    axes.fill_between(x, low, high, color=colour, alpha=0.18, linewidth=0)
    axes.vlines(x, low, high, color=colour, linewidth=0.8)
    axes.plot(x, value, color=colour, marker="o", markersize=3.5, label=label)
    axes.set_xlabel(parameter)
    axes.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    if not axes.xaxis.have_units():  # Names have a tick each already.
        _tick_values(axes)


def _tick_values(axes: Axes) -> None:
    """Label each of a few values, on a log scale if that makes room. Else keep round ticks."""
    x = np.unique(np.concatenate([line.get_xdata() for line in axes.lines]))
    is_log = x[0] > 0 and not _have_room(x) and _have_room(np.log(x))
    axes.set_xscale("log" if is_log else "linear")
    if is_log or _have_room(x):
        axes.set_xticks(x, [_word(each) for each in x])
        axes.set_xticks([], minor=True)


def _have_room(places: Floats) -> bool:
    return len(places) <= 6 and bool((np.diff(places) >= np.ptp(places) / 9).all())


def _word(value: Any) -> str:
    """A parameter's value, which can be text, or absent."""
    if isinstance(value, str | bool | np.bool_):
        return str(value)
    return "none" if np.isnan(value) else f"{value:g}"


def _setting(means: xr.Dataset, names: list[str], groups: list[list[str]], *varying: str) -> str:
    """What sets one group of scenarios apart from the others."""
    given = parameters(means)
    own = given[names[0]]
    keys = [k for k in own if k not in varying and any(given[g[0]][k] != own[k] for g in groups)]
    return ", ".join(f"{key} {_word(means[key].sel(scenario=names[0]).item())}" for key in keys)


def _fullest_grid(results: xr.Dataset, pair: tuple[str, str]) -> list[str]:
    """The largest group of scenarios that has every combination of two parameters once."""
    grids = []
    for names in families(results, *pair):
        x, y = (results[key].sel(scenario=names).values.tolist() for key in pair)
        is_full = len({*zip(x, y, strict=True)}) == len(names) == len({*x}) * len({*y})
        has_all = all(results[key].sel(scenario=names).notnull().all() for key in pair)
        if is_full and has_all and min(len({*x}), len({*y})) > 1:
            grids.append(names)
    return max(grids, key=len, default=[])


def _heat_map(
    means: xr.Dataset, headlines: dict[str, xr.DataArray], pair: tuple[str, str], names: list[str]
) -> Plot:
    figure = Figure(figsize=(9, 3.6 * panel_rows(len(headlines))))
    for (title, stats), axes in zip(
        headlines.items(), add_panels(figure, len(headlines)), strict=True
    ):
        values = stats.sel(scenario=names, stat="estimate").to_dataset(name="value")
        grid = as_grid(values.assign_attrs(means.attrs), *pair).value.transpose(*pair[::-1])
        image = axes.imshow(grid, origin="lower", aspect="auto", cmap="viridis")
        figure.colorbar(image, ax=axes)
        for axis, key in zip((axes.xaxis, axes.yaxis), pair, strict=True):
            ticks = np.arange(grid.sizes[key])[:: -(-grid.sizes[key] // _MOST_LABELS)]
            axis.set_ticks(ticks, [_word(value) for value in grid[key].values[ticks]])
            axis.set_label_text(key)
        if max(grid.shape) * len(headlines) <= 16:
            _write_values(axes, grid.values, image.norm)
        axes.set_title(panel_title(title, len(headlines)))
    caption = f"By {pair[0]} and {pair[1]}. The tables give the intervals; a blank has no estimate."
    if fixed := _setting(means, names, [[name] for name in means.scenario.values.tolist()], *pair):
        caption += f" For {fixed}."
    return Plot(f"by-{pair[0]}-and-{pair[1]}", caption, figure)


def _write_values(axes: Axes, values: Any, norm: Any) -> None:
    for (row, column), value in np.ndenumerate(values):
        if np.isfinite(value):
            ink = "black" if norm(value) > 0.55 else "white"
            text = f"{value:z.0f}" if abs(value) >= 100 else f"{value:z.1f}"
            axes.text(column, row, text, ha="center", va="center", color=ink, fontsize=8)
