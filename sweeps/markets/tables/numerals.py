"""This module parses numbers such as 1234.5, 1,234.5, 1.234,5, 1 234,5, 1.2345e3 or $1,234.50.

A table has one decimal mark. Its cells usually show which; where they do not, the user says.
"""

import logging
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from solvers.arrays import Floats, Mask
from solvers.errors import InputError
from solvers.validation import MAX_NUMBER
from sweeps.markets.tables.grid import CURRENCY, NOTHING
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
    remedies: Mapping[str, str]

    def matches(self, pattern: str) -> Mask:
        return np.asarray(pc.match_substring_regex(self.text, pattern))

    def first(self, cells: Mask) -> str:
        column, index = divmod(int(cells.argmax()), len(self.table.rows))
        name = self.columns[column]
        return f"{self.table.place(index, name)}: {self.table.cell(name, index)!r:.60}"

    def forbid(self, cells: Mask, cause: str, may_be_a_mark: bool = False) -> None:
        if cells.any():
            column = self.columns[int(cells.argmax()) // len(self.table.rows)]
            remedy = self.remedies.get(column, "") if may_be_a_mark else ""
            raise InputError(f"{self.first(cells)} {cause}{remedy}")


def read_numbers(
    table: Table, columns: Sequence[str], remedies: Mapping[str, str], marks: Sequence[str] = ()
) -> dict[str, Floats]:
    """All the table's columns of numbers. An empty cell, like `inf` or `NA`, is infinity.

    So is a cell that has one of the `marks`. A column's remedy follows the refusal of a word.
    """
    if not columns:
        return {}
    cells = [table.columns[column] for column in columns]
    block = _Block(
        table,
        columns,
        pc.replace_substring(pa.concat_arrays([column.text for column in cells]), _MINUS, "-"),
        np.concatenate([column.typed for column in cells]),
        remedies,
    )
    absent = block.matches(f"{NOTHING}|^inf(inity)?$")
    if marks:
        absent = absent | np.asarray(
            pc.is_in(pc.utf8_lower(block.text), pa.array([m.lower() for m in marks]))
        )
    text = block.text
    if (written := ~absent & ~block.typed).any():
        block, signed = _without_currency(block, written)
        text, mark = block.text, _decimal_mark(block, written, signed)
        if block.matches(separator := f"[{_THOUSANDS[mark]}{_SPACES}]").any():
            text = pc.replace_substring_regex(text, separator, "")
        text = pc.if_else(block.typed, block.text, pc.replace_substring(text, ",", "."))
    numbers = pc.if_else(absent, "inf", text).cast(pa.float64()).to_numpy()
    if marks:  # The mark -1 also stands for -1.0.
        values = [float(mark) for mark in marks if re.fullmatch(PLAIN_NUMBER, mark)]
        absent = absent | np.isin(numbers, values)
        numbers = np.where(absent, np.inf, numbers)
    block.forbid(~absent & (np.abs(numbers) > MAX_NUMBER), "is too large", may_be_a_mark=True)
    return dict(zip(columns, numbers.reshape(len(columns), -1), strict=True))


def check_amounts(
    table: Table, column: str, numbers: Floats, may_be_absent: bool = False, remedy: str = ""
) -> None:
    table.forbid(numbers < 0, column, f"is negative{remedy}")
    if not may_be_absent:
        check_finite(table, column, numbers, remedy)


def check_finite(table: Table, column: str, numbers: Floats, remedy: str = "") -> None:
    if (absent := np.isinf(numbers)).any():
        if not (text := table.cell(column, first := int(absent.argmax()))):
            table.refuse(first, column, f"is empty{remedy}")
        is_word = re.match(NOTHING, text)
        table.forbid(absent, column, f"is not a {'' if is_word else 'finite '}number{remedy}")


def _without_currency(block: _Block, written: Mask) -> tuple[_Block, Mask]:
    """The block with bare numbers, and which cells had a sign. A column has just one currency."""
    if not (signed := written & block.matches(CURRENCY) & block.matches(r"\d")).any():
        return block, signed
    signs = pc.extract_regex(block.text, f"(?P<sign>{CURRENCY})").field("sign").fill_null("")
    codes = signs.dictionary_encode().indices.to_numpy().reshape(len(block.columns), -1)
    first = np.take_along_axis(codes, signed.reshape(codes.shape).argmax(axis=1)[:, None], axis=1)
    cause = "is in another currency than a row above it; convert them to one"
    block.forbid(signed & (codes != first).reshape(-1), cause)
    before, after = rf"^([-+]?)(?:{CURRENCY})[{_SPACES}]*", rf"[{_SPACES}]*(?:{CURRENCY})$"
    text = pc.replace_substring_regex(block.text, before, r"\1")
    return replace(block, text=pc.replace_substring_regex(text, after, "")), signed


def _pattern(mark: str) -> str:
    plain = rf"(\d+([{mark}]\d*)?|[{mark}]\d+)([eE][+-]?\d+)?"
    groups = rf"([{_THOUSANDS[mark]}]\d{{3}})+|([{_SPACES}]\d{{3}})+"
    return rf"^[+-]?({plain}|[1-9]\d{{0,2}}({groups})([{mark}]\d*)?)$"


def _decimal_mark(block: _Block, written: Mask, signed: Mask) -> str:
    """The mark under which every cell that is `written` as text is a number."""
    point, comma = (written & block.matches(_pattern(mark)) for mark in ".,")
    block.forbid(written & ~point & ~comma, "is not a number", may_be_a_mark=True)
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
    # Money has no thousandths, so $1,200 is in no doubt.
    grouped = written & block.matches(",")
    block.forbid(grouped & ~signed, doubt)
    # What is left in doubt looks like 1.234. Programs that write it for 1234 do not separate
    # cells with commas; they mostly use semicolons.
    pointed = written & block.matches(r"\.")
    block.forbid(pointed & signed, doubt)
    if block.table.delimiter in (";", None):
        block.forbid(pointed, doubt)
    elif block.table.delimiter != "," and pointed.any():
        log.warning(
            "%s was read with a decimal point; to be sure, %s", block.first(pointed), remedy
        )
    return "."
