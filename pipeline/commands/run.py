"""This module does the work of `siteduel run`."""

import sys
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.errors import RunError
from pipeline.presentation.terminal import command_line
from pipeline.running.cluster.start import read_cluster
from pipeline.running.executor import Executor
from pipeline.running.run import fill, preview
from pipeline.store.reader import open_numbers
from pipeline.store.variables import EQUILIBRIA, RESULTS
from pipeline.store.writer import RunRequest
from solvers.result import Status
from solvers.settings import Limits, Oracle

if TYPE_CHECKING:
    import xarray as xr


def run_sweep(
    request: RunRequest,
    store: str,
    limits: Limits,
    workers: int | None,
    cluster: Path | None,
    dry_run: bool,
) -> bool:
    """Run or preview a sweep, and return whether all its results, or its shard's, are certified."""
    config = read_cluster(cluster, workers)
    if dry_run:
        print(preview(store, request, config))
        return True
    try:
        fill(store, request, limits, Executor(config))
    except (KeyboardInterrupt, RunError) as error:
        again = command_line(*sys.argv[1:])
        error.add_note(f"Results that reached {store} are safe. To resume, run again: {again}")
        raise
    return _summarise(request, store)


def _summarise(request: RunRequest, store: str) -> bool:
    from pipeline.analysis.health import count_independent, count_searches, count_statuses, gap_of
    from pipeline.commands.status import reasons
    from pipeline.presentation.summary.tally import independence, searches, to_gap

    sweep, shard = request.sweep, request.shard
    results = open_numbers(store).sel(scenario=list(sweep.scenarios), regime=list(sweep.regimes))
    results = results.isel(instance=slice(sweep.instances))
    if sweep.equilibria != "all":
        results = results.drop_vars("equilibria_status", errors="ignore")
    if not shard:
        _show_tables(results)
    counts, searched = count_statuses(results), count_searches(results)
    lines = [
        f"{counts.get(Status.CERTIFIED, 0):,} of {sum(counts.values()):,} results"
        + f" of shard {shard}" * bool(shard)
        + f" are certified{to_gap(gap_of(results))}, in {store}.",
    ]
    if results.oracle != Oracle.SEARCH and (certified := counts.get(Status.CERTIFIED)):
        lines.append(independence(count_independent(results), certified))
    lines += [searches(searched)] * bool(searched)
    for group, tally in ((RESULTS, counts), (EQUILIBRIA, searched)):
        lines += reasons(store, group) if Status.FAILED in tally else ()
    unfinished = {*counts, *searched} - {Status.CERTIFIED}
    if Status.PENDING in unfinished:
        lines.append(f"Some are lost: run `{command_line('verify', store, '--repair')}`.")
    elif Status.STOPPED_AT_A_LIMIT in unfinished:
        other = (
            "--iteration-limit" if Status.STOPPED_AT_A_LIMIT in counts else "--equilibrium-limit"
        )
        lines.append(
            f"See `{command_line('status', store)}`, and run again with --retry and a higher "
            f"--time-limit or {other}."
        )
    elif unfinished:
        lines.append("Remove the cause, and run again with --retry to solve what failed.")
    elif shard:
        lines.append("Join the shards' stores with `siteduel merge OUT STORE...`.")
    print(*lines, sep="\n", file=sys.stderr)
    return not unfinished


def _show_tables(results: "xr.Dataset") -> None:
    from pipeline.analysis.extremes import has_ranges, ranges
    from pipeline.analysis.paper import is_paper
    from pipeline.presentation.summary import reproduction
    from pipeline.presentation.summary.headline import headline
    from pipeline.presentation.summary.render import to_terminal
    from pipeline.presentation.summary.standard import main_tables, range_tables

    spans = range_tables(ranges(results)) if has_ranges(results) else []
    for table in main_tables(results) + spans:
        to_terminal(table)
    print(textwrap.fill(" ".join(headline(results)), 79))
    if is_paper(results):
        found = reproduction.paper_findings(results)
        for table in reproduction.paper_tables(found, intervals=False):
            to_terminal(table)
        print(textwrap.fill(reproduction.agreement(found), 79))
        if spans:
            print("", *reproduction.verdict_lines(results), sep="\n")
