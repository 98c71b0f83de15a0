"""The pages, in a real browser that has no network."""

import shutil

import pytest
from answer_markets import played, street
from playwright.sync_api import expect, sync_playwright

import siteduel
from harness import ROOT, fill_directly
from solvers.result import Equilibria

SCRIPT = "</script><script>window.ran=1</script>"
IMAGE = '<img src=x onerror="window.ran=1"> &amp; <b>'
TOWN = ROOT / "examples/town/market.yaml"
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")
PHONE = {"viewport": {"width": 390, "height": 800}, "has_touch": True}
SMALLEST_LETTERING = """() => Math.min(...[...document.querySelectorAll('body *')]
  .filter(it => it.checkVisibility())
  .filter(it => [...it.childNodes].some(n => n.nodeType == 3 && n.data.trim()))
  .map(it => parseFloat(getComputedStyle(it).fontSize)))"""
FIGURES = r"""() => [...document.querySelectorAll('figure img')].map(it => [it.width,
  parseFloat(atob(it.src.split(',')[1]).match(/viewBox="0 0 ([\d.]+)/)[1])])"""
AS_PASTED = """table => { getSelection().selectAllChildren(table); return `${getSelection()}`; }"""

pytestmark = [pytest.mark.soak, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]
expect.set_options(timeout=60_000)


@pytest.fixture
def visit():
    """Opens a page. In the end no user's script has run, and nothing was asked of a network."""
    with sync_playwright() as playwright:
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[no_names])
        pages, trouble = [], []

        def open_page(path, **device):
            pages.append(page := browser.new_context(offline=True, **device).new_page())
            page.on("request", lambda it: it.url.startswith("file:") or trouble.append(it.url))
            page.on("console", lambda it: it.type == "error" and trouble.append(it.text))
            page.on("pageerror", lambda error: trouble.append(error))
            page.goto(path.as_uri(), timeout=120_000)
            return page

        yield open_page
        assert [page.evaluate("window.ran") for page in pages] == [None] * len(pages)
        assert trouble == []
        browser.close()


@pytest.fixture
def odd_map(tmp_path):
    market = street([SCRIPT, IMAGE, "C", "other"], competitors=["other"])
    results = [
        played(market, "rights", {SCRIPT: 0.75, IMAGE: 0.25}, {"C": 1.0}, (37.5, 20.0), gap=0.01),
        played(market, "rights", {SCRIPT: 1.0}, {"C": 1.0}, (40.0, 20.0), first_mover=2),
        played(market, "no_rights", {IMAGE: 1.0}, {SCRIPT: 1.0}, (30.0, 40.0)),
        played(market, "no_rights", {"C": 1.0}, {SCRIPT: 1.0}, (20.0, 40.0), first_mover=2),
    ]
    found = Equilibria("no_rights", True, tuple(results[2:]))
    siteduel.draw_map(market, [*results, found], tmp_path / "map.html", title=SCRIPT)
    return tmp_path / "map.html"


def middle(page, name, number=0):
    """Where a point of the trace of this name is drawn."""
    expect(page.locator(".annotation-text").first).to_be_attached()
    page.locator("#map").scroll_into_view_if_needed()
    uid = page.evaluate("name => map._fullData.find(it => it.name === name).uid", name)
    box = page.locator(f".trace{uid} .point").nth(number).bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def width(page):
    return page.evaluate("map.layout.xaxis.range[1] - map.layout.xaxis.range[0]")


def assert_fits_a_phone(page):
    answer = page.locator("#answer").bounding_box()
    assert answer["y"] + answer["height"] <= PHONE["viewport"]["height"]
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["viewport"]["width"]
    assert page.evaluate(SMALLEST_LETTERING) >= 10
    for pixels, points in page.evaluate(FIGURES):  # Most of their lettering is of 9 points.
        assert 9 * pixels / points >= 10
    for table in page.locator("table").all():
        rows = table.evaluate(AS_PASTED).strip("\n").split("\n")
        assert {row.count("\t") + 1 for row in rows} == {table.locator("th").count()}


