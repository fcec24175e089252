"""Pages in headless Chromium. Every test also checks for console errors and for requests beyond the file."""

import io
import os
import shutil
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect, sync_playwright

import ndp_gym
import ndp_train
import transit_support
from cycling_support import ARCS, FILE, write_cycling_problem
from ndp_cli.report import figures
from ndp_cli.report.pages.scores import write_scores_report
from report_support import AWKWARD, awkward_road, report
from service_support import grid_town

PATIENCE_MS = 120_000
# Where on the screen a layer has drawn the middle of the link or the place of this name.
MIDDLE = """name => {
  const place = ({ drawn, names, lines }) => drawn.rows.findIndex((row) => names?.[lines?.[row] ?? row] === name);
  const layer = networkMap.layers.find((own) => place(own) >= 0), { drawn } = layer, at = place(layer);
  const middle = (axis) => (layer.head ? (drawn[axis + 0][at] + drawn[axis + 1][at]) / 2 : drawn[axis][at]);
  const { frame } = Bokeh.index.find_one(networkMap.plot), box = networkMap.element.getBoundingClientRect();
  return [box.left + frame.x_scale.compute(middle("x")), box.top + frame.y_scale.compute(middle("y"))];
}"""
RIGHT_EDGE = """parts =>
  Math.max(...[...document.querySelectorAll(parts)].map((own) => own.getBoundingClientRect().right))"""


@pytest.fixture(scope="module")
def browser():
    if (chromium := shutil.which("chromium") or shutil.which("chromium-browser")) is None:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium on the PATH")
    expect.set_options(timeout=PATIENCE_MS)
    with sync_playwright() as playwright:
        flags = ["--host-resolver-rules=MAP * ~NOTFOUND", "--disable-gpu"]
        yield playwright.chromium.launch(executable_path=chromium, args=flags)


@pytest.fixture
def visit(browser):
    page, faults = browser.new_page(viewport={"width": 1100, "height": 900}, offline=True), []
    page.set_default_timeout(PATIENCE_MS)
    page.on("console", lambda message: message.type in ("error", "warning") and faults.append(message.text))
    page.on("pageerror", lambda error: faults.append(str(error)))
    page.on("dialog", lambda dialog: (faults.append("a script of the user's ran"), dialog.dismiss()))
    page.route("http*://**", lambda route: (faults.append(route.request.url), route.abort()))
    files = []
    page.on("request", lambda request: request.url.startswith("file:") and files.append(request.url))

    def opened(path):
        page.goto(path.as_uri())
        page.wait_for_selector("body[data-ready]")
        return page

    yield opened
    page.close()
    assert faults == [] and len(files) == 1


def show(page, view):
    page.click(f"[data-view='{view}']")
    page.wait_for_selector(f"#map[data-drawn='{view}']")


