"""What users save into a store with xarray harms neither the store nor itself."""

import shutil

import pandas as pd
import pytest
import xarray as xr
import yaml
import zarr

from harness import (
    SMALL_KEYS,
    as_format_3,
    assert_same,
    files,
    fill_directly,
    findings,
    invoke,
    unpacked,
)
from pipeline import effects, export, merge, open_results, stored_sweep, verify
from solvers import InputError, Limits
from sweeps import Sweep

pytestmark = [
    pytest.mark.usefixtures("without_workers"),
    pytest.mark.filterwarnings("ignore::xarray.SerializationWarning"),
    pytest.mark.filterwarnings("ignore::zarr.errors.ZarrUserWarning"),
    pytest.mark.filterwarnings("ignore::zarr.errors.UnstableSpecificationWarning"),
]

LARGER = Sweep(
    **SMALL_KEYS | {"instances": 14, "scenarios": SMALL_KEYS["scenarios"] | {"new": {"sites": 4}}}
)


def share_in(store):
    results = open_results(store)
    return (results.payoff / results.demand_served).rename("share").compute()


def alone(store, share):
    share.to_zarr(store, mode="a")


def with_the_attributes(store, share):
    open_results(store).assign(share=share)[["share"]].to_zarr(store, mode="a")


def with_attributes_of_ones_own(store, share):
    share.to_dataset().assign_attrs(note="mine", gap=0.5, sweep="{}").to_zarr(store, mode="a")


def with_the_whole_dataset(store, share):
    open_results(store).assign(share=share).to_zarr(store, mode="a")


def in_a_group(store, share):
    share.to_zarr(store, mode="a", group="mine")


def in_a_group_of_format_2(store, share):
    share.to_zarr(store, mode="a", group="mine", zarr_format=2)


IN_THE_DATASET = [alone, with_the_attributes, with_attributes_of_ones_own, with_the_whole_dataset]
IN_A_GROUP = [in_a_group, in_a_group_of_format_2]


def assert_kept(store, share, group=None):
    kept = xr.open_zarr(store, group=group).share
    xr.testing.assert_equal(kept.sel({name: share[name].values for name in share.dims}), share)
    assert kept.count() == share.count()


@pytest.mark.parametrize("save", IN_THE_DATASET + IN_A_GROUP)
def test_the_store_and_the_addition_outlive_every_command(save, store, reference, tmp_path):
    save(store, share := share_in(store))
    xr.testing.assert_equal(effects(open_results(store)), effects(open_results(reference)))
    assert "96 certified" in invoke("status", store).stdout
    export(store, tmp_path / "s.csv")
    assert len(pd.read_csv(tmp_path / "s.csv")) == 192
    merge(tmp_path / "copy.zarr", store)
    assert_same(tmp_path / "copy.zarr", reference)

    fill_directly(store, LARGER)
    merge(store, reference)
    assert verify(store, repair=True, sample=1, oracle="search").passed
    plain = xr.open_zarr(store)
    assert (plain.gap, plain.sizes["instance"], bool((plain.status == 1).all())) == (1e-6, 14, True)
    assert plain.attrs.get("note") == ("mine" if save is with_attributes_of_ones_own else None)
    assert_kept(store, share, "mine" if save in IN_A_GROUP else None)


@pytest.mark.parametrize(
    ("save", "sign"),
    [(alone, "the attributes are not the store's own"), (in_a_group, "a file zarr.json hides")],
)
def test_verify_says_what_plain_xarray_would_miss(save, sign, store):
    save(store, share_in(store))
    found = invoke("verify", store, "--sample", 1, "--oracle", "search")
    assert (found.exit_code, f"FAILED {sign}" in found.stdout) == (1, True)
    assert found.stdout.endswith("--repair\n")


def test_saving_the_whole_dataset_back_loses_no_older_result(store, reference, tmp_path):
    merge(out := tmp_path / "merged.zarr", as_format_3(store))
    with_the_whole_dataset(out, share_in(out))
    assert not any((out / "gain").glob("[0-9]*"))
    assert findings(out).status.equals(findings(reference).status)
    assert verify(out, sample=1, oracle="search").passed


