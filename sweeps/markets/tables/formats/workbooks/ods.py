"""OpenDocument spreadsheets (ODF 1.3, part 3, section 9).

python-calamine is not used, since it reports neither merged cells nor hidden rows of this format,
and spells out every empty cell up to the farthest one.
"""

import io
import re
from functools import partial
from xml.etree.ElementTree import Element, iterparse

from sweeps.markets.tables.formats.markup import check_xml
from sweeps.markets.tables.formats.packed import members
from sweeps.markets.tables.formats.workbooks import sheet as cells
from sweeps.markets.tables.formats.workbooks.sheet import (
    MAX_ELEMENTS,
    Book,
    Cell,
    Sheet,
    check_size,
)
from sweeps.text import check_count

_OFFICE, _TABLE, _TEXT = (
    f"{{urn:oasis:names:tc:opendocument:xmlns:{name}:1.0}}" for name in ("office", "table", "text")
)
_CALC = "{urn:org:documentfoundation:names:experimental:calc:xmlns:calcext:1.0}"
_ERROR = re.compile(r"#(?!\d+$)[^#]{1,30}[!?]|#[^\W\d][^\sa-z]*|[^\W\d]+ ?: ?[57]\d\d")
_NO_SHEET = {f"{_TABLE}{name}" for name in ("dde-link", "table-cell", "shapes")}
_NO_TEXT = {f"{_OFFICE}annotation", f"{_TEXT}note", f"{_TEXT}ruby-text"}
_KEPT_SPACE = "\0"
"""Stands for a space that was spelt out. XML cannot hold this character."""
_MOST_MERGED = 500_000
_SPACES = {f"{_TEXT}s": _KEPT_SPACE, f"{_TEXT}tab": "\t", f"{_TEXT}line-break": "\n"}


def open_ods(data: bytes) -> Book:
    content = members(data, "content.xml".__eq__)["content.xml"]
    check_xml([content], MAX_ELEMENTS, row_tag="table-row")
    sheets, sheet, top, size = {}, Sheet(), 0, 0
    path: list[Element] = []
    for event, element in iterparse(io.BytesIO(content), ("start", "end")):
        if event == "start":
            path.append(element)
            continue
        path.pop()
        if element.tag == f"{_TABLE}table-row" and _is_of_a_sheet(path):
            rows = range(top, top + _count(element, "rows-repeated"))
            size, top = _add_rows(sheet, element, rows, size), rows.stop
            is_folded = any(each.get(f"{_TABLE}display") == "false" for each in path)
            if is_folded or element.get(f"{_TABLE}visibility") in ("collapse", "filter"):
                sheet.hidden.append(rows)
        elif element.tag == f"{_TABLE}table" and _is_of_a_sheet(path):
            # A copy of a sheet in another file, which a formula refers to, is no sheet of this one.
            if not (title := element.get(f"{_TABLE}name", "")).startswith("'file:"):
                sheets[title] = sheet
            sheet, top = Sheet(), 0
        if element.tag in (f"{_TABLE}table-row", f"{_TABLE}table"):
            element.clear()
    return {title: partial(_whole, each) for title, each in sheets.items()}


def _is_of_a_sheet(path: list[Element]) -> bool:
    """Return whether an element is in no other table, such as a link's copy or a drawing."""
    return not any(each.tag in _NO_SHEET for each in path)


def _whole(sheet: Sheet, most: int | None) -> Sheet:
    """Return the whole sheet, which has been read already, as all are in one document."""
    return sheet


def _count(element: Element, what: str) -> int:
    return max(1, int(element.get(f"{_TABLE}number-{what}", 1)))


def _add_rows(sheet: Sheet, element: Element, rows: range, size: int) -> int:
    """Add a row and its repeats to the sheet, and return the count of cells so far.

    The count is limited, since a few bytes can stand for any number of cells.
    """
    row: dict[int, Cell] = {}
    left = 0
    for each in element:
        columns = range(left, left + _count(each, "columns-repeated"))
        left = columns.stop
        if cell := _cell(each):
            size += len(rows) * len(columns)
            check_size(rows.stop, size)
            row |= dict.fromkeys(columns, cell)
            height, width = _count(each, "rows-spanned"), _count(each, "columns-spanned")
            if height * width > 1:
                merged = len(sheet.merged) + len(rows) * len(columns)
                check_count(merged, _MOST_MERGED, "merged cells")
                sheet.merged.extend(
                    (range(k, k + height), range(m, m + width)) for k in rows for m in columns
                )
    if row:
        sheet.cells.update(dict.fromkeys(rows, row))
    return size


def _cell(element: Element) -> Cell | None:
    kind = element.get(f"{_OFFICE}value-type")
    shown = "\n".join(_paragraph(it) for it in element if it.tag in (f"{_TEXT}p", f"{_TEXT}h"))
    is_formula = f"{_TABLE}formula" in element.attrib
    # Older programs save an error as the number 0, and show it in the user's language.
    is_zero = element.get(f"{_OFFICE}value", "0") == "0" and (is_formula or kind == "float")
    is_error = is_zero and _ERROR.fullmatch(shown)
    if is_error or "error" in (kind, element.get(f"{_CALC}value-type")):
        return cells.error(shown)
    if kind in ("float", "percentage", "currency"):
        digits = len(shown) if re.fullmatch(r"0\d+", shown) else 0
        return cells.number(float(element.attrib[f"{_OFFICE}value"]), digits)
    if kind in ("date", "time"):
        return cells.date(element.get(f"{_OFFICE}{kind}-value", shown))
    if kind == "boolean":
        return Cell(element.get(f"{_OFFICE}boolean-value", shown))
    if is_formula and kind is None and not len(element):
        return cells.UNSAVED
    text = element.get(f"{_OFFICE}string-value", shown)
    return Cell(text) if text else None


def _paragraph(element: Element) -> str:
    """Return a paragraph's text, with each run of white space as one space (section 6.1.2)."""
    return re.sub(" +", " ", _text(element)).strip(" ").replace(_KEPT_SPACE, " ")


def _text(element: Element) -> str:
    if space := _SPACES.get(element.tag):
        return space * min(int(element.get(f"{_TEXT}c", 1)), 100)
    parts = [_spaced(element.text)]
    for child in element:
        parts += ["" if child.tag in _NO_TEXT else _text(child), _spaced(child.tail)]
    return "".join(parts)


def _spaced(text: str | None) -> str:
    return re.sub(r"[\t\r\n]", " ", text or "")
