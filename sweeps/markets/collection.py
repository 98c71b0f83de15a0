"""A collection of market files, each of which is read once and then kept packed on disk."""

import glob
import os
import tempfile
import threading
import weakref
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import takewhile
from pathlib import Path
from typing import Any

from solvers.errors import InputError
from solvers.market import Market
from sweeps.markets.contents import digest, pack_market, unpack_market
from sweeps.markets.market_file import read_market
from sweeps.markets.table_market import decay_of
from sweeps.text import is_harmless

MAX_FILES = 100_000
MAX_FILE_NAME = 255

Place = str | os.PathLike[str]
Shelf = Callable[[str], bytes | None]
"""It gives the packed market that has a digest, if it has that one."""


@dataclass(frozen=True, eq=False, repr=False)
class MarketFiles:
    """`MarketFiles` lists markets by the names of their files, and holds none of them in memory."""

    digests: Mapping[str, str]
    """By name, in the order of the instances."""
    shelf: Shelf | None = None
    paths: Mapping[str, Path] = field(default_factory=dict)
    examples: tuple[int, ...] = ()
    """The first market of each choice, decay and number of players, which decide what can vary."""

    @classmethod
    def read(
        cls, patterns: Place | Iterable[Place], folder: Path = Path(), most: int | None = None
    ) -> "MarketFiles":
        """Read the files that patterns match, or only the first `most` by name."""
        paths = _matches(patterns, folder)
        paths = {name: paths[name] for name in sorted(paths)[:most]}
        if len(paths) > MAX_FILES:
            raise InputError(f"{len(paths):,} files is beyond the limit of {MAX_FILES:,}")
        spool, digests, examples = _Spool(), {}, dict[Any, int]()
        for number, (name, path) in enumerate(paths.items()):
            if len(name) > MAX_FILE_NAME or not all(map(is_harmless, name)):
                raise InputError(f"{name!r}: a name must be one short line of visible text")
            market = read_market(path)
            digests[name] = digest(market)
            spool.add(digests[name], pack_market(market))
            decay = getattr(decay_of(market), "kind", None)
            examples.setdefault((market.choice, decay, market.player_count), number)
        paths = {name: path.absolute() for name, path in paths.items()}
        return cls(digests, spool.get, paths, tuple(examples.values()))

    def __repr__(self) -> str:
        return f"<{len(self.digests):,} market files>"

    def __getstate__(self) -> dict[str, Any]:
        return vars(replace(self, shelf=None, examples=()))  # A shelf cannot leave its process.

    @cached_property
    def names(self) -> list[str]:
        return list(self.digests)

    def packed(self, numbers: Iterable[int]) -> dict[str, bytes]:
        """Return these markets as they are on the shelf, by digest."""
        wanted = (self.digests[self.names[number]] for number in numbers)
        return {key: data for key in wanted if self.shelf and (data := self.shelf(key))}

    def restock(self, packed: Mapping[str, bytes]) -> None:
        """Take these markets as the shelf, as a worker does for each task."""
        vars(self)["shelf"] = packed.get

    def market(self, number: int) -> Market:
        wanted = self.digests[name := self.names[number]]
        if data := self.packed([number]).get(wanted):
            market = unpack_market(data)
        else:
            market = read_market(self.paths[name]) if name in self.paths else None
        if market is None or digest(market) != wanted:
            raise InputError(f"the market {name} is lost or changed; run its sweep to restore it")
        return market


class _Spool:
    """A `_Spool` is a shelf in a temporary file, which goes when the process ends."""

    def __init__(self) -> None:
        self._file, self._lock = tempfile.TemporaryFile(), threading.Lock()  # noqa: SIM115
        self._places: dict[str, tuple[int, int]] = {}
        weakref.finalize(self, self._file.close)

    def add(self, key: str, data: bytes) -> None:
        self._places[key] = self._file.tell(), self._file.write(data)

    def get(self, key: str) -> bytes | None:
        start, size = self._places.get(key, (0, 0))
        with self._lock:
            self._file.seek(start)
            return self._file.read(size) or None


def _matches(patterns: Any, folder: Path) -> dict[str, Path]:
    """Return the files by name, which is the path below the last folder that a pattern spells out.

    If two files would have one name, all are named by their whole paths instead.
    """
    names: dict[Path, str] = {}
    is_list = isinstance(patterns, Iterable) and not isinstance(patterns, str)
    for given in patterns if is_list else [patterns]:
        if not isinstance(given, str | os.PathLike):
            raise InputError(f"expected a pattern or paths of market files, not {given!r:.60}")
        pattern = Path(given)
        if os.path.isdir(folder / pattern):  # noqa: PTH112 - for any name
            raise InputError(f"{pattern}: is a folder; name its files, as in {pattern}/*.json")
        found, fixed = [pattern], pattern.parent
        if not os.path.lexists(folder / pattern):
            matches = glob.glob(str(pattern), root_dir=folder, recursive=True)  # noqa: PTH207
            found = [Path(each) for each in matches if (folder / each).is_file()]
            fixed = Path(*takewhile(lambda part: glob.escape(part) == part, pattern.parts[:-1]))
        if not found:
            raise InputError(f"no file matches {folder / pattern}")
        names |= {path: path.relative_to(fixed).as_posix() for path in found}
    if not names:
        raise InputError("is empty")
    are_distinct = len({*names.values()}) == len(names)
    return {name if are_distinct else k.as_posix(): folder / k for k, name in names.items()}
