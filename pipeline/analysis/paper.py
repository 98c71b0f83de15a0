"""Our results against the paper's figures and conclusions."""

import json
from typing import NamedTuple

import pandas as pd
import xarray as xr

from pipeline.analysis import extremes
from pipeline.analysis.estimate import STATS, Quantity, checked, estimate
from pipeline.analysis.extremes import PAIR
from pipeline.analysis.findings import changes, first_mover_effect, regimes_of, under
from pipeline.analysis.scenarios import parameters
from pipeline.store.parameters import effective, has_other_source, spelt_out
from solvers.errors import InputError
from sweeps.definition.published import PUBLISHED
from sweeps.definition.sweep_file import read_sweep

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
    """A `Verdict` is the outcome of one test of one of the paper's conclusions.

    In a test over every equilibrium, `stats` has a dimension `extreme`.
    """

    claim: str
    test: str
    stats: xr.DataArray
    relative: bool
    counts: xr.Dataset
    verdict: str


def is_paper(results: xr.Dataset) -> bool:
    """Whether the results hold all of the paper's sets, unchanged, under both of its regimes."""
    if "sample" in (sweep := json.loads(results.attrs["sweep"])) or has_other_source(sweep):
        return False
    given = {"scenarios": parameters(results)}, read_sweep("paper").resolved()
    ours, theirs = (spelt_out(each, None) for each in given)
    return {*PAIR} <= {*regimes_of(results)} and all(
        name in ours and effective(ours[name]) == effective(theirs[name]) for name in theirs
    )


def paper_verdicts(results: xr.Dataset, *, every_equilibrium: bool = False) -> pd.DataFrame:
    """The paper's conclusions, tested on results of the `paper` study. The first test decides.

    A `verdict` is `holds`, `fails` or `undecided`, by the 95% interval. With `every_equilibrium`
    it must do so whichever of those found is played in each game, and is else `depends`; the
    figures are then those of the equilibria that favour the conclusion least.

    >>> paper = run(read_sweep("paper", instances=5), "paper.zarr", oracle="search")
    >>> paper_verdicts(paper).verdict.iloc[0]
    'undecided'
    """
    if "sweep" not in checked(results).attrs or not is_paper(results):
        raise InputError("this needs the paper's 13 sets, unchanged, under rights and no_rights")
    rows = []
    for each in conclusions(results, every_equilibrium):
        stats = each.stats.isel(extreme=0, missing_dims="ignore").values
        rows.append((each.claim, each.test, each.verdict, *stats, int(each.counts.instances)))
    return pd.DataFrame(rows, columns=["conclusion", "test", "verdict", *STATS, "instances"])


def conclusions(results: xr.Dataset, every: bool = False) -> list[Verdict]:
    """Test each of the paper's conclusions.

    A claim holds if its whole 95% interval is on its side, and fails if that is on the other. With
    `every`, the figures are for the equilibria that favour it least, and then most.
    """
    last, verdicts = _first_mover(results, every), []
    for claim, (more, less) in _TRENDS.items():
        found = contrast(under(results, *PAIR), more, less, every)
        for name, label in _MEASURES.items():
            test, verdict = f"{label}, {more} less {less}", _side(found[name])
            verdicts.append(Verdict(claim, test, found[name], "relative" in name, found, verdict))
    return [*verdicts, last]


def contrast(results: xr.Dataset, more: str, less: str, every: bool = False) -> xr.Dataset:
    """The effects of rights in one scenario less those in another, paired by instance."""
    two, together = results.sel(scenario=[more, less]), ("scenario", "regime", "first_mover")
    needs = extremes.NEEDED if every else ("franchiser", "demand_served")

    def recast(part: xr.Dataset) -> xr.Dataset:
        if not every:
            return part
        part = extremes.opposed(extremes.as_extremes(part))
        ranged = [name for name in part if "extreme" in part[name].dims]
        return part.assign({n: extremes.flipped(part[n], part.scenario == less) for n in ranged})

    def with_bases(part: xr.Dataset) -> dict[str, Quantity]:
        found = changes(part, *PAIR)
        return found | {f"{n} base": Quantity(0 * q.value + q.per) for n, q in found.items()}

    first = estimate(two, with_bases, needs, together, recast)
    first = first.sel(stat="estimate").reset_coords(drop=True)

    def difference(part: xr.Dataset) -> dict[str, Quantity]:
        found = {}
        for name, (value, per, _) in changes(part, *PAIR).items():
            # A ratio of means, to first order, is the mean of these.
            linear = first[name] + (value - first[name] * per) / first[f"{name} base"]
            ends = [linear.sel(scenario=scenario, drop=True) for scenario in (more, less)]
            found[name] = Quantity(ends[0] - ends[1])
        return found

    return estimate(two, difference, needs, together, recast)


def _first_mover(results: xr.Dataset, every: bool) -> Verdict:
    """Test the claim that the first mover matters little under rights.

    Over `every` equilibrium, the two first movers may reach opposite extremes, or the same one.
    """
    ours = under(results, "rights").sel(scenario=list(PUBLISHED))
    found = extremes.ranges(ours) if every else first_mover_effect(ours)
    cases = found.isel(regime=0).stack(case=("scenario", "player"))
    gaps = cases.relative_width if every else cases.relative_gap
    # The claim is about every set, so its weakest case decides.
    end = "low" if (gaps.sel(stat="low") > LITTLE).any() else "high"
    weakest = int(gaps.fillna(float("inf")).sel(stat=end).values.argmax())
    worst, gap = cases.isel(case=weakest), gaps.isel(case=weakest)
    test = (
        f"mean gap between first movers is below {LITTLE:.0%} in every set; "
        f"least sure for player {worst.player.item()} in {worst.scenario.item()}"
    )
    if every:
        gap = xr.concat([gap, 0 * gap], "extreme")
    claim = "The first mover matters little under rights"
    return Verdict(claim, test, gap, True, worst, _side(LITTLE - gap))


def _side(stats: xr.DataArray) -> str:
    ends = stats.sel(stat=["low", "high"])
    above, below = (ends > 0).all("stat"), (ends < 0).all("stat")
    if above.all() or below.all():
        return "holds" if above.all() else "fails"
    return "depends" if above.any() and below.any() else "undecided"
