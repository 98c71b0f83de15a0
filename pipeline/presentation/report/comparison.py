"""The paper's four tables as one figure."""

import xarray as xr
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from pipeline.presentation.report import bands
from pipeline.presentation.style import PLAYER_COLOURS, Plot
from sweeps.definition.published import PUBLISHED, TABLES

_AXES = {
    "sites": "sites",
    "sites_2": "sites open to player 2",
    "budget_2": "player 2's budget",
    "mean_cost": "mean cost of a site",
}
_LINES = {"relative_benefit": "player 1's benefit", "relative_loss": "player 2's loss"}


def paper_plot(found: xr.Dataset, spans: xr.Dataset | None) -> Plot:
    """Our relative effects, from `paper_findings`, with the published ones as crosses."""
    figure = Figure(figsize=(9, 3.2))
    panels = figure.subplots(1, len(TABLES), sharey=True)
    for axes, (parameter, sets) in zip(panels, TABLES.items(), strict=True):
        part = found.sel(scenario=list(sets))
        x = part[parameter].values
        for (name, label), colour in zip(_LINES.items(), PLAYER_COLOURS, strict=False):
            value, low, high = 100 * part[name].transpose("stat", ...).values
            if spans is not None:
                bands.draw_band(axes, x, 100 * spans[name].sel(scenario=list(sets)), colour)
            axes.fill_between(x, low, high, color=colour, alpha=0.2, linewidth=0)
            axes.vlines(x, low, high, color=colour, linewidth=0.8)
            axes.plot(x, value, color=colour, marker="o", markersize=3, label=label)
            axes.plot(x, [100 * getattr(PUBLISHED[each], name) for each in sets], "x", color=colour)
        axes.set_xticks(x, [f"{each:g}" for each in x])
        axes.tick_params(axis="x", labelsize=8)
        axes.set_xlabel(_AXES[parameter])
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    panels[0].set_ylabel("% of the payoff without rights")
    panels[0].set_ylim(bottom=min(0, *(axes.dataLim.ymin for axes in panels)))
    cross = Line2D([], [], color="#333333", marker="x", linestyle="", label="published")
    handles = [*panels[0].get_legend_handles_labels()[0], cross]
    if spans is not None:
        handles.append(Line2D([], [], color="#333333", linestyle=":", label="extreme equilibria"))
    figure.legend(handles=handles, loc="outside upper center", ncols=len(handles))
    caption = "What the rights are worth in the paper's four tables, with our 95% intervals shaded."
    return Plot("paper", caption + bands.CAPTION * (spans is not None), figure)
