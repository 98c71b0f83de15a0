"""Where a store lives: a folder or an fsspec URL."""

import asyncio
import os
import re
import shutil
import uuid
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import fsspec
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from pipeline.store.files import patiently, sync
from solvers.errors import InputError

PARTIAL = ".partial"
_LOCAL_URL = re.compile(r"(?:file|local):(?://(?:localhost(?=/))?|(?=/))(.*)", re.I | re.S)


class Location:
    """A `Location` reads and writes a store's files by key.

    Each file is replaced in one step or not at all.
    """

    def __init__(self, where: str | os.PathLike[str]) -> None:
        self.name = os.fspath(where)
        self.folder = _folder(self.name)
        try:
            if self.folder:
                self._files, self._root = fsspec.filesystem("file"), self.folder.as_posix()
            else:
                self._files, self._root = fsspec.url_to_fs(self.name, use_listings_cache=False)
        except Exception as error:  # Each kind of storage has its own errors.
            raise InputError(f"{self.name}: {error}") from None

    def __str__(self) -> str:
        return self.name

    def contains(self, other: "Location") -> bool:
        """Whether `other` is this place, or one inside it."""
        if self.folder and other.folder:
            above = (other.folder, *other.folder.resolve().parents)
            return self.folder.exists() and any(
                each.exists() and each.samefile(self.folder) for each in above
            )
        is_alike = type(self._files) is type(other._files)
        return is_alike and f"{other._path('')}/".startswith(f"{self._path('')}/")

    def file_in_the_way(self) -> str | None:
        """A file that stands where the store's folder, or one above it, should be."""
        if self.folder is None:
            return self.name if self._files.isfile(self._root) else None
        return next((p.name for p in (self.folder, *self.folder.parents) if p.is_file()), None)

    def names(self, key: str = "") -> list[str]:
        """List the names in the store's folder, or in the folder `key` below it."""
        try:
            paths = self._files.ls(self._path(key), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        # On S3, a folder can be an empty object, which is then listed as if it were inside itself.
        inside = (path.rstrip("/") for path in paths if path.rstrip("/") != self._path(key))
        return [path.rpartition("/")[2] for path in inside]

    def read(self, key: str) -> bytes | None:
        try:
            if self.folder:
                return patiently((self.folder / key).read_bytes)
            return bytes(self._files.cat_file(self._path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, data: bytes, barrier: bool = False, synced: bool = True) -> None:
        """Write a whole file in one step.

        With a `barrier`, no power cut can keep this file and lose an earlier one. A file that is
        not `synced` is several times as quick to write, but a power cut may leave it empty.
        """
        if self.folder:
            _replace(self.folder / key, data, self.folder, barrier, synced)
        else:
            self._files.pipe_file(self._path(key), data)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            patiently(lambda: self._files.rm_file(self._path(key)))

    def remove_folder(self, key: str) -> None:
        # File by file, as fsspec's `rm` would take a path with brackets for a pattern.
        for path in self._files.find(self._path(key)):
            patiently(partial(self._files.rm_file, path))
        if self.folder:
            shutil.rmtree(self.folder / key, ignore_errors=True)

    def zarr_store(self, read_only: bool) -> Store:
        if self.folder:
            return _DurableStore(self.folder, read_only=read_only)
        return FsspecStore.from_url(self.name, read_only=read_only)

    def _path(self, key: str) -> str:
        return f"{self._root.rstrip('/')}/{key}".rstrip("/")


def _folder(name: str) -> Path | None:
    """The folder that a path or a local URL stands for. None for any other URL."""
    if "::" in name and ("://" in name or name.partition("::")[0] in fsspec.available_protocols()):
        raise InputError(
            f"{name}: a chained URL cannot hold a store, as a cache or an archive would hide what "
            "is written; give the store's own folder or URL"
        )
    if not (url := _LOCAL_URL.fullmatch(name)):
        return None if "://" in name else Path(name).expanduser().absolute()
    text = re.sub(r"^/(?=[A-Za-z]:/)", "", url[1])  # file:///C:/results
    # fsspec takes file://results/a.zarr for a relative path, and everybody else for a host.
    first, slash, _ = text.partition("/")
    if slash and first and not Path(f"{first}/").expanduser().is_dir():
        raise InputError(f"{name}: {first} is neither a folder nor localhost; give a plain path")
    path = Path(text).expanduser().absolute()
    return path if path.exists() else Path(unquote(text)).expanduser().absolute()


class _DurableStore(LocalStore):
    """A `_DurableStore` is a Zarr store that reads and writes as `Location` does."""

    async def get(self, *args: Any, **keys: Any) -> Buffer | None:
        read = super().get
        try:
            return await read(*args, **keys)
        except PermissionError:
            return await asyncio.to_thread(patiently, lambda: asyncio.run(read(*args, **keys)))

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        _replace(self.root / key, value.to_bytes(), self.root)


def _replace(
    path: Path, data: bytes, scratch: Path, barrier: bool = False, synced: bool = True
) -> None:
    """Replace a file in one step, by way of a draft in `scratch`.

    The draft is synced, so that a power cut cannot keep `status` and lose what that vouches for.
    """
    draft = scratch / f".{uuid.uuid4().hex}{PARTIAL}"
    if not path.parent.is_dir():
        path.parent.mkdir(parents=True, exist_ok=True)
    try:
        with draft.open("wb") as file:
            file.write(data)
            if synced:
                sync(file, barrier)
        patiently(lambda: draft.replace(path))
    except BaseException:
        with suppress(OSError):
            draft.unlink()
        raise
