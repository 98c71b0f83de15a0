"""The files that `solve` and `assess` write. Each kind loads its libraries only if asked for."""

import math
import sys
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path

from pipeline.presentation.answer.entries import entries
from pipeline.presentation.answer.formatting import counted
from pipeline.presentation.output import Inputs, Outputs, check_output
from solvers.checker.lp_files import lp_file
from solvers.equilibria.restricted_game import RestrictedGame
from solvers.errors import InputError, listed
from solvers.market import Market
from solvers.regimes import REGIMES
from solvers.result import Equilibria, Equilibrium


@dataclass(frozen=True)
class Files:
    """By the flags that name them."""

    sites: Path | None = None
    customers: Path | None = None
    plot: Path | None = None
    nfg: Path | None = None
    lp: Path | None = None
    proof: Path | None = None
    competitors: bool = False
    """Whether the table of sites has them too."""
    title: str | None = None

    def __bool__(self) -> bool:
        return any(isinstance(each, Path) for each in vars(self).values())

    def check(self, inputs: Inputs, market: Market, regimes: Sequence[str]) -> None:
        """Refuse what cannot be written, before any time is spent on solving."""
        for path, rows in ((self.sites, 0), (self.customers, len(market.customers))):
            if path:
                from pipeline.presentation.answer.saving import check_table

                # For each first mover and each player.
                check_table(market, path, market.player_count**2 * len(regimes) * rows)
        if self.competitors and not self.sites:
            raise InputError("--competitors: needs --sites, the table that is to list them")
        if self.sites and self.customers and self.sites.resolve() == self.customers.resolve():
            raise InputError(f"{self.sites}: --sites and --customers each need a file of their own")
        if self.plot:
            from pipeline.presentation.answer.maps.files import check_map

            check_map(market, self.plot)
        if self.nfg:
            check_output(self.nfg, [".nfg"])
            if not REGIMES[regimes[0]].is_simultaneous:
                raise InputError(f"--nfg: the first regime, {regimes[0]}, has no restricted game")
        if self.lp:
            if file := next(filter(Path.is_file, (self.lp, *self.lp.parents)), None):
                raise InputError(f"--lp: {file} is a file, not a folder")
            if {*regimes} == {"central"}:
                raise InputError("--lp: the regime central has no best responses")
        others = [*filter(None, (self.sites, self.customers, self.plot, self.nfg))]
        if self.proof:
            check_output(self.proof, [self.proof.suffix.lower()])
            if self.proof.resolve() in map(Path.resolve, others):
                raise InputError(f"{self.proof}: --proof needs a file of its own")
        for path in filter(None, (*others, self.proof)):
            inputs.protect(path)
        if self.lp:
            players = range(market.player_count)
            for regime, mover, player in product(regimes, players, players):
                inputs.protect(self.lp / _lp_name(regime, mover + 1, player))

    def write(
        self,
        inputs: Inputs,
        market: Market,
        found: Sequence[Equilibrium | Equilibria],
        game: tuple[str, RestrictedGame] | None = None,
        seconds: float = math.inf,
    ) -> None:
        """Write all the files, or none.

        `game` is a regime with its first restricted game. A proof may take so many `seconds`.
        """
        with Outputs(inputs) as outputs:
            messages = list(self._tables_and_map(market, found, outputs))
            if self.nfg and game:
                from pipeline.presentation.answer.gambit import to_nfg

                title = f"{game[0]}, first mover 1"
                outputs.write_text(self.nfg, to_nfg(market, game[1], title))
                messages.append(f"Wrote the restricted game of {title} to {self.nfg}")
            if self.lp:
                results = (each for each in found if isinstance(each, Equilibrium))
                messages += _lp_files(market, results, self.lp, outputs)
            if self.proof:
                messages.append(_proof_file(market, found, self.proof, outputs, seconds))
        for message in messages:
            print(message, file=sys.stderr)

    def _tables_and_map(
        self, market: Market, found: Sequence[Equilibrium | Equilibria], outputs: Outputs
    ) -> Iterator[str]:
        """Add the tables and the map to the outputs, and yield a message for each."""
        if self.sites or self.customers:
            from pipeline.presentation.answer.frames import customer_rows, site_rows
            from pipeline.presentation.answer.saving import save_table

            every, some = entries(found), entries(found, len(market.customers))
            if self.sites:
                save_table(
                    market, site_rows(market, every, self.competitors), "sites", self.sites, outputs
                )
                yield f"Wrote the sites to {self.sites}"
            if self.customers:
                rows = customer_rows(market, some)
                save_table(market, rows, "customers", self.customers, outputs)
                cut = f", for {len(some)} of {len(every):,} results, with the extremes"
                yield f"Wrote the customers to {self.customers}{cut * (len(some) < len(every))}"
        if self.plot:
            from pipeline.presentation.answer.maps.files import save_map

            save_map(market, found, self.plot, outputs, self.title)
            yield f"Wrote the map to {self.plot}"


def _proof_file(
    market: Market,
    found: Sequence[Equilibrium | Equilibria],
    path: Path,
    outputs: Outputs,
    seconds: float,
) -> str:
    """Add the file of proofs to the outputs, and return the message."""
    from pipeline.store.fingerprint import fingerprint
    from solvers.proving.writer import write_proof

    results = [entry.result for entry in entries(found)]
    with outputs.open(path) as file:
        proven = write_proof(file, market, fingerprint(market), results, seconds)
    message = f"Wrote {counted(len(results), 'result')} and the proofs of {sum(proven):,} to {path}"
    if lacking := {it.regime: None for it, ok in zip(results, proven, strict=True) if not ok}:
        message += f". Under {listed(lacking)}, no proof covers the game, or time ran out"
    return message


def _lp_files(
    market: Market, results: Iterable[Equilibrium], folder: Path, outputs: Outputs
) -> Iterator[str]:
    """Add each best response's LP file to the outputs, and yield the messages."""
    written = 0
    for result, player in product(results, range(market.player_count)):
        path = folder / _lp_name(result.regime, result.first_mover, player)
        try:
            text = "".join(f"{line}\n" for line in lp_file(market, result, player))
        except InputError as cause:
            yield f"Did not write {path}, as {cause}"
        else:
            outputs.write_text(path, text)
            written += 1
    yield f"Wrote {counted(written, 'LP file')} to {folder}"


def _lp_name(regime: str, first_mover: int, player: int) -> str:
    return f"{regime}-{first_mover}-{player + 1}.lp"
