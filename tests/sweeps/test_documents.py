"""Decoding, and YAML and JSON in which text stays text."""

import json
import re

import pytest
import yaml
from hypothesis import given, settings
from hypothesis import strategies as st

from solvers.errors import InputError
from sweeps import documents, text
from sweeps.documents import Schema, read_document
from sweeps.text import read_text


def saved(folder, content, name="file.yaml"):
    path = folder / name
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    return path


@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_ends(tmp_path, caplog, encoding, line_end):
    content = "site: Café Größe\nrent: 5 €\n"
    assert read_text(saved(tmp_path, content.replace("\n", line_end).encode(encoding))) == content
    assert ("was read as cp1252" in caplog.text) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("names", "page"),
    [
        ("Центральный рынок, Северный вокзал, Старый мост, Библиотека", "cp1251"),
        ("東京駅前みせ, 新宿ショッピングセンター, さくら通り", "cp932"),
    ],
)
def test_other_code_pages_are_named_in_a_warning(tmp_path, caplog, names, page):
    assert read_text(saved(tmp_path, names.encode(page))) == names
    assert f"was read as {page}" in caplog.text


def test_a_stated_encoding_settles_it(tmp_path, caplog):
    assert read_text(saved(tmp_path, "Łódź".encode("cp1250")), "cp1250") == "Łódź"
    assert not caplog.text
    with pytest.raises(InputError, match="unknown encoding 'windows'"):
        read_text(saved(tmp_path, "a"), "windows")


def test_what_is_not_a_readable_file(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="no such file"):
        read_text(tmp_path / "absent")
    with pytest.raises(InputError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(InputError, match="cannot be read: "):
        read_text(saved(tmp_path, "") / "below")
    monkeypatch.setattr(text, "MAX_FILE_BYTES", 2**20)
    with pytest.raises(InputError, match="larger than the limit of 1 MiB"):
        read_text(saved(tmp_path, b" " * (2**20 + 1)))


def test_scalars_stay_as_typed(tmp_path):
    path = saved(tmp_path, "ids: [NO, 007, 1e3, 10:00:00, 1.10, 2024-01-02, ~]\nreach:\xa05")
    assert read_document(path) == {
        "ids": ["NO", "007", "1e3", "10:00:00", "1.10", "2024-01-02", None],
        "reach": "5",
    }
    path = saved(tmp_path, '{"a":\t[1.10, 1e3, true, null]}', "file.JSON")
    assert read_document(path) == {"a": ["1.10", "1e3", "true", None]}


def test_own_keys_win_over_merged_ones(tmp_path):
    path = saved(tmp_path, "a: &a {x: 1, y: 2}\nb: {y: 3, <<: *a}")
    assert read_document(path)["b"] == {"x": "1", "y": "3"}


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("f.yaml", b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "is a binary file"),
        ("f.yaml", "a: Zoë é\n".encode() + b"b: Caf\xe9", "line 2: is not valid utf-8"),
        ("f.yaml", "a: 1\nb: 2\na: 3", "line 3: duplicate key 'a'"),
        ("f.json", '{"a": 1, "a": 2}', "duplicate key 'a'"),
        ("f.json", '{"a": 1\n "b": 2}', "line 2, column 2: Expecting ','"),
        ("f.yaml", "a: [1, 2\nb: 3", "line 2, column 2: while parsing a flow sequence"),
        ("f.yaml", "a:\n\tb: 1", "line 2, column 1: YAML does not allow a tab"),
        ("f.yaml", "a: 1\nb: \x1b", "line 2: unacceptable character"),
        ("f.yaml", 'a: "\\U99999999"', "escape that is no character"),
        ("f.json", "\n", "is empty"),
        ("f.yaml", "- a", "expected keys with values"),
        ("f.yaml", "[a]: 1", "line 1: a key must be plain text"),
        ("f.yaml", "<<: 1", "line 1: `<<` merges keys with values only"),
        ("f.yaml", "a: &a [*a]", "is nested too deeply"),
    ],
)
def test_refused_documents(tmp_path, name, content, message):
    with pytest.raises(InputError, match=re.escape(message)):
        read_document(saved(tmp_path, content, name))


@pytest.mark.parametrize("limit", ["MAX_YAML_VALUES", "MAX_YAML_CHARACTERS"])
def test_large_yaml_is_sent_to_json(tmp_path, monkeypatch, limit):
    monkeypatch.setattr(documents, limit, 10)
    with pytest.raises(InputError, match=r"limit of 10 \w+; use JSON"):
        read_document(saved(tmp_path, "a: &a [1, 2, 3]\nb: [*a, *a, *a]"))


def aliased(value, levels):
    """A list that holds the value 100 times over for each level."""
    for level in range(levels):
        value = f"[&a{level} {value}{f', *a{level}' * 99}]"
    return value


@pytest.mark.parametrize(
    ("value", "message"),
    [
        (aliased("x", 9), "500,000 values that aliases repeat"),
        (aliased("x" * 10_000, 2), "10,000,000 characters, with its aliases spelt out"),
        (aliased(f"{{? {'x' * 10_000} : 1}}", 2), "10,000,000 characters"),
    ],
    ids=["values", "text", "keys"],
)
def test_aliases_count_as_what_they_stand_for(tmp_path, value, message):
    with pytest.raises(InputError, match=message):
        read_document(saved(tmp_path, f"seed: {value}"))


def test_a_complaint_never_spells_out_a_large_value(tmp_path):
    document = read_document(saved(tmp_path, f"name: {aliased('x' * 100, 2)}"))
    assert document == {"name": [["x" * 100] * 100] * 100}
    for data in (document, {"x" * 100_000: 1}):
        with pytest.raises(InputError) as caught:
            Shop.parse(data)
        assert len(str(caught.value)) < 500
    short = r"^a\.yaml: seed \{.{100,400} is no number$"
    with pytest.raises(InputError, match=short), documents.within("a.yaml"):
        raise InputError(f"seed {document} is no number")


class Shop(Schema):
    name: str
    rents: tuple[float, ...] = ()


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ({"nme": "a"}, "unknown key 'nme'; did you mean 'name'?"),
        ({}, "name: is required"),
        ({"name": "a", "rents": ["1", "x"]}, "rents, item 2: should be a valid number, not 'x'"),
        ({"name": "a", "rents": "1"}, "rents: should be a list, not '1'"),
        ("a", "expected keys with values, not 'a'"),
    ],
)
def test_schema_complaints(data, message):
    with pytest.raises(InputError) as refusal:
        Shop.parse(data)
    assert str(refusal.value) == message


words = st.text("abNOé東 0179.:-#,'e", max_size=6)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    document=st.dictionaries(words, words | st.lists(words | st.none(), max_size=3), max_size=4),
    write=st.sampled_from([json.dumps, lambda data: yaml.safe_dump(data, allow_unicode=True)]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_any_document_of_text_comes_back(tmp_path_factory, document, write, encoding):
    path = saved(tmp_path_factory.getbasetemp(), write(document).encode(encoding))
    assert read_document(path) == document
