"""The range over all equilibria, as bands."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes

from pipeline.analysis import findings
from pipeline.analysis.estimate import players_of
from pipeline.presentation.style import PLAYER_COLOURS, Plot, panel_title, scenario_rows

CAPTION = " Bands with dotted edges span the lowest and the highest equilibria found."


def draw_band(axes: Axes, x: Any, stats: xr.DataArray, colour: str) -> None:
    """Draw the band between the estimates at the two extremes, behind a curve."""
    ends = stats.sel(stat="estimate").transpose("extreme", ...).values
    axes.fill_between(x, *ends, color=colour, alpha=0.08, linewidth=0)
    axes.plot(x, ends.T, color=colour, linestyle=":", linewidth=1)


def range_plots(results: xr.Dataset, spans: xr.Dataset) -> Iterator[Plot]:
    """One band for each scenario and player, from `ranges`."""
    if "relative_benefit" in spans:
        both = findings.spread(spans), findings.spread(findings.effects(results))
        panels = {
            f"Player {label} from rights (%)": [100 * each[f"relative_{name}"] for each in both]
            for name, label in findings.main_effects(results.sizes["player"]).items()
        }
    else:
        regime = spans.regime.item()
        both = spans, findings.means(results, paired=False)
        panels = {
            f"Player {p}'s payoff, {regime}": [
                each.payoff.sel(regime=regime, player=p) for each in both
            ]
            for p in players_of(results)
        }
    scenarios = results.scenario.values.tolist()
    figure, rows = scenario_rows(scenarios, len(panels))
    y = np.arange(len(rows))
    for (title, (span, mean)), axes, colour in zip(
        panels.items(), figure.axes, PLAYER_COLOURS, strict=False
    ):
        value, low, high = span.isel(scenario=rows).transpose("stat", "extreme", ...).values
        axes.use_sticky_edges = False
        axes.barh(y, value[1] - value[0], 0.6, value[0], color=colour, alpha=0.3)
        for end, shift in enumerate((0.15, -0.15)):
            axes.hlines(y + shift, low[end], high[end], color=colour, linewidth=1)
        axes.plot(mean.sel(stat="estimate")[rows], y, "o", color="black", markersize=3.5)
        axes.set_title(panel_title(title, len(panels)))
        axes.grid(axis="x", color="#e6e6e6", linewidth=0.6)
        axes.set_axisbelow(True)
    caption = (
        "Bands run from the lowest equilibria found to the highest, and lines are the 95% "
        "intervals of their ends. Dots are for the equilibria that the first movers reach."
    )
    if len(rows) < len(scenarios):
        caption += f" {len(rows)} of {len(scenarios)} scenarios are drawn."
    yield Plot("range-by-scenario", caption, figure)
