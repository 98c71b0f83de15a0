import json
import re
import subprocess
import sys

import pytest
import xarray as xr
import yaml
from pytest import approx

from enumeration import Rules
from harness import ROOT, SMALL, SMALL_KEYS, WORKED_CASE, assert_same, files, finish, invoke
from pipeline import open_results, run, strategies
from pipeline.running.work import batches
from pipeline.store.variables import plain_strategies
from sweeps import read_market


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "market.json").write_text(json.dumps(WORKED_CASE))
    (tmp_path / "small.yaml").write_text(yaml.safe_dump(SMALL_KEYS))
    return tmp_path


def test_a_run_and_its_report(here, reference):
    out, err = finish("run", "small.yaml", "--oracle", "search", "--workers", 1, cwd=here)
    assert_same(here / "small.zarr", reference)
    assert "96 of 96 results are certified" in err
    assert invoke("report", "small.zarr").exit_code == 0
    mean = f"{xr.open_zarr(reference).payoff.values[0, :, 0, :, 0].mean():.1f}"
    assert mean in out and mean in (here / "small.html").read_text()


@pytest.mark.soak
def test_the_paper_study_end_to_end(here):
    for name in ("pipeline", "solvers", "sweeps"):
        (here / f"{name}.py").write_text("raise SystemExit('the user has a file of this name')")
    out, err = finish("run", "paper", "--instances", 2, cwd=here)
    assert re.findall(r"Table (\d)", out) == ["1", "2", "3", "4"]
    assert re.search(r"paper +1427.8 +952.8 +1197.6 +1196.9 +230.2 +19.2 +244.1 +20.4", out)
    assert "104 of 104 results are certified" in err
    assert "\x1b" not in out + err

    results = xr.open_zarr("paper.zarr").load()
    assert f"{results.payoff[0, :, 0, :, 0].mean():.1f} ± " in out
    assert (results.milp_solves.sel(first_mover=1).sum("regime") >= 2).all()
    assert results.independent.all()
    assert "104 were proved independently, and 0 not" in err

    (here / "one.json").write_text(invoke("instance", "paper.zarr", "set-7", 1).stdout)
    for result in json.loads(invoke("solve", "one.json", "--json").stdout)["results"]:
        place = ("set-7", 1, result["regime"], result["first_mover"])
        assert results.payoff.loc[place].values.tolist() == result["payoff"]
        stored = plain_strategies(strategies(open_results("paper.zarr"), *place))
        assert json.loads(json.dumps(stored)) == result["strategies"]
    assert "104 results, oracle hybrid: 104 certified." in invoke("status", "paper.zarr").stdout


@pytest.mark.soak
def test_results_do_not_depend_on_workers_or_batches(reference, tmp_path, client, monkeypatch):
    run(SMALL, tmp_path / "one.zarr", oracle="search", workers=1, progress=False)
    monkeypatch.setattr(batches, "_MOST_ITEMS", 1)
    results = run(SMALL, tmp_path / "own.zarr", oracle="search", client=client, progress=False)
    assert_same(tmp_path / "one.zarr", reference)
    assert_same(tmp_path / "own.zarr", reference)
    assert results.status.all()
    assert client.submit(abs, -1).result() == 1
    assert [
        *client.run(
            lambda dask_worker: [n for n in dask_worker.plugins if "siteduel" in n]
        ).values()
    ] == [[]]


@pytest.mark.soak
def test_limited_results_exit_1_and_can_be_retried(here, reference):
    limited = invoke(
        "run", "small.yaml", "--oracle", "search", "--iteration-limit", 2, "--workers", 1
    )
    assert limited.exit_code == 1
    assert "limited" in limited.stdout
    assert "--retry" in limited.stderr
    assert invoke("run", "small.yaml").exit_code == 1
    assert invoke("run", "small.yaml", "--retry", "--workers", 1).exit_code == 0
    assert_same("small.zarr", reference)
    runs = json.loads(xr.open_zarr("small.zarr").runs)
    assert [(each["oracle"], each["iteration_limit"]) for each in runs] == [
        ("search", 2),
        ("search", 2000),
    ]


def test_solve_prints_the_documented_json(here):
    first, *others = json.loads(invoke("solve", "market.json", "--json").stdout)["results"]
    assert len(others) == 3
    expected = {"regime": "rights", "first_mover": 1, "status": "certified", "payoff": [18.0, 6.0]}
    expected |= {"franchiser": 0.0, "regret": [0.0, 0.0]}
    expected["strategies"] = [[{"sites": [site], "probability": 1.0}] for site in "AB"]
    assert {key: first[key] for key in expected} == expected


