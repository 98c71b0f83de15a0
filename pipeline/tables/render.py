"""A table for the terminal, Markdown or LaTeX. In each, whatever a user named stays text."""

import re
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from pipeline.tables.table import Column, Table
from pipeline.terminal import visible

_MOST_ROWS = 120
_LATEX = {character: "\\" + character for character in "#$%&_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "±": r"$\pm$",
}


def to_terminal(table: Table) -> None:
    """Print to standard output. In a narrow window, the columns go in several parts."""
    console = Console(highlight=False)
    columns = [(head, [*map(visible, cells[:_MOST_ROWS])]) for head, cells in table.columns]
    if _width(columns) > console.width:
        columns = [(_stacked(head, cells), cells) for head, cells in columns]
    labels = columns[: table.labels]
    parts = [labels.copy()]
    for column in columns[table.labels :]:
        too_wide = console.is_terminal and _width([*parts[-1], column]) > console.width
        if too_wide and len(parts[-1]) > len(labels):
            parts.append(labels.copy())
        parts[-1].append(column)

    console.print(Text(visible(table.title), style="bold"), soft_wrap=True)
    for part in parts:
        drawn = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0)
        )
        for k, (heading, _) in enumerate(part):
            drawn.add_column(Text(heading), justify="left" if k < table.labels else "right")
        for row in zip(*(cells for _, cells in part), strict=True):
            drawn.add_row(*map(Text, row))
        Console(width=100_000).print(drawn)  # So wide that no number is ever cut short.
    more = len(table.rows) - _MOST_ROWS
    note = f"{more:,} more rows are in `siteduel report`. " * (more > 0) + table.note
    console.print(Text(note + "\n", style="dim"))


def _width(columns: Sequence[Column]) -> int:
    return sum(max(map(cell_len, [*head.splitlines(), *cells])) + 2 for head, cells in columns) - 2


def _stacked(heading: str, cells: Sequence[str]) -> str:
    """A heading with one word to a line, if that makes its column narrower."""
    return "\n".join(heading.split()) if len(heading) > max(map(len, cells)) else heading


def to_markdown(table: Table) -> str:
    def escape(text: str) -> str:
        # An underscore inside a word is no markup, and names are full of them.
        return re.sub(r"[\\`*\[\]<>|&$~]|(?<![^\W_])_|_(?![^\W_])", r"\\\g<0>", text)

    rule = ["---" if k < table.labels else "---:" for k in range(len(table.header))]
    lines = [map(escape, table.header), rule, *(map(escape, row) for row in table.rows)]
    body = "\n".join(f"| {' | '.join(line)} |" for line in lines)
    return f"**{escape(table.title)}**\n\n{body}\n\n{escape(table.note)}\n"


def to_latex(table: Table) -> str:
    """A `table` environment. It needs the package booktabs."""

    def escape(text: str) -> str:
        return "".join(_LATEX.get(character, character) for character in text)

    header, *rows = (" & ".join(map(escape, row)) + r" \\" for row in [table.header, *table.rows])
    alignment = "l" * table.labels + "r" * (len(table.header) - table.labels)
    lines = [
        r"\begin{table}",
        r"\centering\footnotesize",
        rf"\caption{{{escape(table.title)}. {escape(table.note)}}}",
        rf"\begin{{tabular}}{{{alignment}}}",
        *(r"\toprule", header, r"\midrule", *rows, r"\bottomrule"),
        r"\end{tabular}",
        r"\end{table}",
    ]
    return "\n".join(lines) + "\n"
