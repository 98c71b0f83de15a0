"""This module reads files and decodes their text.

Errors give only the cause; the caller adds the file's name.
"""

import codecs
import logging
import re
import unicodedata
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from solvers.errors import InputError

MAX_FILE_BYTES = 512 * 2**20

# UTF-32 comes first, because its little-endian mark starts with that of UTF-16.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
_CODE_PAGES = [f"cp{page}" for page in (*range(1250, 1259), 874, 932, 936, 949, 950)]
_LATIN_PAGES = ("cp1250", "cp1252", "cp1254", "cp1257", "cp1258")
_SAMPLE_BYTES = 2**20
_REMEDY = "save the file as UTF-8, or give a table its `encoding`"

log = logging.getLogger("siteduel")


def is_harmless(character: str) -> bool:
    """Return whether a character is printable, a space, or a joiner that some scripts need."""
    return (
        character.isprintable()
        or character in "\u200c\u200d"
        or unicodedata.category(character) == "Zs"
    )


def read_bytes(path: Path) -> bytes:
    """A file's content, if it is within the size limit."""
    if "\0" in str(path):
        raise InputError("a file's name cannot hold a null character")
    try:
        if path.is_dir():
            raise InputError("is a folder, not a file")
        check_bytes(path.stat().st_size)
        with path.open("rb") as file:
            data = file.read(MAX_FILE_BYTES + 1)  # A pipe does not tell its size.
    except FileNotFoundError:
        raise InputError("no such file") from None
    except OSError as error:
        raise InputError(f"cannot be read: {error.strerror}") from None
    check_bytes(len(data))
    return data


def check_bytes(size: int, unpacked: bool = False) -> None:
    if size > MAX_FILE_BYTES:
        when = " once unpacked" * unpacked
        raise InputError(f"is larger than the limit of {MAX_FILE_BYTES / 2**20:g} MiB{when}")


def check_count(count: int, most: int, what: str) -> None:
    """Refuse a table file that has more of something than its format's reader can hold."""
    if count > most:
        raise InputError(f"has more than the limit of {most:,} {what}; use CSV or Parquet")


def read_text(path: Path, encoding: str | None = None) -> str:
    """A file's text, as `decode` gives it."""
    return decode(read_bytes(path), path, encoding)


def decode(data: bytes, path: Path, encoding: str | None = None) -> str:
    """The text in the bytes from `path`, with every kind of line end as a newline.

    A byte-order mark decides the encoding, then `encoding`, then UTF-8. Nothing in a file names
    its Windows code page, so the likeliest one is taken with a warning.
    """
    marked = next((name for mark, name in _MARKS.items() if data.startswith(mark)), None)
    encoding = marked or encoding or _unmarked_encoding(data, path)
    try:
        text = data.decode(encoding)
    except UnicodeError as error:
        before = data[: getattr(error, "start", 0)]
        line = 1 + max(before.count(b"\n"), before.count(b"\r"))
        raise InputError(f"line {line}: is not valid {encoding}; {_REMEDY}") from None
    except (LookupError, ValueError):
        raise InputError(f"unknown encoding {encoding!r}; try utf-8 or cp1252") from None
    # DOS programs end a file with Ctrl-Z.
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _unmarked_encoding(data: bytes, path: Path) -> str:
    start = data[:4096]
    if b"\0" in start:
        # In UTF-16, digits and Latin letters have a zero in every other byte.
        even, odd = start[::2].count(0), start[1::2].count(0)
        if max(even, odd) > len(start) / 4 and min(even, odd) < len(start) / 40:
            return "utf-16-be" if even > odd else "utf-16-le"
    if control := re.search(rb"[\x00-\x08]", start):
        line = 1 + start.count(b"\n", 0, control.start())
        raise InputError(f"is a binary file, not text: line {line} has the byte {control[0][0]}")
    return likeliest_encoding(data, path)


def likeliest_encoding(data: bytes, path: Path, expected: str = "utf-8") -> str:
    """Return UTF-8 if the bytes are that, or else the likeliest code page.

    A code page other than the `expected` one gets a warning.
    """
    try:
        data.decode("utf-8")
    except UnicodeDecodeError as error:
        first = error.start
    else:
        return "utf-8"
    sample = data[max(0, first - _SAMPLE_BYTES) : first + _SAMPLE_BYTES]
    words = re.findall(rb"[^\x00-\x40]+", sample)
    foreign = b" ".join(word for word in words if not word.isascii())
    page = _code_page(foreign)
    if page not in ("utf-8", expected):
        example = foreign[:40].decode(page, "ignore")
        log.warning(
            "%s: is not UTF-8, and was read as %s (%r); if that is wrong, %s",
            *(path, page, example, _REMEDY),
        )
    return page


def _code_page(words: bytes) -> str:
    """The likeliest code page of words beyond ASCII; UTF-8 if they are that, but damaged."""
    as_utf8 = words.decode("utf-8", "replace")
    if 2 * as_utf8.count("\ufffd") <= sum(not char.isascii() for char in as_utf8):
        return "utf-8"
    # Statistics are poor on a few names, so lone accents among Latin letters count as Western.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]|[a-z][\xa3\xb3\xb9\xbf][a-z]", words):
        return "cp1252"
    from charset_normalizer import from_bytes

    # No language in Latin letters has long words of nothing but accented ones.
    is_other_script = re.search(rb"(^| )[\x80-\xff]{6,}( |$)", words)
    pages = [page for page in _CODE_PAGES if not (is_other_script and page in _LATIN_PAGES)]
    match = from_bytes(words, cp_isolation=pages).best()
    return match.encoding if match else "utf-8"


@contextmanager
def parsing(complaint: str) -> Iterator[None]:
    """Turn what a parsing library raises into an `InputError` that starts with `complaint`.

    Any error but a lack of memory means that the file is at fault.
    """
    try:
        with warnings.catch_warnings(action="ignore"):  # About styles and the like, never data.
            yield
    except (InputError, MemoryError):
        raise
    except Exception as error:
        cause = f"it has no {error}" if isinstance(error, KeyError) else f"{error!s:.200}"
        raise InputError(f"{complaint}: it may be damaged or encrypted ({cause})") from None
