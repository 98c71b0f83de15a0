"""`siteduel solve`."""

import sys
from collections.abc import Sequence
from pathlib import Path

from pipeline.commands.arguments import regimes_from
from pipeline.commands.solve_files import Files
from pipeline.presentation.answer.entries import entries
from pipeline.presentation.answer.progress import SolveProgress
from pipeline.presentation.answer.text import as_json, as_text
from pipeline.presentation.output import Inputs
from pipeline.presentation.terminal import visible
from pipeline.running.one_market.parallel import ParallelSolve, usable_cores
from pipeline.running.one_market.parts import Part, parts_of
from solvers.errors import InputError, SolverError
from solvers.regimes import ENUMERABLE, REGIMES, Timing, regimes_for
from solvers.result import Equilibria, Equilibrium, Status
from solvers.settings import Limits, Oracle
from sweeps.markets.description import describe_market
from sweeps.markets.market_file import read_market
from sweeps.markets.sources import sources_of


def solve_market(
    path: Path,
    regimes: list[str] | None,
    oracle: str,
    limits: Limits,
    files: Files,
    *,
    workers: int | None,
    every: bool,
    json: bool,
    full: bool,
) -> bool:
    """Returns whether every result is certified, and every search for all equilibria complete."""
    names, chosen = regimes_from(regimes), Oracle(oracle)
    enumerated = [name for name in names if every and name in ENUMERABLE]
    if every and not enumerated:
        raise InputError(f"--all: needs one of the regimes {' and '.join(ENUMERABLE)}")
    if workers is not None and workers < 1:
        raise InputError(f"--workers: must be at least 1, not {workers}")
    regimes_for(market := read_market(path), names)
    inputs = Inputs(sources_of(market))
    files.check(inputs, market, names)
    parallel = ParallelSolve(market, chosen, limits, workers or usable_cores())
    parts = parts_of(parallel.duel, names, enumerated)
    print(*map(visible, describe_market(market).splitlines()), sep="\n", file=sys.stderr)

    interrupt = None
    try:
        with SolveProgress(len(parts)) as solve_progress:
            parallel.solve(parts, solve_progress.show)
    except KeyboardInterrupt as error:
        interrupt = error
    results, sets = _gathered(parallel, parts)
    found: list[Equilibrium | Equilibria] = [*results, *sets]
    if json:
        print(as_json(market, results, sets if every else None), flush=True)
    elif found:
        print(as_text(market, found, full), flush=True)
    report_dependence([entry.result for entry in entries(found)], chosen)
    if chosen is not Oracle.SEARCH and any(each.pure_complete for each in sets):
        print("That there is no other pure equilibrium rests on the search alone.", file=sys.stderr)
    failed = _report_failures(parallel, parts)
    if interrupt:
        missing = "; ".join(str(part) for part in parts if part not in parallel.done)
        interrupt.add_note(f"Not solved: {missing or 'nothing'}.")
        if files:
            interrupt.add_note("No file was written.")
        raise interrupt
    if results:
        outcome = parallel.duel.outcomes.get((names[0], 1))
        game = (names[0], outcome.restricted) if outcome and outcome.restricted else None
        files.write(inputs, market, found, game, limits.seconds)
    certified = all(result.status is Status.CERTIFIED for result in results)
    return certified and not failed and all(each.pure_complete for each in sets)


def _gathered(
    parallel: ParallelSolve, parts: Sequence[Part]
) -> tuple[list[Equilibrium], list[Equilibria]]:
    """In the order of the parts, whichever was done first."""
    done = [parallel.done.get(part) for part in parts]
    results = [result for each in done if isinstance(each, list) for result in each]
    return results, [each for each in done if isinstance(each, Equilibria)]


def report_dependence(results: Sequence[Equilibrium], oracle: Oracle) -> None:
    """Why some certified results lack the checker's proof."""
    if oracle is Oracle.SEARCH:
        return
    lacking = [it for it in results if it.status is Status.CERTIFIED and not it.independent]
    for regime in dict.fromkeys(result.regime for result in lacking):
        if REGIMES[regime].timing in (Timing.SPARE_BIDS, Timing.IN_TURN):
            cause = "player 1's choice is no MILP"
        elif oracle is not Oracle.CBC:
            cause = (
                "no proof that can be read covers it, or time ran out; --oracle cbc may prove it"
            )
        else:
            cause = "CBC could not finish the whole model within the time limit"
        print(f"Not proved independently under {regime}: {cause}.", file=sys.stderr)


def _report_failures(parallel: ParallelSolve, parts: Sequence[Part]) -> bool:
    """Each cause is given once, with the parts that it cost."""
    lost: dict[str, list[str]] = {}
    for part in parts:
        if isinstance(error := parallel.done.get(part), SolverError):
            lost.setdefault(str(error), []).append(str(part))
    for cause, names in lost.items():
        print(visible(f"siteduel: no result for {'; '.join(names)}: {cause}"), file=sys.stderr)
    return bool(lost)
