"""A table as LaTeX that fits a page. It needs the packages booktabs and graphicx."""

import html
import re
import textwrap
from collections.abc import Iterator, Sequence
from itertools import zip_longest

from pipeline.presentation.summary.cells import Table

# What the text block of the class `article` holds in footnote size.
_CHARACTERS, _LINES = 84, 42
_NARROWEST_LABEL = 16
_SPECIAL = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}
# pdfLaTeX has these in formulas only.
_SIGNS = {"±": "pm", "≤": "leq", "≥": "geq", "≠": "neq", "≈": "approx", "∞": "infty"}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Upsilon Phi Psi Omega"
)
_SIGNS |= {html.unescape(f"&{name};"): name for name in _GREEK.split()}
_SPECIAL |= {sign: f"$\\{name}$" for sign, name in _SIGNS.items()}

Row = list[list[str]]
"""Each cell as its lines."""


def to_latex(table: Table) -> str:
    """One `table` environment for each page that it takes."""
    header, *rows = _fitted(table)
    title = re.sub(r"^Table \d+: by", "By", table.title)  # LaTeX numbers the caption itself.
    alignment = "l" * table.labels + "r" * (len(header) - table.labels)
    between = [r"\addlinespace[2pt]"] * any(len(cell) > 1 for row in rows for cell in row)
    lines = []
    for number, page in enumerate(_pages(rows)):
        caption = f"{title}, continued." if number else f"{title}. {table.note}"
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            *[r"\addtocounter{table}{-1}"] * (number > 0),
            rf"\caption{{{_escape(caption)}}}" + rf"\label{{tab:{table.name}}}" * (number == 0),
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", *_set(header), r"\midrule"),
            *(line for row in page for line in _set(row) + between),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _fitted(table: Table) -> list[Row]:
    """The header and the rows. Lines are broken only as far as the page's width demands."""
    rows = [[[cell] for cell in row] for row in (table.header, *table.rows)]
    if _width(rows) > _CHARACTERS:
        rows[0] = [_wrap(heading, 8) for heading in table.header]
    if _width(rows) > _CHARACTERS:
        for row in rows[1:]:
            row[table.labels :] = [re.split(r" (?=[±(])", cell) for [cell] in row[table.labels :]]
    widest = max(len(cell) for row in table.rows for cell in row[: table.labels])
    while _width(rows) > _CHARACTERS and widest > _NARROWEST_LABEL:
        widest -= 2
        for row, cells in zip(rows[1:], table.rows, strict=True):
            row[: table.labels] = [_wrap(cell, widest) for cell in cells[: table.labels]]
    return rows


def _wrap(text: str, width: int) -> list[str]:
    return textwrap.wrap(text, width, break_long_words=False, break_on_hyphens=False)


def _width(rows: Sequence[Row]) -> int:
    columns = ([line for cell in cells for line in cell] for cells in zip(*rows, strict=True))
    return sum(max(map(len, lines), default=0) + 1 for lines in columns)


def _pages(rows: Sequence[Row]) -> Iterator[list[Row]]:
    page, lines = list[Row](), 0
    for row in rows:
        if page and lines + max(map(len, row)) > _LINES:
            yield page
            page, lines = [], 0
        page.append(row)
        lines += max(map(len, row))
    yield page


def _set(row: Row) -> list[str]:
    return [" & ".join(map(_escape, line)) + r" \\" for line in zip_longest(*row, fillvalue="")]


def _escape(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in text)
