"""Which siteduel this is."""

import hashlib
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, version
from pathlib import Path

_RECORDED = ("siteduel", "mip", "cbcbox", "numba", "numpy", "distributed", "zarr")


@cache
def build() -> str:
    """The version and a digest of the sources, since two checkouts can share a version number."""
    root, digest = Path(__file__).parent.parent, hashlib.sha256()
    for package in ("solvers", "sweeps", "pipeline", "siteduel"):
        for source in sorted((root / package).rglob("*.py"), key=Path.as_posix):
            digest.update(source.read_bytes().replace(b"\r\n", b"\n"))
    return f"{version('siteduel')}+{digest.hexdigest()[:10]}"


@cache
def package_versions() -> dict[str, str]:
    """The packages that results depend on. The search works where CBC is not installed."""
    versions = {}
    for name in _RECORDED:
        with suppress(PackageNotFoundError):
            versions[name] = version(name)
    return versions
