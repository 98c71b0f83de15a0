"""Certified Nash equilibria of the franchise location game with preferential rights.

This is the one name to import. It offers all that `solvers`, `sweeps` and `pipeline` do, and loads
each when it is first used.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from pipeline import (
        Answer,
        Fault,
        RunError,
        Verification,
        add_metrics,
        as_grid,
        contrasts,
        customer_table,
        draw_map,
        effects,
        efficiency,
        equilibrium,
        export,
        figures,
        first_mover_effect,
        map_figure,
        means,
        merge,
        open_results,
        paper_verdicts,
        quantiles,
        ranges,
        recovery,
        report,
        run,
        sensitivity,
        site_frequencies,
        site_table,
        stored_sweep,
        strategies,
        structure,
        tables,
        verify,
    )
    from siteduel._files import all_equilibria, assess, best_response, solve
    from solvers import (
        Assessment,
        Equilibria,
        Equilibrium,
        InputError,
        Limits,
        Market,
        NewShop,
        Response,
        SolverError,
        Status,
        Strategy,
    )
    from sweeps import (
        Estimate,
        Fit,
        ShopFit,
        Sweep,
        describe_market,
        fit,
        market_from_matrices,
        market_from_tables,
        random_market,
        read_market,
        read_sweep,
        write_market,
    )
else:  # Hidden from type checkers, so that they still flag a misspelt name.

    def __getattr__(name: str) -> object:
        for module in (
            ("siteduel._files", "solvers", "sweeps", "pipeline") if name in __all__ else ()
        ):
            if name in (loaded := import_module(module)).__all__:
                return getattr(loaded, name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


__all__ = [
    "Answer",
    "Assessment",
    "Equilibria",
    "Equilibrium",
    "Estimate",
    "Fault",
    "Fit",
    "InputError",
    "Limits",
    "Market",
    "NewShop",
    "Response",
    "RunError",
    "ShopFit",
    "SolverError",
    "Status",
    "Strategy",
    "Sweep",
    "Verification",
    "add_metrics",
    "all_equilibria",
    "as_grid",
    "assess",
    "best_response",
    "contrasts",
    "customer_table",
    "describe_market",
    "draw_map",
    "effects",
    "efficiency",
    "equilibrium",
    "export",
    "figures",
    "first_mover_effect",
    "fit",
    "map_figure",
    "market_from_matrices",
    "market_from_tables",
    "means",
    "merge",
    "open_results",
    "paper_verdicts",
    "quantiles",
    "random_market",
    "ranges",
    "read_market",
    "read_sweep",
    "recovery",
    "report",
    "run",
    "sensitivity",
    "site_frequencies",
    "site_table",
    "solve",
    "stored_sweep",
    "strategies",
    "structure",
    "tables",
    "verify",
    "write_market",
]


def __dir__() -> list[str]:
    return __all__
