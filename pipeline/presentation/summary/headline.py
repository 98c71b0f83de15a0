"""A store's answer in a few sentences, which a run and its report both show."""

from collections.abc import Iterator

import numpy as np
import xarray as xr

from pipeline.analysis.estimate import players_of
from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import effects, means, regimes_of
from pipeline.presentation.answer.formatting import counted, round_amount, sentence
from pipeline.presentation.summary.outcomes import losses
from solvers.errors import listed


def headline(results: xr.Dataset) -> list[str]:
    """Return what the rights are worth, or else what the players earn, and how firm that is."""
    regimes = regimes_of(results)
    has_pair = {*PAIR} <= {*regimes}
    found = (
        effects(results) if has_pair else means(results.sel(regime=regimes[:1])).squeeze("regime")
    )
    if not (has_results := (found.instances > 0).values).any():
        return ["No instance has all of its results certified yet, so there is no answer."]
    found = found.isel(scenario=has_results)
    stats = 100 * found.relative_payoff_gain if has_pair else found.payoff
    form = "{:+z.1f}%".format if has_pair else round_amount
    parts = []
    for player in players_of(results):
        values = stats.sel(player=player, stat="estimate").dropna("scenario").values
        if len(values):
            span = " to ".join(dict.fromkeys(map(form, (values.min(), values.max()))))
            parts.append(
                f"player {player}" + (f"'s payoff by {span}" if has_pair else f" earns {span}")
            )
    count, least = found.sizes["scenario"], int(found.instances.min())
    opening = "the rights change" if has_pair else f"under {regimes[0]},"
    across = f"across {count:,} scenarios, " * (count > 1)
    lines = [
        sentence(f"{across}{opening} {listed(parts) if parts else 'no payoff that is above 0'}")
    ]
    if least > 1 and parts:
        half = float(np.nan_to_num((stats.sel(stat="high") - stats.sel(stat="low")) / 2).max())
        within = f"{half:.1f} points" if has_pair else round_amount(half)
        used = "at least " * (least < found.instances.max().item()) + counted(least, "instance")
        lines.append(f"These are means over {used}, each known to within {within} (95%).")
    if least > 1 and has_pair and results.attrs.get("market_digest"):
        lines += _who_loses(results.isel(scenario=has_results))
    return lines


def _who_loses(results: xr.Dataset) -> Iterator[str]:
    shares = losses(results).sel(stat="estimate").mean("scenario").to_series()
    if parts := [f"{party} in {share:.1%}" for party, share in shares.items() if share > 0]:
        yield f"Of all draws, the rights lower the earnings of {listed(parts)}."
