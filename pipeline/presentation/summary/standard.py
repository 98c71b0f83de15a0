"""The tables that any store has."""

import xarray as xr
from numpy.typing import ArrayLike

from pipeline.analysis import findings
from pipeline.analysis.estimate import LEFT_OUT, players_of
from pipeline.analysis.findings import regimes_of
from pipeline.analysis.health import health
from pipeline.presentation.answer.formatting import CENTRAL_AIM
from pipeline.presentation.summary.cells import (
    NOTHING,
    Column,
    Table,
    cells,
    count_columns,
    count_note,
    gap_note,
    share_cells,
)
from solvers.regimes import DEFAULT_REGIMES, REGIMES

_INTERVALS = "± is a 95% interval over "


def main_tables(results: xr.Dataset) -> list[Table]:
    """Mean payoffs, and every comparison that the regimes in the results allow."""
    regimes = regimes_of(results)
    tables = [payoffs_table(results)]
    if {"rights", "no_rights"} <= {*regimes}:
        tables.append(effects_table(results))
    if "rights" in regimes:
        tables += [change_table(results, r) for r in alternatives_to_rights(results)]
    if "central" in regimes and len(regimes) > 1:
        tables.append(efficiency_table(results))
    return tables + metric_tables(results)


def metric_tables(results: xr.Dataset) -> list[Table]:
    """Return the means of the user's metrics, and what the rights change in them."""
    if not (names := findings.metrics_of(results)):
        return []
    form, regimes = "{name} {player}", regimes_of(results)
    found = _by_regime(findings.means(results, paired=len(regimes) == 2))
    stats = [pair for name in names for pair in findings.by_name(found[name], form).items()]
    columns = [(label, cells(each)) for label, each in stats]
    tables = [_table("metrics", "Means of the metrics", found, columns)]
    if {"rights", "no_rights"} <= {*regimes}:
        found, columns = findings.effects(results), []
        for name in names:
            shares = findings.by_name(found[f"relative_{name}_gain"], form, name)
            for label, each in findings.by_name(found[f"{name}_gain"], form, name).items():
                columns += [(label, cells(each)), ("%", cells(shares[label], percent=True))]
        title = "What the rights add to the metrics"
        tables.append(_table("metric-effects", title, found, columns))
    return tables


def alternatives_to_rights(results: xr.Dataset) -> list[str]:
    """Return the regimes in the results that are set against `rights`, as `no_rights` is not."""
    others = {*regimes_of(results)} - {*DEFAULT_REGIMES, "central"}
    return [name for name in REGIMES if name in others]


def range_tables(found: xr.Dataset) -> list[Table]:
    """From `ranges`: the payoffs over all equilibria, and with both regimes the rights' worth."""

    def ends(label: str, stats: xr.DataArray, percent: bool = False) -> list[Column]:
        names = stats.extreme.values
        return [(f"{label} {end}", cells(stats.sel(extreme=end), percent)) for end in names]

    kept = found[["payoff", "equilibria", "complete", "instances", *LEFT_OUT]]
    rows = _by_regime(kept)
    columns = [("found", cells(rows.equilibria, interval=False))]
    columns.append(("complete %", cells(rows.complete, percent=True, interval=False)))
    for player in players_of(found):
        columns += ends(f"{player}'s", rows.payoff.sel(player=player))
    note = " A game is complete if it is proven to have no other pure equilibrium."
    tables = [_table("ranges", "Mean payoffs over all equilibria found", rows, columns, note)]
    if "relative_benefit" in found:
        found, columns = findings.spread(found), []
        for name, label in findings.main_effects(found.sizes["player"]).items():
            columns += ends(f"{label} %", found[f"relative_{name}"], percent=True)
        note = " Some lists are incomplete, so the true range may be wider."
        note *= bool((found.complete.sel(stat="estimate") < 1).any())
        title = "What the rights are worth over all equilibria found"
        tables.append(_table("effect-ranges", title, found, columns, note))
    return tables


def detail_tables(results: xr.Dataset) -> list[Table]:
    """Everything else about the equilibria."""
    paired = {"rights", "no_rights"} <= {*regimes_of(results)}
    sides = [side_effects_table(results)] if paired else []
    at_once = [name for name in regimes_of(results) if REGIMES[name].is_simultaneous]
    movers = [first_mover_table(findings.under(results, *at_once))] if at_once else []
    return [*sides, structure_table(results), *movers]


def payoffs_table(results: xr.Dataset) -> Table:
    regimes, players = regimes_of(results), players_of(results)
    if len(regimes) != 2 or len(players) > 2:
        # Of many regimes, each row stands alone, so an unfinished one does not blank the others.
        found = _by_regime(findings.means(results, paired=len(regimes) == 2))
        columns = [(f"player {p}", cells(found.payoff.sel(player=p))) for p in players]
        columns.append(("demand served", cells(found.demand_served)))
    else:
        found = findings.means(results)
        columns = [
            (f"{regime} {player}", cells(found.payoff.sel(regime=regime, player=player)))
            for regime in regimes
            for player in players
        ]
    title = f"Mean payoffs of players 1 {'and' if len(players) == 2 else 'to'} {len(players)}"
    return _table("payoffs", title, found, columns, _central_note(results))


