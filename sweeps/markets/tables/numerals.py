"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1.2345e3.

A table has one decimal mark. Its cells usually show which; where they do not, the user says.
"""

import logging
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from solvers.market import MAX_NUMBER
from sweeps.markets.tables.grid import NOTHING
from sweeps.markets.tables.keys import PLAIN_NUMBER
from sweeps.markets.tables.table import Table

NO_ROUTE = "; if it marks a pair with no route, list it under this table's key `unreachable`"
_SPACES = " '\u00a0\u2009\u202f\u2019"
_MINUS = "\u2212"
_THOUSANDS = {".": ",", ",": "."}

log = logging.getLogger("siteduel")


@dataclass(frozen=True, eq=False)
class _Block:
    """Columns joined end to end, so that 20,000 short ones cost no more than one long one."""

    table: Table
    columns: Sequence[str]
    text: pa.Array
    typed: Mask

    def matches(self, pattern: str) -> Mask:
        return np.asarray(pc.match_substring_regex(self.text, pattern))

    def first(self, cells: Mask) -> str:
        column, index = divmod(int(cells.argmax()), len(self.table.rows))
        name = self.columns[column]
        return f"{self.table.place(index, name)}: {self.table.cell(name, index)!r:.60}"

    def forbid(self, cells: Mask, cause: str) -> None:
        if cells.any():
            raise InputError(f"{self.first(cells)} {cause}")


def read_numbers(
    table: Table, columns: Sequence[str], marks: Sequence[str] = (), remedy: str = ""
) -> dict[str, Floats]:
    """All the table's columns of numbers. An empty cell, like `inf` or `NA`, is infinity.

    So is a cell that has one of the `marks`. The `remedy` follows the refusal of any other word.
    """
    if not columns:
        return {}
    cells = [table.columns[column] for column in columns]
    block = _Block(
        table,
        columns,
        pc.replace_substring(pa.concat_arrays([column.text for column in cells]), _MINUS, "-"),
        np.concatenate([column.typed for column in cells]),
    )
    absent = block.matches(f"{NOTHING}|^inf(inity)?$")
    if marks:
        absent = absent | np.asarray(
            pc.is_in(pc.utf8_lower(block.text), pa.array([m.lower() for m in marks]))
        )
    text = block.text
    if (written := ~absent & ~block.typed).any():
        mark = _decimal_mark(block, written, remedy)
        if block.matches(separator := f"[{_THOUSANDS[mark]}{_SPACES}]").any():
            text = pc.replace_substring_regex(text, separator, "")
        text = pc.if_else(block.typed, block.text, pc.replace_substring(text, ",", "."))
    numbers = pc.if_else(absent, "inf", text).cast(pa.float64()).to_numpy()
    if marks:  # The mark -1 also stands for -1.0.
        values = [float(mark) for mark in marks if re.fullmatch(PLAIN_NUMBER, mark)]
        absent = absent | np.isin(numbers, values)
        numbers = np.where(absent, np.inf, numbers)
    block.forbid(~absent & (np.abs(numbers) > MAX_NUMBER), f"is too large{remedy}")
    return dict(zip(columns, numbers.reshape(len(columns), -1), strict=True))


def check_amounts(
    table: Table, column: str, numbers: Floats, may_be_absent: bool = False, remedy: str = ""
) -> None:
    table.forbid(numbers < 0, column, f"is negative{remedy}")
    if not may_be_absent:
        check_finite(table, column, numbers, remedy)


def check_finite(table: Table, column: str, numbers: Floats, remedy: str = "") -> None:
    if (absent := np.isinf(numbers)).any():
        is_word = re.match(NOTHING, table.cell(column, int(absent.argmax())))
        table.forbid(absent, column, f"is not a {'' if is_word else 'finite '}number{remedy}")


def _pattern(mark: str) -> str:
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    groups = rf"([{_THOUSANDS[mark]}]\d{{3}})+|([{_SPACES}]\d{{3}})+"
    return rf"^[+-]?({plain}|[1-9]\d{{0,2}}({groups})([{mark}]\d*)?)$"


def _decimal_mark(block: _Block, written: Mask, other_remedy: str) -> str:
    """The mark under which every cell that is `written` as text is a number."""
    point, comma = (written & block.matches(_pattern(mark)) for mark in ".,")
    block.forbid(written & ~point & ~comma, f"is not a number{other_remedy}")
    if mark := block.table.decimal:
        fits = point if mark == "." else comma
        block.forbid(written & ~fits, f"is not a number with the decimal mark {mark!r}")
        return mark
    only_point, only_comma = point & ~comma, comma & ~point
    if only_point.any():
        other = block.first(only_point).removeprefix(f"{block.table.name}: ")
        block.forbid(only_comma, f"has a decimal comma, but {other} has a decimal point")
        return "."
    if only_comma.any():
        return ","

    remedy = 'give this table `decimal: "."` or `decimal: ","`'
    doubt = f"could have a decimal mark or a thousands separator; {remedy}"
    block.forbid(written & block.matches(","), doubt)
    # What is left in doubt looks like 1.234. Programs that write it for 1234 do not separate
    # cells with commas; they mostly use semicolons.
    pointed = written & block.matches(r"\.")
    if block.table.delimiter in (";", None):
        block.forbid(pointed, doubt)
    elif block.table.delimiter != "," and pointed.any():
        log.warning(
            "%s was read with a decimal point; to be sure, %s", block.first(pointed), remedy
        )
    return "."
