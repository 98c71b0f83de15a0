"""The certificates with which a scheduler and its workers know each other."""

import os
import re
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Security

from solvers.errors import InputError

_WORKER_FILES = ("tls_ca_file", "tls_worker_cert", "tls_worker_key")


def for_workers(certificate: str, key: str) -> Security:
    """Return the workers' TLS settings, with the paths quoted for a job's shell script."""
    certificate, key = shlex.quote(certificate), shlex.quote(key)
    return Security(tls_ca_file=certificate, tls_worker_cert=certificate, tls_worker_key=key)


@contextmanager
def temporary(shared: Path) -> Iterator[tuple[Security, Security]]:
    """Make temporary certificates, and yield the scheduler's and the workers' TLS settings.

    The workers' files are in a private folder within `shared`.
    """
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".siteduel-tls-", dir=shared.absolute()) as folder:
        certificate, key = Path(folder, "cert"), Path(folder, "key")
        for path, text in ((certificate, made.tls_worker_cert), (key, made.tls_worker_key)):
            path.touch(mode=0o600)
            path.write_text(text)
        yield made, for_workers(str(certificate), str(key))


def own_security(keys: dict[str, Any]) -> Security:
    """The user's `options.security`, for this process."""
    settings = keys | {"require_encryption": True}
    for name, value in keys.items():
        if name.endswith(("_file", "_cert", "_key")) and isinstance(value, str):
            settings[name] = _expanded(value)
    try:
        return Security(**settings)
    except (TypeError, ValueError) as error:
        raise InputError(f"options.security: {error}") from None


def own_for_workers(keys: dict[str, Any]) -> Security:
    """The user's `options.security`, for a job's script."""
    return Security(**{name: _for_shell(path) for name, path in _worker_files(keys).items()})


def missing_files(keys: dict[str, Any]) -> list[str]:
    """Describe each file that a worker needs, and that is not named or not to be seen from here."""
    files = _worker_files(keys)
    unnamed = [name for name in _WORKER_FILES[:2] if name not in files]
    paths = dict.fromkeys(_expanded(path).strip("'\"") for path in files.values())
    absent = [path for path in paths if "$" not in path and not os.path.exists(path)]  # noqa: PTH110
    return [f"options.security: workers cannot start without {each}" for each in unnamed] + [
        f"options.security: workers need {each}, which is not found here" for each in absent
    ]


def _worker_files(keys: dict[str, Any]) -> dict[str, str]:
    """Collect a worker's files from `keys`, or else from Dask's own configuration."""
    configured = own_security(keys)
    files = {name: keys.get(name) or getattr(configured, name) for name in _WORKER_FILES}
    # A certificate's file may hold its key too. dask-jobqueue would write `--tls-key None`.
    files["tls_worker_key"] = files["tls_worker_key"] or files["tls_worker_cert"]
    for name, path in files.items():
        if "\n" in str(path):
            raise InputError(f"options.security.{name}: a job needs the path of a file")
    return {name: str(path) for name, path in files.items() if path}


def _expanded(path: str) -> str:
    """Expand `~` and variables in a path.

    A variable that is not set here stays, as it may be set in the jobs.
    """
    return os.path.expanduser(os.path.expandvars(path))  # noqa: PTH111 - it may be a key itself


def _for_shell(path: str) -> str:
    """Return a path as a job's script should have it.

    The job's shell expands it, unless it has spaces, at which the shell would also split it.
    """
    # A job may start in any folder.
    start = "" if re.match(r"""['"]?[/~$]""", path) else shlex.quote(f"{Path.cwd()}/")
    return start + (shlex.quote(_expanded(path)) if " " in path and path[0] not in "'\"" else path)
