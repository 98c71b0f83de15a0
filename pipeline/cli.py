"""The command line's arguments and exit statuses. The work is in `commands`, loaded on demand."""

import atexit
import gc
import io
import logging
import os
import signal
import sys
from collections.abc import Callable
from functools import wraps
from pathlib import Path
from typing import Annotated, ParamSpec

import typer
from typer import Argument, Option

from pipeline.work.interrupt import stop_signals

app = typer.Typer(
    help="Certified Nash equilibria of the franchise location game with preferential rights.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)

Store = Annotated[str, Argument(metavar="STORE", help="A store's folder or fsspec URL.")]
Workers = Annotated[int | None, Option(metavar="N", help="Local workers.  [default: one a core]")]
ClusterFile = Annotated[Path | None, Option(metavar="FILE", help="Run where this file says.")]
TimeLimit = Annotated[
    float | None, Option(metavar="SECONDS", help="Limit for one result.  [default: 300]")
]
IterationLimit = Annotated[
    int | None, Option(metavar="N", help="Limit for one result.  [default: 2000]")
]
_ORACLES = "hybrid|cbc|search"
P = ParamSpec("P")


def command(function: Callable[P, bool]) -> Callable[P, None]:
    """Register a command that returns whether all is well, and turn its errors into messages."""

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from pipeline.errors import RunError
        from solvers.errors import InputError, SolverError

        try:
            status = 0 if function(*args, **kwargs) else 1
        except (InputError, RunError, SolverError) as error:
            print(f"siteduel: {error}", *getattr(error, "__notes__", []), sep="\n", file=sys.stderr)
            status = 2 if isinstance(error, InputError) else 1
        except KeyboardInterrupt as error:
            print("siteduel: interrupted.", *getattr(error, "__notes__", []), file=sys.stderr)
            status = 130
        raise typer.Exit(status)

    return app.command()(guarded)


@command
def run(
    sweep: Annotated[str, Argument(metavar="SWEEP", help="A sweep file, `paper` or `rules`.")],
    out: Annotated[
        str | None, Option(metavar="STORE", help="Folder or fsspec URL.  [default: SWEEP.zarr]")
    ] = None,
    instances: Annotated[int | None, Option(metavar="N", help="Instances a scenario.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the sweep's seed.")] = None,
    oracle: Annotated[
        str | None, Option(metavar=_ORACLES, help="[default: the store's, or hybrid]")
    ] = None,
    workers: Workers = None,
    cluster: ClusterFile = None,
    time_limit: TimeLimit = None,
    iteration_limit: IterationLimit = None,
    retry: Annotated[
        bool, Option("--retry", help="Also solve again what failed or stopped at a limit.")
    ] = False,
    dry_run: Annotated[
        bool, Option("--dry-run", help="Print the size of the work and the job script, and stop.")
    ] = False,
) -> bool:
    """Solve a sweep into a store. Run it again to resume or extend."""
    from pipeline.commands.arguments import limits_from
    from pipeline.commands.run import run_sweep
    from sweeps.sweep import read_sweep

    limits = limits_from(time_limit, iteration_limit)
    definition = read_sweep(sweep, instances=instances, seed=seed)
    store = f"{Path(sweep).stem}.zarr" if out is None else out
    return run_sweep(definition, store, oracle, limits, retry, workers, cluster, dry_run)


@command
def solve(
    market: Annotated[Path, Argument(metavar="MARKET", help="A market file, JSON or YAML.")],
    regime: Annotated[
        list[str] | None,
        Option(
            metavar="R",
            help="rights, no_rights, overbid, sequential or central; repeat it for several.  "
            "[default: the first two]",
        ),
    ] = None,
    oracle: Annotated[str, Option(metavar=_ORACLES)] = "hybrid",
    json: Annotated[bool, Option("--json", help="Print JSON.")] = False,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw a map: PNG, SVG or PDF.")
    ] = None,
    nfg: Annotated[
        Path | None, Option(metavar="FILE", help="Write the first restricted game for Gambit.")
    ] = None,
    time_limit: TimeLimit = None,
    iteration_limit: IterationLimit = None,
) -> bool:
    """Solve one market."""
    from pipeline.commands.arguments import limits_from
    from pipeline.commands.solve import solve_market

    limits = limits_from(time_limit, iteration_limit)
    return solve_market(market, regime, oracle, limits, json, plot, nfg)


@command
def instance(
    store: Store,
    scenario: Annotated[str, Argument(metavar="SCENARIO")],
    number: Annotated[int, Argument(metavar="K", help="The instance, from 0.")],
) -> bool:
    """Print one of a store's instances as a market file."""
    from pipeline.store.reader import stored_sweep
    from sweeps.documents import within
    from sweeps.market_file import market_to_json

    sweep = stored_sweep(store)
    with within(store):
        print(market_to_json(sweep.instance(scenario, number)))
    return True


@command
def status(store: Store) -> bool:
    """Show how far a store has come, and why results failed."""
    from pipeline.commands.status import show_status

    show_status(store)
    return True


@command
def verify(
    store: Store,
    sample: Annotated[
        int | None, Option(metavar="N", help="Check only N random instances.")
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For a repeatable sample.")] = None,
    oracle: Annotated[
        str | None, Option(metavar=_ORACLES, help="[default: the one that did not certify]")
    ] = None,
    workers: Workers = None,
    cluster: ClusterFile = None,
    time_limit: TimeLimit = None,
) -> bool:
    """Recompute a store's results and prove them again."""
    from pipeline.commands.arguments import limits_from
    from pipeline.commands.verify import show_verification
    from pipeline.verifying import verify as check

    limits = limits_from(time_limit, None)
    outcome = check(
        store,
        sample=sample,
        seed=seed,
        oracle=oracle,
        limits=limits,
        workers=workers,
        cluster=cluster,
    )
    return show_verification(outcome)


@command
def report(
    store: Store,
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: STORE.html]")] = None,
    assets: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also save figures (SVG, PDF, PNG) and tables (md, tex)."),
    ] = None,
) -> bool:
    """Write a store's tables and figures as one HTML file."""
    from pipeline.reporting.page import report as write

    path = out or Path(f"{Path(store).stem or 'report'}.html")
    write(store, path, assets=assets)
    print(f"Wrote {path}", file=sys.stderr)
    return True


@command
def export(
    store: Store, file: Annotated[Path, Argument(metavar="FILE", help=".csv, .parquet or .nc")]
) -> bool:
    """Write a store as CSV, Parquet or NetCDF."""
    from pipeline.exporting import export as write

    write(store, file)
    print(f"Wrote {file}", file=sys.stderr)
    return True


def _show_version(asked: bool) -> None:
    if asked:
        from pipeline.version import build

        print("siteduel", build())
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    pass


def main() -> None:
    # No matrix here is large enough for threads, and starting a pool of them takes time.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The libraries bring so many objects that frequent garbage collection, and the last one at
    # exit, cost more than a small solve and most of a driver's time.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    log = logging.getLogger("siteduel")
    log.addHandler(logging.StreamHandler())
    log.setLevel(logging.INFO)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")  # Not every encoding has every name.
    for number in stop_signals():
        signal.signal(number, signal.default_int_handler)
    app(prog_name="siteduel")
