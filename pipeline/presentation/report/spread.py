"""How the paired effect is distributed over instances."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import slices, usable
from pipeline.analysis.findings import averaged, regimes_of, under
from pipeline.presentation.answer.formatting import counted
from pipeline.presentation.style import PLAYER_COLOURS, Plot, panel_title, scenario_rows
from pipeline.presentation.summary.standard import alternatives_to_rights

_MOST_INSTANCES = 5_000


def spread_plots(results: xr.Dataset) -> Iterator[Plot]:
    """One figure for each regime that can be set against `rights`."""
    regimes = regimes_of(results)
    changes = [(name, "rights") for name in alternatives_to_rights(results)]
    for regime, against in (("rights", "no_rights"), *changes):
        if {regime, against} <= {*regimes}:
            yield _spread(under(results, regime, against), regime, against)


def _spread(results: xr.Dataset, regime: str, against: str) -> Plot:
    figure, rows = scenario_rows(results.scenario.values.tolist(), results.sizes["player"])
    shown = results.isel(scenario=rows, instance=slice(_MOST_INSTANCES))
    parts = [averaged(part.payoff).where(usable(part)) for part in slices(shown, [])]
    payoff = xr.concat(parts, "instance")
    change = payoff.sel(regime=regime) - payoff.sel(regime=against)

    for player, axes in enumerate(figure.axes, 1):
        colour = PLAYER_COLOURS[player - 1]
        for row, values in enumerate(change.sel(player=player).transpose("scenario", ...).values):
            values = values[np.isfinite(values)]
            if len(values) >= 20 and np.ptp(values) > 1e-9 * abs(values).max():
                violin: Any = axes.violinplot(
                    values, [row], orientation="horizontal", widths=0.85, showextrema=False
                )
                violin["bodies"][0].set(color=colour, alpha=0.3)
            else:
                axes.plot(values, np.full(len(values), row), "|", color=colour, alpha=0.5)
            if len(values):
                axes.plot(
                    np.quantile(values, [0.25, 0.75]), [row, row], color=colour, linewidth=2.5
                )
                axes.plot(np.median(values), row, "o", color="black", markersize=3)
        axes.axvline(0, color="#999999", linewidth=0.8)
        axes.set_title(f"Player {player}")
        axes.set_xlabel(panel_title(f"payoff, {regime} less {against}", len(figure.axes)))
    caption = (
        f"From {against} to {regime}, instance by instance. Dots are medians, and bars span the "
        "middle half."
    )
    if shown.status.size < results.status.size:
        scenarios = counted(len(rows), "scenario")
        caption += f" Drawn for {scenarios}, from up to {_MOST_INSTANCES:,} instances each."
    return Plot(f"spread-{regime}", caption, figure)
