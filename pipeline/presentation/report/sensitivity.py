"""What explains the worth of the rights, in a sweep with sampled parameters."""

import json
import math
from collections.abc import Iterator
from itertools import combinations

import numpy as np
import xarray as xr
from matplotlib.figure import Figure
from matplotlib.ticker import NullFormatter, ScalarFormatter

from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import main_effects, regimes_of, under
from pipeline.analysis.sensitivity import (
    Columns,
    by_scenario,
    main_effect,
    noisy,
    sampled,
    sensitivity,
)
from pipeline.presentation.style import PLAYER_COLOURS, Plot, add_panels, panel_rows
from pipeline.presentation.summary.cells import Table, count_columns, count_note, share_cells
from solvers.errors import listed

_MOST_SCENARIOS, _MOST_PAIRS = 4, 3


def sensitivity_items(results: xr.Dataset) -> tuple[list[Table | Plot], str, list[str]]:
    """Return the tables and figures on sampled parameters for a few scenarios, with their words."""
    if not sampled(results) or not {*PAIR} <= {*regimes_of(results)}:
        return [], "", []
    count = results.sizes["scenario"]
    rows = np.unique(np.linspace(0, count - 1, _MOST_SCENARIOS).astype(int)).tolist()
    found = [item for row in rows for item in _scenario(results, row, is_alone=count == 1)]
    items = [each for each in found if not isinstance(each, str)]
    lead = (
        "The worth of the rights differs from one instance to the next. A parameter's share is "
        "the part of that variance which it explains alone, over the range it was drawn from."
    )
    lead += f" {len(rows)} of {count} scenarios are shown." * (len(rows) < count)
    return items, lead, [each for each in found if isinstance(each, str)]


def _scenario(results: xr.Dataset, row: int, is_alone: bool) -> Iterator[Table | Plot | str]:
    one = under(results.isel(scenario=row), *PAIR)
    suffix, within = ("", "") if is_alone else (f"-{row + 1}", f", in {one.scenario.item()}")
    found, plain = sensitivity(one), main_effects(one.sizes["player"])
    headlines = {f"relative_{name}": f"Player {label}" for name, label in plain.items()}
    shown = {f"relative_{name}": label.replace(" ", " relative ") for name, label in plain.items()}
    shown |= plain if len(plain) == 2 else {}
    shown |= {name: name for name in _of_metrics(found)}
    shares = _rows(
        found, [*shown], [*headlines], "the random market" if any(noisy(one)) else "the rest"
    )
    columns = [("explained by", shares.source.values.tolist())]
    columns += [(title, share_cells(shares.sel(effect=name))) for name, title in shown.items()]
    used = ", ".join(f"{name} = {cells[0]}" for name, cells in count_columns(found))
    note = (
        "In brackets are 95% intervals. A pair's share is what two parameters explain beyond "
        "their own. The last row also holds what only three or more explain together. "
        f"Over {count_note(found)} Here {used}."
    )
    yield Table(f"shares{suffix}", f"Shares of variance in %{within}", columns, note)
    name, title = next(iter(headlines.items()))
    yield _verdict(shares.sel(effect=name, source=[*sampled(one)]), title.lower() + within)
    if shares.notnull().any():
        yield _bars(shares, headlines, suffix, within)
        order = [name for name in shares.source.values.tolist() if name in sampled(one)]
        [(draws, effects)] = by_scenario(one, *PAIR)
        ranges = json.loads(one.sweep).get("sample", {})
        logs = {name for name, each in ranges.items() if "loguniform" in each}
        curves = {title: effects[name] for name, title in headlines.items()}
        yield _curves({name: draws[name] for name in order}, curves, logs, suffix, within)


def _verdict(shares: xr.DataArray, effect: str) -> str:
    """Say which parameter explains most of an effect, if the instances are enough to tell."""
    ranked = shares.to_series().unstack("stat").dropna()
    if ranked.empty:
        return (
            f"No parameter can be ranked for {effect}: it never varies, or instances are too few."
        )
    ranked = ranked.sort_values("estimate", ascending=False)
    (name, first), others = next(ranked.iterrows()), ranked[1:]
    words = f"Of the sampled parameters, {name} explains most of {effect}: {first.estimate:.0%}."
    if close := others.index[others.high >= first.low].tolist():
        words += f" But there are too few instances to rank it above {listed(close)}."
    return words


