"""What all commands share: their common options, and the exit statuses."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import wraps
from pathlib import Path
from typing import Annotated, ParamSpec

import typer
from typer import Argument, Option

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
Gap = Annotated[
    float | None,
    Option(metavar="G", help="Regret to certify, as a share of the payoff.  [default: 1e-6]"),
]
Title = Annotated[str | None, Option(metavar="TEXT", help="The heading of an HTML page.")]
ORACLES = "hybrid|checked|cbc|search"
P = ParamSpec("P")


def command(function: Callable[P, bool]) -> Callable[P, None]:
    """Register a command that returns whether all is well, and turn its errors into messages."""

    @wraps(function)
    def guarded(*args: P.args, **kwargs: P.kwargs) -> None:
        from pipeline.errors import RunError
        from solvers.errors import InputError, SolverError

        try:
            status = 0 if function(*args, **kwargs) else 1
            sys.stdout.flush()
        except (InputError, RunError, SolverError) as error:
            print(f"siteduel: {error}", *getattr(error, "__notes__", []), sep="\n", file=sys.stderr)
            status = 2 if isinstance(error, InputError) else 1
        except BrokenPipeError:  # Typer ends quietly when a reader such as `head` has left.
            raise
        except OSError as error:  # Such as a full disk under standard output.
            print(f"siteduel: {error}", file=sys.stderr)
            with suppress(OSError):
                sys.stdout.close()  # Or Python would try again as it exits, and complain.
            status = 1
        except KeyboardInterrupt as error:
            print("siteduel: interrupted.", *getattr(error, "__notes__", []), file=sys.stderr)
            status = 130
        raise typer.Exit(status)

    return app.command()(guarded)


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
