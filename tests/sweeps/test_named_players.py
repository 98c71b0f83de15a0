"""Terms that are given by a player's name follow that name."""

import json

import pandas as pd
import pytest

from harness import WORKED_CASE
from solvers import InputError
from sweeps import market_from_tables, read_market

TERMS = {
    "budget": {"Zoë": 120, "Ben": 90},
    "royalty": {"ben": 0.02, "ZOE\u0308": 0.1},
    "existing": {"Zoë": ["A"], "Ben": []},
}


@pytest.fixture(params=["matrices", "tables"])
def market_with(request, tmp_path):
    def matrices(players, **keys):
        cost = {"Zoë": [3, 3], "Ben": [5, 5]} if players else WORKED_CASE["cost"]
        document = WORKED_CASE | {"players": players, "cost": cost} | keys
        (tmp_path / "market.json").write_text(json.dumps(document))
        return read_market(tmp_path / "market.json")

    def tables(players, **keys):
        places = pd.DataFrame({"id": ["A", "B"], "x": [0, 1], "y": 0, "owner": ""})
        table = {"file": places, "id": "id", "x": "x", "y": "y"}
        return market_from_tables(
            sites=table | {"owner": "owner", "players": players},
            customers=table,
            decay={"kind": "step", "reach": 2},
            **{"budget": [9, 9], "cost": {"Zoë": 3, "Ben": 5} if players else 1} | keys,
        )

    return matrices if request.param == "matrices" else tables


@pytest.mark.parametrize("step", [1, -1])
def test_each_player_keeps_its_terms_when_the_names_are_swapped(market_with, step):
    market = market_with(["Zoë", "Ben"][::step], **TERMS)
    assert market.budget.tolist() == [120, 90][::step]
    assert market.royalty.tolist() == [0.1, 0.02][::step]
    assert market.cost[:, 1].tolist() == [3, 5][::step]
    assert market.existing == (("A",), ())[::step]


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"budget": {"Zoë": 1, "Benn": 1}}, "budget: unknown player 'Benn'; did you mean 'Ben'"),
        ({"royalty": {"Ben": 0.1}}, "royalty: has no entry for the player 'Zoë'"),
        ({"existing": {}}, "existing: has no entry for the player 'Zoë'"),
        ({"budget": {"Zoë": 1, "Ben": 1, "BEN": 2}}, "budget: names the player 'Ben' twice"),
        ({"budget": {"Ben": "much", "Zoë": 1}}, "budget.Ben: should be a valid number, not 'much'"),
        ({"existing": {"Ben": "A", "Zoë": []}}, "existing.Ben: should be a list, not 'A'"),
    ],
)
def test_a_wrong_name_or_entry_is_named(market_with, keys, message):
    with pytest.raises(InputError, match=message):
        market_with(["Zoë", "Ben"], **keys)


def test_terms_by_name_need_two_different_names(market_with):
    with pytest.raises(InputError, match="budget: is given by name, but `players` names nobody"):
        market_with(None, budget=TERMS["budget"])
    with pytest.raises(InputError, match=r"the same name|two different names"):
        market_with(["Ben", "ben"], budget={"Ben": 1})
