"""A table for the terminal, Markdown or LaTeX. In each, whatever a user named stays text."""

import re

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

from pipeline.tables.table import Table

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


def visible(text: str) -> str:
    """Text with its control characters spelt out, so that it cannot steer a terminal."""
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


def to_terminal(table: Table) -> None:
    """Print to standard output. Numbers are never cut short, however narrow the window."""
    console = Console(highlight=False)
    drawn = RichTable(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, padding=(0, 1, 0, 0))
    rows = [[visible(cell) for cell in row] for row in table.rows[:_MOST_ROWS]]
    widths = [max(len(row[k]) for row in rows) for k in range(len(table.header))]
    # Headings go on two lines when that is what it takes to fit.
    roomy = sum(max(w, len(h)) + 2 for w, h in zip(widths, table.header, strict=True))
    for k, heading in enumerate(table.header):
        if roomy > max(console.width, 80) and len(heading) > widths[k]:
            heading = "\n".join(heading.split())
        drawn.add_column(Text(heading), justify="left" if k < table.labels else "right")
    for row in rows:
        drawn.add_row(
            *map(Text, row), style="dim" if table.labels > 1 and row[1] == "paper" else ""
        )
    console.print(Text(visible(table.title), style="bold"), soft_wrap=True)
    Console(highlight=False, width=100_000).print(drawn)
    more = len(table.rows) - len(rows)
    note = f"{more:,} more rows are in `siteduel report`. " * (more > 0) + table.note
    console.print(Text(note + "\n" * bool(note), style="dim"))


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
