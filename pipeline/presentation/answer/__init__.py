"""What solving one market gave, as text, tables, maps and files for other tools."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from pipeline.presentation.answer.frames import customer_table, site_table
    from pipeline.presentation.answer.maps.figure import map_figure
    from pipeline.presentation.answer.maps.files import draw_map
    from pipeline.presentation.answer.notebook import Answer

__all__ = ["Answer", "customer_table", "draw_map", "map_figure", "site_table"]

# Loaded on first use, so that `siteduel solve` starts without pandas or matplotlib.
_HOMES = {
    "Answer": "notebook",
    "customer_table": "frames",
    "draw_map": "maps.files",
    "map_figure": "maps.figure",
    "site_table": "frames",
}


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
