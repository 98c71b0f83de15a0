"""How the outcomes in one's own market spread over the draws, and how often each party loses."""

import numpy as np
import xarray as xr

from pipeline.analysis.contrasts import contrasts, quantiles
from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import by_name, regimes_of
from pipeline.presentation.summary.cells import NOTHING, Column, Table, cells, decimals_for


def spread_table(results: xr.Dataset) -> Table:
    """Tabulate each party's median, with the range of nine draws in ten."""
    regimes, spread = regimes_of(results), _by_party(quantiles(results), "")
    rows = spread.stack(row=("scenario", "party"))
    columns: list[Column] = [(key, rows[key].values.tolist()) for key in ("scenario", "party")]
    places = decimals_for(float(abs(spread).max().fillna(0)))
    for regime in regimes:
        ends = rows.sel(regime=regime).transpose("row", "quantile").values
        texts = (f"{b:z,.{places}f} ({a:z,.{places}f} to {c:z,.{places}f})" for a, b, c in ends)
        columns.append((regime, [NOTHING if "nan" in text else text for text in texts]))
    note = "Medians. Nine draws in ten lie within the brackets, which are no interval of a mean."
    if {*PAIR} <= {*regimes}:
        lower = losses(results).sel(party=spread.party).stack(row=("scenario", "party"))
        columns.append(("loses by the rights, % of draws", cells(lower, True, interval=False)))
    return Table("outcomes", "What each party earns, from draw to draw", columns, note, labels=2)


def losses(results: xr.Dataset) -> xr.DataArray:
    """Return the share of draws in which each party earns less with the rights than without."""
    found = contrasts(results.sel(regime=[*PAIR]), regime="rights").sel(regime="no_rights")
    return _by_party(found, "_better", every=True)


def _by_party(found: xr.Dataset, suffix: str, every: bool = False) -> xr.DataArray:
    parties = by_name(found[f"payoff{suffix}"], "player {player}")
    if every or np.nan_to_num(found.franchiser).any():
        parties["the franchiser"] = found[f"franchiser{suffix}"]
    parts = [each.reset_coords(drop=True) for each in parties.values()]
    return xr.concat(parts, "party").assign_coords(party=[*parties])
