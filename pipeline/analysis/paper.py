"""Our results against the paper's figures and conclusions."""

from typing import NamedTuple

import xarray as xr

from pipeline.analysis.estimate import Quantity, estimate
from pipeline.analysis.findings import changes, first_mover_effect, regimes_of, under
from pipeline.analysis.scenarios import parameters
from pipeline.store.parameters import effective, spelt_out
from sweeps.published import PUBLISHED
from sweeps.sweep import read_sweep

PAIR = ("rights", "no_rights")
LITTLE = 0.01
"""The first mover "matters little" if it moves payoffs by less than this share, on average."""

# Each claim, with the sets at the two ends of its table: where rights should matter more, and less.
_TRENDS = {
    "Rights matter more with fewer sites": ("set-4", "set-1"),
    "Rights matter more with cheaper facilities": ("set-11", "set-13"),
    "Rights matter more with closer budgets": ("set-1", "set-10"),
}
# The first decides a claim. The others show whether it depends on how "matter" is measured.
_MEASURES = {
    "relative_benefit": "player 1's relative benefit",
    "benefit": "player 1's benefit",
    "relative_loss": "player 2's relative loss",
    "loss": "player 2's loss",
}


class Verdict(NamedTuple):
    """One test of one conclusion."""

    claim: str
    test: str
    stats: xr.DataArray
    relative: bool
    counts: xr.Dataset
    verdict: str


def is_paper(results: xr.Dataset) -> bool:
    """Whether the results hold all of the paper's sets, unchanged, under both of its regimes."""
    ours, theirs = parameters(results), read_sweep("paper").resolved()["scenarios"]
    ours, theirs = spelt_out(ours, None), spelt_out(theirs, None)
    return {*PAIR} <= {*regimes_of(results)} and all(
        name in ours and effective(ours[name]) == effective(theirs[name]) for name in theirs
    )


def conclusions(results: xr.Dataset) -> list[Verdict]:
    """A claim holds if its whole 95% interval is on its side, and fails if on the other."""
    verdicts = []
    for claim, (more, less) in _TRENDS.items():
        found = contrast(under(results, *PAIR), more, less)
        for name, label in _MEASURES.items():
            test, verdict = f"{label}, {more} less {less}", _side(found[name])
            verdicts.append(Verdict(claim, test, found[name], "relative" in name, found, verdict))
    movers = first_mover_effect(under(results, "rights").sel(scenario=list(PUBLISHED)))
    movers = movers.isel(regime=0).stack(case=("scenario", "player"))
    # The claim is about every set, so its weakest case decides.
    gap = movers.relative_gap.fillna(float("inf"))
    end = "low" if (movers.relative_gap.sel(stat="low") > LITTLE).any() else "high"
    worst = movers.isel(case=int(gap.sel(stat=end).values.argmax()))
    test = (
        f"mean gap between first movers is below {LITTLE:.0%} in every set; "
        f"least sure for player {worst.player.item()} in {worst.scenario.item()}"
    )
    verdict = _side(LITTLE - worst.relative_gap)
    claim = "The first mover matters little under rights"
    return [*verdicts, Verdict(claim, test, worst.relative_gap, True, worst, verdict)]


def contrast(results: xr.Dataset, more: str, less: str) -> xr.Dataset:
    """The effects of rights in one scenario less those in another, paired by instance."""
    two = results.sel(scenario=[more, less])
    needs, together = ("franchiser", "demand_served"), ("scenario", "regime", "first_mover")

    def with_bases(part: xr.Dataset) -> dict[str, Quantity]:
        found = changes(part, *PAIR)
        return found | {f"{n} base": Quantity(0 * q.value + q.per) for n, q in found.items()}

    first = estimate(two, with_bases, needs, together).sel(stat="estimate").reset_coords(drop=True)

    def difference(part: xr.Dataset) -> dict[str, Quantity]:
        found = {}
        for name, (value, per, _) in changes(part, *PAIR).items():
            # A ratio of means, to first order, is the mean of these.
            linear = first[name] + (value - first[name] * per) / first[f"{name} base"]
            ends = [linear.sel(scenario=scenario, drop=True) for scenario in (more, less)]
            found[name] = Quantity(ends[0] - ends[1])
        return found

    return estimate(two, difference, needs, together)


def _side(stats: xr.DataArray) -> str:
    ends = stats.sel(stat=["low", "high"])
    return "holds" if (ends > 0).all() else "fails" if (ends < 0).all() else "undecided"
