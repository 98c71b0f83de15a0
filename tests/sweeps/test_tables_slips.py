"""Slips that would change a market in silence, and the clean files that look like them."""

import zipfile
from datetime import datetime
from pathlib import Path

import pandas as pd
import pytest
from pytest import approx

from solvers import InputError
from sweeps import market_from_tables, read_sweep, write_market
from sweeps.documents import read_document

pytestmark = pytest.mark.usefixtures("in_empty_folder")
PEOPLE = [31, 47, 52, 68, 75, 90]
SHOPS = pd.DataFrame({"id": ["Mill", "Quay", "Park"], "x": [1, 4, 6], "y": [1, 2, 1]})
HOMES = pd.DataFrame({"id": [*"abcdef"], "x": range(6), "y": 0, "people": PEOPLE})
XY = {"id": "id", "x": "x", "y": "y"}


def market(shops=SHOPS, homes=HOMES, sites=None, customers=None, **keys):
    return market_from_tables(
        sites=sites if isinstance(sites, list) else {"file": shops} | XY | (sites or {}),
        customers={"file": homes, "weight": "people"} | XY | (customers or {}),
        **{"decay": {"kind": "linear", "reach": 5}, "cost": 1, "budget": [1, 1]} | keys,
    )


@pytest.mark.parametrize(
    ("value", "cell", "is_near"),
    [
        ("vacant", "vacnat", True),
        ("vacant", "Vacant.", True),
        ("Zürich", "Zurich", True),
        ("Tromsø", "Tromso", True),
        ("St. Mary's", "St Marys", True),
        ("bakery", "cafe, bakery", True),
        ("Eastfold", "Westfold", False),
        ("Zone A", "Zone B", False),
        ("ward 11", "ward 12", False),
        ("vacant", "not vacant", False),
    ],
)
def test_where_names_the_rows_that_it_just_misses(value, cell, is_near, caplog):
    found = market(SHOPS.assign(kind=[value, cell, value]), sites={"where": {"kind": value}})
    assert found.sites == ("Mill", "Park")
    assert (f"{cell!r} (row 1)" in caplog.text) == is_near == bool(caplog.text)


def test_where_picks_a_cell_that_lists_the_value():
    shops = SHOPS.assign(shop=["bakery; Kiosk", "florist", "kiosk"])
    assert market(shops, sites={"where": {"shop": "kiosk"}}).sites == ("Mill", "Park")


@pytest.mark.parametrize(
    ("labels", "is_pivot"), [("E..W..", True), (".E.W..", False), ("E.WE.W", False)]
)
def test_where_warns_of_labels_that_stand_only_once(labels, is_pivot, caplog):
    homes = HOMES.assign(area=[each.strip(".") for each in labels])
    market(homes=homes, customers={"where": {"area": ["E", "W"]}})
    assert ("(row 1, 2, 4, 5)" in caplog.text) == is_pivot == ("only once" in caplog.text)


def test_where_compares_dates():
    SHOPS.assign(let=[None, datetime(2024, 3, 18), datetime(2024, 1, 2)]).to_excel("s.xlsx")
    assert market("s.xlsx", sites={"where": {"let": ["", "2024-03-18"]}}).sites == ("Mill", "Quay")
    with pytest.raises(InputError, match="made a date"):
        market("s.xlsx", sites={"where": {"let": ["", "1-2"]}})


@pytest.mark.parametrize("place", [0, 3, 6])
def test_a_total_is_found_wherever_it_stands(place, caplog):
    def with_total(name):
        total = pd.DataFrame({"id": [name], "x": 2.5, "y": 0, "people": sum(PEOPLE)})
        return pd.concat([HOMES[:place], total, HOMES[place:]])

    with pytest.raises(InputError, match=f"row {place}, column 'id': is the total of"):
        market(homes=with_total("Town total"))
    market(homes=with_total("Ely"))
    assert f"'Ely' (row {place}) is the sum of other rows" in caplog.text


def test_districts_among_their_wards_get_a_warning(caplog):
    market(homes=HOMES.assign(id=["Total Street", *"bcdef"]))
    assert not caplog.text
    market(homes=HOMES.assign(people=[99, 47, 52, 165, 75, 90]))
    assert "'a' (row 0), 'd' (row 3) is the sum" in caplog.text


def test_shifted_ids_show_although_where_hides_the_ends(caplog):
    homes = HOMES.assign(id=range(1, 7), town=[*"NYYYYN"])
    far = pd.DataFrame(
        [(s, k, 1 + k + len(s)) for s in SHOPS.id for k in range(6)], columns=[*"skd"]
    )
    pairs = {"file": far, "site": "s", "customer": "k", "distance": "d"}
    market(homes=homes, customers={"where": {"town": "Y"}}, distances=pairs)
    joined = {"file": HOMES.assign(id=range(6)), "column": "people"}
    market(homes=homes, customers={"where": {"town": "Y"}, "weight": joined})
    assert caplog.text.count("the ids look shifted by one") == 2


