"""Each kind of workbook gives what its user sees."""

import datetime
import re
import zipfile
from pathlib import Path
from xml.sax.saxutils import escape

import openpyxl
import pandas as pd
import pyogrio
import pytest
import xlwt

from sample_tables import SITES, build
from solvers import InputError

pytestmark = pytest.mark.usefixtures("in_empty_folder")

SPACES = " ".join(
    f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
    for name in ("office", "table", "text")
)


class Padded(int):
    """A number that is shown with three digits."""


def write_xlsx(path, rows, merged, hidden):
    book = openpyxl.Workbook()
    for number, row in enumerate(rows, 1):
        for column, value in enumerate(row, 1):
            cell = book.active.cell(number, column, int(value) if type(value) is Padded else value)
            if type(value) is Padded:
                cell.number_format = "000"
        book.active.row_dimensions[number].hidden = number - 1 in hidden
    for top, bottom, left, right in merged:
        book.active.merge_cells(None, top + 1, left + 1, bottom + 1, right + 1)
    book.save(path)


def write_xls(path, rows, merged, hidden):
    sheet = (book := xlwt.Workbook()).add_sheet("Sheet")
    for number, row in enumerate(rows):
        for column, value in enumerate(row):
            style = {Padded: "000", datetime.date: "D-MMM"}.get(type(value), "General")
            if value == "#N/A":
                sheet.row(number).set_cell_error(column, "#N/A!")
            elif value is not None:
                sheet.write(number, column, value, xlwt.easyxf(num_format_str=style))
        sheet.row(number).hidden = number in hidden
    sheet.merged_ranges.extend(merged)
    book.save(path)


def ods_cell(value, spans=""):
    kind, shown = 'office:value-type="string"', value
    if value is None:
        return "<table:table-cell/>"
    if isinstance(value, int | float):
        kind = f'office:value-type="float" office:value="{value}"'
        shown = f"{value:03}" if type(value) is Padded else f"{value:.0f}"
    elif isinstance(value, datetime.date):
        kind = f'office:value-type="date" office:date-value="{value}"'
    elif value == "#N/A":
        kind += ' table:formula="of:=NA()"'
    remark = "<office:annotation><text:p>Check this</text:p></office:annotation>"
    text = f"<text:p>{escape(str(shown))}</text:p>"
    return f"<table:table-cell {kind} {spans}>{remark}{text}</table:table-cell>"


def write_ods(path, rows, merged=(), hidden=(), more=""):
    spans = {
        (top, left): f'table:number-rows-spanned="{bottom - top + 1}" '
        f'table:number-columns-spanned="{right - left + 1}"'
        for top, bottom, left, right in merged
    }
    body = "".join(
        f'<table:table-row table:visibility="{"filter" if number in hidden else "visible"}">'
        + "".join(ods_cell(value, spans.get((number, k), "")) for k, value in enumerate(row))
        + '<table:table-cell table:number-columns-repeated="16000"/></table:table-row>'
        for number, row in enumerate(rows)
    )
    with zipfile.ZipFile(path, "w") as archive:
        table = f'<table:table table:name="Sheet">{body}{more}</table:table>'
        archive.writestr("content.xml", f"<office:document {SPACES}>{table}</office:document>")


@pytest.fixture(params=[write_xlsx, write_xls, write_ods])
def read(request):
    def market(rows, merged=(), hidden=(), **keys):
        path = f"sites.{request.param.__name__.removeprefix('write_')}"
        request.param(path, rows, merged, hidden)
        return build({"sites": SITES | {"file": path} | keys, "budget": [9, 9]})

    return market


def test_a_title_padded_ids_and_numbers_that_are_shown_rounded(read, caplog):
    rows = [["Rents & co"], [], ["ID", "Rent"], ["NO", 1.234], [], [Padded(7), "2,5"]]
    market = read(rows, cost="rent")
    assert (market.sites, market.cost[0].tolist()) == (("NO", "007"), [1.234, 2.5])
    assert not caplog.text


def test_a_merged_cell_counts_wherever_it_shows(read):
    rows = [["id", "held", "a", "b"], ["NO", 2, 5, None], ["007", None, 6, 7]]
    market = read(rows, [(1, 2, 1, 1), (1, 1, 2, 3)], owner="held", cost_1="a", cost_2="b")
    assert (market.existing[1], market.cost.tolist()) == (("NO", "007"), [[5, 6], [5, 7]])


def test_merged_headers_notes_and_tall_rows_add_no_rows(read, caplog):
    rows = [["id", "Money"], [None, "rent"], ["NO", 5, "High St"], [None, None, "Leeds"]]
    rows += [["007", 6], ["Source: invented"]]
    merged = [(0, 1, 0, 0), (2, 3, 0, 0), (2, 3, 1, 1), (5, 5, 0, 2)]
    market = read(rows, merged, cost="rent")
    assert (market.sites, market.cost[0].tolist()) == (("NO", "007"), [5, 6])
    assert not caplog.text


def test_hidden_rows_are_counted_unless_where_leaves_them_out(read, caplog):
    rows = [["id"], ["NO"], ["007"]]
    assert read(rows, hidden=[2], where={"id": "NO"}).sites == ("NO",)
    assert "hidden" not in caplog.text
    assert read(rows, hidden=[2]).sites == ("NO", "007")
    assert "1 row is hidden or filtered out, but read all the same (row 3)" in caplog.text


@pytest.mark.parametrize(
    ("value", "cause"),
    [(datetime.date(2020, 3, 1), "the spreadsheet made a date"), ("#N/A", "holds the error #N/A")],
)
def test_a_spoilt_cell_matters_only_in_a_row_that_is_used(read, value, cause):
    rows = [["id", "rent"], ["NO", 5], ["007", value]]
    with pytest.raises(InputError, match=re.escape(f"row 3, column 'rent': {cause}")):
        read(rows, cost="rent")
    assert read(rows, cost="rent", where={"id": "NO"}).cost[0].tolist() == [5]


def test_an_ods_file_of_another_writer_and_xlsx_under_the_old_name():
    frame = pd.DataFrame({"id": ["NO", "007"], "rent": [1.5, 1.5], "more": [1.5, 1.5]})
    pyogrio.write_dataframe(frame, "s.ods", driver="ODS")
    frame.to_excel("s.xlsx")
    for path in ("s.ods", Path("s.xlsx").rename("s.xls")):
        market = build({"sites": SITES | {"file": path, "cost": "more"}})
        assert (market.sites, market.cost[0].tolist()) == (("NO", "007"), [1.5, 1.5])


@pytest.mark.parametrize("cell", [None, "x"])
def test_repeated_cells_count_against_the_size_limit_unless_empty(cell):
    repeated = ods_cell(cell, 'table:number-columns-repeated="16000"')
    more = f'<table:table-row table:number-rows-repeated="1000000">{repeated}</table:table-row>'
    write_ods("s.ods", [["id"], ["NO"]], more=more)
    if cell is None:
        assert build({"sites": SITES | {"file": "s.ods"}}).sites == ("NO",)
    else:
        with pytest.raises(InputError, match="limit of 5,000,000 cells"):
            build({"sites": SITES | {"file": "s.ods"}})


@pytest.mark.parametrize("write", [write_xlsx, write_xls, write_ods])
def test_a_damaged_workbook(write):
    path = Path(f"s.{write.__name__.removeprefix('write_')}")
    write(path, [["id"], ["NO"]], (), ())
    path.write_bytes(path.read_bytes()[:600])
    with pytest.raises(InputError, match=rf"^{path}: is not an {path.suffix[1:]} workbook"):
        build({"sites": SITES | {"file": path}})
