"""What is wrong with a table is named, with the file and the row."""

import pandas as pd
import pytest

from sample_tables import (
    CUSTOMERS,
    DEGREES,
    FILES,
    LONG,
    SITES,
    WIDE,
    XY,
    build,
    links,
    per_pair,
    placed,
)
from solvers import InputError
from solvers import market as limits
from sweeps.markets.tables.pairs import Pairs

pytestmark = pytest.mark.usefixtures("in_empty_folder")


def edited(name, old, new):
    assert old in FILES[name]
    return {name: FILES[name].replace(old, new)}


def extended(name, row):
    return {name: FILES[name] + row}


# fmt: off
REFUSALS = [
    ({}, edited("long", "007", "7"),
     "site '7' is not in sites.csv, which has '007'; one of them was turned into a number"),
    ({}, edited("long", "NO", "no"), "which has 'NO'; ids must match exactly"),
    ({}, edited("customers", "01.10", "6.07505E+10"),
     "row 2, column 'id': '6.07505E+10' is an id that was turned into a number and rounded"),
    ({}, edited("sites", "007", '"0\n7"'), "row 3, column 'id': '0\\n7' has a line break"),
    ({}, edited("customers", "b,", ","), "customers.csv: row 3, column 'id': is empty"),
    ({}, extended("sites", "\n NO"), "row 5, column 'id': duplicate site 'NO', first in row 2"),
    ({}, extended("long", "007,b,4"),
     "long.csv: row 6: duplicate of row 2, for site '007' and customer 'b'"),
    ({}, extended("customers", "Total,110"), "row 4, column 'id': is the total of the rows above"),
    ({}, edited("long", ",4", ",-4"), "long.csv: row 2, column 'km': '-4' is negative"),
    ({}, edited("customers", "100", ""), "customers.csv: row 2, column 'people': is empty"),
    ({}, edited("customers", "100", "inf"), "row 2, column 'people': 'inf' is not a finite number"),
    (WIDE, extended("wide", "NO,1,1"), "wide.csv: row 4: duplicate site 'NO', first in row 3"),
    (WIDE, extended("customers", "B,1"), "wide.csv: header: has only one column for 'b' and 'B'"),
    (WIDE, edited("wide", "01.10", "1.1"), "header: customer '1.1' is not in customers.csv, which"),
    ({"distances": {"file": "wide.csv", "rows": "customers"}}, {}, "is `rows` the wrong way round"),
    ({"distances": LONG | {"site": "customer", "customer": "site"}}, {}, "the wrong way round?"),
    ({}, edited("long", ",4", ",far"), "long.csv: row 2, column 'km': 'far' is not a number; if"),
    ({}, edited("long", ",2", ",-1"), "'-1' is negative; if it marks a pair with no route, list"),
    ({}, edited("customers", "100", "many"), "row 2, column 'people': 'many' is not a number"),
    (links(), edited("customers", "100", "many"), "row 2, column 'people': 'many' is not a number"),
    ({}, extended("customers", "c,"), "customers.csv: row 4, column 'people': is empty"),
    ({}, extended("customers", "\nc,1,200,3,4"), "row 5: has 5 cells but the header has 4"),
    (WIDE, {"wide": "b,01.10\n4,3\n2,1\n"}, "wide.csv: has no ids for its rows"),
    (WIDE, edited("wide", "2", "far"), "wide.csv: row 3, column 'b': 'far' is not a number"),
    (links(), extended("links", "b,NO,2"),
     "links.csv: row 7: repeats the link of row 3, between 'b' and 'NO'; set `one_way: true`"),
    (links(), extended("links", "NO,b,2"), "between 'NO' and 'b'; set `repeated`"),
    (links(), edited("links", "007", "gate"),
     "sites.csv: row 3, column 'id': node '007' is not in links.csv. Name a `node` column"),
    (links(), edited("links", "b,4", "b,"), "links.csv: row 6, column 'km': is empty"),
    (placed(XY), edited("sites", "007,3", "007,"), "sites.csv: row 3, column 'x': is empty"),
    (placed(DEGREES), edited("sites", "3,0", "37,-122"), "column 'y': '-122' is beyond 90 degrees"),
    ({"sites": SITES | {"owner": "rent"}}, {}, "row 2, column 'rent': '5' is not an owner"),
    ({"sites": SITES | {"available": "rent"}}, {}, "column 'rent': '5' is neither yes nor no"),
    ({"sites": SITES | {"file": pd.DataFrame({"id": ["NO", None], "n": [1, 2]}), "cost": "n"}}, {},
     "the sites DataFrame: row 1, column 'id': is empty"),
    (per_pair(WIDE["distances"]), {}, "demand rises with distance for customer '01.10'"),
    ({"sites": SITES | {"file": [1]}}, {}, "sites.file: expected a path or a DataFrame"),
    ({"sites": SITES | {"x": "x"}}, {}, "sites: coordinates are either `x` and `y`, or"),
    ({"sites": SITES | XY}, {}, "customers.csv: has no coordinates; name its `x` and `y`"),
    ({"sites": SITES | {"node": "id"}}, {}, "a `node` column needs `links`"),
    ({"sites": SITES | {"delimiter": "semicolon"}}, {}, "sites.delimiter: expected one character"),
    ({"distances": None}, {}, "no distances: give `distances`, `links`, or coordinates"),
    ({"links": links()["links"]}, {}, "give `distances` or `links`, not both"),
    (links(form="a"), {}, "links: unknown key 'form'; did you mean 'from'?"),
    ({"distances": LONG | {"rows": "sites"}}, {}, "distances: name either the `site`, `customer`"),
    ({"distances": LONG | {"distance": None}}, {}, "and `distance` columns of a long table"),
    ({"decay": None}, {}, "`decay` is required, as demand is weight times decay"),
    ({"customers": CUSTOMERS | {"weight": -2}}, {}, "customers.weight: -2 is negative"),
    ({"customers": {"file": "customers.csv"}}, {}, "customers.id: is required, as a table of"),
    ({"sites": SITES | {"players": ["a", "b"]}}, {}, "`players` needs the `owner` column"),
    ({"sites": SITES | {"owner": "held", "players": "a"}}, {}, "takes two different names"),
    ({"players": ["a", "b"]}, {}, "players: belongs under `sites`"),
    ({"competitors": ["N0"]}, {}, "competitors: unknown site 'N0'"),
    ({"outside": 1}, {}, "`outside` needs `choice: proportional`"),
    ({"sites": SITES | {"attractiveness": "rent"}}, {}, "`attractiveness` needs `choice: prop"),
    ({"decay": {"kind": "power", "exponent": 2}}, {}, "kind power needs `choice: proportional`"),
    ({"decay": {"kind": "power", "reach": 2}}, {}, "`exponent` is required for the kind power"),
    ({"sites": "sites.csv"}, {}, "sites: expected a file and its columns, as in {file: sites.csv"),
    ({"budget": 100}, {}, "budget: expected one for each player, as in [100, 100]"),
    ({"decay": {"reach": "2", "5": None}}, {}, "decay: a comma parts 5 from the value before it"),
    ({"demand": WIDE["distances"]}, {}, "demand comes either from"),
    ({"cost": None, "sites": SITES | {"cost_1": "rent"}}, {}, "player 2 has no costs"),
]
# fmt: on


@pytest.mark.parametrize(("keys", "files", "message"), REFUSALS, ids=[row[2] for row in REFUSALS])
def test_refusals(keys, files, message):
    with pytest.raises(InputError) as refusal:
        build(keys, **files)
    assert message in str(refusal.value)


def test_size_is_checked_before_a_matrix_is_made(monkeypatch):
    monkeypatch.setattr(limits, "MAX_PAIRS", 3)
    monkeypatch.delattr(Pairs, "matrix")
    with pytest.raises(InputError, match="4 site-customer pairs is beyond the limit of 3"):
        build()