def test_the_mouse_and_the_menus(visit, odd_map):
    cells = (page := visit(odd_map)).locator("#sites td")
    expect(page.locator("h1")).to_have_text(SCRIPT)
    expect(cells).to_have_text(
        [
            *("C", "-", "-", "-", "100.0%", "100.0%", "20.00"),
            *(SCRIPT, "75.0%", "75.0%", "30.00", "-", "-", "-"),
            *(IMAGE, "25.0%", "25.0%", "7.50", "-", "-", "-"),
        ]
    )
    expect(page.locator("#summary")).to_contain_text("certified to a gap of 1%")
    expect(page.locator("#advice")).to_contain_text(f"Its safest set is {SCRIPT}, which earns 40")
    for trace, number, words in [
        ("player 1", 1, f"site {IMAGE} player 1: bids 25.0%, opens 25.0%, sells 7.5"),
        ("competitor", 0, "site other competitor"),
        ("player 2 (over 60%)", 0, "customer C can spend 20 spends 0 with player 1 spends 20"),
    ]:
        page.mouse.move(*middle(page, trace, number))
        expect(page.locator("#tip")).to_contain_text(words)

    whole = width(page)
    page.mouse.wheel(0, -1000)
    page.wait_for_function(
        f"map.layout.xaxis.range[1] - map.layout.xaxis.range[0] < {0.95 * whole}"
    )
    page.select_option("#result", index=1)
    page.select_option("#regime", "no_rights")
    expect(page.locator("#summary")).to_contain_text("Player 1 earns 20 and player 2 earns 40")
    expect(page.locator("#note")).to_contain_text("2 pure equilibria, and there is no other")
    assert width(page) < 0.95 * whole


def test_touch_and_the_keyboard_on_a_phone(visit, odd_map):
    page = visit(odd_map, **PHONE)
    x, y = middle(page, "player 2")
    page.touchscreen.tap(x, y)
    expect(page.locator("#details")).to_contain_text("site C player 2: bids 100.0%")
    expect(page.locator("[aria-selected=true] td").first).to_have_text("C")
    assert page.evaluate("map.layout.shapes.map(it => it.name)") == ["chosen"]

    whole, fingers = width(page), page.context.new_cdp_session(page)
    for kind, apart in [("touchStart", 20), ("touchMove", 30), ("touchMove", 60), ("touchEnd", 0)]:
        points = [
            {"x": x, "y": y + side * apart, "id": k} for k, side in enumerate((-1, 1)) if apart
        ]
        fingers.send("Input.dispatchTouchEvent", {"type": kind, "touchPoints": points})
    assert width(page) == pytest.approx(whole / 3, rel=0.1)
    page.locator("#map").press("-")
    assert width(page) == pytest.approx(whole / 3 / 0.7, rel=0.1)
    page.locator("#sites tr").nth(2).press("Enter")
    expect(page.locator("#details")).to_contain_text(f"site {IMAGE}")
    page.evaluate("scrollTo(0, 0)")
    assert_fits_a_phone(page)


def test_a_plans_page_leads_with_the_better_plan(visit, tmp_path):
    market = siteduel.read_market(TOWN)
    results = siteduel.assess(market, ["Old Bridge", "Station"], regimes="rights")
    siteduel.draw_map(market, results, tmp_path / "plan.html")
    page = visit(tmp_path / "plan.html", **PHONE)
    expect(page.locator("#answer")).to_contain_text("Market Square and Quay would earn 1,782.08")
    expect(page.locator("#sites")).to_contain_text("28% from own, 72% from unserved")
    assert_fits_a_phone(page)


@pytest.mark.parametrize("sweep", ["paper", ROOT / "examples/town/unsure.yaml"])
def test_a_report_on_a_phone(sweep, visit, tmp_path):
    sweep = siteduel.read_sweep(sweep, instances=2 if sweep == "paper" else 40)
    store = fill_directly(tmp_path / "store", sweep)
    siteduel.report(store, tmp_path / "report.html", title=IMAGE)
    page = visit(tmp_path / "report.html", **PHONE)
    expect(page.locator("h1")).to_have_text(IMAGE)
    assert_fits_a_phone(page)
