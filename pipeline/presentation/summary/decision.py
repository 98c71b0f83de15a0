"""The franchiser's decision: every pair of scenario and regime, ranked by what it earns."""

import re
from typing import Any

import numpy as np
import xarray as xr

from pipeline.analysis.contrasts import contrasts
from pipeline.analysis.estimate import players_of
from pipeline.analysis.findings import means, regimes_of
from pipeline.analysis.scenarios import parameters
from pipeline.presentation.answer.formatting import amount, player_names
from pipeline.presentation.summary.cells import Column, Table, cells, count_columns, count_note
from solvers.market import Market

_ONLY_UNDER = {r"odds_\d": "lottery", "territory": "rights", "overbid": "overbid"}
"""The parameters that count in just one regime."""
_INCOMES = {
    "franchiser": ("decision", "all shops"),
    "franchiser_new": ("decision-new", "new shops"),
}

Choice = tuple[str, str]


def decision_tables(results: xr.Dataset, market: Market) -> tuple[list[Table], list[str]]:
    """Return a ranking by each kind of income, with a sentence on its best choice.

    There is none without royalties, and just one if all of them come from new shops.
    """
    found, games = means(results, paired=False), _distinct_games(results, market)
    rows = found.stack(row=("scenario", "regime")).sel(row=[*games])
    if len(games) < 2 or not (rows.franchiser > 0).any():
        return [], []
    tables, verdicts, first = [], [], next(iter(games))
    names = [name for name in _INCOMES if name in rows and rows[name].notnull().any()]
    for name in names if any(market.existing) else names[:1]:
        ranked = rows.sortby(-rows[name].sel(stat="estimate", drop=True).fillna(-np.inf))
        choices, (stem, shops) = ranked.row.values.tolist(), _INCOMES[name]
        columns: list[Column] = [
            ("scenario", [scenario for scenario, _ in choices]),
            ("regime", [regime for _, regime in choices]),
            *((f"franchiser, {_INCOMES[each][1]}", cells(ranked[each])) for each in names),
        ]
        for player, who in zip(players_of(results), player_names(market), strict=True):
            columns.append((who, cells(ranked.payoff.sel(player=player))))
        for label, base in (("beats the first %", first), ("beats the best %", choices[0])):
            better = contrasts(results, *base)[f"{name}_better"].stack(row=("scenario", "regime"))
            columns.append((label, cells(better.sel(row=choices), percent=True, interval=False)))
        columns += [("equal games", [str(games[it]) for it in choices]), *count_columns(ranked)]
        note = (
            f"The first choice is the sweep's: {_named(first)}. A choice beats another in the "
            f"share of draws where the franchiser earns more from {shops}. Choices that make the "
            f"same game are listed once. ± is a 95% interval over {count_note(ranked)}"
        )
        tables.append(
            Table(stem, f"The terms, ranked by the income from {shops}", columns, note, 2)
        )
        best, usual = (float(rows[name].sel(row=it, stat="estimate")) for it in (choices[0], first))
        verdict = (
            f"From {shops}, the franchiser earns most with {_named(choices[0])}: {amount(best)}"
        )
        if choices[0] != first:
            verdict += f", against {amount(usual)} with {_named(first)}"
        verdicts.append(f"{verdict}.")
    return tables, verdicts


def _named(choice: Choice) -> str:
    scenario, regime = choice
    return regime if scenario == "base" else f"{scenario} under {regime}"


def _distinct_games(results: xr.Dataset, market: Market) -> dict[Choice, int]:
    """Return the first choice that makes each game, with how many do."""
    taken = {*sum(market.existing, market.competitors)}
    offered = {*np.compress(np.isfinite(market.cost).any(axis=0), market.sites).tolist()} - taken
    games: dict[Any, list[Choice]] = {}
    for scenario, values in parameters(results).items():
        withheld = frozenset(np.ravel(values.get("withheld") or ()).tolist()) & offered
        for regime in regimes_of(results):
            game = regime, withheld, *(it for it in values.items() if _counts(it, regime))
            games.setdefault(game, []).append((scenario, regime))
    return {same[0]: len(same) for same in games.values()}


def _counts(parameter: tuple[str, Any], regime: str) -> bool:
    own = (only for pattern, only in _ONLY_UNDER.items() if re.fullmatch(pattern, parameter[0]))
    return parameter[0] not in ("royalty", "withheld") and next(own, regime) == regime
