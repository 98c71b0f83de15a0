"""A gap, the search's proof, other brands and the choice rule in a store."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr
import yaml

from harness import (
    ROOT,
    SMALL,
    SMALL_KEYS,
    WORKED_CASE,
    array,
    files,
    fill_directly,
    findings,
    invoke,
    offer,
)
from pipeline import as_grid, effects, export, merge, report, run, stored_sweep, verify
from pipeline.store.records import record_of
from pipeline.store.shard import Shard
from solvers import InputError, Limits, Market, solve
from solvers.settings import Oracle
from sweeps import Sweep, read_market

pytestmark = pytest.mark.soak

LOGIT = {"choice": "proportional", "decay": "exponential"}


@pytest.fixture(scope="module")
def loose(tmp_path_factory):
    """`SMALL` at a gap of 5%. Do not write to it."""
    store = tmp_path_factory.mktemp("loose") / "loose.zarr"
    return fill_directly(store, SMALL, limits=Limits(gap=0.05))


def test_a_gap_shows_wherever_certified_does(loose, tmp_path):
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    resumed = invoke("run", tmp_path / "small.yaml", "--out", loose)
    merged = invoke("merge", tmp_path / "merged.zarr", loose)
    report(tmp_path / "merged.zarr", tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text()
    for text in (
        resumed.stdout,
        resumed.stderr,
        merged.stdout,
        invoke("status", loose).stdout,
        page,
    ):
        assert "certified to a gap of 5%" in " ".join(text.split())
    assert "--gap 0.05" in page
    assert page.count("<table") == page.count("Results are certified to a gap of 5%.")
    export(loose, tmp_path / "s.csv")
    assert (pd.read_csv(tmp_path / "s.csv").gap == 0.05).all()
    assert effects(findings(loose)).gap == 0.05


def test_verify_holds_results_to_their_stores_gap(tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", SMALL, limits=Limits(gap=0.05, iterations=3))
    certified = (results := findings(store)).status == 1
    assert (certified & (results.regret.max("player") > 1e-3 * results.payoff.max("player"))).any()
    outcome = verify(store, oracle="search", client=client, progress=False)
    assert (outcome.confirmed, outcome.faults, outcome.gap) == (certified.sum(), [], 0.05)
    path = store / ".siteduel"
    path.write_text(path.read_text().replace('"gap": 0.05', '"gap": 0.0001'))
    assert verify(store, oracle="search", client=client, limits=Limits(gap=0.5)).faults


def test_gaps_never_mix(loose, store, tmp_path, client):
    before = files(loose), files(store)
    with pytest.raises(InputError, match=r"certified to a gap of 0\.05, not 1e-06"):
        run(SMALL, loose, limits=Limits(), retry=True, client=client)
    with pytest.raises(InputError, match=r"certified to a gap of 1e-06, not 0\.05"):
        run(SMALL, store, limits=Limits(gap=0.05), client=client)
    assert (files(loose), files(store)) == before

    more = Sweep(**SMALL_KEYS | {"instances": 16})
    extended = run(more, shutil.copytree(loose, tmp_path / "more"), client=client, progress=False)
    at_once = fill_directly(tmp_path / "at-once", more, limits=Limits(gap=0.05))
    xr.testing.assert_equal(extended.drop_vars("seconds"), findings(at_once))


def test_a_proof_by_the_search_alone_is_stored_and_counted(tmp_path):
    store = fill_directly(tmp_path / "s.zarr", SMALL, Oracle.HYBRID, only=lambda _: False)
    one, two = solve(SMALL.instance("even", 0), "rights", oracle="search")
    record = record_of(
        [replace(one, proved_by="search"), replace(two, independent=True)], Oracle.HYBRID, np.nan
    )
    offer(store, SMALL, "even", 0, "rights", record)
    assert findings(store).solved_by[0, 0, 0].values.tolist() == [3, 1]
    assert findings(store).independent[0, 0, 0].values.tolist() == [False, True]
    report(store, tmp_path / "r.html")
    for text in (invoke("status", store).stdout, (tmp_path / "r.html").read_text()):
        assert "1 were proved independently, and 1 not" in text
    export(store, tmp_path / "s.csv")
    assert pd.read_csv(tmp_path / "s.csv").independent.sum() == 2  # A row for each player.


def test_a_summary_of_the_easier_instances_says_so(tmp_path):
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    store = fill_directly(tmp_path / "s.zarr", SMALL, limits=Limits(iterations=4))
    printed = " ".join(invoke("run", tmp_path / "small.yaml", "--out", store).stdout.split())
    assert printed.count("The rest are the easier ones, so the figures may be biased.") == 2


def town(folder, **changes):
    folder = shutil.copytree(ROOT / "examples/town", folder / "town")
    keys = yaml.safe_load((folder / "market.yaml").read_text())
    (folder / "market.yaml").write_text(yaml.safe_dump(keys | changes))
    return read_market(folder / "market.yaml")


BY_UTILITY = {key: WORKED_CASE[key] for key in ("sites", "customers", "cost", "budget")} | {
    "choice": "proportional",
    "utility": [[4, 2, 1e-200], [1, 1, 3]],
    "weight": [10, 8, 6],
    "outside": [0, 1, 2],
}
MARKETS = {
    "competitors": lambda _: Market(**WORKED_CASE, competitors=["B"]),
    "utility": lambda _: Market(**BY_UTILITY),
    "huff": lambda folder: town(
        folder, choice="proportional", decay={"kind": "power", "exponent": 2}, outside=0.1
    ),
}


@pytest.mark.parametrize("name", MARKETS)
def test_a_store_keeps_a_market_with_other_brands_or_another_choice_rule(name, tmp_path, client):
    market = MARKETS[name](tmp_path)
    sweep = Sweep(market=market, instances=2, base={"demand_noise": 0.1}, regimes="no_rights")
    first = fill_directly(tmp_path / "1", sweep, shard=Shard(1, 2))
    second = fill_directly(tmp_path / "2", stored_sweep(first), shard=Shard(2, 2))
    merged = merge(store := tmp_path / "all", [first, second])
    assert (merged.status == 1).all()
    assert merged.payoff.min() > 0
    assert verify(store, oracle="search", client=client, progress=False).confirmed == 4

    (tmp_path / "one.json").write_text(invoke("instance", store, "base", 1).stdout)
    for each in (read_market(tmp_path / "one.json"), sweep.instance("base", 1)):
        expected = [result.payoff for result in solve(each, "no_rights", oracle="search")]
        assert merged.payoff[0, 1, 0].values == pytest.approx(np.array(expected), rel=1e-12)
    before = files(store)
    assert files(fill_directly(store, sweep)) == before


def test_a_change_in_those_parts_of_a_market_is_noticed(tmp_path):
    for k, (one, other) in enumerate(
        [
            (WORKED_CASE, WORKED_CASE | {"competitors": ["B"]}),
            (BY_UTILITY, BY_UTILITY | {"outside": [0, 1, 3]}),
            (BY_UTILITY, BY_UTILITY | {"weight": [10, 8, 7]}),
        ]
    ):
        fill_directly(tmp_path / f"{k}", Sweep(market=Market(**one)), only=lambda _: False)
        with pytest.raises(InputError, match="holds another market"):
            fill_directly(tmp_path / f"{k}", Sweep(market=Market(**other)))
    sweep = Sweep(market=MARKETS["huff"](tmp_path))
    store = fill_directly(tmp_path / "huff", sweep, only=lambda _: False)
    array(store, "market/utility")[0, 0] *= 1.001
    with pytest.raises(InputError, match="the market that it keeps is damaged"):
        stored_sweep(store)


@pytest.mark.filterwarnings("error")
def test_scenarios_with_a_choice_rule_join_a_released_store(tmp_path):
    shutil.unpack_archive(ROOT / "tests/stores/format-1-town.zip", store := tmp_path / "old.zarr")
    old, market = findings(store), stored_sweep(store).market
    scenarios = {"logit": LOGIT, "huff": {"choice": "proportional", "decay": "power"}}
    scenarios |= {"step": {"decay": "step"}, "linear": {"decay": "linear"}}
    sweep = Sweep(market=market, instances=2, base={"cost_noise": 0.1}, scenarios=scenarios)
    new = findings(fill_directly(store, sweep, retry=True))
    assert (new.format_version, bool((new.status == 1).all())) == (4, True)
    assert (new.payoff.sel(scenario=old.scenario.values).values == old.payoff.values).all()
    assert new.decay.values.tolist()[1:] == [
        market.decay.kind,
        "exponential",
        "power",
        "step",
        "linear",
    ]
    assert np.isnan(new.reach.sel(scenario="huff"))
    assert stored_sweep(store).scenarios["huff"] == sweep.scenarios["huff"]

    assert as_grid(new.sel(scenario=["step", "linear"])).decay.values.tolist() == ["linear", "step"]
    with pytest.raises(InputError, match="some scenarios have no reach"):
        as_grid(new)
    report(store, tmp_path / "r.html")
    assert 'id="by-decay"' in (tmp_path / "r.html").read_text()
    export(store, tmp_path / "s.parquet")
    assert {*pd.read_parquet(tmp_path / "s.parquet").choice} == {"nearest", "proportional"}
    export(store, tmp_path / "s.nc")
    with xr.open_dataset(tmp_path / "s.nc") as copy:
        assert json.loads(copy.sweep)["scenarios"]["huff"]["decay"] == copy.decay[3] == "power"


def test_a_store_of_format_2_opens_verifies_extends_and_merges(tmp_path, client):
    """This archive stands for users' stores. Once released, it never changes."""
    shutil.unpack_archive(ROOT / "tests/stores/format-2-town.zip", store := tmp_path / "old.zarr")
    old, sweep = findings(store), stored_sweep(store)
    assert (old.format_version, old.gap, old.shard) == (2, 0.001, "1/2")
    assert old.status.max(["regime", "first_mover"]).values.tolist() == [[1, 0], [0, 1]]
    assert old.choice.values.tolist() == ["proportional", "nearest"]
    assert old.payoff.sum() == pytest.approx(83751.38688317145, rel=1e-12)
    ends = old.extreme_payoff.sel(measure="player_1", player=1).sum(
        ["scenario", "instance", "regime"]
    )
    assert ends.values == pytest.approx([25612.51517663542, 26132.098548045917], rel=1e-12)
    assert (sweep.market.competitors, sweep.market.players) == (("Stadium",), ("Redco", "Bluco"))
    outcome = verify(store, client=client, progress=False)
    assert (outcome.confirmed, outcome.searches, outcome.faults) == (8, 4, [])
    assert (outcome.independent, old.independent.any()) == (8, False)

    larger = Sweep(**sweep.resolved() | {"instances": 3}, market=sweep.market)
    other = tmp_path / "other.zarr"
    for number, place in enumerate((store, other), 1):
        fill_directly(place, larger, Oracle.HYBRID, Limits(gap=0.001), shard=Shard(number, 2))
    new = merge(tmp_path / "all.zarr", [store, other]).drop_vars("seconds").load()
    assert (new.status == 1).all() and (new.equilibria_status == 1).all()
    for cell in ({"scenario": 0, "instance": 0}, {"scenario": 1, "instance": 1}):
        xr.testing.assert_equal(new.isel(cell), old.isel(cell))
