"""The paper's four tables and its conclusions, with our results beside them."""

from collections.abc import Sequence

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import LEFT_OUT
from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import effects, means, under
from pipeline.analysis.paper import Verdict, conclusions
from pipeline.presentation.summary.cells import (
    Column,
    Table,
    cells,
    count_columns,
    count_note,
    gap_note,
)
from sweeps.definition.published import PUBLISHED, TABLES

_TITLES = {
    "sites": "the number of sites",
    "sites_2": "the sites open to player 2",
    "budget_2": "player 2's budget",
    "mean_cost": "the mean cost of a site",
}
_EFFECTS = {"benefit": "benefit", "relative_benefit": "%", "loss": "loss", "relative_loss": "%"}


def paper_findings(results: xr.Dataset) -> xr.Dataset:
    """Our value of everything that the paper tabulates, under the names of `published.Means`."""
    ours = under(results, *PAIR).sel(scenario=list(PUBLISHED))
    payoff = means(ours).payoff
    return effects(ours).assign(
        {f"{r}_{p}": payoff.sel(regime=r, player=p, drop=True) for r in PAIR for p in (1, 2)}
    )


def paper_tables(found: xr.Dataset, intervals: bool) -> list[Table]:
    """Return the paper's tables, with our row for each set and the published one below it."""
    headings = {f"{r}_{p}": f"{r.replace('_', ' ')} {p}" for r in PAIR for p in (1, 2)} | _EFFECTS
    tables = []
    for number, (parameter, sets) in enumerate(TABLES.items(), 1):
        part, blank = found.sel(scenario=list(sets)), [""] * len(sets)
        values = [f"{value:g}" for value in part[parameter].values]
        columns = [_paired(parameter, values, blank), ("", ["ours", "paper"] * len(sets))]
        for name, heading in headings.items():
            scale = 100 if heading == "%" else 1
            published = [f"{scale * getattr(PUBLISHED[each], name):.1f}" for each in sets]
            columns.append(_paired(heading, cells(part[name], scale > 1, intervals), published))
        columns += [_paired(heading, counts, blank) for heading, counts in count_columns(part)]
        title = f"Table {number}: by {_TITLES[parameter]} ({', '.join(sets)})"
        note = ("± is a 95% interval over " if intervals else "") + count_note(part)
        tables.append(Table(f"table-{number}", title, columns, note, labels=2))
    return tables


def agreement(found: xr.Dataset) -> str:
    """How far our figures are from the published ones, in a sentence."""

    def both(*names: str) -> tuple[np.ndarray, np.ndarray]:
        published = [[getattr(row, name) for row in PUBLISHED.values()] for name in names]
        return np.array([found[name].sel(stat="estimate") for name in names]), np.array(published)

    ours, theirs = both(*(f"{regime}_{player}" for regime in PAIR for player in (1, 2)))
    if np.isnan(ours).any():
        return "Some sets have no results yet to compare with the published means."
    off = abs(ours / theirs - 1)
    points = 100 * abs(np.subtract(*both("relative_benefit", "relative_loss"))).mean(axis=1)
    left_out = sum(int(found[name].sum()) for name in LEFT_OUT)
    caveat = f" This leaves out the instances of {left_out:,} results that are not certified."
    return (
        f"The 52 means are {off.mean():.1%} from the published ones on average, and "
        f"{off.max():.1%} at worst. Relative benefit is {points[0]:.1f} points off on average, and "
        f"relative loss {points[1]:.1f}. The instances come from a fitted reconstruction of the "
        f"paper's generator.{caveat * (left_out > 0)}{gap_note(found)}"
    )


def conclusions_table(results: xr.Dataset, every: bool = False) -> Table:
    """Tabulate the tests of the paper's conclusions; with `every`, over all equilibria found."""
    verdicts = conclusions(results, every)
    claims = [verdict.claim for verdict in verdicts]
    names = ["instances", *LEFT_OUT]
    counts = xr.concat([each.counts[names].reset_coords(drop=True) for each in verdicts], "row")
    headings = ["least favourable", "most favourable"] if every else ["estimate"]
    columns: list[Column] = [
        ("conclusion", [claim * (claims.index(claim) == k) for k, claim in enumerate(claims)]),
        ("test", [each.test for each in verdicts]),
        ("verdict", [each.verdict for each in verdicts]),
        *((head, [_figures(each)[k] for each in verdicts]) for k, head in enumerate(headings)),
        *count_columns(counts),
    ]
    note = (
        "A conclusion's first line is its verdict; the lines below try other measures. "
        "A test holds if its whole 95% interval is on the side of the claim, fails if it is all on "
        "the other side, and is undecided otherwise. "
    )
    if every:
        note += (
            "Here that must be so whichever equilibrium is played in each game. It depends if it "
            "fails with the least favourable and holds with the most. "
        )
    note += f"Paired over {count_note(counts)}{gap_note(results)}"
    title = "The paper's conclusions, " + ("for every equilibrium found" if every else "tested")
    return Table("conclusions" + "-for-all" * every, title, columns, note, labels=3)


def verdict_lines(results: xr.Dataset) -> list[str]:
    """Each conclusion, and whether it stands for every equilibrium found."""
    words = {
        "holds": "holds for every equilibrium found",
        "fails": "fails for every equilibrium found",
        "depends": "depends on which equilibrium is played",
        "undecided": "undecided over all equilibria found",
    }
    lines: dict[str, str] = {}
    for each in conclusions(results, every=True):
        lines.setdefault(each.claim, f"{each.claim}: {words[each.verdict]}.")
    return list(lines.values())


def _figures(verdict: Verdict) -> list[str]:
    unit = " %" * (verdict.relative and bool(verdict.stats.notnull().any()))
    return [cell + unit for cell in cells(verdict.stats, verdict.relative)]


def _paired(heading: str, ours: Sequence[str], theirs: Sequence[str]) -> Column:
    return heading, [cell for pair in zip(ours, theirs, strict=True) for cell in pair]
