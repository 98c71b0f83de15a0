"""This module finds a table's margins: extra header rows above the data, and notes below it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from solvers.arrays import Indices
from sweeps.markets.tables.grid import CURRENCY, MAX_TITLE_ROWS, NOTHING, NUMBER, Cells, Grid
from sweeps.markets.tables.table import as_value

MAX_LABEL_ROWS = 3
_SURE_NOTE = re.compile(
    r"(?i)((data )?sources?|(foot)?notes?|n\.?b\.?|remarks?|quellen?|stand|anmerkung(en)?|hinweis"
    r"|bron|fuente|fonte|notas?)( \d+)?\s*:"
    r"|(copyright )?(©|\(c\))|copyright \d|\(\d+ rows?( affected)?\)$"
)
_NOTE_MARK = re.compile(r"(?i)[*#†‡]|[-_=]{3}|[(\[]\w[)\]]|\d[.)] |(sources?|(foot)?notes?)$")
_PROSE_WORDS = 4


@dataclass(frozen=True)
class Shape:
    """A shape says what every row of data has, which tells it from a header or a note."""

    filled: Sequence[str] = ()
    numbers: Sequence[str] = ()
    """The columns that hold numbers, unless they are empty."""
    has_a_number: bool = False
    """Whether a row without any is more likely a note, as in a matrix."""
    marks: Sequence[str] = ()
    """What stands in place of a number."""

    def is_figure(self, text: str) -> bool:
        plain = re.sub(CURRENCY, "", text).replace("\u2212", "-")
        is_mark = bool(text) and as_value(text) in map(as_value, self.marks)
        return is_mark or bool(re.match(rf"(?i){NUMBER}|[-+]?inf(inity)?$", plain))


def count_label_rows(cells: Mapping[str, Cells], data: Indices, shape: Shape) -> int:
    """How many of the first rows have words where all that follow have numbers."""
    numbers = [cells[column].text for column in shape.numbers if column in cells]
    for count, index in enumerate(data[: MAX_LABEL_ROWS + 1].tolist()):
        has_words = False
        for column in numbers:
            text = column[index].as_py()
            is_unit = _is_money_unit(text) and re.match(NUMBER, column[data[-1]].as_py())
            if shape.is_figure(text) and not is_unit:
                return count
            has_words = has_words or not re.match(NOTHING, text)
        if not has_words:
            return count
    return 0


def _is_money_unit(text: str) -> bool:
    """Return whether the text could be a column's unit, such as £000, 1,000 USD or EUR 2020."""
    digits = re.sub(r"\D", "", text)
    return bool(re.search(CURRENCY, text) and re.fullmatch(r"1?(000)+|(19|20)\d\d|1", digits))


def find_notes(
    grid: Grid, cells: Mapping[str, Cells], data: Indices, shape: Shape
) -> tuple[int, str]:
    """Return how many of the last rows are notes, and their first words if that is in doubt.

    A note cannot be a row of data. It starts with a word or a sign that marks one, or else it has
    no number, and is a sentence or stands below an empty row.
    """
    found = 0, ""
    numbers = [column for column in shape.numbers if column in cells]
    for count in range(1, min(len(data), MAX_TITLE_ROWS + 1)):
        index = int(data[-count])
        row = {column: each.text[index].as_py() for column, each in cells.items()}
        lead, top = _lead(grid, cells, index), _lead(grid, cells, int(data[0]))
        figures = sum(shape.is_figure(row[column]) for column in numbers)
        is_prose = len(lead.split()) >= _PROSE_WORDS
        is_apart = index - data[-count - 1] > 1
        is_whole = (
            all(row.get(column, True) for column in shape.filled)
            and all(shape.is_figure(row[k]) or re.match(NOTHING, row[k]) for k in numbers)
            and not (shape.has_a_number and is_prose and not any(map(row.get, numbers)))
            and grid.rows[index] not in grid.overruns
        )
        # Ids may start like notes, and a comma in a note can push a year into a column of numbers.
        if _SURE_NOTE.match(lead) and not _SURE_NOTE.match(top) and not (is_whole and figures > 1):
            found = count, ""
        elif is_whole or (figures and not is_prose):
            break
        elif not figures:
            is_marked = bool(_NOTE_MARK.match(lead)) and not _NOTE_MARK.match(top)
            if is_marked or is_prose or is_apart:
                found = count, "" if is_marked and (is_prose or is_apart) else lead
    return found


def _lead(grid: Grid, cells: Mapping[str, Cells], index: int) -> str:
    """The first words of a row."""
    columns = [grid.first_cells, *(each.text for each in cells.values())]
    texts = (column[index].as_py().strip() for column in columns if column is not None)
    return next(filter(None, texts), "")
