"""A table gives the same values however it was saved, or says what is in doubt."""

import csv
import datetime
import io
import re
import zipfile

import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.errors import InputError
from sweeps import text
from sweeps.markets.tables.customers import read_customers
from sweeps.markets.tables.keys import CustomerKeys

WEIGHTS = {"007": 1234.5, "Café": 20000, "NA": 0.25}


def weights(folder, content, name="t.csv", **options):
    (folder / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    keys = CustomerKeys(file=name, id="id", weight="w", **options)
    [customers] = read_customers([keys], folder).tables
    return dict(zip(customers.ids, customers.numbers["w"], strict=True))


def workbook(formats=(), **sheets):
    book = openpyxl.Workbook()
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
        for cell, number_format in formats:
            sheet[cell].number_format = number_format
    book.save(saved := io.BytesIO())
    return saved.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        "id,w\n007,1234.5\nCafé,20000\nNA,0.25",
        "id\tw\r\n007\t1234.5\r\nCafé\t2e4\r\nNA\t.25\r\n".encode("utf-16"),
        "id;w\r007;1.234,5\rCafé;20.000\rNA;0,25\r".encode("cp1252"),
        "\ufeffsep=;\nid;w\n007;1\u202f234,5\nCafé;20\xa0000\nNA;2,5E-1\n",
        'id,w\n007,"1,234.5"\nCafé,"20,000"\nNA,+0.25\n',
        "id|w\n007|1'234.5\nCafe\u0301|20'000\nNA|0.25\n\x1a",
        ' W , note, ID\n1234.5, "a, b" , 007 \n20000,"two\nlines",Café\n0.25,5" nail,NA\n',
        'Customers, "all\nof them"\nid,see below\n\nid,w\n007,1234.5\nCafé,20000\nNA,0.25',
        "id,w,\n\n007,1234.5,\n  \nCafé,20000\nNA,0.25,,\n,,",
        "ID,id,w\nx,007,1234.5\ny,Café,20000\nz,NA,0.25\nSource: invented,,\n",
    ],
)
def test_text_dialects(tmp_path, content):
    assert weights(tmp_path, content) == WEIGHTS


@pytest.mark.parametrize(
    ("content", "options", "expected"),
    [
        ("id,w\na,1.234", {}, {"a": 1.234}),
        ("id;w\na;0,234", {}, {"a": 0.234}),
        ("id;w\na;1,234,567", {}, {"a": 1234567}),
        ("id;w\na;1,234", {"decimal": ","}, {"a": 1.234}),
        ("id;w\na;1,234", {"decimal": "."}, {"a": 1234}),
        ("id;w\na;1.234", {"decimal": ","}, {"a": 1234}),
        ("id:w\na:1", {"delimiter": ":"}, {"a": 1}),
        (" id  w\n a  1 \n", {"delimiter": " "}, {"a": 1}),
        ("id\tw\na\t1", {"delimiter": "tab"}, {"a": 1}),
        ("id,w,note\na,1,200,\nb,2,300,", {}, {"a": 1, "b": 2}),
        ('id,w,outline\na,1,"' + "0 0," * 40_000 + '"', {}, {"a": 1}),
        ("id,w\nŘíp,1".encode("cp1250"), {"encoding": "cp1250"}, {"Říp": 1}),
    ],
    ids=lambda value: f"{value!s:.30}",
)
def test_what_settles_a_doubt(tmp_path, caplog, content, options, expected):
    assert weights(tmp_path, content, **options) == expected
    assert not caplog.text


def test_a_row_between_stray_quotes_is_pointed_out(tmp_path, caplog):
    assert weights(tmp_path, 'id,w,note\na,1,"Joe\nb,2,a nail of 5"\nc,3,') == {"a": 1, "c": 3}
    assert "t.csv: row 2: 'b,2,a nail of 5' was read as part of a quoted cell" in caplog.text


def test_a_doubtful_point_between_tabs_is_pointed_out(tmp_path, caplog):
    assert weights(tmp_path, "id\tw\na\t1.234") == {"a": 1.234}
    assert "t.csv: row 2, column 'w': '1.234' was read with a decimal point" in caplog.text


@pytest.mark.parametrize(
    ("content", "options", "message"),
    [
        ("\n\n", {}, "is empty"),
        ("id,w\n,\n", {}, "has no rows below its header"),
        ("Title\nid;ww\na;1", {}, "header: unknown column 'w'; did you mean 'ww'?"),
        ("id,w,w\na,1,2", {}, "header: columns 2 and 3 are both called 'w'"),
        ("id,w,\n\na,1,234", {}, "row 3: has 3 cells but the header has 2"),
        ("id,w,note\nb,800,\na,1,200,", {}, "row 3: has 4 cells but the header has 3; put quotes"),
        ('id,w,town\na,1,Leeds\nb,2,"\nc,3,"', {}, "row 3: a lone quote, such as a ditto mark"),
        ('id,w,note\na,1,"x\nb,2,y', {}, "row 2: a quote is misplaced or never closed"),
        ('id,w\na,5\nb,"1,234"', {}, "row 3, column 'w': '1,234' could have a decimal mark or a"),
        ("id;w\na;1.234", {}, "row 2, column 'w': '1.234' could have a decimal mark or a"),
        ("id;w\na;1.5\nb;2,5", {}, "row 3, column 'w': '2,5' has a decimal comma, but row 2"),
        ("id;w\na;1.5", {"decimal": ","}, "row 2, column 'w': '1.5' is not a number with the"),
        ("Title\n\nid,w\n\na,n/a", {}, "row 5, column 'w': 'n/a' is not a number"),
        ("id,w\na,12 34", {}, "row 2, column 'w': '12 34' is not a number"),
        ("id,w\na,\u22121", {}, "row 2, column 'w': '\u22121' is negative"),
        ("id,w\na,1e999", {}, "row 2, column 'w': '1e999' is too large"),
    ],
)
def test_refused_text(tmp_path, content, options, message):
    with pytest.raises(InputError, match=re.escape(f"t.csv: {message}")):
        weights(tmp_path, content, **options)


