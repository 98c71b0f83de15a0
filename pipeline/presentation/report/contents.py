"""This module chooses the report's tables and figures, and gives them to Python too."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.text import Text

from pipeline.analysis.estimate import checked
from pipeline.analysis.extremes import has_ranges, ranges
from pipeline.analysis.findings import check_first_movers
from pipeline.analysis.paper import is_paper
from pipeline.analysis.sites import stored_market
from pipeline.presentation.report.bands import range_plots
from pipeline.presentation.report.comparison import paper_plot
from pipeline.presentation.report.metrics import metric_plots
from pipeline.presentation.report.sensitivity import sensitivity_items
from pipeline.presentation.report.sites import site_items
from pipeline.presentation.report.spread import spread_plots
from pipeline.presentation.report.trends import trend_plots
from pipeline.presentation.style import Plot, house_style
from pipeline.presentation.summary.cells import Table
from pipeline.presentation.summary.decision import decision_tables
from pipeline.presentation.summary.labels import Labels, Reword, rewording
from pipeline.presentation.summary.outcomes import spread_table
from pipeline.presentation.summary.reproduction import (
    agreement,
    conclusions_table,
    paper_findings,
    paper_tables,
)
from pipeline.presentation.summary.standard import (
    detail_tables,
    health_table,
    main_tables,
    range_tables,
)
from pipeline.store.variables import CELL
from solvers.errors import InputError
from solvers.market import Market


class Section(NamedTuple):
    title: str
    items: list[Table | Plot]
    lead: str = ""
    points: Sequence[str] = ()
    is_answer: bool = False
    """Whether its first point belongs in the report's opening."""


def sections(
    results: xr.Dataset, with_text: xr.Dataset | None, market: Market | None
) -> Iterator[Section]:
    """Yield the report's sections. That on sites needs the market, and the results' strategies."""
    spans = ranges(results) if has_ranges(results) else None
    if is_paper(results):
        found, tables = paper_findings(results), [conclusions_table(results)]
        if spans is not None:
            tables.append(conclusions_table(results, every=True))
        items: list[Table | Plot] = [
            paper_plot(found, spans),
            *tables,
            *paper_tables(found, intervals=True),
        ]
        yield Section("Against the paper", items, agreement(found))
    if market:
        rankings, verdicts = decision_tables(results, market)
        yield Section("The franchiser's decision", [*rankings], points=verdicts, is_answer=True)
        if results.sizes["instance"] > 1:
            yield Section("How outcomes spread", [spread_table(results)])
    yield Section("Payoffs and effects", [*main_tables(results)])
    yield Section("Metrics", [*metric_plots(results)])
    if market and with_text is not None:
        yield Section("Sites", *site_items(with_text, market))
    yield Section("What drives the effects", *sensitivity_items(results), is_answer=True)
    if spans is not None:
        yield Section("All equilibria", [*range_plots(results, spans), *range_tables(spans)])
    yield Section("Trends", [*trend_plots(results, spans)])
    yield Section("Distributions", [*spread_plots(results)])
    yield Section("Equilibria", [*detail_tables(results)])
    yield Section("Solver health", [health_table(results)])


def figures(results: xr.Dataset, labels: Labels | None = None) -> dict[str, Figure]:
    """The report's figures by name, for any results or a selection of them.

    `labels` maps words or phrases, such as a regime or a metric, to those that are shown.

    >>> figures(results, {"budget_2": "Rival's budget"})["by-budget_2"].savefig("budgets.pdf")
    """
    found, reword = {}, rewording(labels)
    with house_style([*map(str, np.ravel(results.scenario)), *(labels or {}).values()]):
        for plot in (item for item in _items(results) if isinstance(item, Plot)):
            plot.figure.draw_without_rendering()  # It makes the ticks, in the house style.
            relabel(plot.figure, reword)
            found[plot.name] = plot.figure
    return found


def tables(results: xr.Dataset, labels: Labels | None = None) -> dict[str, pd.DataFrame]:
    """The report's tables by name, as text. Each has its `title` and `note` in `attrs`.

    `labels` are as for `figures`.

    >>> tables(results, {"budget_2": "budget"})["effects"].index.tolist()
    ['budget=500', 'budget=1000']
    """
    found, reword = {}, rewording(labels)
    with house_style(()):
        for table in (item for item in _items(results) if isinstance(item, Table)):
            pairs = zip(["", *table.header], table.header, strict=False)
            header = [reword(f"{before} %" if each == "%" else each) for before, each in pairs]
            frame = pd.DataFrame([[*map(reword, row)] for row in table.rows], columns=header)
            found[table.name] = frame = frame.set_index(header[: table.labels])
            frame.attrs = {"title": reword(table.title), "note": reword(table.note)}
    return found


def _items(results: xr.Dataset) -> Iterator[Table | Plot]:
    if "sweep" not in checked(results).attrs:
        raise InputError("the results must keep their attributes")
    check_first_movers(results)
    market = None
    with suppress(InputError):  # A saved selection has no market, and so no section on sites.
        market = stored_market(results) if results.market_digest else None
    dropped = [name for name in ("scenario", "regime") if name not in results.dims]
    results = results.expand_dims(dropped).transpose(*CELL, ...)
    for section in sections(results, results if "strategies" in results else None, market):
        yield from section.items


def relabel(figure: Figure, reword: Reword) -> None:
    ticks = [
        (axis, [label.get_text() for label in axis.get_ticklabels()])
        for axes in figure.findobj(Axes)
        for axis in (axes.xaxis, axes.yaxis)
    ]
    for text in {*figure.findobj(Text)}:
        text.set_text(reword(text.get_text()))
    # Ticks get their text from their axis whenever they are drawn.
    for axis, old in ticks:
        if (new := [*map(reword, old)]) != old:
            axis.set_ticks(axis.get_ticklocs(), new)
