"""`siteduel solve`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.presentation.answer.wording import as_json, as_text
from pipeline.presentation.output import check_output, replacing
from solvers.errors import InputError
from solvers.regimes import DEFAULT_REGIMES, check_regimes, game_class
from solvers.result import Status
from solvers.settings import Limits, Oracle
from sweeps.market_file import read_market
from sweeps.table_market import TableMarket


def solve_market(
    path: Path,
    regimes: list[str] | None,
    oracle: str,
    limits: Limits,
    json: bool,
    plot: Path | None,
    nfg: Path | None,
) -> bool:
    """Returns whether every result is certified."""
    listed = [name.strip() for each in regimes or DEFAULT_REGIMES for name in each.split(",")]
    names, chosen = check_regimes(listed), Oracle(oracle)
    market = read_market(path)
    if plot:
        from pipeline.presentation.answer.map import check_map

        check_map(market, plot)
    if nfg:
        check_output(nfg, [".nfg"])
        if not game_class(names[0]).depends_on_first_mover:
            raise InputError(f"--nfg: the first regime, {names[0]}, has no restricted game")

    from solvers.duel import Duel

    duel = Duel(market, chosen, limits)
    with _quiet_stdout():
        results = [result for name in names for result in duel.solve(name)]
    print(as_json(results) if json else as_text(market, results), flush=True)
    if plot:
        from pipeline.presentation.answer.map import draw_map

        assert isinstance(market, TableMarket)
        draw_map(market, results, plot)
    if nfg:
        from pipeline.presentation.answer.gambit import to_nfg

        game, title = duel.outcomes[names[0], 1].restricted, f"{names[0]}, first mover 1"
        assert game is not None
        with replacing(nfg) as scratch:
            scratch.write_text(to_nfg(market, game, title))
        print(f"Wrote the restricted game of {title} to {nfg}", file=sys.stderr)
    return all(result.status is Status.CERTIFIED for result in results)


@contextmanager
def _quiet_stdout() -> Iterator[None]:
    """CBC prints at times, whatever it is told, and standard output is for the answer."""
    saved = os.dup(1)
    os.dup2(2, 1)
    try:
        yield
    finally:
        os.dup2(saved, 1)
        os.close(saved)
