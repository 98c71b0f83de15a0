"""Numbers as people write them: 1234.5, 1,234.5, 1.234,5, 1 234,5 or 1.2345e3.

A table has one decimal mark. Its cells usually show which; where they do not, the user says.
"""

import logging
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from solvers.market import MAX_NUMBER
from sweeps.tables.table import Table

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


def read_numbers(table: Table, columns: Sequence[str]) -> dict[str, Floats]:
    """All the table's columns of numbers. An empty cell, like `inf`, is infinity."""
    if not columns:
        return {}
    cells = [table.columns[column] for column in columns]
    block = _Block(
        table,
        columns,
        pc.replace_substring(pa.concat_arrays([column.text for column in cells]), _MINUS, "-"),
        np.concatenate([column.typed for column in cells]),
    )
    absent = block.matches("(?i)^(inf|infinity)?$")
    text = block.text
    mark = _decimal_mark(block, written=~absent & ~block.typed)
    if block.matches(separator := f"[{_THOUSANDS[mark]}{_SPACES}]").any():
        text = pc.replace_substring_regex(text, separator, "")
    text = pc.if_else(block.typed, block.text, pc.replace_substring(text, ",", "."))
    numbers = pc.if_else(absent, "inf", text).cast(pa.float64()).to_numpy()
    block.forbid(~absent & (np.abs(numbers) > MAX_NUMBER), "is too large")
    return dict(zip(columns, numbers.reshape(len(columns), -1), strict=True))


def check_amounts(table: Table, column: str, numbers: Floats, may_be_absent: bool = False) -> None:
    table.forbid(numbers < 0, column, "is negative")
    if not may_be_absent:
        table.forbid(np.isinf(numbers), column, "is not a finite number")


def _pattern(mark: str) -> str:
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    groups = rf"([{_THOUSANDS[mark]}]\d{{3}})+|([{_SPACES}]\d{{3}})+"
    return rf"^[+-]?({plain}|[1-9]\d{{0,2}}({groups})([{mark}]\d*)?)$"


def _decimal_mark(block: _Block, written: Mask) -> str:
    """The mark under which every cell that is `written` as text is a number."""
    point, comma = (written & block.matches(_pattern(mark)) for mark in ".,")
    block.forbid(written & ~point & ~comma, "is not a number")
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
