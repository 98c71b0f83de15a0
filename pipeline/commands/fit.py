"""`siteduel fit`."""

import sys
from pathlib import Path

from pipeline.presentation.answer.fit import fit_as_json, fit_as_text, fit_figure
from pipeline.presentation.output import Inputs, Outputs, check_output
from solvers.errors import listed
from sweeps.documents import within
from sweeps.fitting.fit import fit
from sweeps.fitting.fitted_file import fitted_file
from sweeps.markets.market_file import read_market
from sweeps.markets.sources import sources_of


def fit_market(
    path: Path, method: str, offset: float, out: Path | None, plot: Path | None, *, json: bool
) -> bool:
    """Returns whether every file that was asked for is written."""
    inputs = Inputs(sources_of(market := read_market(path)))
    for file, kinds in ((out, (".yaml", ".yml", ".json")), (plot, (".png", ".svg", ".pdf"))):
        if file:
            inputs.protect(check_output(file, kinds))
    with within(path):
        found = fit(market, method, offset=offset)
    print(fit_as_json(found) if json else fit_as_text(found), flush=True)
    is_told, messages = not all(each.doubt for each in found.parameters.values()), []
    with Outputs(inputs) as outputs:
        if out and is_told:
            outputs.write_text(out, fitted_file(path, found, out))
            values = listed(f"{name} {value:.5g}" for name, value in found.values.items())
            messages.append(f"Wrote the market with {values} to {out}")
        elif out:
            messages.append(f"Did not write {out}, as the data tell no parameter.")
        if plot:
            from pipeline.presentation.style import house_style

            with house_style(market.sites):
                outputs.write_figure(plot, fit_figure(found))
            messages.append(f"Wrote the figure to {plot}")
    for message in messages:
        print(message, file=sys.stderr)
    return is_told or not out
