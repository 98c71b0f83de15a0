"""Small files that stand for huge tables are refused, and large honest ones are not."""

import gzip
import zipfile
from pathlib import Path

import openpyxl
import pytest

from sample_tables import SITES, build
from solvers import InputError
from sweeps.markets.tables.formats import delimited, geo, kml, markup
from sweeps.markets.tables.formats.workbooks import ods, sheet, xlsx

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture(autouse=True)
def lower_limits(monkeypatch):
    for module in (kml, ods, xlsx):
        monkeypatch.setattr(module, "MAX_ELEMENTS", 2_000)
    monkeypatch.setattr(geo, "MAX_FIELDS", 5_000)
    monkeypatch.setattr(delimited, "_MOST_MISSING", 5_000)
    monkeypatch.setattr(markup, "MAX_TAGS", 50_000)
    monkeypatch.setattr(sheet, "MAX_CELLS", 5_000)


def sites(file):
    return build({"sites": SITES | {"file": file}}).sites


def zipped(name, parts):
    with zipfile.ZipFile(name, "w", zipfile.ZIP_DEFLATED) as archive:
        for part, content in parts.items():
            archive.writestr(part, content)
    return name


def kmz(*bodies, start=""):
    parts = {f"{k}.kml": f"{start}<kml>{body}</kml>" for k, body in enumerate(bodies)}
    return zipped("s.kmz", parts)


def row(text, repeats=1, spans=1):
    cell = f'<t:table-cell t:number-rows-spanned="{spans}"><x:p>{text}</x:p></t:table-cell>'
    return f'<t:table-row t:number-rows-repeated="{repeats}">{cell}</t:table-row>'


def spreadsheet(more):
    space = "urn:oasis:names:tc:opendocument:xmlns"
    start = f'<t:table xmlns:t="{space}:table:1.0" xmlns:x="{space}:text:1.0">'
    return zipped("s.ods", {"content.xml": f"{start}{row('id')}{row('NO')}{more}</t:table>"})


def workbook(more, before="</sheetData>", part=SHEET):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["A2"] = "id", "NO"
    book.save("s.xlsx")
    with zipfile.ZipFile("s.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    parts[part] = parts.get(part, before).replace(before, more + before)
    return zipped("s.xlsx", parts)


def gzipped(content):
    Path("s.csv.gz").write_bytes(gzip.compress(content.encode()))
    return "s.csv.gz"


OWN_FIELDS = "".join(f'<Placemark><Data name="{k}"/></Placemark>' for k in range(100))
LONG_FOLDER = f"<Folder><name>{'x' * 20_000}</name>{'<Placemark/>' * 1_000}</Folder>"
ELEMENTS, GROWTH = "2,000 XML elements and attributes", "200 times its size"
CASES = {
    "gzip": (lambda: gzipped("id\n" + "\n" * 20_000_000), GROWTH),
    "zip": (lambda: zipped("s.zip", {"s.csv": "id\n" + "\n" * 20_000_000}), GROWTH),
    "gzip lines": (lambda: gzipped("id\n" + "\n" * 3_000_000), "2,000,000 lines"),
    "zip lines": (lambda: zipped("s.zip", {"s.csv": "id" + "\r" * 3_000_000}), "2,000,000 lines"),
    "csv short rows": (lambda: gzipped("id" + ",a" * 100 + "\nx" * 100), "5,000 cells are missing"),
    "kmz tags": (lambda: kmz("<a/>" * 60_000), "50,000 XML tags"),
    "kmz elements": (lambda: kmz("<a/>" * 1_500, "<a/>" * 1_500), ELEMENTS),
    "kmz attributes": (lambda: kmz('<a b="" c=""/>' * 1_000), ELEMENTS),
    "kmz entities": (lambda: kmz("&a;", start='<!DOCTYPE k [<!ENTITY a "x">]>'), "entities"),
    "kmz namespace": (lambda: kmz(f'<a xmlns="{"x" * 999}"/>'), "namespace of over 500"),
    "kmz fields": (lambda: kmz(OWN_FIELDS), "5,000 fields"),
    "kmz folder": (lambda: kmz(LONG_FOLDER), GROWTH),
    "ods rows": (lambda: spreadsheet(row("x", 8_000_000)), "1,048,576 rows"),
    "ods cells": (lambda: spreadsheet(row("x", 6_000)), "5,000 cells"),
    "ods text": (lambda: spreadsheet(row("x" * 9_000, 4_000)), GROWTH),
    "ods merges": (lambda: spreadsheet(row("x", 4_000, spans=4_000)), "cells that overlap"),
    "ods elements": (lambda: spreadsheet("<a/>" * 3_000), ELEMENTS),
    "xlsx rows": (lambda: workbook('<row r="2000000000"/>'), "1,048,576 rows"),
    "xlsx cells": (lambda: workbook(f"<row>{'<c><v>1</v></c>' * 100}</row>" * 60), "5,000 cells"),
    "xlsx one row": (lambda: workbook(f"<row>{'<c/>' * 3_000}</row>"), ELEMENTS),
    "xlsx styles": (lambda: workbook("<xf/>" * 3_000, "</cellXfs>", "xl/styles.xml"), ELEMENTS),
    "xlsx spaces": (lambda: workbook(" " * 20_000_000), GROWTH),
}


@pytest.mark.parametrize(("write", "cause"), CASES.values(), ids=CASES)
def test_a_file_that_expands_is_refused_with_its_limit(write, cause):
    with pytest.raises(InputError, match=cause) as caught:
        sites(write())
    assert len(str(caught.value)) < 200


def test_rows_and_parts_that_are_not_held_do_not_count():
    assert sites(spreadsheet("<t:table-row><t:table-cell/></t:table-row>" * 3_000)) == ("NO",)
    assert sites(workbook("<row><c/></row>" * 3_000)) == ("NO",)
    assert sites(workbook(f"<a>{'<c/>' * 3_000}</a>", part="xl/calcChain.xml")) == ("NO",)
