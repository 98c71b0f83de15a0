"""Fitting, against worked cases and against data that known values have made."""

import json
import math
import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import yaml
from pytest import approx

import siteduel
from harness import ROOT, invoke
from siteduel import InputError, Sweep, fit, market_from_matrices

SURVEY = ROOT / "examples/town/survey.yaml"
DECAYS = {
    "exponent": {"kind": "power", "exponent": 2},
    "reach": {"kind": "exponential", "reach": 2},
}


def observed(distance, attractiveness, parameter="exponent", **keys):
    shops, homes = (list(map(str, range(size))) for size in np.shape(distance))
    plain = {"choice": "proportional", "cost": [[1] * len(shops)] * 2, "budget": [0, 0]}
    plain |= {"weight": [1] * len(homes), "competitors": shops, "decay": DECAYS[parameter]}
    return market_from_matrices(
        sites=shops,
        customers=homes,
        distance=distance,
        attractiveness=attractiveness,
        **plain | keys,
    )


def simulated(seed, data, parameter, shops=40, homes=60):
    """Customers have an exponent of 1.5, or a reach of 1.5, and 0.8 for attractiveness."""
    rng = np.random.default_rng(seed)
    spots, houses = 10 * rng.random((shops, 2)), 10 * rng.random((homes, 2))
    distance = np.linalg.norm(spots[:, None] - houses, axis=2)
    area, weight = rng.lognormal(6, 0.8, shops), rng.lognormal(6, 1, homes)
    decay = distance**-1.5 if parameter == "exponent" else np.exp(-distance / 1.5)
    shares = (utility := area[:, None] ** 0.8 * decay) / utility.sum(axis=0)
    sales = 70 * shares @ weight * rng.lognormal(0, 0.1, shops)
    seen = (
        rng.multinomial(8, shares.T).T
        if data == "trips"
        else np.where(rng.random(shops) < 0.2, np.nan, sales)
    )
    return observed(distance, area, parameter, weight=weight, **{data: seen})


# Each customer compares two shops: the first by distance alone, and the second by size alone.
PAIRS = {"distance": [[1, 1], [2, None], [None, 1]], "attractiveness": [1, 1, 4]}


def test_worked_case():
    """Odds of 80 to 10 are 2 cubed, and 20 to 40 are the root of 4."""
    market = observed(**PAIRS, trips=[[80, 20], [10, 0], [0, 40]])
    distance, size = (found := fit(market)).parameters.values()
    assert (distance.estimate, size.estimate) == approx((3, 0.5))
    assert distance.standard_error == approx(math.sqrt(1 / 80 + 1 / 10) / math.log(2))
    assert size.standard_error == approx(math.sqrt(1 / 20 + 1 / 40) / math.log(4))
    shares = np.log([8 / 9, 1 / 9, 1 / 3, 2 / 3]), np.log([4 / 5, 1 / 5, 1 / 5, 4 / 5])
    assert [found.goodness, found.own_goodness] == approx(np.dot(shares, [80, 10, 20, 40]))
    assert [shop.predicted for shop in found.shops] == approx([100, 10, 40])
    assert found.market.utility[:, 0] == approx([1, 1 / 8, 0])
    by_mci = fit(market, "mci", offset=0)
    assert [*by_mci.values.values(), by_mci.goodness] == approx([3, 0.5, 1])


@pytest.mark.parametrize("parameter", ["exponent", pytest.param("reach", marks=pytest.mark.soak)])
@pytest.mark.parametrize("data", ["trips", "sales"])
def test_the_intervals_cover_the_truth(data, parameter):
    fits = [fit(simulated(seed, data, parameter)).parameters for seed in range(400)]
    for name, true in ((parameter, 1.5), ("attractiveness_exponent", 0.8)):
        covered = np.mean(
            [each[name].low <= true <= (each[name].high or math.inf) for each in fits]
        )
        assert 0.92 <= covered <= 0.98


