"""A table for the terminal or Markdown. In each, whatever a user named stays text."""

import re
from collections.abc import Sequence

from rich import box
from rich.cells import cell_len
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from pipeline.presentation.summary.cells import Column, Table
from pipeline.presentation.terminal import visible

_MOST_ROWS = 120
_GAP = 2


def to_terminal(table: Table) -> None:
    """Print to standard output. In a narrow window, the columns go in several parts."""
    console = Console(highlight=False)
    columns = [(head, [*map(visible, cells[:_MOST_ROWS])]) for head, cells in table.columns]
    if _width(columns) > console.width:
        columns = [(_stacked(head, cells), cells) for head, cells in columns]
    labels, numbers, gap = columns[: table.labels], columns[table.labels :], _GAP
    parts = [numbers]
    if console.is_terminal and _width(columns) > console.width:
        tight = [(head, [cell.replace(" ± ", "±") for cell in cells]) for head, cells in numbers]
        if _width(labels + tight, gap=1) <= console.width:
            parts, gap = [tight], _GAP if _width(labels + tight) <= console.width else 1
        else:
            parts = _split(numbers, console.width - _width(labels) - _GAP)

    console.print(Text(visible(table.title), style="bold"), soft_wrap=not console.is_terminal)
    for number, part in enumerate(parts):
        drawn = RichTable(
            box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, gap - 1, 0, 0)
        )
        for k, (heading, _) in enumerate(labels + part):
            drawn.add_column(Text(heading), justify="left" if k < table.labels else "right")
        for row in zip(*(cells for _, cells in labels + part), strict=True):
            drawn.add_row(*map(Text, row))
        # So wide that no number is ever cut short.
        Console(width=100_000).print(*[""] * (number > 0), drawn)
    more = len(table.rows) - _MOST_ROWS
    note = f"{more:,} more rows are in `siteduel report`. " * (more > 0) + table.note
    console.print(Text(note + "\n", style="dim"))


def _width(columns: Sequence[Column], gap: int = _GAP) -> int:
    widths = (max(map(cell_len, [*head.splitlines(), *cells])) for head, cells in columns)
    return sum(width + gap for width in widths) - gap


def _split(columns: Sequence[Column], room: int) -> list[list[Column]]:
    """Split the columns into parts that fit the terminal's width.

    A percentage, a count or the second of a pair stays with the column before it.
    """
    groups: list[list[Column]] = []
    for column in columns:
        follows = column[0] in ("%", "n") or column[0].split()[-1:] in (["2"], ["highest"])
        if not (follows and groups and _width([*groups[-1], column]) <= room):
            groups.append([])
        groups[-1].append(column)
    parts = groups[:1]
    for group in groups[1:]:
        if _width(parts[-1] + group) > room:
            parts.append([])
        parts[-1] += group
    return parts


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
