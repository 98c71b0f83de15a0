"""Running sweeps, reading their results, and showing the answer for one market."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.analysis.contrasts import contrasts, quantiles
    from pipeline.analysis.extremes import ranges
    from pipeline.analysis.findings import (
        effects,
        efficiency,
        first_mover_effect,
        means,
        recovery,
        structure,
    )
    from pipeline.analysis.paper import paper_verdicts
    from pipeline.analysis.scenarios import as_grid, equilibrium, strategies
    from pipeline.analysis.sensitivity import sensitivity
    from pipeline.analysis.sites import site_frequencies
    from pipeline.errors import RunError
    from pipeline.presentation.answer.frames import customer_table, site_table
    from pipeline.presentation.answer.maps.figure import map_figure
    from pipeline.presentation.answer.maps.files import draw_map
    from pipeline.presentation.answer.notebook import Answer
    from pipeline.presentation.exporting import export
    from pipeline.presentation.report.contents import figures, tables
    from pipeline.presentation.report.page import report
    from pipeline.running.auditing import Fault
    from pipeline.running.run import add_metrics, run
    from pipeline.running.verifying import Verification, verify
    from pipeline.store.merging import merge
    from pipeline.store.reader import open_results, stored_sweep

__all__ = [
    "Answer",
    "Fault",
    "RunError",
    "Verification",
    "add_metrics",
    "as_grid",
    "contrasts",
    "customer_table",
    "draw_map",
    "effects",
    "efficiency",
    "equilibrium",
    "export",
    "figures",
    "first_mover_effect",
    "map_figure",
    "means",
    "merge",
    "open_results",
    "paper_verdicts",
    "quantiles",
    "ranges",
    "recovery",
    "report",
    "run",
    "sensitivity",
    "site_frequencies",
    "site_table",
    "stored_sweep",
    "strategies",
    "structure",
    "tables",
    "verify",
]

# Loaded on first use, so that the command line starts without Dask, xarray or matplotlib.
_MODULES = {
    "analysis.sensitivity": "sensitivity",
    "analysis.sites": "site_frequencies",
    "analysis.extremes": "ranges",
    "analysis.paper": "paper_verdicts",
    "presentation.answer.frames": "customer_table site_table",
    "presentation.answer.maps.figure": "map_figure",
    "presentation.answer.maps.files": "draw_map",
    "presentation.answer.notebook": "Answer",
    "analysis.findings": "effects efficiency first_mover_effect means recovery structure",
    "analysis.scenarios": "as_grid equilibrium strategies",
    "analysis.contrasts": "contrasts quantiles",
    "presentation.report.contents": "figures tables",
    "errors": "RunError",
    "presentation.exporting": "export",
    "presentation.report.page": "report",
    "running.run": "add_metrics run",
    "store.reader": "open_results stored_sweep",
    "store.merging": "merge",
    "running.auditing": "Fault",
    "running.verifying": "Verification verify",
}


def __dir__() -> list[str]:
    return __all__


def __getattr__(name: str) -> Any:
    for module, names in _MODULES.items():
        if name in names.split():
            return getattr(import_module(f"{__name__}.{module}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