def picture(page, selector="#map"):
    page.evaluate("new Promise((done) => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return np.asarray(Image.open(io.BytesIO(page.locator(selector).screenshot())).convert("RGB"), int)


def pointed_at(page, name):
    page.mouse.move(*page.evaluate(MIDDLE, name))
    expect(page.locator("#tip b")).to_have_text(name)
    return " ".join(page.inner_text("#tip").split())


def check_views_differ(page, *views):
    """Each has colour, and is unlike the others."""
    seen = set()
    for view in views:
        show(page, view)
        drawn = picture(page)
        assert (np.ptp(drawn, axis=2) > 40).sum() > 100, view
        seen.add(drawn.tobytes())
    assert len(seen) == len(views)


def check_it_fits_a_phone_and_a_sheet(page, name):
    """The tip of that name at 390 px, and then everything between the margins of A4."""
    wide = page.viewport_size
    page.set_viewport_size({"width": 390, "height": 800})
    page.wait_for_function("() => networkMap.width < 390 && 'drawn' in networkMap.element.dataset")
    page.locator("#zoom-all").click()
    page.locator("#map").scroll_into_view_if_needed()
    picture(page)
    pointed_at(page, name)
    assert page.evaluate(RIGHT_EDGE, "#tip, #tip *, section") <= 390
    page.set_viewport_size(wide)
    page.wait_for_function("() => networkMap.width > 700")
    # As when it is printed: the figures are not given time to follow the new width.
    page.evaluate("dispatchEvent(new Event('beforeprint')); document.body.style.width = '718px'")
    page.emulate_media(media="print")
    assert page.evaluate(RIGHT_EDGE, "table, .printed") <= page.evaluate(RIGHT_EDGE, "body")
    assert page.locator(".printed:visible").count() == page.locator("#map, .chart").count()
    assert (np.ptp(picture(page, ".frame .printed"), axis=2) > 40).sum() > 100
    # Chromium repeats no other headings.
    expect(page.locator("th").first).to_have_css("position", "static")
    expect(page.locator("thead").first).to_have_css("break-inside", "avoid")


def test_a_road_report_answers_the_pointer_and_keeps_text_as_text(visit, tmp_path):
    page = visit(report(tmp_path, "solve", awkward_road(tmp_path), "--method", "greedy", "--restarts", 2))
    check_views_differ(page, "Before", "After", "Difference")
    assert "Flow 14.0 15.6 +1.6" in pointed_at(page, f"1 → {AWKWARD}")
    assert "Mean trip time (min) 4.80 4.33 -0.47" in pointed_at(page, "Zone 1")
    assert page.inner_text("tr[data-spot] td") == AWKWARD and page.locator("img").count() == 0
    assert (np.ptp(picture(page, "#progress"), axis=2) > 100).any()
    check_it_fits_a_phone_and_a_sheet(page, f"1 → {AWKWARD}")


def test_the_map_pans_and_zooms_and_a_table_sorts_filters_and_finds(visit, tmp_path):
    design = dict.fromkeys(list(ndp_gym.load("siouxfalls-expand").levels)[:14], 1.5)
    page = visit(report(tmp_path, "evaluate", "siouxfalls-expand", design=design))
    whole = page.evaluate("networkMap.window()")
    page.mouse.move(300, 500)
    page.mouse.down()
    page.mouse.move(400, 500, steps=3)
    page.mouse.up()
    assert page.evaluate("networkMap.window().left") == pytest.approx(
        whole["left"] - 100 * whole["pixel"], abs=200
    )
    page.mouse.wheel(0, -200)
    page.wait_for_function("pixel => networkMap.window().pixel < 0.9 * pixel", arg=whole["pixel"])
    page.click("#zoom-all")
    assert page.evaluate("networkMap.window()") == pytest.approx(whole)
    table = page.locator("#section-1")
    table.get_by_role("button", name="Flow after").click()
    flows = table.locator("td:nth-child(7)").evaluate_all("cells => cells.map((cell) => +cell.dataset.n)")
    assert flows == sorted(flows, reverse=True) and len(flows) == 14
    table.get_by_role("searchbox").fill("5-6")
    table.locator("tr[data-spot]:visible").click()
    page.wait_for_selector("#map[data-drawn]")
    box = page.locator("#map").bounding_box()
    middle = box["x"] + box["width"] / 2, box["y"] + box["height"] / 2
    assert page.evaluate(MIDDLE, "5 → 6") == pytest.approx(middle, abs=10)


def test_the_street_map_is_off_until_asked_for_and_then_has_its_credit(visit, tmp_path, monkeypatch):
    """The test answers for the tiles itself, so that none is fetched."""
    monkeypatch.setattr(figures, "TILES", "http://127.0.0.1/{Z}/{X}/{Y}.png")
    page, asked = visit(report(tmp_path, "evaluate", awkward_road(tmp_path), design={})), []
    Image.new("RGB", (256, 256), "#00ff00").save(tile := tmp_path / "tile.png")
    assert not page.is_checked("#street-map") and not page.is_visible("#street-credit")
    answer = {"path": tile, "headers": {"Access-Control-Allow-Origin": "*"}}
    page.route(
        "http://127.0.0.1/**", lambda route: (asked.append(route.request.url), route.fulfill(**answer))
    )
    page.check("#street-map")
    page.wait_for_function(
        "() => [...networkMap.model('streets').tile_source.tiles.values()].some((own) => own.loaded)"
    )
    assert "OpenStreetMap contributors" in page.inner_text("#street-credit")
    for zoom, across, down in (map(int, url.removesuffix(".png").split("/")[-3:]) for url in asked[:1]):
        # Helsinki, by the usual numbering of tiles.
        assert (across / 2**zoom, down / 2**zoom) == pytest.approx((0.5694, 0.2895), abs=0.005)


def test_a_transit_report_shows_riders_and_routes(visit, tmp_path):
    (tmp_path / "old.json").write_text("[[1, 4, 3], [5, 4, 1, 2]]")
    problem, before = transit_support.write_problem(tmp_path), ("--before", tmp_path / "old.json")
    page = visit(report(tmp_path, "evaluate", problem, *before, design=[[1, 2, 3], [5, 4, 3]]))
    check_views_differ(page, "Before", "After", "Difference")
    assert "Riders 0 30 +30" in pointed_at(page, "3 → 2")
    show(page, "Lines")
    assert "Boardings 40" in pointed_at(page, "Route 1")
    page.click("tr[data-line='1']")
    page.wait_for_selector("#map[data-drawn='One line']")
    assert (
        page.evaluate("networkMap.lineLayer.drawn.rows.map((row) => networkMap.lineLayer.lines[row])")
        == [1] * 4
    )
    assert page.inner_text("#stops table").split() == ["5", "30", "4", "30", "3", "0", "4", "0", "5"]
    page.select_option("#line", "0")
    assert page.evaluate("networkMap.model('nodes').data.text") == ["1", "2", "3"]


def test_a_service_report_shows_lines_and_zones(visit, tmp_path):
    problem = grid_town(tmp_path)
    design = [line | {"name": AWKWARD} for line in problem.named_designs["today"][3:]]
    page = visit(
        report(tmp_path, "evaluate", ndp_gym.save_problem(problem, tmp_path / "saved"), design=design)
    )
    check_views_differ(page, "Before", "After", "Lines", "Changes", "Difference")
    assert "income low" in pointed_at(page, "Zone z00") and AWKWARD in page.inner_text("#section-1")
    check_it_fits_a_phone_and_a_sheet(page, "Zone z00")


def test_a_cycling_report_shows_streets_by_name(visit, tmp_path):
    arcs = ARCS.replace("project\n", "project,name\n").replace("bridge\n", f"bridge,{AWKWARD}\n")
    problem = write_cycling_problem(
        tmp_path, arcs=arcs, toml=f'{FILE}signal_budget = 9\ncredit = "{AWKWARD}"\n'
    )
    page = visit(report(tmp_path, "evaluate", problem, design={"bridge": 1, "signal:y": 1}))
    check_views_differ(page, "Before", "After", "Difference")
    assert "Project bridge" in pointed_at(page, AWKWARD) and "Cost 4" in pointed_at(page, "Signal at y")


def test_an_assignment_s_report(visit, tmp_path):
    awkward_road(tmp_path)
    page = visit(report(tmp_path, "assign", tmp_path / "links.csv", tmp_path / "demand.csv"))
    check_views_differ(page, "Trip times", "Delays", "Flows")
    assert "Time (min) 4.80" in pointed_at(page, "1 → 3") and "96 vehicle-min" in page.inner_text(
        ".headlines"
    )


def test_a_report_of_scores(visit, tmp_path):
    scores = ndp_train.score({AWKWARD: "rule", "$$b$$": "random"}, "road-widen", "validation", first=2)
    write_scores_report(tmp_path / "page.html", replace(scores, task=AWKWARD), ["score"])
    page = visit(tmp_path / "page.html")
    assert (np.ptp(picture(page, "#scores"), axis=2) > 100).any()
    assert page.title() == f"Scores on {AWKWARD}" and AWKWARD in page.locator(".label").all_inner_texts()