@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("Ward {}", "Ward\xa0{}"),
        ("Ward\u202f{}", "\u200bWard {}"),
        ("0001{}", "860Z200US0001{}"),
        ("8600000US0001{}", "860Z200US0001{}"),
    ],
)
def test_ids_that_are_the_same_are_joined(ours, theirs):
    census = HOMES.assign(id=[*map(theirs.format, range(6))])[::-1]
    county = pd.DataFrame({"id": ["0500000US00011"] * ("US" in theirs), "people": 9})
    joined = {"file": pd.concat([census, county]), "column": "people"}
    homes = HOMES.assign(id=[*map(ours.format, range(6))])
    assert market(homes=homes, customers={"weight": joined}).weight.tolist() == PEOPLE


def test_census_codes_join_their_parts_and_no_other_level():
    homes = HOMES.assign(id=[f"9900{k}" for k in range(6)])
    parts = HOMES.assign(state="99", county=[f"00{k}" for k in range(6)])
    joined = {"file": parts, "id": ["state", "county"], "column": "people"}
    assert market(homes=homes, customers={"weight": joined}).weight.tolist() == PEOPLE
    counties, zones = (homes.assign(id=level + homes.id) for level in ("0500000US", "8600000US"))
    with pytest.raises(InputError, match="is not in"):
        market(homes=counties, customers={"weight": {"file": zones, "column": "people"}})


def test_one_value_stands_for_a_whole_table_unless_a_column_has_its_name():
    tables = [
        {"file": SHOPS[:1].assign(**{"7": 3}), "cost": 7, "attractiveness": 2.5} | XY,
        {"file": SHOPS[1:2], "owner": 2, "attractiveness": 4} | XY,
        {"file": SHOPS[2:], "owner": "competitor", "attractiveness": 1} | XY,
    ]
    found = market(sites=tables, choice="proportional", budget=[5, 5])
    assert (found.existing, found.competitors) == (((), ("Quay",)), ("Park",))
    assert (found.cost[0, 0], found.attractiveness.tolist()) == (3, [2.5, 4, 1])


@pytest.mark.parametrize(
    ("line", "is_cut"),
    [("Depot #2", True), ("Unit #B", True), ("'Depot #2'", False), ("Depot  # 2 of 3", False)],
)
def test_a_comment_that_may_be_part_of_an_id_gets_a_warning(line, is_cut, caplog):
    Path("plans.yaml").write_text(f"player_1:\n  - {line}\n")
    read_document(Path("plans.yaml"))
    assert ("plans.yaml: line 2: # starts a comment" in caplog.text) == is_cut


@pytest.mark.parametrize(
    ("keys", "is_poor"),
    [
        ("sample: {budget_2: {uniform: [0.1, 0.9]}}", True),
        ("sample: {budget_2: {uniform: [0.1, 1.1]}}", False),
        ("grid: {cost_scale_2: [1, 1000]}", True),
        ("grid: {budget_2: [0, 1]}", False),
    ],
)
def test_a_sweep_in_which_a_player_can_afford_nothing_gets_a_warning(keys, is_poor, caplog):
    write_market(market(), "market.json")
    Path("sweep.yaml").write_text(f"market: market.json\n{keys}")
    read_sweep("sweep.yaml")
    assert ("player 2 can afford no site" in caplog.text) == is_poor


def kml(*shapes, extra=""):
    marks = (f"<Placemark><name>p{k}</name>{each}</Placemark>" for k, each in enumerate(shapes))
    return f"<kml><Document>{extra}{''.join(marks)}</Document></kml>"


def pin(place):
    return f"<Point><coordinates>{place}</coordinates></Point>"


def located(file, text=None, **keys):
    if text:
        Path(file).write_text(text)
    table = {"file": file, "id": "name"} | keys
    decay = {"kind": "exponential", "reach": 5e4}
    found = market_from_tables(sites=table, customers=table, decay=decay, cost=1, budget=[1, 1])
    return found.coordinates.sites.tolist()


STOPS = "".join(f"<gx:coord>{k} {k + 1} 0</gx:coord>" for k in (1, 3, 5))
RING = "<LinearRing><coordinates>{}</coordinates></LinearRing>"


