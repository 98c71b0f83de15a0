"""Files that commands write: checked before the work, and replaced whole or not at all."""

import io
import os
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from functools import cached_property, partial
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any, Self

from pipeline.errors import RunError
from pipeline.store.files import patiently, sync
from solvers.errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_FROM_STORES = (".html", ".htm", ".svg", ".pdf", ".png", ".md", ".tex", ".csv", ".parquet", ".nc")
"""The extensions of what `report` and `export` write. No file of a store's own has one."""
_SQLITE_JOURNALS = ("-wal", "-shm", "-journal")
"""Left beside a new GeoPackage, they would lay the old one's edits over it."""


def check_output(path: str | os.PathLike[str], extensions: Collection[str]) -> Path:
    path = Path(path)
    if path.suffix.lower() not in extensions:
        raise InputError(f"{path}: the name must end in {' or '.join(extensions)}")
    if path.is_dir():
        raise InputError(f"{path}: is a folder")
    if not path.parent.is_dir():
        raise InputError(f"{path}: there is no folder {path.parent}")
    return path


class Inputs:
    """The files that a command has read, under whatever name or link they are reached."""

    def __init__(self, paths: Iterable[Path]) -> None:
        self._paths = paths

    @classmethod
    def of_store(cls, folder: Path | None) -> Self:
        """List a local store's own files, which leaves out any report or export kept among them."""
        paths = folder.rglob("*") if folder else ()
        return cls(path for path in paths if path.suffix.lower() not in _FROM_STORES)

    def protect(self, output: Path) -> None:
        """Refuse an output that is one of these files."""
        if (identity := _identity(output)) and (source := self._by_identity.get(identity)):
            alias = "" if source == output.absolute() else f" ({source})"
            raise InputError(f"{output}: is a file that was read{alias}; use another name")

    @cached_property
    def _by_identity(self) -> dict[tuple[int, int] | Path | None, Path]:
        """Index the files by their identity.

        A store has many files, so they are looked at only once an output turns out to exist.
        """
        return {_identity(path): path for path in self._paths}


def _identity(path: Path) -> tuple[int, int] | Path | None:
    """Return what all names of one file have in common, or None if there is no such file."""
    try:
        found = path.stat()
    except OSError:
        return None
    # Some network drives number every file 0.
    return (found.st_dev, found.st_ino) if found.st_ino else path.resolve()


class Outputs:
    """The files that one command writes. They replace the old ones when the `with` block succeeds.

    Libraries get an open file, or fill a buffer, and never get a path: on a full disk, some of
    those that open a path themselves report success, and others crash.
    """

    def __init__(self, inputs: Inputs) -> None:
        self._inputs = inputs
        self._scratch: dict[Path, Path] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        try:
            for scratch, path in () if failure else self._scratch.items():
                _replace(scratch, path)
        finally:
            for scratch in self._scratch:
                with suppress(OSError):
                    scratch.unlink()

    @contextmanager
    def open(self, path: Path) -> Iterator[IO[bytes]]:
        """Open the scratch file that is to become `path`, and make its folder if need be."""
        self._inputs.protect(path)
        scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
        self._scratch[scratch] = path
        with _writing(path):
            if path.is_dir():
                raise IsADirectoryError("it is a folder")
            path.parent.mkdir(parents=True, exist_ok=True)
            with scratch.open("x+b") as file:
                yield file
                sync(file, barrier=False)  # A network drive may say only now that it is full.

    def write_text(self, path: Path, text: str) -> None:
        with self.open(path) as file:
            file.write(text.encode())

    def write_figure(self, path: Path, figure: "Figure", **options: Any) -> None:
        """Save a figure in the format that the extension of `path` names."""
        figure.savefig(picture := io.BytesIO(), format=path.suffix[1:].lower(), **options)
        with self.open(path) as file:
            file.write(picture.getvalue())


def _replace(scratch: Path, path: Path) -> None:
    with _writing(path):
        try:
            for journal in _SQLITE_JOURNALS if path.suffix.lower() == ".gpkg" else ():
                patiently(partial(Path(f"{path}{journal}").unlink, missing_ok=True))
            patiently(lambda: scratch.replace(path))
        except PermissionError:
            raise RunError(f"{path}: cannot be replaced; is it open in another program?") from None


@contextmanager
def _writing(target: Path) -> Iterator[None]:
    """Turn an error of the operating system into a message of one line about `target`."""
    try:
        yield
    except OSError as error:
        raise RunError(f"{target}: cannot be written: {error.strerror or error}") from None
