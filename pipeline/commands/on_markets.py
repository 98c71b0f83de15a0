"""The arguments of the command that takes one market. Its work is loaded on demand."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from pipeline.commands.app import ORACLES, IterationLimit, TimeLimit, command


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
    oracle: Annotated[str, Option(metavar=ORACLES)] = "hybrid",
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
