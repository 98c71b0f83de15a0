"""`siteduel run`."""

import shlex
import sys
import textwrap
from pathlib import Path

from pipeline.errors import RunError
from pipeline.running.cluster.start import read_cluster
from pipeline.running.filling import fill, preview
from pipeline.store.reader import open_numbers
from solvers.settings import Limits, Oracle
from sweeps.sweep import Sweep


def run_sweep(
    sweep: Sweep,
    store: str,
    oracle: str | None,
    limits: Limits,
    retry: bool,
    workers: int | None,
    cluster: Path | None,
    dry_run: bool,
) -> bool:
    """Returns whether every result of the sweep is certified."""
    chosen, config = Oracle(oracle) if oracle else None, read_cluster(cluster, workers)
    if dry_run:
        print(preview(sweep, store, config, chosen, retry))
        return True
    try:
        fill(sweep, store, config, chosen, limits, retry)
    except (KeyboardInterrupt, RunError) as error:
        again = shlex.join(["siteduel", *sys.argv[1:]])
        error.add_note(f"Results that reached {store} are safe. To resume, run again: {again}")
        raise
    return _summarise(sweep, store)


def _summarise(sweep: Sweep, store: str) -> bool:
    from pipeline.analysis.health import count_statuses
    from pipeline.analysis.paper import is_paper
    from pipeline.presentation.summary.render import to_terminal
    from pipeline.presentation.summary.reproduction import agreement, paper_findings, paper_tables
    from pipeline.presentation.summary.standard import main_tables
    from solvers.result import Status

    results = open_numbers(store).sel(scenario=list(sweep.scenarios), regime=list(sweep.regimes))
    results = results.isel(instance=slice(sweep.instances))
    for table in main_tables(results):
        to_terminal(table)
    if is_paper(results):
        found = paper_findings(results)
        for table in paper_tables(found, intervals=False):
            to_terminal(table)
        print(textwrap.fill(agreement(found), 79))
    counts = count_statuses(results)
    certified = counts.get(Status.CERTIFIED, 0)
    print(
        f"{certified:,} of {results.status.size:,} results are certified, in {store}.",
        file=sys.stderr,
    )
    if Status.PENDING in counts:
        print(f"Some are lost: see `siteduel verify {shlex.quote(store)}`.", file=sys.stderr)
    elif certified < results.status.size:
        print(
            f"See `siteduel status {shlex.quote(store)}`, and run again with --retry and a higher "
            "--time-limit or --iteration-limit.",
            file=sys.stderr,
        )
    return bool(certified == results.status.size)
