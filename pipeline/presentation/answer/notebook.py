"""One market's results as a whole, for a notebook or for `print`."""

from collections.abc import Iterable, Sequence
from html import escape

from pipeline.presentation.answer.comparisons import summaries
from pipeline.presentation.answer.entries import Entry, Results, by_regime, items
from pipeline.presentation.answer.footprints import PlacedResult, placed_results
from pipeline.presentation.answer.formatting import CENTRAL_AIM, amount, term_lines
from pipeline.presentation.answer.headline import headline
from pipeline.presentation.answer.plans import plan_lines
from pipeline.presentation.answer.ranking import ranking
from pipeline.presentation.answer.text import as_text
from pipeline.presentation.terminal import visible
from solvers.assessment import Assessment
from solvers.market import Market
from solvers.result import Equilibria, Equilibrium, verdict

_PLAIN = "tex2jax_ignore mathjax_ignore"
"""Jupyter would typeset what stands between two dollar signs."""


class Answer:
    """Results with their market. It prints as `siteduel solve` does, and is tables in a notebook.

    With `full`, the text lists every set of a long mixture, and every equilibrium.
    """

    def __init__(self, market: Market, results: Results, full: bool = False) -> None:
        self._market, self._items, self._full = market, items(results), full

    def __repr__(self) -> str:
        return as_text(self._market, self._items, self._full)

    def _repr_html_(self) -> str:
        results = [each for each in self._items if isinstance(each, Equilibrium)]
        sets = {each.regime: each for each in self._items if isinstance(each, Equilibria)}
        regimes = by_regime(results)
        paragraphs = [term_lines(self._market)]
        paragraphs += [[CENTRAL_AIM]] if "central" in regimes else []
        paragraphs += [plan_lines(self._market, it) for it in results if isinstance(it, Assessment)]
        paragraphs += [ranking(self._market, each, self._full) for each in sets.values()]
        paragraphs += summaries(regimes, sets)
        text = "\n\n".join("\n".join(map(_safe, lines)) for lines in paragraphs)
        answer = _safe(" ".join(headline(self._market, self._items)))
        parts = [f'<p class="{_PLAIN}">{answer}</p>']
        parts += [_overview(results)] if results else []
        parts += [
            self._sites(placed) for placed in placed_results(self._market, map(Entry, results))
        ]
        return f"<div>{''.join(parts)}<pre>{text}</pre></div>"

    def _sites(self, placed: PlacedResult) -> str:
        rows = []
        for site in (-placed.open.sum(axis=0)).argsort(kind="stable"):
            if placed.open[:, site].any():
                rows.append([self._market.sites[site]])
                for chance, sales in zip(placed.open[:, site], placed.sales[:, site], strict=True):
                    rows[-1] += [f"{chance:.1%}", amount(sales)] if chance else ["", ""]
        players = range(1, len(placed.open) + 1)
        header = ["site", *(f"player {k} {it}" for k in players for it in ("open", "demand"))]
        name = _safe(f"Sites under {placed.entry.result.regime}, {placed.entry}")
        return f"<details><summary>{name}</summary>{_table(header, rows)}</details>"


def _overview(results: Sequence[Equilibrium]) -> str:
    players = (f"player {k}" for k in range(1, len(results[0].payoff) + 1))
    header = ["regime", "result", *players, "franchiser", "demand served", "status"]
    rows = (
        [
            *(result.regime, str(Entry(result))),
            *map(amount, (*result.payoff, result.franchiser, result.demand_served)),
            verdict(result),
        ]
        for result in results
    )
    return _table(header, rows)


def _table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{_safe(it)}</td>' for it in row)}</tr>" for row in rows)
    return f'<table class="{_PLAIN}"><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table>'


def _safe(text: str) -> str:
    return escape(visible(text))
