"""Where a store lives: a folder or an fsspec URL."""

import os
import uuid
from contextlib import suppress
from pathlib import Path

import fsspec
from zarr.abc.buffer import Buffer
from zarr.abc.store import Store
from zarr.storage import FsspecStore, LocalStore

from solvers.errors import InputError

PARTIAL = ".partial"


class Location:
    """Whole files by key, each replaced in one step or not at all."""

    def __init__(self, where: str | os.PathLike[str]) -> None:
        self.name = os.fspath(where)
        text = self.name.removeprefix("file://")
        self.folder = None if "://" in text else Path(text).expanduser().absolute()
        try:
            if self.folder:
                self._files, self._root = fsspec.filesystem("file"), self.folder.as_posix()
            else:
                self._files, self._root = fsspec.url_to_fs(text, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            raise InputError(f"{self.name}: {error}") from None

    def __str__(self) -> str:
        return self.name

    def file_in_the_way(self) -> str | None:
        """A file that stands where the store's folder, or one above it, should be."""
        if self.folder is None:
            return self.name if self._files.isfile(self._root) else None
        return next((p.name for p in (self.folder, *self.folder.parents) if p.is_file()), None)

    def names(self, key: str = "") -> list[str]:
        """What is in the store's folder, or in one below it."""
        try:
            paths = self._files.ls(self._path(key), detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def read(self, key: str) -> bytes | None:
        try:
            return bytes(self._files.cat_file(self._path(key)))
        except (FileNotFoundError, NotADirectoryError):
            return None

    def write(self, key: str, data: bytes) -> None:
        if self.folder:
            _replace(self.folder / key, data, scratch=self.folder)
        else:
            self._files.pipe_file(self._path(key), data)

    def remove(self, key: str) -> None:
        with suppress(FileNotFoundError):
            self._files.rm_file(self._path(key))

    def zarr_store(self, read_only: bool) -> Store:
        if self.folder:
            return _DurableStore(self.folder, read_only=read_only)
        return FsspecStore.from_url(self.name, read_only=read_only)

    def _path(self, key: str) -> str:
        return f"{self._root.rstrip('/')}/{key}".rstrip("/")


class _DurableStore(LocalStore):
    """Syncs each chunk, so that a power cut cannot keep `status` and lose what it vouches for."""

    async def set(self, key: str, value: Buffer) -> None:
        self._check_writable()
        _replace(self.root / key, value.to_bytes(), scratch=self.root)


def _replace(path: Path, data: bytes, scratch: Path) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    partial = scratch / f".{uuid.uuid4().hex}{PARTIAL}"
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
