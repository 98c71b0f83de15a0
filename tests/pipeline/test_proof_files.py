"""`solve --proof`, `check`, and the oracle `checked` in a store."""

import json
import shutil
import subprocess
import sys
from zipfile import ZIP_DEFLATED, ZIP_STORED, ZipFile

import pytest

from harness import ROOT, SMALL, fill_directly, findings, invoke, unpacked
from pipeline import equilibrium, open_results, stored_sweep, verify
from solvers import solve
from solvers.settings import Oracle
from sweeps import Sweep

TOWN = ROOT / "examples/town/market.yaml"


@pytest.fixture(scope="module")
def proof(tmp_path_factory):
    path = tmp_path_factory.mktemp("proof") / "town.proof"
    done = invoke("solve", TOWN, "--oracle", "search", "--workers", 1, "--proof", path)
    assert "Wrote 4 results and the proofs of 4" in done.stderr
    return path


def rewritten(proof, path, change=lambda claims: None, trees=lambda data: data, how=ZIP_STORED):
    with ZipFile(proof) as old, ZipFile(path, "w", how) as new:
        change(claims := json.loads(old.read("claims.json")))
        new.writestr("claims.json", json.dumps(claims))
        for name in old.namelist()[1:]:
            new.writestr(name, trees(old.read(name)))
    return path


def test_a_proof_is_checked_with_neither_the_search_nor_cbc(proof):
    code = (
        "import sys; from pipeline.cli import main\n"
        "sys.modules.update(dict.fromkeys(['numba', 'mip', 'solvers.kernels']))\n"
        "main()"
    )
    command = [sys.executable, "-c", code, "check", TOWN, proof]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "rights, first mover 1: certified, payoffs 6,056.57 and 2,943.85" in done.stdout
    assert done.stdout.endswith("The file proves 4 of its 4 results.\n")


def first(**changes):
    return lambda claims: claims["results"][0].update(changes)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"how": ZIP_DEFLATED}, "must not be compressed"),
        ({"change": lambda claims: claims.update(note="x" * 2**24)}, "claims exceed 16 MiB"),
        ({"change": lambda claims: claims.update(results=[])}, "claims nothing"),
        ({"change": lambda claims: claims.update(format="siteduel proof 2")}, "its format"),
        ({"change": lambda claims: claims.update(market=float("nan"))}, "not a finite number"),
        ({"change": lambda claims: claims.update(market=1.5)}, "made for another market"),
        ({"change": lambda claims: claims.pop("results")}, "'results' is missing"),
        ({"change": first(payoff=[1])}, "one entry a player"),
        ({"change": first(gap=2)}, "out of range"),
        ({"change": first(regime=["rights"])}, "unknown regime"),
        ({"change": first(strategies=[[{"sites": [], "probability": 1}] * 3_000] * 2)}, "combine"),
    ],
)
def test_a_malformed_file_is_refused(proof, tmp_path, keys, cause):
    done = invoke("check", TOWN, rewritten(proof, tmp_path / "p", **keys))
    assert (done.exit_code, done.stdout) == (2, "") and cause in done.stderr


def test_a_file_that_is_cut_short_or_altered_is_refused(proof, tmp_path):
    whole = proof.read_bytes()
    at = whole.index(b"6056.5")
    for data in (b"", whole[:100], whole[:-9], whole[:at] + b"7" + whole[at + 1 :]):
        (tmp_path / "p").write_bytes(data)
        done = invoke("check", TOWN, tmp_path / "p")
        assert done.exit_code == 2 and "cut short or altered" in done.stderr


def test_a_file_that_proves_less_than_it_claims_fails(proof, tmp_path):
    for keys, words in [
        ({"trees": lambda data: data[:-4]}, "rights, first mover 1: not proven"),
        ({"trees": lambda data: b"\xff\xff\xff\x7f" * 2}, "proves 0 of its 4"),
        ({"change": first(payoff=[7000, 2943.85])}, "first mover 1: false: the payoffs are"),
    ]:
        done = invoke("check", TOWN, rewritten(proof, tmp_path / "p", **keys))
        assert done.exit_code == 1 and words in done.stdout

    path = tmp_path / "central.proof"
    done = invoke("solve", TOWN, "--regime", "central", "--workers", 1, "--proof", path)
    assert "Under central, no proof covers the game" in done.stderr
    done = invoke("check", TOWN, path)
    assert done.exit_code == 1 and "no proof covers this regime" in done.stdout


def test_a_proof_never_replaces_an_input(tmp_path):
    town = shutil.copytree(TOWN.parent, tmp_path / "town")
    done = invoke("solve", town / "market.yaml", "--proof", town / "sites.csv")
    assert done.exit_code == 2 and "is a file that was read" in done.stderr


def test_a_store_says_which_proof_a_result_has(tmp_path, client):
    store = fill_directly(tmp_path / "s.zarr", SMALL, Oracle.CHECKED)
    results = open_results(store)
    assert results.independent.all() and (results.solved_by == 4).all()
    assert results.solved_by.flag_meanings.split()[4] == results.oracle == "checked"
    fresh = solve(SMALL.instance("even", 1), "rights", oracle="checked")[0]
    assert repr(equilibrium(results, "even", 1, "rights")) == repr(fresh)
    outcome = verify(store, oracle="checked", client=client, progress=False)
    assert outcome.independent == outcome.confirmed == results.status.size


@pytest.mark.soak
def test_an_older_store_learns_the_new_flag(tmp_path):
    store = unpacked("format-3-generated", tmp_path)
    keys = stored_sweep(store).resolved()
    longer = Sweep(**keys | {"instances": keys["instances"] + 1, "equilibria": "first"})
    flags = findings(fill_directly(store, longer, Oracle.CHECKED, retry=True)).solved_by
    assert flags.flag_meanings.split()[flags.isel(instance=-1).max().item()] == "checked"
