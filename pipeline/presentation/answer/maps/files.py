"""A map as a file, of the kind that its name asks for."""

import os
from pathlib import Path

from pipeline.presentation.answer.entries import Results
from pipeline.presentation.answer.footprints import need_coordinates
from pipeline.presentation.output import Inputs, Outputs, check_output
from solvers.market import Market
from sweeps.markets.sources import sources_of

FORMATS = (".png", ".svg", ".pdf", ".html")


def check_map(market: Market, path: str | os.PathLike[str]) -> Path:
    """Refuse a map that cannot be drawn, before any time is spent on solving."""
    need_coordinates(market, f"{path}: a map")
    return check_output(path, FORMATS)


def draw_map(
    market: Market, results: Results, path: str | os.PathLike[str], *, title: str | None = None
) -> None:
    """Save a map. PNG, SVG and PDF show each regime's first result, and HTML shows all.

    The `title` heads an HTML page. The default is the file's name.

    >>> draw_map(market, answer, "town.html")
    """
    target = check_map(market, path)
    with Outputs(Inputs(sources_of(market))) as outputs:
        save_map(market, results, target, outputs, title)


def save_map(
    market: Market, results: Results, path: Path, outputs: Outputs, title: str | None
) -> None:
    """Add a map to a command's outputs."""
    if path.suffix.lower() == ".html":
        from pipeline.presentation.answer.maps.interactive import map_page

        outputs.write_text(path, map_page(market, results, title or path.stem))
    else:
        from pipeline.presentation.answer.maps.figure import map_figure
        from pipeline.presentation.style import lettering

        figure = map_figure(market, results)
        with lettering(""):  # The figure has its fonts already.
            outputs.write_figure(path, figure, dpi="figure")