def test_solve_prints_a_readable_answer_in_which_names_stay_text(here):
    (here / "odd.json").write_text(json.dumps(WORKED_CASE | {"sites": ["[bold]A", "\x1b[2JB"]}))
    text = invoke("solve", "odd.json", "--regime", "rights,no_rights").stdout
    assert "Player 1 earns 18 and bids for\n    100.0%  [bold]A\n" in text
    assert "100.0%  \\x1b[2JB" in text
    assert "Player 2: 10 without, 6 with (-40.0%)" in text


def test_the_gambit_file_holds_the_restricted_game(here):
    town = ROOT / "examples/town/market.yaml"
    assert invoke("solve", town, "--nfg", "town.nfg", "--plot", "town.svg").exit_code == 0
    head, _, body = (here / "town.nfg").read_text().partition('\n""\n')
    assert head.startswith('NFG 1 R "rights, first mover 1" { "Player 1" "Player 2" }')
    rules = Rules(market := read_market(town))
    one, two = (
        [
            tuple(market.sites.index(s) for s in label.split(" + ") if s != "no site")
            for label in labels
        ]
        for labels in (re.findall(r'"\d+: (.*?)"', line) for line in head.splitlines()[2:4])
    )
    expected = [each for b in two for a in one for each in rules.payoff("rights", a, b)]
    assert [float(number) for number in body.split()] == approx(expected)
    assert (here / "town.svg").stat().st_size > 10_000


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("run absent.yaml", "absent.yaml: "),
        ("run papr", "did you mean 'paper'"),
        ("run paper --instances 0", "instances: should be greater than or equal to 1"),
        ("run paper --instances 999999999999", "instances: should be less than"),
        ("run paper --seed -1", "seed: should be greater than or equal to 0"),
        ("run paper --workers 0", "workers: must be from 1"),
        ("run paper --oracle gurobi", "unknown oracle 'gurobi'"),
        ("run paper --time-limit 0", "the time limit must be above 0"),
        ("run paper --gap 5", "such as 0.01 for 1%"),
        ("run paper --shard 0/4", "shard: expected K/N with K from 1 to N"),
        ("run paper --shard 2", "shard: expected K/N"),
        ("run paper --equilibria some", "equilibria: "),
        ("run small.yaml --gap 0.01", "certified to a gap of 1e-06, not 0.01"),
        ("run small.yaml --shard 1/2 --out small.zarr", "holds a whole sweep, not shard 1/2"),
        ("merge out.zarr small.zarr absent.zarr", "absent.zarr: there is no store here"),
        ("merge market.json small.zarr", "is a file"),
        ("export small.zarr s.csv --extremes", "run its sweep with `--equilibria all`"),
        ("run paper --out .", "exists and is not a siteduel store"),
        ("run paper --out market.json", "is a file"),
        ("run paper --out market.json/below", "market.json is a file"),
        ("run paper --out nonsense://x", "nonsense"),
        ("run paper --cluster small.yaml", "small.yaml: unknown key 'base'"),
        ("solve small.yaml", "small.yaml: is a sweep file, not a market"),
        ("run " + "x" * 300, "no such file"),
        ("solve sites.csv", "sites.csv: is a table"),
        ("run small.zarr", "small.zarr: is a store"),
        ("report small", "did you mean small.zarr?"),
        ("solve market.json --regime rigths", "did you mean 'rights'"),
        ("solve market.json --plot map.png", "a map needs coordinates"),
        ("solve market.json --regime central --nfg g.nfg", "has no restricted game"),
        ("instance small.zarr eve 0", "unknown scenario 'eve'; did you mean 'even'"),
        ("instance small.zarr even 12", "they run from 0 to 11"),
        ("status absent.zarr", "absent.zarr: there is no store here"),
        ("verify small.zarr --sample 0", "sample: must be at least 1"),
        ("report small.zarr --out absent/r.html", "there is no folder absent"),
        ("export small.zarr small.xls", "must end in .csv or .parquet or .nc"),
    ],
)
def test_bad_input_exits_2_with_one_message_and_touches_nothing(here, store, command, message):
    before = files(here), sorted(here.iterdir())
    result = invoke(*command.split())
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (2, "", 1)
    assert message in result.stderr
    assert (files(here), sorted(here.iterdir())) == before


def test_solving_loads_nothing_of_the_store():
    code = "import sys, pipeline.commands.solve; print({'xarray', 'zarr', 'dask'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"


def test_help_loads_no_heavy_library():
    code = "import sys, pipeline.cli; print({'numpy', 'distributed', 'numba'} & {*sys.modules})"
    assert subprocess.check_output([sys.executable, "-c", code], text=True) == "set()\n"
