"""This module reads YAML and JSON files so that text stays text.

YAML 1.1 guesses types: `NO` is false, `007` is seven and `10:00:00` is 36000. Here every scalar
but null arrives as the text that was typed, and the schema that receives it says what it means.
"""

import json
import logging
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from decimal import Decimal
from itertools import chain, pairwise
from pathlib import Path
from typing import Any, Self

import yaml
from pydantic import (
    BaseModel,
    ConfigDict,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from solvers.errors import InputError, unknown
from sweeps.text import read_text

MAX_YAML_CHARACTERS = 10_000_000
MAX_YAML_VALUES = 5_000_000
MAX_YAML_REPEATS = 500_000
"""The values that aliases may add to those that were typed."""
_LONGEST_COMPLAINT = 1_000
_NUMBER_SIGN = re.compile(r"(?m) #([A-Z]?\d.*|[A-Z]{1,2}\s*$| \d+\s*$)")

log = logging.getLogger("siteduel")


class Schema(BaseModel):
    """A mapping with known keys. A misspelt key is answered with the nearest valid one."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False)

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, data: Any) -> Any:
        if isinstance(data, Mapping):
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in data:
                if key not in keys:
                    raise ValueError(cls._misfit(key, keys))
        return data

    @classmethod
    def _misfit(cls, key: object, valid: list[str]) -> str:
        if str(key).isdigit():
            return f"a comma parts {key} from the value before it; write a number without commas"
        return unknown("key", key, valid)

    @field_validator("*", mode="before")
    @classmethod
    def _whole_numbers(cls, value: Any, info: ValidationInfo) -> Any:
        is_whole = cls.model_fields[str(info.field_name)].annotation in (int, int | None)
        return whole_number(value) if is_whole else value

    def __setstate__(self, state: dict[Any, Any]) -> None:
        # An older pickle lacks the keys that have been added since.
        fields = type(self).model_fields.items()
        defaults = {name: each.default for name, each in fields if not each.is_required()}
        super().__setstate__(state | {"__dict__": defaults | state["__dict__"]})

    @classmethod
    def parse(cls, data: Any) -> Self:
        """Validate `data`, turning the first complaint into an `InputError`."""
        try:
            return cls.model_validate(data)
        except ValidationError as error:
            raise InputError(_abridged(_first_complaint(error))) from None


def whole_number(value: Any) -> Any:
    """The number that text like `12`, `12.0` or `1e3` stands for. All else stays as it is."""
    if isinstance(value, str) and re.fullmatch(r"\d{1,30}(\.\d*)?([eE]\+?\d\d?)?", value):
        number = Decimal(value)
        return int(number) if number == int(number) else value
    return value


@contextmanager
def within(place: object) -> Iterator[None]:
    """Put `place`, such as a file's name, in front of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {_abridged(str(error))}") from None


def _abridged(complaint: str) -> str:
    """Cut the middle out of a long error message, which may quote a value of any length.

    Its two ends name the place and the cause.
    """
    if len(complaint) <= _LONGEST_COMPLAINT:
        return complaint
    return f"{complaint[:200]} ... {complaint[-200:]}"


def label(value: object) -> str:
    """The same name for 1000, 1000.0 and 1e3."""
    try:
        return repr(float(str(value))).removesuffix(".0")
    except ValueError:
        return str(value)


def read_document(path: Path) -> dict[str, Any]:
    """The mapping in a YAML or JSON file. Errors name the line but not the file."""
    text = read_text(path)
    try:
        document = _parse(text, path)
    except RecursionError:
        raise InputError("is nested too deeply") from None
    if document is None:
        return {}
    if not isinstance(document, dict):
        raise InputError("expected keys with values, such as `key: value`")
    return document


def _parse(text: str, path: Path) -> Any:
    is_json = path.suffix.lower() == ".json"
    try:
        document = json.loads(
            text, parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=_unique
        )
    except json.JSONDecodeError as error:
        if is_json and not text.strip():
            raise InputError("is empty") from None
        if is_json:
            raise InputError(f"line {error.lineno}, column {error.colno}: {error.msg}") from None
        return _parse_yaml(text, path)
    # The parser has no hook for booleans, and a walk through a large matrix is slow.
    return _spell_booleans(document) if "true" in text or "false" in text else document


def _spell_booleans(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _spell_booleans(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_spell_booleans(item) for item in value]
    return json.dumps(value) if isinstance(value, bool) else value


def _parse_yaml(text: str, path: Path) -> Any:
    if len(text) > MAX_YAML_CHARACTERS:
        raise InputError(f"is beyond YAML's limit of {MAX_YAML_CHARACTERS:,} characters; use JSON")
    # Text copied from a web page has no-break spaces, which YAML would take for letters.
    text = re.sub(r"(?m)(?:^|(?<=[:,-]))[ \xa0]+", lambda gap: " " * len(gap[0]), text)
    try:
        root = yaml.compose(text, Loader=yaml.SafeLoader)
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f"line {mark.line + 1}, column {mark.column + 1}: " if mark else ""
        cause = ", ".join(filter(None, [error.context, error.problem]))
        if "'\\t'" in cause:
            cause = "YAML does not allow a tab here; use spaces"
        raise InputError(place + cause) from None
    except yaml.reader.ReaderError as error:
        line = text.count("\n", 0, error.position) + 1
        raise InputError(f"line {line}: {str(error).splitlines()[0]}") from None
    except (OverflowError, ValueError):
        raise InputError("has a `\\U` escape that is no character; use single quotes") from None
    if root is None:
        return None
    sizes: dict[yaml.Node, tuple[int, int]] = {}
    values, characters = _size(root, sizes)
    for count, most, what in (
        (values - len(sizes), MAX_YAML_REPEATS, "values that aliases repeat"),
        (values, MAX_YAML_VALUES, "values"),
        (characters, MAX_YAML_CHARACTERS, "characters, with its aliases spelt out"),
    ):
        if count > most:
            raise InputError(f"holds more than the limit of {most:,} {what}; use JSON")
    if "#" in text:
        _check_comments(sizes, text, path)
    return _plain(root)


def _check_comments(nodes: Iterable[yaml.Node], text: str, path: Path) -> None:
    """Warn where a comment looks like the end of a name, as in `Depot #2`."""
    for node in nodes:
        is_name = isinstance(node, yaml.ScalarNode) and not node.style
        cut = (
            is_name
            and re.search(r"[^\W\d]", node.value)
            and _NUMBER_SIGN.match(text, node.end_mark.index)
        )
        if cut:
            whole = node.value + cut[0].rstrip()
            log.warning(
                "%s: line %d: # starts a comment, so this is read as %r; if %r is meant, "
                "put it in quotes",
                *(path, node.end_mark.line + 1, node.value, whole),
            )


def _size(node: yaml.Node, known: dict[yaml.Node, tuple[int, int]]) -> tuple[int, int]:
    """The values and characters that a node stands for, found without spelling out any alias."""
    if node not in known:
        if isinstance(node, yaml.ScalarNode):
            known[node] = 1, len(node.value)
        else:
            is_list = isinstance(node, yaml.SequenceNode)
            sizes = [_size(each, known) for each in (node.value if is_list else chain(*node.value))]
            known[node] = 1 + sum(size[0] for size in sizes), sum(size[1] for size in sizes)
    return known[node]


def _unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    mapping: dict[str, Any] = {}
    for key, value in pairs:
        if key in mapping:
            raise InputError(f"duplicate key {key!r}")
        mapping[key] = value
    return mapping


def _plain(node: yaml.Node) -> Any:
    """Turn a YAML node into lists, dicts, text and None."""
    if isinstance(node, yaml.ScalarNode):
        return None if node.tag.endswith(":null") else node.value
    if isinstance(node, yaml.SequenceNode):
        _check_commas(node.value)
        return [_plain(item) for item in node.value]
    merged: dict[str, Any] = {}
    own: dict[str, Any] = {}
    for key, child in node.value:
        line = f"line {key.start_mark.line + 1}"
        value = _plain(child)
        if not isinstance(key, yaml.ScalarNode):
            raise InputError(f"{line}: a key must be plain text")
        if key.tag.endswith(":merge"):
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise InputError(f"{line}: `<<` merges keys with values only")
                merged = source | merged
        elif key.value in own:
            raise InputError(f"{line}: duplicate key {key.value!r}")
        else:
            own[key.value] = value
    return merged | own


def _check_commas(items: list[yaml.Node]) -> None:
    """Refuse a comma inside a number, as in `[750, 1,500]`. `[250,500]` is plain enough."""
    gaps = [(a, b, b.start_mark.index - a.end_mark.index) for a, b in pairwise(items)]
    spaced = any(gap > 1 and a.end_mark.line == b.start_mark.line for a, b, gap in gaps)
    for a, b, gap in gaps:
        if gap == 1 and isinstance(a.value, str) and isinstance(b.value, str):
            both = f"{a.value},{b.value}"
            if re.fullmatch(r"\d+,\d+" if spaced else r"[1-9]\d{0,2},0\d\d", both):
                raise InputError(
                    f"line {a.start_mark.line + 1}: {both!r} would be two values; "
                    "put a space after the comma, or write one number without it"
                )


def _first_complaint(error: ValidationError) -> str:
    first = error.errors(include_url=False)[0]
    place = "".join(
        f", item {part + 1}" if isinstance(part, int) else f".{part}" for part in first["loc"]
    ).lstrip("., ")
    found = f"{first['input']!r:.60}"
    if first["type"] == "value_error":
        cause = str(first["ctx"]["error"])
    elif first["type"] == "too_short" and not first["input"]:
        cause = "is empty"
    elif first["type"] == "missing":
        cause = "is required"
    elif first["type"] in ("model_type", "dict_type"):
        cause = f"expected keys with values, not {found}"
    else:
        rule = first["msg"].removeprefix("Input ").partition(", unable to parse")[0]
        cause = f"{rule[0].lower()}{rule[1:].replace('valid tuple', 'list')}, not {found}"
    return f"{place}: {cause}" if place else cause
