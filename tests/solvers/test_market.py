import pickle
from math import inf, nan

import pytest

from harness import WORKED_CASE
from solvers import InputError, Market, solve


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"distance": [[1, 2], [3, 3]]}, "distance: wrong shape, expected 2 sites by 3 customers"),
        ({"demand": [[10, 8, 2], [4, 5]]}, "rows of unequal length"),
        (
            {"demand": [[10, 8, 7], [4, 5, 6]]},
            "rises with distance for customer '3': 6.0 at site 'B'",
        ),
        ({"distance": [[1, 3, 3], [3, 3, 1]]}, "differs at equal distances for customer '2'"),
        ({"distance": [[1, 2, None], [3, 3, 1]]}, "customer '3' cannot reach site 'A'"),
        ({"distance": [[1, nan, 3], [3, 3, 1]]}, "site 'A', customer '2': nan is not a number"),
        ({"cost": [[None, nan], [1, 1]]}, "cost, player '1', site 'B': nan is not a number"),
        ({"cost": [[1, 1], [-1, 1]]}, "cost, player '2', site 'A': -1 is negative"),
        ({"budget": [1, inf]}, "budget: can be unlimited only with `objective: profit`"),
        ({"budget": 1}, "for each of 2 to 8 players, but found 1"),
        ({"royalty": [0, 5]}, "royalty: 5 is not a share"),
        ({"overbid": 0.9}, "overbid: must be at least 1"),
        ({"sites": ["A", "A"]}, "sites: duplicate id 'A'"),
        ({"sites": "AB"}, "sites: expected a list of ids"),
        ({"customers": []}, "a market needs customers"),
        ({"existing": [["C"], []]}, "existing: unknown site 'C'"),
        ({"existing": [["A"], ["A"]]}, "existing: duplicate id 'A'"),
        ({"sites": range(5001)}, "5,001 sites is beyond the limit of 5,000"),
    ],
)
def test_refusals(change, message):
    with pytest.raises(InputError, match=message):
        Market(**WORKED_CASE | change)


def test_a_market_stays_immutable_through_pickling():
    market = pickle.loads(pickle.dumps(Market(**WORKED_CASE)))
    with pytest.raises(ValueError, match="read-only"):
        market.demand[0, 0] = 0
    with pytest.raises(AttributeError):
        market.overbid = 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"regimes": ["right"]}, "unknown regime 'right'; did you mean 'rights'"),
        ({"regimes": []}, "at least one regime"),
        ({"oracle": "serch"}, "unknown oracle 'serch'; did you mean 'search'"),
    ],
)
def test_unknown_names(options, message):
    with pytest.raises(InputError, match=message):
        solve(Market(**WORKED_CASE), **options)