def effects_table(results: xr.Dataset) -> Table:
    found = findings.spread(findings.effects(results))
    columns = _with_relative(found, findings.main_effects(results.sizes["player"]))
    return _table("effects", "What the rights are worth", found, columns)


def side_effects_table(results: xr.Dataset) -> Table:
    found = findings.effects(results)
    labels = {"franchiser_gain": "franchiser", "demand_gain": "demand served"}
    columns = _with_relative(found, labels)
    return _table("side-effects", "What the rights add for the franchiser", found, columns)


def change_table(results: xr.Dataset, regime: str) -> Table:
    has_loss = "no_rights" in regimes_of(results)
    # One set of instances for all columns.
    trio = findings.under(results, regime, "rights", *["no_rights"] * has_loss)
    found = findings.paired_effects(trio, regime, "rights")
    gains = findings.by_name(found.relative_payoff_gain, "player {player} %")
    columns = [(label, cells(gain, percent=True)) for label, gain in gains.items()]
    columns.append(("demand %", cells(found.relative_demand_gain, percent=True)))
    if found.relative_franchiser_gain.notnull().any():
        columns.append(("franchiser %", cells(found.relative_franchiser_gain, percent=True)))
    if has_loss and results.sizes["player"] == 2:
        won = findings.recovery(trio, regime).recovered
        columns.append(("2's loss won back %", cells(won, percent=True)))
    return _table(regime, f"What changes from rights to {regime}", found, columns)


def efficiency_table(results: xr.Dataset) -> Table:
    found = findings.efficiency(results)
    columns = [
        (regime, cells(found.share_of_central.sel(regime=regime), percent=True))
        for regime in regimes_of(results)
        if regime != "central"
    ]
    title = "Demand served, in % of the central plan"
    return _table("efficiency", title, found, columns, _central_note(results))


def structure_table(results: xr.Dataset) -> Table:
    found = _by_regime(findings.structure(results))
    columns = [("mixed %", share_cells(found.mixed))]
    for name in ("support", "facilities"):
        columns += [(f"{name} {p}", cells(found[name].sel(player=p))) for p in players_of(found)]
    columns.append(("contested", cells(found.contested)))
    return _table(
        "structure", "What the equilibria look like", found, columns, _central_note(results)
    )


def first_mover_table(results: xr.Dataset) -> Table:
    found = _by_regime(findings.first_mover_effect(results))
    columns = [("matters in %", share_cells(found.differs))]
    for name, label in (("relative_advantage", "gain"), ("relative_gap", "gap")):
        shares = findings.by_name(found[name], "{player}'s {name} %", label)
        columns += [(heading, cells(each, percent=True)) for heading, each in shares.items()]
    note = " Gain is from replying first; gap is its size, whatever the sign."
    return _table("first-mover", "How much the first mover matters", found, columns, note)


def health_table(results: xr.Dataset) -> Table:
    found = health(results)
    solved = (found.certified + found.limited).values

    def each(name: str, form: str, over: ArrayLike = 1) -> list[str]:
        values = (found[name] / over).values
        return [format(v, form) if n else NOTHING for v, n in zip(values, solved, strict=True)]

    columns: list[Column] = [("scenario", found.scenario.values.tolist())]
    columns += [(n, [f"{c:,}" for c in found[n].values]) for n in ("certified", *LEFT_OUT)]
    columns += [
        ("iterations", each("iterations", ".1f", solved.clip(1))),
        ("MILPs", each("milp_solves", ".1f", solved.clip(1))),
        ("mean s", each("seconds", ".3f", solved.clip(1))),
        ("max s", each("slowest", ".2f")),
        ("regret", each("regret", ".1g")),
    ]
    note = "Iterations, MILPs and seconds are per result. Regret is the worst, over the top payoff."
    return Table("health", "Solver health", columns, note + gap_note(results))


def _central_note(results: xr.Dataset) -> str:
    return f" {CENTRAL_AIM}" if "central" in regimes_of(results) else ""


def _with_relative(found: xr.Dataset, labels: dict[str, str]) -> list[Column]:
    columns: list[Column] = []
    for name, label in labels.items():
        columns += [(label, cells(found[name])), ("%", cells(found[f"relative_{name}"], True))]
    return columns


def _by_regime(found: xr.Dataset) -> xr.Dataset:
    """One row for each scenario and regime."""
    return found.stack(row=("scenario", "regime"))


def _table(
    name: str, title: str, found: xr.Dataset, columns: list[Column], note: str = ""
) -> Table:
    keys = ("scenario", "regime") if "row" in found.dims else ("scenario",)
    labels: list[Column] = [(key, found[key].values.tolist()) for key in keys]
    note = _INTERVALS * bool((found.instances > 1).any()) + count_note(found) + note
    return Table(name, title, [*labels, *columns, *count_columns(found)], note, len(keys))
