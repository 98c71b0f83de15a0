"""A user's code and files reach real workers."""

import shutil

import pytest

import siteduel
from harness import ROOT, SMALL, assert_same, before_each_instance, finish, start, wait_for
from siteduel import RunError, Sweep, open_results, run

pytestmark = pytest.mark.soak


def test_the_example_equals_itself_when_it_is_killed_and_resumed(tmp_path):
    shutil.copytree(ROOT / "examples/study", tmp_path, dirs_exist_ok=True)
    command = "run", "sweep.yaml", "--oracle", "search", "--instances", 40, "--workers", 1
    finish(*command, "--out", "whole.zarr", cwd=tmp_path)
    slowly = before_each_instance(tmp_path, "time.sleep(0.15)")
    driver = start(*command, cwd=tmp_path, env=slowly)
    try:
        wait_for(lambda: list((tmp_path / "sweep.zarr/travel").glob("*.0")))
    finally:
        driver.kill()
    driver.wait()
    assert (open_results(tmp_path / "sweep.zarr").status == 0).any()
    finish(*command, cwd=tmp_path)
    assert_same(tmp_path / "sweep.zarr", tmp_path / "whole.zarr")


def test_workers_need_neither_the_market_files_nor_the_code(client, reference, tmp_path):
    (folder := tmp_path / "own").mkdir()
    for k in range(12):
        siteduel.write_market(SMALL.instance("even", k), folder / f"{k:02}.json")
    (folder / "count.py").write_text("def shops(market, opened): return [*map(len, opened)]")
    sweep = Sweep(markets=folder / "*.json", metrics={"shops": f"{folder}/count.py:shops"})
    shutil.rmtree(folder)
    run(sweep, store := tmp_path / "a.zarr", oracle="search", client=client)
    sizes = {"size": lambda market, opened: len(market.sites)}
    found = siteduel.add_metrics(store, sizes, client=client)
    assert (found.payoff[0].values == open_results(reference).payoff[0].values).all()
    assert found.shops.values == pytest.approx(found.facilities.values)
    assert found["size"].values == pytest.approx(12)
    assert siteduel.verify(store, oracle="search", client=client).passed


def test_a_worker_that_makes_other_markets_is_refused(client, tmp_path):
    def by_process(rng):
        import os

        return siteduel.random_market(rng, sites=4, budget_1=os.getpid())

    with pytest.raises(RunError, match="makes other markets from the same seed"):
        run(Sweep(generator=by_process), tmp_path / "a.zarr", oracle="search", client=client)
    assert not open_results(tmp_path / "a.zarr").status.any()
