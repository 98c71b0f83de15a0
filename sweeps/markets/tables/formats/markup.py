"""This module limits the size of XML, since a parsed element takes far more memory than text."""

import re
from collections.abc import Iterable
from contextlib import suppress
from xml.parsers import expat

from solvers.errors import InputError
from sweeps.text import check_count

MAX_TAGS = 20_000_000
_MOST_ROWS = 5_000_000
_PIECE_BYTES = 2**20


def check_xml(
    documents: Iterable[bytes], most_held: int, row_tag: str = "", encoding: str | None = None
) -> None:
    """Refuse documents that would fill the memory, before any tree is built of them.

    A reader holds all elements and attributes, save those within a `row_tag`, which it drops
    row by row. Damaged XML is left for that reader to report.
    """
    count = _Count(most_held, row_tag)
    for data in documents:
        check_count(data.count(b"<"), MAX_TAGS, "XML tags")
        parser = expat.ParserCreate(encoding)
        parser.StartElementHandler, parser.EndElementHandler = count.start, count.end
        parser.EntityDeclHandler = parser.AttlistDeclHandler = _refuse_declaration
        # Every name is stored with its namespace spelt out.
        if re.search(rb"""xmlns[^=<]{0,200}=\s*("[^"]{500}|'[^']{500})""", data):
            raise InputError("has an XML namespace of over 500 characters")
        with suppress(expat.ExpatError):
            for first in range(0, len(data), _PIECE_BYTES):
                piece, before = data[first : first + _PIECE_BYTES], count.elements
                parser.Parse(piece)
                if count.elements == before:  # One endless tag may be gathering attributes.
                    count.hold(piece.count(b"="))


def _refuse_declaration(*_: object) -> None:
    raise InputError("declares XML entities or default attributes, which are not read")


class _Count:
    """This counter tracks how many elements and attributes a reader would hold in memory."""

    def __init__(self, most_held: int, row_tag: str) -> None:
        self._most_held, self._row_tag = most_held, row_tag
        self.elements = self._held = self._before_row = self._rows = 0

    def hold(self, more: int) -> None:
        self._held += more
        check_count(self._held, self._most_held, "XML elements and attributes")

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self.elements += 1
        if tag.rpartition(":")[2] == self._row_tag:
            self._before_row, self._rows = self._held, self._rows + 1
            check_count(self._rows, _MOST_ROWS, "rows or texts")
        self.hold(1 + len(attributes))

    def end(self, tag: str) -> None:
        if tag.rpartition(":")[2] == self._row_tag:
            self._held = self._before_row