def _of_metrics(found: xr.Dataset) -> list[str]:
    """Return the names of the effects on the user's metrics."""
    ours = ("relative_", "payoff_gain", "franchiser_gain", "demand_gain")
    return [k for k in found.effect.values.tolist() if "_gain" in k and not k.startswith(ours)]


def _rows(found: xr.Dataset, effects: list[str], headlines: list[str], rest: str) -> xr.DataArray:
    """Return the shares of variance by `source`, `effect` and `stat`.

    The parameters come first, from the strongest down, then the pairs, and then the rest.
    """
    found = found.reset_coords(drop=True).sel(effect=effects)
    alone = found[effects].to_dataarray("effect")
    names = found.parameter.values.tolist()

    singles = {name: alone.sel(parameter=name, drop=True) for name in names}
    strength = alone.sel(effect=headlines, stat="estimate").sum("effect").to_series()
    rows = dict(sorted(singles.items(), key=lambda row: -strength[row[0]]))
    if len(names) > 1:
        rows["all pairs"] = found.interactions
    pairs = {
        f"of which {a} with {b}": found.interaction.sel(parameter=a, partner=b, drop=True)
        for a, b in combinations(names, 2)
    }
    least = {name: float(pair.sel(stat="low").fillna(0).max()) for name, pair in pairs.items()}
    clear = sorted(pairs, key=lambda name: -least[name])[:_MOST_PAIRS]
    rows |= {name: pairs[name] for name in clear if least[name] >= 0.005}
    rows[rest] = found.random_market
    return xr.concat(list(rows.values()), "source").assign_coords(source=list(rows))


def _bars(shares: xr.DataArray, headlines: dict[str, str], suffix: str, within: str) -> Plot:
    shares = shares.sel(source=~shares.source.str.startswith("of which"))
    labels = shares.source.values.tolist()
    figure = Figure(figsize=(9, panel_rows(len(headlines)) * (1.1 + 0.24 * len(labels))))
    panels = add_panels(figure, len(headlines), sharex=True, sharey=True)
    for axes, (name, title), colour in zip(panels, headlines.items(), PLAYER_COLOURS, strict=False):
        value, low, high = 100 * shares.sel(effect=name).transpose("stat", ...).values
        colours = ["#a5adb5" if " " in label else colour for label in labels]
        axes.barh(labels, np.nan_to_num(value), 0.65, color=colours)
        axes.hlines(labels, low, high, color="black", linewidth=1)
        axes.set(title=f"{title}, relative", xlabel="share of variance (%)", axisbelow=True)
        axes.grid(axis="x", color="#e6e6e6", linewidth=0.6)
    panels[0].set_ylim(len(labels) - 0.4, -0.6)
    return Plot(f"share-bars{suffix}", f"Shares of variance{within}, with 95% intervals.", figure)


def _curves(draws: Columns, effects: Columns, logs: set[str], suffix: str, within: str) -> Plot:
    rows = math.ceil(len(draws) / 5)
    columns = math.ceil(len(draws) / rows)
    figure = Figure(figsize=(9, 0.9 + 1.9 * rows))
    panels = figure.subplots(rows, columns, sharey=True, squeeze=False)
    for axes, (parameter, values) in zip(panels.flat, draws.items(), strict=False):
        for (title, effect), colour in zip(effects.items(), PLAYER_COLOURS, strict=False):
            x, stats = main_effect(values, 100 * effect)
            axes.fill_between(x, *stats[1:], color=colour, alpha=0.2, linewidth=0)
            axes.plot(x, stats[0], color=colour, marker="o", markersize=2.5, label=title)
        if parameter in logs and values.max() > 10 * values.min():
            axes.set_xscale("log")
            axes.xaxis.set(major_formatter=ScalarFormatter(), minor_formatter=NullFormatter())
        axes.set_xlabel(parameter)
        axes.grid(axis="y", color="#e6e6e6", linewidth=0.6)
    for axes in panels.flat[len(draws) :]:
        axes.remove()
    figure.supylabel("% of the payoff without rights", fontsize=9)
    figure.legend(*panels[0, 0].get_legend_handles_labels(), loc="outside upper center", ncols=4)
    caption = (
        f"The effect of the rights against each parameter{within}, while the others vary. Each dot "
        "is the mean over instances with like draws, and the band is its 95% interval."
    )
    return Plot(f"main-effects{suffix}", caption, figure)
