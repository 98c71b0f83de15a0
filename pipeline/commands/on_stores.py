"""The arguments of the commands that fill or read a store. Their work is loaded on demand."""

import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipeline.commands.app import (
    ORACLES,
    ClusterFile,
    Gap,
    IterationLimit,
    Store,
    TimeLimit,
    Title,
    Workers,
    command,
)


@command
def run(
    sweep: Annotated[str, Argument(metavar="SWEEP", help="A sweep file, or a built-in study.")],
    out: Annotated[
        str | None, Option(metavar="STORE", help="Folder or fsspec URL.  [default: SWEEP.zarr]")
    ] = None,
    instances: Annotated[int | None, Option(metavar="N", help="Instances a scenario.")] = None,
    seed: Annotated[int | None, Option(metavar="N", help="In place of the sweep's seed.")] = None,
    equilibria: Annotated[
        str | None,
        Option(metavar="first|all", help="With all, also store the count and range of equilibria."),
    ] = None,
    shard: Annotated[
        str | None,
        Option(metavar="K/N", help="Solve only share K of N, by default into SWEEP-K-of-N.zarr."),
    ] = None,
    oracle: Annotated[
        str | None, Option(metavar=ORACLES, help="[default: the store's, or hybrid]")
    ] = None,
    workers: Workers = None,
    cluster: ClusterFile = None,
    time_limit: TimeLimit = None,
    iteration_limit: IterationLimit = None,
    equilibrium_limit: Annotated[
        int | None, Option(metavar="N", help="Limit for all equilibria of a game.  [default: 1000]")
    ] = None,
    gap: Gap = None,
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
    from pipeline.store.shard import Shard
    from pipeline.store.writer import RunRequest
    from solvers.settings import Oracle
    from sweeps.definition.sweep_file import read_sweep

    limits = limits_from(time_limit, iteration_limit, gap, equilibrium_limit)
    share = None if shard is None else Shard.parse(shard)
    definition = read_sweep(sweep, instances=instances, seed=seed, equilibria=equilibria)
    request = RunRequest(definition, Oracle(oracle) if oracle else None, retry, gap, share)
    stem = Path(sweep).stem + (f"-{share.number}-of-{share.of}" if share else "")
    store = f"{stem}.zarr" if out is None else out
    return run_sweep(request, store, limits, workers, cluster, dry_run)


@command
def merge(
    out: Annotated[str, Argument(metavar="OUT", help="The store to create, or to add to.")],
    stores: Annotated[list[str], Argument(metavar="STORE...", help="Stores of one sweep.")],
) -> bool:
    """Join shards and other stores of one sweep, without solving anything."""
    from pipeline.commands.merge import merge_stores

    return merge_stores(out, stores)


@command
def instance(
    store: Store,
    scenario: Annotated[str, Argument(metavar="SCENARIO")],
    number: Annotated[int, Argument(metavar="K", help="The instance, from 0.")],
    sweep: Annotated[
        str | None, Option(metavar="FILE", help="The sweep, if its own generator made the markets.")
    ] = None,
) -> bool:
    """Print one of a store's instances as a market file."""
    from pipeline.store.blocks import Blocks
    from pipeline.store.identity import definition_at
    from pipeline.store.location import Location
    from pipeline.store.provenance import check_instance
    from pipeline.store.reader import sweep_with_code
    from sweeps.definition.sweep_file import read_sweep
    from sweeps.documents import within
    from sweeps.markets.market_file import market_to_json

    blocks = Blocks(location := Location(store), definition_at(location))
    stored = sweep_with_code(blocks, read_sweep(sweep) if sweep else None)
    with within(store):
        market = stored.instance(scenario, number)
    check_instance(blocks, stored, scenario, number)
    print(market_to_json(market))
    if drawn := stored.sample.point(stored.seed, number):
        print("Drawn:", ", ".join(f"{k} {value}" for k, value in drawn.items()), file=sys.stderr)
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
        str | None, Option(metavar=ORACLES, help="hybrid spares CBC large models, and search all.")
    ] = None,
    workers: Workers = None,
    cluster: ClusterFile = None,
    time_limit: TimeLimit = None,
    repair: Annotated[bool, Option("--repair", help="Solve again what fails the check.")] = False,
    sweep: Annotated[
        str | None,
        Option(metavar="FILE", help="The sweep: for its generator, or if the store has lost it."),
    ] = None,
) -> bool:
    """Recompute a store's results and prove them again."""
    from pipeline.commands.arguments import limits_from
    from pipeline.commands.verify import show_verification
    from pipeline.running.verifying import verify as check

    limits = limits_from(time_limit, None)
    outcome = check(
        store,
        sample=sample,
        seed=seed,
        oracle=oracle,
        limits=limits,
        repair=repair,
        sweep=sweep,
        workers=workers,
        cluster=cluster,
    )
    return show_verification(store, outcome, repair)


@command
def report(
    store: Store,
    out: Annotated[Path | None, Option(metavar="FILE", help="[default: STORE.html]")] = None,
    assets: Annotated[
        Path | None,
        Option(metavar="FOLDER", help="Also save figures (SVG, PDF, PNG) and tables (md, tex)."),
    ] = None,
    title: Title = None,
) -> bool:
    """Write a store's tables and figures as one HTML file."""
    from pipeline.presentation.report.page import report as write

    path = out or Path(f"{Path(store).stem or 'report'}.html")
    write(store, path, assets=assets, title=title)
    print(f"Wrote {path}", file=sys.stderr)
    return True


@command
def export(
    store: Store,
    file: Annotated[Path, Argument(metavar="FILE", help=".csv, .parquet or .nc")],
    extremes: Annotated[
        bool, Option("--extremes", help="Rows for the extreme equilibria, in place of the results.")
    ] = False,
) -> bool:
    """Write a store as CSV, Parquet or NetCDF."""
    from pipeline.presentation.exporting import export as write

    write(store, file, extremes=extremes)
    print(f"Wrote {file}", file=sys.stderr)
    return True
