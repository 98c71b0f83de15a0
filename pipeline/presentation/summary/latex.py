"""A table as LaTeX that fits a page. It needs the packages booktabs and graphicx."""

import html
import math
import re
from collections.abc import Iterator, Sequence

from pipeline.presentation.summary.cells import Table

# What the text block of the class `article` holds in footnote size.
_LINES = 42
_WIDEST_LABEL, _WIDEST_HEADING = 32, 10
"""In letters. LaTeX breaks what is longer."""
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

Row = Sequence[str]


def to_latex(table: Table) -> str:
    """One `table` environment for each page that it takes."""
    widths = [max([len(cell) for cell in cells] or [0]) for _, cells in table.columns]
    header = [
        _escape(head) if k < table.labels else _heading(head, widths[k])
        for k, head in enumerate(table.header)
    ]
    title = re.sub(r"^Table \d+: by", "By", table.title)  # LaTeX numbers the caption itself.
    wraps = rf"p{{{_WIDEST_LABEL // 2}em}}"
    alignment = "".join(wraps if it > _WIDEST_LABEL else "l" for it in widths[: table.labels])
    alignment += "r" * (len(header) - table.labels)
    lines = []
    for number, page in enumerate(_pages(table.rows)):
        caption = f"{title}, continued." if number else f"{title}. {table.note}"
        lines += [
            r"\begin{table}[htbp]",
            r"\centering\footnotesize\setlength{\tabcolsep}{3pt}",
            *[r"\addtocounter{table}{-1}"] * (number > 0),
            rf"\caption{{{_escape(caption)}}}" + rf"\label{{tab:{table.name}}}" * (number == 0),
            r"\smallskip\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{%",
            rf"\begin{{tabular}}{{{alignment}}}",
            *(r"\toprule", " & ".join(header) + r" \\", r"\midrule"),
            *(" & ".join(map(_escape, row)) + r" \\" for row in page),
            r"\bottomrule",
            r"\end{tabular}}",
            r"\end{table}",
        ]
    return "\n".join(lines) + "\n"


def _heading(text: str, width: int) -> str:
    if len(text) <= max(width, _WIDEST_HEADING):
        return _escape(text)
    room = 0.6 * max(width, _WIDEST_HEADING, *map(len, text.split()))
    return rf"\parbox[b]{{{room:.1f}em}}{{\raggedleft {_escape(text)}}}"


def _pages(rows: Sequence[Row]) -> Iterator[list[Row]]:
    page, lines = list[Row](), 0
    for row in rows:
        height = math.ceil(max(map(len, row)) / _WIDEST_LABEL * 1.1)
        if page and lines + height > _LINES:
            yield page
            page, lines = [], 0
        page.append(row)
        lines += height
    yield page


def _escape(text: str) -> str:
    return "".join(_SPECIAL.get(character, character) for character in text)
