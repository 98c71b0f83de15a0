"""A map as a file, of the kind that its name asks for."""

import os
from pathlib import Path

from pipeline.presentation.answer.entries import Results
from pipeline.presentation.answer.footprints import need_coordinates
from pipeline.presentation.output import check_output, replacing
from solvers.market import Market

FORMATS = (".png", ".svg", ".pdf", ".html")


def check_map(market: Market, path: str | os.PathLike[str]) -> Path:
    """Refuse a map that cannot be drawn, before any time is spent on solving."""
    need_coordinates(market, f"{path}: a map")
    return check_output(path, FORMATS)


def draw_map(market: Market, results: Results, path: str | os.PathLike[str]) -> None:
    """Save a map. PNG, SVG and PDF show each regime's first result, and HTML shows all.

    >>> draw_map(market, answer, "town.html")
    """
    target = check_map(market, path)
    with replacing(target) as scratch:
        if target.suffix.lower() == ".html":
            from pipeline.presentation.answer.maps.interactive import map_page

            scratch.write_text(map_page(market, results, target.stem), encoding="utf-8")
        else:
            from pipeline.presentation.answer.maps.figure import map_figure
            from pipeline.presentation.style import lettering

            figure = map_figure(market, results)
            with lettering(""):  # The figure has its fonts already.
                figure.savefig(scratch, dpi="figure")