def test_a_workbook_with_a_title_and_mixed_cells(tmp_path):
    rows = [
        ["Customers"],
        [],
        [None, "ID", "W ", "unused"],
        [None, 7, 1.234, "=1+1"],
        [],
        [None, "Café", "2,5", datetime.date(2020, 1, 1)],
        [None, 60750479010, 3],
    ]
    content = workbook([("B4", "000")], notes=[["Read me"]], people=rows)
    assert weights(tmp_path, content, "t.XLSX") == {"007": 1.234, "Café": 2.5, "60750479010": 3}


def test_a_named_sheet(tmp_path):
    content = workbook(old=[["id", "w"], ["a", 1]], new=[["id", "w"], ["a", 2]])
    assert weights(tmp_path, content, "t.xlsx", sheet="New") == {"a": 2}


def test_a_formula_gives_its_saved_value(tmp_path):
    source = zipfile.ZipFile(io.BytesIO(workbook(s=[["id", "w"], ["a", "=2*3"]])))
    with zipfile.ZipFile(saved := io.BytesIO(), "w") as target:
        for name in source.namelist():
            target.writestr(name, re.sub(rb"<v ?/>|<v></v>", b"<v>6</v>", source.read(name)))
    assert weights(tmp_path, saved.getvalue(), "t.xlsx") == {"a": 6}


@pytest.mark.parametrize(
    ("row", "message"),
    [
        (["a", "=2*3"], "row 2, column 'w': a formula has no saved value"),
        (["#REF!", 1], "row 2, column 'id': holds the error #REF!"),
        ([datetime.date(2020, 3, 1), 1], "row 2, column 'id': the spreadsheet made a date"),
        ([1234567890123456789.0, 1], "is an id that was turned into a number and rounded"),
        (["a", "1.234"], "'1.234' could have a decimal mark or a thousands separator"),
        (["a", True], "'True' is not a number"),
    ],
)
def test_refused_cells(tmp_path, row, message):
    with pytest.raises(InputError, match=re.escape(message)):
        weights(tmp_path, workbook(s=[["id", "w"], row]), "t.xlsx")


@pytest.mark.parametrize(
    ("name", "sheets", "options", "message"),
    [
        (
            "t.xlsx",
            {"a": [["id"]], "b": [["id"]]},
            {},
            "several sheets; set `sheet` to one of a, b",
        ),
        ("t.xlsx", {"towns": [["id"]]}, {"sheet": "town"}, "unknown sheet 'town'; did you mean"),
        ("t.xlsx", {}, {}, "t.xlsx: is empty"),
        ("t.xlsx", None, {}, "t.xlsx: is not an xlsx workbook"),
        ("t.xls", None, {}, "is text or a web page under the name .xls; save it as xlsx or"),
        ("t.csv", None, {"sheet": "a"}, "only a workbook has sheets"),
        ("t.csv", {}, {}, "t.csv: is a binary file"),
    ],
)
def test_refused_workbooks(tmp_path, name, sheets, options, message):
    with pytest.raises(InputError, match=re.escape(message)):
        weights(tmp_path, "id,w" if sheets is None else workbook(**sheets), name, **options)


def test_the_size_limit_holds_for_an_unpacked_workbook(tmp_path, monkeypatch):
    content = workbook(s=[["id", "w"], ["a", 1]])
    monkeypatch.setattr(text, "MAX_FILE_BYTES", len(content))
    with pytest.raises(InputError, match="is larger than the limit"):
        weights(tmp_path, content, "t.xlsx")


@settings(derandomize=True, max_examples=100, deadline=None)
@given(
    cents=st.dictionaries(
        st.text('07.,;" NOé', min_size=1, max_size=4).map(lambda name: f"{name}x".strip()),
        st.integers(0, 10**11),
        min_size=1,
        max_size=4,
    ),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ".'", ",\xa0"]),
    delimiter=st.sampled_from(",;\t|"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    top=st.sampled_from([[], [["A title"], []]]),
)
def test_any_dialect(tmp_path_factory, cents, marks, delimiter, quoting, line_end, encoding, top):
    spelling = {ord("."): marks[0], ord(","): marks[1:]}
    rows = [
        [f"{amount / 100:,.2f}".translate(spelling), "", name] for name, amount in cents.items()
    ]
    writer = csv.writer(
        saved := io.StringIO(), delimiter=delimiter, quoting=quoting, lineterminator=line_end
    )
    writer.writerows([*top, ["W", "extra", " Id"], [], *rows])
    options = {"encoding": encoding} if encoding == "cp1252" else {}
    found = weights(tmp_path_factory.getbasetemp(), saved.getvalue().encode(encoding), **options)
    assert found == {name: amount / 100 for name, amount in cents.items()}


@settings(derandomize=True, max_examples=120, deadline=None)
@given(cell=st.text("0129.,e-+ ", min_size=1, max_size=7), body=st.text('a1,;"\n \0', max_size=9))
def test_odd_text_is_read_as_python_reads_it_or_refused(tmp_path_factory, cell, body):
    try:
        found = weights(tmp_path_factory.getbasetemp(), f"id;w\nx;{cell}\n{body}", decimal=".")
    except InputError as refusal:
        assert re.match(r"t\.csv: (row \d|is a binary file)", str(refusal))
    else:
        assert found["x"] == float(re.sub("[, ]", "", cell))
