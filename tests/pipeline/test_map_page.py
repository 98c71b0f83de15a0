"""The map's page, in a real browser that has no network."""

import shutil

import pytest
from answer_markets import played, street
from playwright.sync_api import expect, sync_playwright

from pipeline import draw_map
from solvers.result import Equilibria

SCRIPT = "</script><script>window.ran=1</script>"
IMAGE = '<img src=x onerror="window.ran=1"> &amp; <b>'
CHROMIUM = shutil.which("chromium") or shutil.which("google-chrome")

pytestmark = [pytest.mark.soak, pytest.mark.skipif(not CHROMIUM, reason="needs Chromium")]
expect.set_options(timeout=60_000)


@pytest.fixture
def page(tmp_path):
    market = street([SCRIPT, IMAGE, "C", "other"], competitors=["other"])
    found = [
        played(market, "no_rights", {SCRIPT: 1.0}, {IMAGE: 1.0}, (40.0, 30.0), first_mover=0),
        played(market, "no_rights", {"C": 1.0}, {SCRIPT: 1.0}, (20.0, 40.0), first_mover=0),
    ]
    results = [
        played(market, "rights", {SCRIPT: 0.75, IMAGE: 0.25}, {"C": 1.0}, (37.5, 20.0), gap=0.01),
        played(market, "no_rights", {IMAGE: 1.0}, {SCRIPT: 1.0}, (30.0, 40.0)),
        Equilibria("no_rights", True, tuple(found)),
    ]
    draw_map(market, results, tmp_path / "map.html")
    with sync_playwright() as playwright:
        no_names = "--host-resolver-rules=MAP * ~NOTFOUND"
        browser = playwright.chromium.launch(executable_path=CHROMIUM, args=[no_names])
        page, trouble = browser.new_context(offline=True).new_page(), []
        page.on("request", lambda it: it.url.startswith("file:") or trouble.append(it.url))
        page.on("console", lambda it: it.type == "error" and trouble.append(it.text))
        page.on("pageerror", lambda error: trouble.append(error))
        page.goto((tmp_path / "map.html").as_uri(), timeout=120_000)
        yield page
        assert page.evaluate("window.ran") is None
        assert trouble == []
        browser.close()


def marks(page, name):
    """The points of the trace of this name, as they are drawn."""
    number = page.evaluate("name => map.data.findIndex(it => it.name === name)", name)
    uid = page.evaluate("number => map._fullData[number].uid", number)
    return page.locator(f".trace{uid} .point")


def middle(mark):
    box = mark.bounding_box()
    return box["x"] + box["width"] / 2, box["y"] + box["height"] / 2


def test_names_hover_zoom_and_switch(page):
    cells = page.locator("#sites td")
    expect(cells).to_have_text(
        [
            *("C", "", "", "100%", "20"),
            *(SCRIPT, "75%", "30", "", ""),
            *(IMAGE, "25%", "7.5", "", ""),
        ]
    )
    expect(page.locator("#summary")).to_contain_text("certified to a gap of 1%")
    expect(page.locator(".annotation-text").nth(1)).to_have_text(f"…{SCRIPT[-27:]}")

    for trace, number, words in [
        ("player 1", 0, f"site {SCRIPT}player 1: open 75%, demand 30"),
        ("player 1", 1, f"site {IMAGE}player 1: open 25%, demand 7.5"),
        ("competitor", 0, "site othercompetitor"),
        ("player 2 (over 60%)", 0, "customer Ccan spend 20spends 0 with player 1spends 20"),
    ]:
        page.mouse.move(*middle(marks(page, trace).nth(number)))
        expect(page.locator(".hovertext")).to_contain_text(words)

    def width():
        return page.evaluate("map.layout.xaxis.range[1] - map.layout.xaxis.range[0]")

    whole = width()
    with page.expect_console_message(lambda message: message.text == "zoomed", timeout=60_000):
        page.evaluate("void map.once('plotly_relayout', () => console.log('zoomed'))")
        page.mouse.wheel(0, -1000)
    assert width() < 0.95 * whole

    page.select_option("#regime", "no_rights")
    expect(page.locator("#summary")).to_have_text(
        "Player 1 earns 30 and player 2 earns 40: certified."
    )
    expect(page.locator("#note")).to_contain_text("2 pure equilibria, and there is no other")
    expect(page.locator("#result option").last).to_contain_text("(pure): best for player 2")
    page.select_option("#result", index=2)
    expect(cells).to_have_text([*(SCRIPT, "", "", "100%", "40"), *("C", "100%", "20", "", "")])
    assert width() < 0.95 * whole

    cells.nth(5).click()
    assert width() < whole / 2
    page.mouse.move(*middle(marks(page, "player 1")))
    expect(page.locator(".hovertext")).to_have_text("site Cplayer 1: open 100%, demand 20")
