"""Files that commands write: checked before the work, and never left half written."""

import os
import uuid
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from pipeline.errors import RunError
from pipeline.store.files import patiently
from solvers.errors import InputError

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


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A scratch file that becomes `path` if the block succeeds."""
    scratch = path.with_name(f".{uuid.uuid4().hex}{path.suffix}")
    try:
        yield scratch
        try:
            for journal in _SQLITE_JOURNALS if path.suffix.lower() == ".gpkg" else ():
                patiently(partial(Path(f"{path}{journal}").unlink, missing_ok=True))
            patiently(lambda: scratch.replace(path))
        except PermissionError:
            raise RunError(f"{path}: cannot be replaced; is it open in another program?") from None
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror or error}") from None
    finally:
        scratch.unlink(missing_ok=True)