def test_attributes_from_before_an_extension_do_not_shrink_the_store(store):
    stale = open_results(store).attrs
    fill_directly(store, LARGER)
    share_in(store).to_dataset().assign_attrs(stale).to_zarr(store, mode="a")
    assert (stored_sweep(store).instances, open_results(store).sizes["scenario"]) == (14, 3)


def test_arrays_saved_behind_a_stray_root_become_a_group(store, reference):
    in_a_group(store, share := share_in(store))
    alone(store, share)
    assert verify(store, repair=True, sample=1, oracle="search").passed
    assert_same(store, reference)
    for group in ("mine", "saved_1"):
        assert_kept(store, share, group)


def test_a_variable_that_cannot_grow_stops_an_extension_before_it_writes(store):
    (open_results(store).support > 1).rename("mixed").to_zarr(store, mode="a")
    before = files(store)
    with pytest.raises(InputError, match="your variable 'mixed' cannot grow with the sweep"):
        fill_directly(store, LARGER)
    assert files(store) == before
    assert "mixed" in xr.open_zarr(fill_directly(store, Sweep(**SMALL_KEYS)))


def test_an_array_without_dimensions_does_not_keep_the_store_from_opening(store, reference):
    zarr.open_group(store, zarr_format=2, use_consolidated=False)["bare"] = share_in(store).values
    zarr.consolidate_metadata(store, zarr_format=2)
    assert_same(store, reference)
    assert "bare" not in xr.open_zarr(fill_directly(store, LARGER))
    assert zarr.open_array(store / "bare").shape == (2, 12, 2, 2, 2)


def test_a_name_that_a_newer_format_needs_is_not_overwritten(tmp_path):
    store = unpacked("format-3-generated", tmp_path)
    plain = xr.open_zarr(store)
    plain.assign(gain=plain.payoff)[["gain"]].to_zarr(store, mode="a")  # With our own codecs.
    before, sweep = files(store), stored_sweep(store)
    with pytest.raises(InputError, match="has 'gain' of your own, and siteduel now needs that"):
        fill_directly(store, sweep, plain.oracle, Limits(gap=plain.gap))
    assert (files(store), verify(store, oracle="search").passed) == (before, True)
    assert open_results(store).gain.equals(open_results(store).payoff)


def test_a_variable_that_an_older_release_left_behind_comes_back(store, tmp_path):
    share, grown = share_in(store), fill_directly(shutil.copytree(store, tmp_path / "g"), LARGER)
    with_the_attributes(store, share)
    shutil.copytree(store / "share", grown / "share")
    found = verify(grown, sample=1, oracle="search")
    assert (found.passed, found.disorder) == (False, ["your variable share is not in the dataset"])
    assert verify(grown, repair=True, sample=1, oracle="search").passed
    assert_kept(grown, share)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param("format-1-generated", marks=pytest.mark.soak),
        "format-1-town",
        pytest.param("format-2-town", marks=pytest.mark.soak),
        pytest.param("format-3-generated", marks=pytest.mark.soak),
        pytest.param("format-3-sampled", marks=pytest.mark.soak),
    ],
)
def test_an_older_store_gets_its_lost_sweep_back_from_the_file(name, tmp_path):
    store = unpacked(name, tmp_path)
    whole, sweep, share = findings(store), stored_sweep(store), share_in(store)
    alone(store, share)
    for command in (("status", store), ("verify", store, "--repair")):
        refused = invoke(*command)
        assert (refused.exit_code, "--repair --sweep FILE" in refused.stderr) == (2, True)

    before, keys = files(store), sweep.resolved()
    for wrong in ({"seed": sweep.seed + 1}, {"scenarios": {"other": {}}}):
        with pytest.raises(InputError):
            verify(store, repair=True, sweep=Sweep(**keys | wrong, market=sweep.market))
    assert files(store) == before

    keys |= {"instances": 1, "scenarios": dict(reversed(keys["scenarios"].items()))}
    if sweep.market:
        assert verify(store, repair=True, sweep=Sweep(**keys, market=sweep.market)).passed
    else:
        (file := tmp_path / "sweep.yaml").write_text(yaml.safe_dump(keys, sort_keys=False))
        assert invoke("verify", store, "--repair", "--sweep", file).exit_code == 0
    xr.testing.assert_equal(findings(store).drop_vars("share"), whole)
    assert findings(store).oracle == whole.oracle
    assert findings(store).gap <= whole.gap
    assert_kept(store, share)
