"""The certificates with which a scheduler and its workers know each other."""

import os
import shlex
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from distributed import Security

from solvers.errors import InputError


def for_workers(certificate: str, key: str) -> Security:
    """Settings for a job's script, which hands these paths to a shell."""
    certificate, key = shlex.quote(certificate), shlex.quote(key)
    return Security(tls_ca_file=certificate, tls_worker_cert=certificate, tls_worker_key=key)


@contextmanager
def temporary(shared: Path) -> Iterator[tuple[Security, Security]]:
    """Settings for a scheduler, and for its workers with their files in a private folder."""
    made = Security.temporary()
    with tempfile.TemporaryDirectory(prefix=".siteduel-tls-", dir=shared.absolute()) as folder:
        certificate, key = Path(folder, "cert"), Path(folder, "key")
        for path, text in ((certificate, made.tls_worker_cert), (key, made.tls_worker_key)):
            path.touch(mode=0o600)
            path.write_text(text)
        yield made, for_workers(str(certificate), str(key))


def own_security(keys: dict[str, Any], in_script: bool = False) -> Security:
    """The user's `options.security`, for this process or for a job's script."""
    settings = keys | {"require_encryption": True}
    for name, value in keys.items():
        if name.endswith(("_file", "_cert", "_key")) and isinstance(value, str):
            settings[name] = _for_shell(value) if in_script else _expanded(value)
    try:
        return Security(**settings)
    except (TypeError, ValueError) as error:
        raise InputError(f"options.security: {error}") from None


def _expanded(path: str) -> str:
    """A variable that is not set here stays, as it may be set in the jobs."""
    return os.path.expanduser(os.path.expandvars(path))  # noqa: PTH111 - it may be a key itself


def _for_shell(path: str) -> str:
    """The job's shell expands a path, unless it would also split it."""
    return shlex.quote(_expanded(path)) if " " in path and path[0] not in "'\"" else path
