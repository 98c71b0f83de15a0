"""The report's figures on the user's own metrics."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pipeline.analysis.findings import by_name, means, metrics_of
from pipeline.presentation.style import COLOURS, Plot, scenario_rows


def metric_plots(results: xr.Dataset) -> Iterator[Plot]:
    """Yield a figure of each metric's means, by scenario and regime."""
    if not (names := metrics_of(results)):
        return
    found = means(results, paired=results.sizes["regime"] == 2)
    scenarios, regimes = found.scenario.values.tolist(), found.regime.values.tolist()
    shifts = (np.arange(len(regimes)) - (len(regimes) - 1) / 2) * 0.5 / len(regimes)
    for name in names:
        panels = by_name(found[name], "{name}, player {player}")
        figure, rows = scenario_rows(scenarios, len(panels))
        for (title, stats), axes in zip(panels.items(), figure.axes, strict=True):
            for regime, shift, colour in zip(regimes, shifts, COLOURS, strict=False):
                value, low, high = stats.sel(regime=regime)[rows].transpose("stat", ...).values
                y = np.arange(len(rows)) + shift
                axes.hlines(y, low, high, color=colour)
                axes.plot(value, y, "o", color=colour, markersize=4, label=regime)
            axes.set_xlabel(title)
            axes.grid(axis="x", color="#e6e6e6", linewidth=0.6)
        figure.legend(*axes.get_legend_handles_labels(), loc="outside right center")
        caption = f"The mean of {name}, with 95% intervals."
        if len(rows) < len(scenarios):
            caption += f" {len(rows)} of {len(scenarios)} scenarios are drawn."
        yield Plot(f"metric-{name}", caption, figure)
