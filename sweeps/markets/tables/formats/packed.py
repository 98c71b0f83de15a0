"""This module reads a file's bytes out of any compression or zip archive, within size limits."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from collections.abc import Callable, Mapping
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import pyarrow as pa

from solvers.errors import InputError, unknown
from sweeps.markets.tables.keys import FIRST_CHOICE, TABLE_SUFFIXES
from sweeps.text import check_bytes, parsing, read_bytes

_COMPRESSIONS: dict[bytes, Callable[[io.BytesIO], Any]] = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh\d1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
    rb"\x28\xb5\x2f\xfd": lambda packed: pa.CompressedInputStream(packed, "zstd"),
}
_PACKED_SUFFIX = r"(?i)\.(gz|gzip|bz2|xz|zst|zstd)$"
MAX_GROWTH = 200
"""Tables shrink to a tenth or so. What shrinks far more is one thing repeated without end."""
_LINES_A_BYTE = 5
_ANY_GROWTH_BYTES, _ANY_GROWTH_LINES = 16 * 2**20, 2_000_000
_REMEDY = "if you trust it, use a file without compression"
# SQLite keeps recent edits in a second file while a program has the GeoPackage open.
_COMPANIONS = {".shp": (".shx", ".dbf", ".prj", ".cpg"), ".dbf": (".cpg",), ".gpkg": (".gpkg-wal",)}


class File(NamedTuple):
    suffix: str
    """Of the unpacked file, in lower case."""
    data: bytes
    companions: Mapping[str, bytes]
    """The other parts of a shapefile or a GeoPackage, by suffix."""


def unpack(path: Path, member: str | None) -> File:
    """The file, or the one table in it. `member` chooses among several in a zip archive."""
    data, suffix = read_bytes(path), path.suffix.lower()
    if suffix == ".zip":
        with parsing("cannot be unpacked"), zipfile.ZipFile(io.BytesIO(data)) as archive:
            return _from_archive(archive, member, len(data))
    if member is not None:
        raise InputError("only a zip archive has members")
    for signature, opened in _COMPRESSIONS.items():
        if re.match(signature, data):
            with parsing("cannot be unpacked"), opened(io.BytesIO(data)) as stream:
                inner = Path(re.sub(_PACKED_SUFFIX, "", path.name)).suffix.lower()
                content = _read_within_limit(stream, len(data))
                return File(inner, _check_lines(content, len(data)), {})
    companions: dict[str, bytes] = {}
    for ending in _COMPANIONS.get(suffix, ()):
        for beside in (path.with_suffix(ending), path.with_suffix(ending.upper())):
            if beside.is_file():
                companions[ending] = read_bytes(beside)
                check_bytes(len(data) + sum(map(len, companions.values())))
    return File(suffix, data, companions)


def members(data: bytes, is_wanted: Callable[[str], object]) -> dict[str, bytes]:
    """Unpack the wanted files of a zip-based format, such as KMZ, within one size limit."""
    content: dict[str, bytes] = {}
    size = 0
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        for name in filter(is_wanted, archive.namelist()):
            with archive.open(name) as stream:
                content[name] = _read_within_limit(stream, len(data), before=size)
            size += len(content[name])
    return content


def check_unpacked(size: int, packed: int) -> None:
    """Refuse a file of `packed` bytes that grows too large, or too many times over."""
    check_bytes(size, unpacked=True)
    if size > max(_ANY_GROWTH_BYTES, MAX_GROWTH * packed):
        raise InputError(f"expands to over the limit of {MAX_GROWTH} times its size; {_REMEDY}")


def _check_lines(content: bytes, packed: int) -> bytes:
    """Return `content`, unless it has too many lines for its `packed` size.

    Each line of a table takes memory, even if it is empty.
    """
    most = max(_ANY_GROWTH_LINES, _LINES_A_BYTE * packed)
    if max(content.count(b"\n"), content.count(b"\r")) > most:
        raise InputError(f"expands to over the limit of {most:,} lines for its size; {_REMEDY}")
    return content


def _read_within_limit(stream: Any, packed: int, before: int = 0) -> bytes:
    """Read an unpacking stream, and refuse it as soon as it passes the size limit.

    It is read in pieces, since what an archive says of its size need not be true.
    """
    content = io.BytesIO()
    while piece := stream.read(2**20):
        check_unpacked(before + content.tell() + len(piece), packed)
        content.write(piece)
    return content.getvalue()


def _from_archive(archive: zipfile.ZipFile, member: str | None, packed: int) -> File:
    # macOS adds a hidden twin of every file.
    names = [name for name in archive.namelist() if not re.search(r"/$|(^|/)\.[^/]*$", name)]
    if member is not None:
        tables = [name for name in names if member in (name, PurePosixPath(name).name)]
        if not tables:
            raise InputError(unknown("member", member, names))
    else:
        kinds = (FIRST_CHOICE, TABLE_SUFFIXES, "")
        found = ([name for name in names if name.lower().endswith(kind)] for kind in kinds)
        tables = next(filter(None, found), [])
    if not tables:
        raise InputError("is empty")
    if len(tables) > 1:
        raise InputError(f"holds several tables; set `member` to one of {', '.join(tables[:20])}")
    suffix = PurePosixPath(tables[0]).suffix.lower()
    stem, spelt = tables[0].lower().removesuffix(suffix), {name.lower(): name for name in names}
    parts = {end: spelt[stem + end] for end in _COMPANIONS.get(suffix, ()) if stem + end in spelt}
    parts[suffix] = tables[0]
    check_bytes(sum(archive.getinfo(name).file_size for name in parts.values()), unpacked=True)
    content = {}
    for ending, name in parts.items():
        with archive.open(name) as stream:
            content[ending] = _read_within_limit(stream, packed)
    return File(suffix, _check_lines(content.pop(suffix), packed), content)
