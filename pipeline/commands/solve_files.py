"""The files that `solve` and `assess` write. Each kind loads its libraries only if asked for."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pipeline.errors import RunError
from pipeline.presentation.answer.entries import entries
from pipeline.presentation.answer.formatting import counted
from pipeline.presentation.output import check_output, replacing
from solvers.checker.lp_files import lp_file
from solvers.duel import Duel
from solvers.errors import InputError
from solvers.market import Market
from solvers.regimes import game_class
from solvers.result import Equilibria, Equilibrium
from sweeps.documents import read_document


@dataclass(frozen=True)
class Files:
    """By the flags that name them."""

    sites: Path | None = None
    customers: Path | None = None
    plot: Path | None = None
    nfg: Path | None = None
    lp: Path | None = None

    def __bool__(self) -> bool:
        return any(vars(self).values())

    def check(self, source: Path, market: Market, regimes: Sequence[str]) -> None:
        """Refuse what cannot be written, before any time is spent on solving."""
        for path, rows in ((self.sites, 0), (self.customers, len(market.customers))):
            if path:
                from pipeline.presentation.answer.saving import check_table

                # For two first movers and two players.
                check_table(market, path, 4 * len(regimes) * rows)
                if path.exists() and any(map(path.samefile, _inputs(source))):
                    raise InputError(f"{path}: is a table that {source} reads; use another name")
        if self.sites and self.customers and self.sites.resolve() == self.customers.resolve():
            raise InputError(f"{self.sites}: --sites and --customers each need a file of their own")
        if self.plot:
            from pipeline.presentation.answer.maps.files import check_map

            check_map(market, self.plot)
        if self.nfg:
            check_output(self.nfg, [".nfg"])
            if not game_class(regimes[0]).depends_on_first_mover:
                raise InputError(f"--nfg: the first regime, {regimes[0]}, has no restricted game")
        if self.lp:
            if file := next(filter(Path.is_file, (self.lp, *self.lp.parents)), None):
                raise InputError(f"--lp: {file} is a file, not a folder")
            if {*regimes} == {"central"}:
                raise InputError("--lp: the regime central has no best responses")

    def write(self, duel: Duel, regime: str, found: Sequence[Equilibrium | Equilibria]) -> None:
        """`duel` has solved `regime` from first mover 1, unless that failed."""
        market = duel.market
        self.write_tables_and_map(market, found)
        if self.nfg and (outcome := duel.outcomes.get((regime, 1))):
            from pipeline.presentation.answer.gambit import to_nfg

            title = f"{regime}, first mover 1"
            assert outcome.restricted is not None
            with replacing(self.nfg) as scratch:
                scratch.write_text(to_nfg(market, outcome.restricted, title))
            _say(f"Wrote the restricted game of {title} to {self.nfg}")
        if self.lp:
            _write_lp_files(market, [it for it in found if isinstance(it, Equilibrium)], self.lp)

    def write_tables_and_map(
        self, market: Market, found: Sequence[Equilibrium | Equilibria]
    ) -> None:
        if self.sites or self.customers:
            from pipeline.presentation.answer.frames import customer_rows, site_rows
            from pipeline.presentation.answer.saving import save_table

            every, some = entries(found), entries(found, len(market.customers))
            if self.sites:
                save_table(market, site_rows(market, every), "sites", self.sites)
                _say(f"Wrote the sites to {self.sites}")
            if self.customers:
                save_table(market, customer_rows(market, some), "customers", self.customers)
                cut = f", for {len(some)} of {len(every):,} results, with the extremes"
                _say(f"Wrote the customers to {self.customers}{cut * (len(some) < len(every))}")
        if self.plot:
            from pipeline.presentation.answer.maps.files import draw_map

            draw_map(market, found, self.plot)
            _say(f"Wrote the map to {self.plot}")


def _write_lp_files(market: Market, results: Sequence[Equilibrium], folder: Path) -> None:
    written = 0
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise RunError(f"{folder}: cannot be written: {error.strerror}") from None
    for result, player in product(results, (0, 1)):
        path = folder / f"{result.regime}-{result.first_mover}-{player + 1}.lp"
        try:
            with replacing(path) as scratch, scratch.open("w", encoding="ascii") as file:
                file.writelines(f"{line}\n" for line in lp_file(market, result, player))
            written += 1
        except InputError as cause:
            _say(f"Did not write {path}, as {cause}")
    _say(f"Wrote {counted(written, 'LP file')} to {folder}")


def _inputs(source: Path) -> Iterator[Path]:
    """The tables that a market file names. `--sites sites.csv` is an easy way to lose one."""
    waiting = [read_document(source)]
    while waiting:
        keys = waiting.pop()
        waiting += [value for value in keys.values() if isinstance(value, dict)]
        if isinstance(name := keys.get("file"), str):
            paths = (source.parent / each for each in (name, name.replace("\\", "/")))
            yield from filter(Path.exists, paths)


def _say(message: str) -> None:
    print(message, file=sys.stderr)
