"""The arguments of the commands that take one market. Their work is loaded on demand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipeline.commands.app import ORACLES, Gap, IterationLimit, TimeLimit, Title, command
from pipeline.running.work.interrupt import deferred_interrupt

_TABLE = ".csv, .xlsx, .parquet, .geojson or .gpkg"
MarketFile = Annotated[Path, Argument(metavar="MARKET", help="A market file, JSON or YAML.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Sites = Annotated[Path | None, Option(metavar="FILE", help=f"Write who opens where: {_TABLE}.")]
Competitors = Annotated[bool, Option("--competitors", help="List competitors' sales in --sites.")]
Customers = Annotated[
    Path | None, Option(metavar="FILE", help="Write who wins whom, in the same formats.")
]
Plot = Annotated[Path | None, Option(metavar="FILE", help="Draw a map: .png, .svg, .pdf or .html.")]


@command
def solve(
    market: MarketFile,
    regime: Annotated[
        list[str] | None,
        Option(
            metavar="R",
            help="rights, no_rights, lottery, overbid, sequential or central; repeat it for "
            "several. central maximises the demand served, not the franchiser's income.  "
            "[default: the first two]",
        ),
    ] = None,
    every: Annotated[
        bool, Option("--all", help="Also find and rank every pure equilibrium, and some mixed.")
    ] = False,
    oracle: Annotated[str, Option(metavar=ORACLES)] = "hybrid",
    json: Json = False,
    full: Annotated[
        bool, Option("--full", help="Print every set of sites, and every equilibrium.")
    ] = False,
    sites: Sites = None,
    competitors: Competitors = False,
    customers: Customers = None,
    plot: Plot = None,
    title: Title = None,
    nfg: Annotated[
        Path | None, Option(metavar="FILE", help="Write the first restricted game for Gambit.")
    ] = None,
    lp: Annotated[
        Path | None, Option(metavar="FOLDER", help="Write each best-response MILP as an LP file.")
    ] = None,
    proof: Annotated[
        Path | None, Option(metavar="FILE", help="Write the results with their proofs, for check.")
    ] = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
    iteration_limit: IterationLimit = None,
    equilibrium_limit: Annotated[
        int | None, Option(metavar="N", help="Limit for --all, in one regime.  [default: 1000]")
    ] = None,
    workers: Annotated[
        int | None, Option(metavar="N", help="Processes at most.  [default: one a core]")
    ] = None,
) -> bool:
    """Solve one market."""
    with deferred_interrupt():  # A library that is interrupted while it loads may crash.
        from pipeline.commands.arguments import limits_from
        from pipeline.commands.solve import solve_market
        from pipeline.commands.solve_files import Files

    limits = limits_from(time_limit, iteration_limit, gap, equilibrium_limit)
    files = Files(sites, customers, plot, nfg, lp, proof, competitors=competitors, title=title)
    return solve_market(
        market, regime, oracle, limits, files, workers=workers, every=every, json=json, full=full
    )


@command
def check(
    market: MarketFile,
    proof: Annotated[Path, Argument(metavar="FILE", help="What solve --proof wrote.")],
    time_limit: TimeLimit = None,
) -> bool:
    """Check a file of proofs, without solving anything."""
    with deferred_interrupt():
        from pipeline.commands.arguments import limits_from
        from pipeline.commands.check import check_proof

    return check_proof(market, proof, limits_from(time_limit).seconds)


@command
def assess(
    market: MarketFile,
    plans: Annotated[Path, Argument(metavar="PLANS", help="A file of plans, JSON or YAML.")],
    regime: Annotated[
        list[str] | None,
        Option(metavar="R", help="rights, no_rights or lottery.  [default: the first two]"),
    ] = None,
    top: Annotated[int, Option(metavar="N", help="List each player's N best replies.")] = 1,
    oracle: Annotated[str, Option(metavar=ORACLES)] = "hybrid",
    json: Json = False,
    sites: Sites = None,
    competitors: Competitors = False,
    customers: Customers = None,
    plot: Plot = None,
    title: Title = None,
    gap: Gap = None,
    time_limit: TimeLimit = None,
) -> bool:
    """Say what given plans earn, and what would be better."""
    with deferred_interrupt():
        from pipeline.commands.arguments import limits_from
        from pipeline.commands.assess import assess_plans
        from pipeline.commands.solve_files import Files

    limits, files = (
        limits_from(time_limit, gap=gap),
        Files(sites, customers, plot, competitors=competitors, title=title),
    )
    return assess_plans(market, plans, regime, oracle, limits, files, top=top, json=json)


@command
def fit(
    market: MarketFile,
    method: Annotated[str, Option(metavar="likelihood|mci")] = "likelihood",
    offset: Annotated[float, Option(metavar="X", help="What mci adds to every count.")] = 0.1,
    json: Json = False,
    out: Annotated[
        Path | None, Option(metavar="MARKET", help="Write the market with the fitted values.")
    ] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Draw the fit: .png, .svg or .pdf.")
    ] = None,
) -> bool:
    """Fit how customers choose to observed trips or sales."""
    with deferred_interrupt():
        from pipeline.commands.fit import fit_market

    return fit_market(market, method, offset, out, plot, json=json)
