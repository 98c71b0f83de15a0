"""The map shows what the result says."""

import dataclasses
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from answer_markets import city, played
from matplotlib.colors import to_hex

from pipeline import draw_map, map_figure
from pipeline.presentation.answer.maps.files import check_map
from pipeline.presentation.style import PLAYER_COLOURS as COLOURS
from solvers import Equilibrium, InputError, Market, Status, Strategy, solve
from sweeps.markets.market_file import read_market
from sweeps.markets.tables import market_from_tables

TOWN = Path(__file__).parents[2] / "examples" / "town" / "market.yaml"
ODD = r"$\nonsense$"

# Player 2 always bids for ODD; with rights it opens there only when player 1 does not.
RIGHTS = Equilibrium(
    regime="rights",
    first_mover=1,
    status=Status.CERTIFIED,
    payoff=(1200.0, 34.5),
    regret=(0.0, 0.0),
    strategies=((Strategy((ODD,), 0.75), Strategy(("B",), 0.25)), (Strategy((ODD,), 1.0),)),
    franchiser=0.0,
    demand_served=0.0,
    facilities=(1.0, 0.25),
    contested=0.75,
    iterations=1,
    milp_solves=0,
    seconds=0.0,
)


@pytest.fixture(scope="module")
def market():
    sites = pd.DataFrame({"id": [ODD, "B", "old", "idle"], "x": [0, 10, 20, 30], "y": 0})
    customers = pd.DataFrame({"id": list("abcd"), "x": [0, 10, 20, 30], "y": 1, "n": [4, 2, 1, 1]})
    return market_from_tables(
        sites={"file": sites, "id": "id", "x": "x", "y": "y"},
        customers={"file": customers, "id": "id", "x": "x", "y": "y", "weight": "n"},
        decay={"kind": "step", "reach": 2},
        cost=1,
        budget=[1, 1],
        existing=[[], ["old"]],
    )


def test_sites_show_openings_and_customers_their_winner(market):
    later = dataclasses.replace(RIGHTS, first_mover=2)
    other = dataclasses.replace(RIGHTS, regime="no_rights", status=Status.STOPPED_AT_A_LIMIT)
    rights, no_rights = map_figure(market, [RIGHTS, later, other]).axes

    assert rights.get_title() == "rights (first mover 1)\nplayer 1 earns 1,200, player 2 earns 34.5"
    assert "stopped at a limit" in no_rights.get_title()
    labels = {label.get_text() for label in rights.texts}
    assert labels == {f"{ODD}\nP1 75%, P2 25%", "B\nP1 25%", "old"}
    first, second = (
        bar.get_height() / rights.patches[0].get_height() for bar in rights.patches[1:3]
    )
    assert (first, second) == (0.75, 0.25)

    blue, orange = (colour.lower() for colour in COLOURS[:2])
    customers = rights.collections[0]
    assert list(map(to_hex, customers.get_facecolors())) == [blue, blue, orange, "#ffffff"]
    assert customers.get_sizes() / customers.get_sizes()[-1] == pytest.approx([4, 2, 1, 1])
    assert to_hex(no_rights.collections[0].get_facecolors()[0]) == orange  # 62.5% of it.


def test_a_gap_shows_in_the_title(market):
    [axes] = map_figure(market, dataclasses.replace(RIGHTS, gap=0.01)).axes
    assert "certified to a gap of 1%" in axes.get_title()


def test_customers_who_spend_next_to_nothing_are_not_won_and_competitors_show():
    sites = pd.DataFrame({"id": ["A", "B", "other"], "x": [0, 100, 50], "y": 0})
    homes = pd.DataFrame({"id": list("abcd"), "x": [2.9, 3.1, 49, 100], "y": 0, "n": 1})
    market = market_from_tables(
        sites={"file": sites, "id": "id", "x": "x", "y": "y"},
        customers={"file": homes, "id": "id", "x": "x", "y": "y", "weight": "n"},
        decay={"kind": "exponential", "reach": 1},  # 5.5% is spent at 2.9, and 4.5% at 3.1.
        cost=1,
        budget=[1, 1],
        competitors=["other"],
    )
    figure = map_figure(market, played(market, "rights", {"A": 1}, {"B": 1}))
    customers, *marks = figure.axes[0].collections
    blue, orange = (colour.lower() for colour in COLOURS[:2])
    assert list(map(to_hex, customers.get_facecolors())) == [blue, "#ffffff", "#ffffff", orange]
    assert [each.get_offsets().tolist() for each in marks if len(each.get_offsets())] == [[[50, 0]]]
    assert "competitor" in [text.get_text() for text in figure.legends[1].texts]


@pytest.mark.parametrize("name", ["9900112233{:02d}", "{}", "The long name of shop number {}"])
def test_no_label_of_a_city_hides_another_and_every_listed_site_has_one(name):
    market, rng = city(name), np.random.default_rng(0)
    mixtures = [
        {tuple(rng.choice(market.sites[:45], 8, replace=False)): 0.1 for _ in range(10)}
        for _ in range(2)
    ]
    figure = map_figure(market, played(market, "rights", *mixtures))
    whole, centre = figure.axes
    assert np.ptp(centre.get_xlim()) < np.ptp(whole.get_xlim()) / 5
    figure.draw_without_rendering()
    texts = [*whole.texts, *centre.texts, whole.title, centre.title, *figure.legends]
    boxes = [each.get_window_extent() for each in texts]
    boxes += [rim.get_window_extent() for rim in centre.patches[3::4]]
    assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    on_map = [
        text.get_text()
        for axes in figure.axes
        for text in axes.texts
        if axes.bbox.contains(*text.get_window_extent().min)
    ]
    assert len(set(on_map)) == len(on_map) == 32


def test_a_notebook_shows_the_figure(market):
    assert map_figure(market, RIGHTS)._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("name", "start"), [("m.PNG", b"\x89PNG"), ("m.svg", b"<?xml"), ("m.pdf", b"%PDF")]
)
def test_formats(market, tmp_path, name, start):
    draw_map(market, [RIGHTS], tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_rights_matter_in_the_example_town():
    town = read_market(TOWN)
    results = solve(town, oracle="search")
    assert min(r.payoff[0] for r in results[:2]) > 1.1 * max(r.payoff[0] for r in results[2:])


def test_refusals(market, tmp_path):
    bare = Market(["A"], ["x"], [[1]], [[1]], [[1], [1]], [1, 1])
    (tmp_path / "folder.png").mkdir()
    for subject, name, message in [
        (bare, "m.png", "m.png: a map needs coordinates"),
        (market, "m.jpg", "m.jpg: the name must end in .png or .svg or .pdf or .html"),
        (market, "absent/m.png", "m.png: there is no folder"),
        (market, "folder.png", "folder.png: is a folder"),
    ]:
        with pytest.raises(InputError, match=message):
            check_map(subject, tmp_path / name)