@pytest.mark.parametrize(
    ("keys", "doubts"),
    [
        ({"attractiveness": [2, 2, 2]}, [None, "equally attractive"]),
        ({"trips": [[80, 20], [0, 0], [0, 40]]}, ["goes to the nearest shop"] * 2),
        ({"trips": [[11, 20], [10, 0], [0, 40]]}, ["that distance deters", None]),
        ({"trips": [[80, 1], [10, 0], [0, 1]]}, [None, "too wide"]),
        ({"trips": None, "sales": [5, 3, None]}, ["four shops"] * 2),
        (
            {
                "distance": [[1, 1], [2, 2], [4, 4]],
                "attractiveness": [1, 2, 4],
                "trips": [[3, 4]] * 3,
            },
            ["equally well"] * 2,
        ),
    ],
)
def test_what_the_data_cannot_tell_keeps_the_markets_own_value(keys, doubts):
    found = fit(observed(**PAIRS | {"trips": [[80, 20], [10, 0], [0, 40]]} | keys))
    for (name, each), doubt in zip(found.parameters.items(), doubts, strict=True):
        assert doubt in each.doubt if doubt else each.doubt is None
        assert (found.values[name] == each.own) == bool(doubt)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"trips": [[8, 2], [1, 1], [0, 4]]}, "'1' goes to '1', but no route leads there"),
        ({"competitors": ["0", "1"]}, "'1' goes to '2', but it is not open"),
        ({"trips": [[8, 2], [-1, 0], [0, 4]]}, "trips, site '1', customer '0': -1 is negative"),
        ({"distance": [[0, 1], [2, None], [None, 1]]}, "at distance 0 from another shop"),
        ({"trips": None}, "has nothing to fit to"),
        ({"trips": None, "sales": [1, 0, 2]}, "sales: those of '1' are 0"),
        ({"decay": {"kind": "linear", "reach": 9}}, "a fit needs `choice: proportional`, with"),
    ],
)
def test_data_that_no_values_explain_are_refused(keys, cause):
    with pytest.raises(InputError, match=cause):
        fit(observed(**PAIRS | {"trips": [[8, 2], [1, 0], [0, 4]]} | keys))


def test_a_trip_to_an_unknown_shop_is_named(caplog):
    keys = yaml.safe_load(re.sub("file: ", f"file: {SURVEY.parent}/", SURVEY.read_text()))
    trips = pd.read_csv(keys["trips"]["file"]).replace("Town Pantry", "Town Pantri")
    siteduel.market_from_tables(**keys | {"trips": keys["trips"] | {"file": trips}})
    assert "'Town Pantri' was skipped; if it is the site 'Town Pantry'" in caplog.text


@pytest.mark.parametrize("count", ["", "n/a", "inf"])
def test_a_row_of_trips_needs_its_count(count):
    keys = yaml.safe_load(re.sub("file: ", f"file: {SURVEY.parent}/", SURVEY.read_text()))
    trips = pd.read_csv(keys["trips"]["file"], dtype=str)
    trips.loc[0, "trips"] = count
    with pytest.raises(InputError, match=r"column 'trips'.*write 0 for no trips"):
        siteduel.market_from_tables(**keys | {"trips": keys["trips"] | {"file": trips}})


def test_the_fitted_file_and_its_sample_lines_are_ready_to_use(in_empty_folder, caplog):
    answer = invoke("fit", SURVEY, "--out", "fitted.yaml", "--plot", "fit.svg")
    assert (
        answer.exit_code == 0 and not caplog.text and "Hypermarket" in Path("fit.svg").read_text()
    )
    found = json.loads(invoke("fit", SURVEY, "--json").stdout)["parameters"]
    market, plain = siteduel.read_market("fitted.yaml"), siteduel.read_market(SURVEY)
    distance, size = (each["estimate"] for each in found.values())
    true = plain.attractiveness[:, None] ** size / plain.distance**distance
    assert market.utility == approx(true, rel=1e-4)
    siteduel.write_market(market, "matrices.json")
    assert fit("matrices.json").values == approx(fit(SURVEY).values, rel=1e-6)

    sample = yaml.safe_load(answer.stdout[answer.stdout.index("sample:") :])
    sweep = Sweep(market=market, instances=300, **sample)
    drawn = sweep.sample.columns(sweep.seed, range(300))
    for name, each in found.items():
        assert drawn[name].std() == approx(each["standard_error"], rel=0.15)
    distance, size = (each[7] for each in drawn.values())
    true = plain.attractiveness[:, None] ** size / plain.distance**distance
    assert sweep.instance("base", 7).utility == approx(true)


def test_correlated_estimates_get_a_warning(tmp_path):
    keys = {"distance": [[1, 1], [2, 2.2], [4, 3.7]], "attractiveness": [1, 2, 4]}
    shares = np.array(keys["attractiveness"])[:, None] / np.array(keys["distance"]) ** 2
    siteduel.write_market(observed(**keys, trips=1e4 * shares), tmp_path / "market.json")
    assert "strongly correlated" in invoke("fit", tmp_path / "market.json").stdout


def test_competitors_sales_can_be_listed():
    market = observed(**PAIRS, weight=[10, 20])
    nothing = (siteduel.Strategy((), 1.0),)
    today = siteduel.Equilibrium(
        "rights", 1, 1, (0, 0), (0, 0), (nothing,) * 2, 0, 0, (0, 0), 0, 0, 0, 0
    )
    assert siteduel.site_table(market, today).empty
    table = siteduel.site_table(market, today, competitors=True)
    assert table.demand.tolist() == approx([8 + 4, 2, 16]) and not table.player.any()
