"""Market files in matrix form."""

import json
import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from harness import WORKED_CASE
from solvers.errors import InputError
from solvers.market import Market
from sweeps.markets.market_file import market_to_json, read_market


def test_yaml_ids_stay_text_and_null_means_absent(tmp_path):
    path = tmp_path / "market.yaml"
    path.write_text(
        "sites: [NO, 007]\ncustomers: [1.10]\ndistance: [[2], [null]]\ndemand: [[1e3], [0]]\n"
        "cost: [[1, 2], [null, 010]]\nbudget: [1, 2]\nroyalty: [.1, 0]\nexisting: [[], [007]]\n"
        "overbid: 2"
    )
    market = read_market(str(path))
    assert (market.sites, market.customers) == (("NO", "007"), ("1.10",))
    assert market.distance.tolist() == [[2], [np.inf]]
    assert market.demand.tolist() == [[1000], [0]]
    assert market.cost.tolist() == [[1, 2], [np.inf, 10]]
    assert (market.royalty.tolist(), market.overbid) == ([0.1, 0], 2)
    assert market.existing == ((), ("007",))


def test_json_has_the_documented_keys():
    written = json.loads(market_to_json(Market(**WORKED_CASE)))
    assert written == WORKED_CASE | {"royalty": [0, 0], "existing": [[], []]}


amounts = st.floats(0, 1e100)


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    distance=arrays(float, (2, 3), elements=amounts | st.just(np.inf)),
    cost=arrays(float, (2, 2), elements=amounts | st.just(np.inf)),
    budget=arrays(float, 2, elements=amounts),
    overbid=st.floats(1, 9),
    sites=st.lists(st.text('07.é東"\\ ', min_size=1), min_size=2, max_size=2, unique=True),
)
def test_every_float_comes_back_exactly(tmp_path_factory, distance, cost, budget, overbid, sites):
    demand = 1 / (3 + distance)
    market = Market(
        sites, ["x", "y", "z"], distance, demand, cost, budget, (1 / 3, 0), ([], sites[:1]), overbid
    )
    path = tmp_path_factory.getbasetemp() / "market.json"
    path.write_text(market_to_json(market))
    np.testing.assert_equal(vars(read_market(path)), vars(market))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"budgets": [1, 1]}, "unknown key 'budgets'; did you mean 'budget'?"),
        ({"demand": [[10, 8, 2], [4, "n/a", 6]]}, "demand, item 2, item 2: should be a valid num"),
        ({"demand": [[10, 8, 2], [4, None, 6]]}, "demand, item 2, item 2: should be a valid num"),
        ({"budget": [True, 1]}, "budget, item 1: should be a valid number, not 'true'"),
        ({"cost": [[1, np.nan], [1, 1]]}, "cost, item 1, item 2: should be a finite number"),
        ({"cost": [[1, 1]]}, "cost: wrong shape"),
        ({"sites": ["A", "A"]}, "sites: duplicate id 'A'"),
        ({"demand": [[1, 8, 2], [4, 5, 6]]}, "demand rises with distance for customer '1'"),
        ({"existing": [["C"], []]}, "existing: unknown site 'C'"),
        ({"cost": 1}, "cost: should be a valid list"),
    ],
)
def test_refusals_name_the_file_and_the_place(tmp_path, change, message):
    path = tmp_path / "market.json"
    path.write_text(json.dumps(WORKED_CASE | change))
    with pytest.raises(InputError) as refusal:
        read_market(path)
    assert str(refusal.value).startswith(f"{path}: {message}")


def test_an_empty_file(tmp_path):
    (tmp_path / "market.yaml").write_text("# To be filled in.\n")
    with pytest.raises(InputError, match=r"market\.yaml: is empty"):
        read_market(tmp_path / "market.yaml")


def test_matrices_do_not_wait_for_the_table_libraries(tmp_path):
    (tmp_path / "market.json").write_text(json.dumps(WORKED_CASE))
    script = (
        "import sys; from sweeps.markets.market_file import read_market; read_market(sys.argv[1]);"
        "print(*{'pandas', 'pyarrow', 'scipy', 'openpyxl'} & set(sys.modules))"
    )
    command = [sys.executable, "-c", script, tmp_path / "market.json"]
    assert subprocess.check_output(command, text=True).split() == []
