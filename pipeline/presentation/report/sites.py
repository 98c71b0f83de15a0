"""Which sites are safe bets, in a sweep of one's own market."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import regimes_of
from pipeline.analysis.sites import site_frequencies
from pipeline.presentation.answer.footprints import coordinates_of
from pipeline.presentation.answer.formatting import percent, player_names
from pipeline.presentation.answer.maps.frequencies import frequency_figure
from pipeline.presentation.style import Plot
from pipeline.presentation.summary.cells import Column, Table, count_note, share_cells
from pipeline.presentation.terminal import visible
from solvers.market import Market

NEARLY_ALWAYS, MOVED = 0.9, 0.2
_MOST_ROWS, _MOST_NAMED = 200, 8


def site_items(results: xr.Dataset, market: Market) -> tuple[list[Table | Plot], str, list[str]]:
    """A table, a map if the market has coordinates, and what they show in words."""
    regimes = [name for name in PAIR if name in regimes_of(results)] or [regimes_of(results)[0]]
    found = site_frequencies(results.sel(regime=regimes), market)
    found = found.isel(scenario=(found.instances > 0).all("regime").values)
    if not found.sizes["scenario"]:
        return [], "", []
    stats = _over_scenarios(found.probability)
    items: list[Table | Plot] = [_table(found, stats, market)]
    if coordinates_of(market):
        chances = {name: stats.sel(regime=name, stat="estimate").values for name in regimes}
        caption = "How often each player opens each site. The table has the figures."
        items.append(Plot("site-map", caption, frequency_figure(market, chances)))
    everywhere = " in every scenario" * (found.sizes["scenario"] > 1)
    lead = "A player opens a site if it bids for it, and the bid is granted. "
    lead += f"A safe bet is a site that a player opens at least {NEARLY_ALWAYS:.0%} of the time"
    lead += f"{everywhere}."
    if len(regimes) == 2:
        lead += f" A clear move changes how often by at least {100 * MOVED:.0f} points."
    return items, lead, list(_verdicts(found.probability, stats, market))


def _over_scenarios(probability: xr.DataArray) -> xr.DataArray:
    """Return the mean, lowest and highest probability over several scenarios.

    These stand in place of an estimate and its interval.
    """
    if probability.sizes["scenario"] == 1:
        return probability.isel(scenario=0, drop=True)
    each = probability.sel(stat="estimate", drop=True)
    ends = [each.mean("scenario"), each.min("scenario"), each.max("scenario")]
    return xr.concat(ends, probability.stat.reset_coords(drop=True)).transpose(..., "stat")


def _table(found: xr.Dataset, stats: xr.DataArray, market: Market) -> Table:
    most = stats.sel(stat="estimate").max(["regime", "player"]).values
    order = np.argsort(-most.round(9), kind="stable")[: min((most > 0).sum(), _MOST_ROWS)]
    shown = stats.isel(site=order)
    columns: list[Column] = [("site", [visible(site) for site in shown.site.values.tolist()])]
    columns += [
        (f"player {player}, {regime}", share_cells(shown.sel(player=player, regime=regime)))
        for player in stats.player.values.tolist()
        for regime in stats.regime.values.tolist()
    ]
    note = "In brackets are 95% intervals."
    if (count := found.sizes["scenario"]) > 1:
        note = f"Means over {count:,} scenarios, with the lowest and the highest in brackets."
    note += f" Over {count_note(found)} Here n is at least {int(found.instances.min()):,}."
    if len(order) < len(most):
        how = "less often" if (most > 0).sum() > len(order) else "never"
        note += f" The sites that are not listed are {how} chosen"
        note += ", or have a shop already." if any(market.existing) or market.competitors else "."
    return Table("sites", "How often each site is opened, in %", columns, note)


def _verdicts(probability: xr.DataArray, stats: xr.DataArray, market: Market) -> Iterator[str]:
    regimes, mean = stats.regime.values.tolist(), stats.sel(stat="estimate")
    least = probability.sel(stat="estimate").min("scenario")
    for player, name in enumerate(player_names(market), 1):
        for regime in regimes:
            own = {"player": player, "regime": regime}
            chances = mean.sel(own).to_series().sort_values(ascending=False, kind="stable")
            named = {k: f"{visible(str(k))} ({percent(p)})" for k, p in chances.items()}
            is_safe = least.sel(own).to_series() >= NEARLY_ALWAYS
            if safe := [words for site, words in named.items() if is_safe[str(site)]]:
                yield f"Under {regime}, {name} nearly always opens {_listed(safe)}."
            elif chances.iloc[0] > 0:
                likeliest = named[chances.index[0]]
                yield f"Under {regime}, {name} has no safe bet. Its likeliest site is {likeliest}."
            else:
                yield f"Under {regime}, {name} opens nothing."
        if len(regimes) == 2:
            yield f"The rights {_moves(probability.sel(player=player), name)}."


def _moves(probability: xr.DataArray, name: str) -> str:
    new, old = (probability.sel(regime=each).mean("scenario").to_pandas() for each in PAIR)
    change = new.estimate - old.estimate
    # With one instance there is no interval, and no doubt from sampling either.
    is_clear = ~((new.low <= old.high) & (old.low <= new.high)) & (abs(change) >= MOVED)
    parts = []
    for words, sign in (("towards", 1), ("away from", -1)):
        sites = (sign * change)[is_clear & (sign * change > 0)].sort_values(ascending=False).index
        shifts = [
            f"{visible(k)} ({percent(old.estimate[k])} to {percent(new.estimate[k])})"
            for k in sites
        ]
        parts += [f"{words} {_listed(shifts)}"] * bool(shifts)
    if not parts:
        return f"do not clearly move {name}"
    return f"move {name} {', and '.join(parts)}"


def _listed(items: list[str]) -> str:
    if len(items) > _MOST_NAMED:
        items = [*items[:_MOST_NAMED], f"{len(items) - _MOST_NAMED:,} more"]
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]]))
