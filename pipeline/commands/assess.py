"""`siteduel assess`."""

import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.commands.arguments import regimes_from
from pipeline.commands.solve import report_dependence
from pipeline.commands.solve_files import Files
from pipeline.presentation.answer.progress import SolveProgress
from pipeline.presentation.answer.text import as_json, as_text
from pipeline.presentation.output import Inputs
from pipeline.presentation.terminal import visible
from pipeline.running.one_market.parallel import Activity, after_head_start
from pipeline.running.one_market.parts import Part
from solvers.assessment import Assessment
from solvers.clock import this_threads_clock
from solvers.market import MAX_PLAYERS
from solvers.plans.assessor import Assessor, check_request
from solvers.regimes import regimes_for
from solvers.result import Status
from solvers.settings import Limits, Oracle
from sweeps.documents import within
from sweeps.markets.description import describe_market
from sweeps.markets.market_file import read_market
from sweeps.markets.plans_file import read_plans
from sweeps.markets.sources import sources_of


def assess_plans(
    path: Path,
    plans_path: Path,
    regimes: list[str] | None,
    oracle: str,
    limits: Limits,
    files: Files,
    *,
    top: int,
    json: bool,
) -> bool:
    """Returns whether all best replies are proven."""
    names, chosen, plans = regimes_from(regimes), Oracle(oracle), read_plans(plans_path)
    check_request(names, top)
    regimes_for(market := read_market(path), names)
    inputs = Inputs([*sources_of(market), plans_path.absolute()])
    files.check(inputs, market, names)
    with within(plans_path):
        each = [plans[f"player_{player}"] for player in range(1, MAX_PLAYERS + 1)]
        assessor = Assessor(market, each, plans["close"], chosen, limits)
    print(*map(visible, describe_market(market).splitlines()), sep="\n", file=sys.stderr)

    results: list[Assessment] = []
    try:
        with SolveProgress(len(names)) as progress:
            for name in names:
                with _shown(progress, name, len(results)):
                    results.append(assessor.assess(name, top))
    except KeyboardInterrupt as interrupt:
        interrupt.add_note(f"Not assessed: {'; '.join(names[len(results) :]) or 'nothing'}.")
        raise
    finally:
        if json or results:
            print(as_json(market, results) if json else as_text(market, results), flush=True)
    report_dependence(results, chosen)
    files.write(inputs, market, results)
    return all(result.status is Status.CERTIFIED for result in results)


@contextmanager
def _shown(progress: SolveProgress, regime: str, done: int) -> Iterator[None]:
    activity, over = Activity(Part(regime, (1, 2)), time.monotonic()), threading.Event()
    ticks = after_head_start(this_threads_clock(), over)

    def show() -> None:
        for _ in ticks:
            progress.show([activity], done)

    (monitor := threading.Thread(target=show, daemon=True)).start()
    try:
        yield
    finally:
        over.set()
        monitor.join()