@pytest.mark.parametrize(
    ("shape", "place"),
    [
        (RING.format("5,60 5.2,60 5.2,60.2 5,60.2 5,60"), [5.1, 60.1]),
        (
            "<Model><Location><longitude>5.5</longitude><latitude>6</latitude></Location></Model>",
            [5.5, 6],
        ),
        (
            f"<gx:Track>{STOPS}</gx:Track>",
            [3, 4],
        ),
        (RING.format("179.9,10 -179.7,10 -179.7,11 179.9,11 179.9,10"), [-179.9, 10.5]),
        (pin("5.3,60.4,0").replace("<Point", "<Point xsi:type='x'"), [5.3, 60.4]),
    ],
)
def test_every_kind_of_shape_in_kml_has_its_place(shape, place):
    assert located("map.kml", kml(shape)) == [approx(place)]


@pytest.mark.parametrize("shape", [pin("5,3 60,4"), RING.format("5,3 60,4 5,4 60,4 5,4 60,5")])
def test_decimal_commas_in_kml_are_refused(shape):
    with pytest.raises(InputError, match=r"map\.kml: row 2: has the coordinates '5,3.*commas"):
        located("map.kml", kml(pin("5.3,60.4"), shape))


def test_hidden_placemarks_and_drawn_shapes_get_warnings(caplog):
    pins = [pin("5.1,60.1"), pin("5.3,60.2"), pin("5.2,60.4")]
    located("map.kml", kml(*pins))
    assert not caplog.text
    outline = RING.format("5.2,60.2 5.201,60.2 5.2,60.201")
    located("map.kml", kml(*pins, "<visibility>0</visibility>" + pin("5.4,60.3"), outline))
    assert "(row 4); unhide" in caplog.text and "read as a site: 'p4' (row 5)" in caplog.text


def test_a_kmz_is_its_main_document_and_what_that_links_to(caplog):
    link = "<NetworkLink><Link><href>./files/more%20shops.kml</href></Link></NetworkLink>"
    with zipfile.ZipFile("map.kmz", "w") as archive:
        archive.writestr("old.kml", kml(pin("9.5,9.5")))
        archive.writestr("doc.kml", kml(extra=link))
        archive.writestr("files/more shops.kml", kml(pin("5.3,60.4")))
    assert located("map.kmz") == [[5.3, 60.4]] and "links to" not in caplog.text


def test_curved_kinds_of_shape_are_read_unless_they_have_arcs():
    def table(shape):
        return f'name,wkt\nA,"{shape}"\n'

    ring = "CompoundCurve ((0 0, 2 0, 2 4), (2 4, 0 4, 0 0))"
    assert located("shapes.csv", table(f"MultiSurface (CurvePolygon ({ring}))")) == [[1, 2]]
    with pytest.raises(InputError, match=r"shapes\.csv: row 2, column 'wkt': has arcs"):
        located("shapes.csv", table("CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))"))


def ods(first="a", weight='office:value-type="float" office:value="5">', group="", after=""):
    def row(name, rest):
        cells = (f"><text:p>{name}</text:p>", *rest)
        cells = "".join(f"<table:table-cell {it}</table:table-cell>" for it in cells)
        return f"<table:table-row>{cells}</table:table-row>"

    numbers = ['office:value-type="float" office:value="1">'] * 2
    head = row("id", [f"><text:p>{name}</text:p>" for name in ("x", "y", "people")])
    body = (
        f"<table:table-row-group {group}>{row(first, [*numbers, weight])}</table:table-row-group>"
    )
    names = (
        f'xmlns:{it}="urn:oasis:names:tc:opendocument:xmlns:{it}:1.0"'
        for it in ("office", "table", "text")
    )
    sheet = f'<table:table table:name="homes">{head}{body}</table:table>{after.format(head)}'
    with zipfile.ZipFile("homes.ods", "w") as archive:
        content = f"<office:spreadsheet {' '.join(names)}>{sheet}</office:spreadsheet>"
        archive.writestr("content.xml", content)
    return market(homes="homes.ods")


@pytest.mark.parametrize("shown", ["Fehler:502", "#¡VALOR!", "#NV", "#DIV/0!", "Err :522"])
def test_an_error_that_ods_saves_as_0_is_refused(shown):
    cell = f'table:formula="=" office:value-type="float" office:value="0"><text:p>{shown}</text:p>'
    with pytest.raises(InputError, match=f"row 2, column 'people': holds the error {shown}"):
        ods(weight=cell)


def test_ods_is_read_as_its_specification_says(caplog):
    note = "<office:annotation><text:p>ask Ana</text:p></office:annotation>"
    assert ods(f"Old\n   Mill{note}<text:s text:c='2'/>1").customers == ("Old Mill  1",)
    link = "<table:dde-link><table:table>{}</table:table></table:dde-link>"
    assert ods(after=link).weight.tolist() == [5] and "hidden" not in caplog.text
    ods(group='table:display="false"')
    assert "1 row is hidden" in caplog.text
