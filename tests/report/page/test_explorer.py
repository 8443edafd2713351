"""The interactive page, in the machine's own headless Chromium."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from stepturn.report.drawing.saving import Screen, save
from stepturn.report.figures import series
from stepturn.report.page.explorer import build_explorer, kept_rows
from stepturn.report.page.render import render_page

ANIMAL = '</script><b>Åsa\'s "cub" $x$ &amp;'


def decoded(path, states):
    return path, np.eye(states)[path - 1]


def test_thinning_keeps_stretches_of_every_animal():
    animal = np.repeat([0, 1, 2], [100_000, 3, 50_000])
    kept = kept_rows(animal, 3000)
    assert 2900 < len(kept) <= 3002
    assert (np.diff(kept) > 0).all()
    assert (np.diff(kept) == 1).mean() > 0.98
    assert set(animal[kept]) == {0, 1, 2}
    assert kept[animal[kept] == 0].max() > 90_000


def test_a_million_fixes_stay_under_15_mb_and_say_what_was_thinned(make_dataset, six_states):
    rng, count = np.random.default_rng(0), 1_000_000
    rows = pd.DataFrame({name: rng.gamma(2, 1e5, count) for name in ("x", "y", "step")})
    rows["animal"] = rows["track"] = np.arange(count) // 5000
    rows["time"] = pd.to_datetime(np.cumsum(rng.integers(3500, 3700, count)), unit="s", utc=True)
    states = rng.integers(1, 7, count), rng.dirichlet(np.ones(6), count)
    dataset = make_dataset(six_states)
    # As many fits, of as many states, as still get every row that the page may hold.
    heavy = replace(dataset.fits[0], images={"traces": Screen(bytes(2_000_000), bytes(900_000))})
    fits = [heavy, *(replace(heavy, name=f"m-6-{n}") for n in range(3))]
    explorer = build_explorer(rows, dataset.ingested, fits, lambda _: states)
    scores = pd.concat([dataset.comparison.assign(fit=fit.name) for fit in fits])
    html = render_page(replace(dataset, fits=fits, comparison=scores), explorer)
    assert len(html.encode()) < 15e6
    assert "figures are left out" in html
    assert "hold 49,800 of 1,000,000 rows" in " ".join(html.split())


@pytest.fixture(scope="module")
def report(make_dataset, fit, six_states, tmp_path_factory):
    dataset, rows = make_dataset(fit, six_states), fit.inputs.rows.replace({"first": ANIMAL})
    states = {
        "m-2-p": decoded(fit.inputs.sequence, 2),
        "m-6-p": decoded(six_states.inputs.sequence, 6),
    }
    path = tmp_path_factory.mktemp("page") / "report.html"
    explorer = build_explorer(rows, dataset.ingested, dataset.fits, lambda own: states[own.name])
    path.write_text(render_page(dataset, explorer), encoding="utf-8")
    return path.as_uri()


@pytest.fixture
def page(browser, report):
    """Fails a test in which the page logs an error or asks for anything but itself."""
    page, faults = browser.new_page(offline=True, timezone_id="Asia/Tokyo"), []
    page.on("console", lambda said: said.type == "error" and faults.append(said.text))
    page.on("pageerror", faults.append)
    page.on(
        "request", lambda asked: asked.url.startswith((report, "data:")) or faults.append(asked.url)
    )
    page.goto(report)
    page.wait_for_selector("#explorer[data-drawn=m-6-p]")
    yield page
    page.close()
    assert faults == []


def x_range(page):
    return page.evaluate("document.getElementById('map').layout.xaxis.range")


def test_the_switch_and_the_links_show_one_fit_at_a_time(page):
    assert page.locator(".fit:visible").get_attribute("id") == "fit-m-6-p"
    legend = page.locator("#map .legendtext").all_text_contents()
    assert legend[:3] == ["state 1 (<script>)", "state 2 ($x$)", "state 3 (=1+1)"]
    page.select_option("#fit-switch", "m-2-p")
    page.wait_for_selector("#fit-m-2-p #explorer[data-drawn=m-2-p]")
    assert page.locator(".fit:visible").get_attribute("id") == "fit-m-2-p"
    assert page.locator("#map .legendtext").all_text_contents() == ["state 1", "state 2"]
    page.click("#overview h2 a")
    assert page.input_value("#fit-switch") == "m-6-p"

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_the_page_is_short_until_a_link_or_a_printer_opens_it(page):
    height = "document.documentElement.scrollHeight"
    page.set_viewport_size({"width": 1280, "height": 800})
    short = page.evaluate(height)
    assert short < 5 * 800
    page.click("#misfits a")
    assert page.locator("#fit-m-6-p .checks").first.is_visible()
    page.select_option("#fit-switch", "m-2-p")
    assert page.locator("#fit-m-2-p .checks").first.is_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0
    assert page.evaluate(height) > 2 * short


@pytest.mark.parametrize("flagged", [False, True])
def test_a_phone_needs_no_sideways_scrolling(browser, make_dataset, make_fit, six_states, flagged):
    dataset = make_dataset(make_fit(1), six_states, problems=["They disagree."], flagged=flagged)
    wide = save(lambda: series.time_series(six_states.inputs)).screen
    dataset = replace(dataset, fits=[replace(f, images={"series": wide}) for f in dataset.fits])
    page = browser.new_page(offline=True, viewport={"width": 360, "height": 700})
    page.set_content(render_page(dataset))
    first = page.get_by_text("Every fit is flagged" if flagged else "Recommended: m-6-p").first
    assert first.bounding_box()["y"] < 700
    for name in ("m-1-p", "m-6-p"):
        page.select_option("#fit-switch", name)
        page.locator("details").evaluate_all("all => all.forEach(own => own.open = true)")
        too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).map(e => e.innerText)"
        assert page.locator("html, .scroll").evaluate_all(too_wide) == []
        assert page.locator(".fit:visible img").evaluate("image => image.naturalWidth") == 720
    page.emulate_media(media="print")
    page.wait_for_function("() => document.querySelector('img').naturalWidth == 1440")
    page.close()


def test_the_map_chooses_an_animal_hovers_zooms_and_pans(page, fit):
    rows = fit.inputs.rows
    page.select_option("#animal", label=ANIMAL)
    page.wait_for_function("() => document.getElementById('map').data.at(-1).x.length == 120")
    page.locator("#map").scroll_into_view_if_needed()
    area, row = page.locator("#map .nsewdrag").bounding_box(), rows.iloc[rows["y"][:120].argmax()]
    (west, east), (south, north) = (
        x_range(page),
        page.evaluate("document.getElementById('map').layout.yaxis.range"),
    )
    x = area["x"] + area["width"] * (row["x"] - west) / (east - west)
    y = area["y"] + area["height"] * (north - row["y"]) / (north - south)
    page.mouse.move(x, y)
    details = page.locator("#map .hovertext").text_content()
    assert (
        f"animal {ANIMAL}{row['time']:%Y-%m-%d %H:%M:%S} UTCstate {row.name // 15 % 6 + 1}"
        in details
    )
    assert f"step length: {row['step']:.4g} (m)" in details

    page.click("#map [data-title='Zoom in']")
    zoomed = x_range(page)
    assert zoomed[1] - zoomed[0] == pytest.approx((east - west) / 2, rel=0.05)
    page.mouse.move(x, y + 50)
    page.mouse.down()
    page.mouse.move(x - 100, y + 50, steps=3)
    page.mouse.up()
    page.wait_for_function(
        "(was) => document.getElementById('map').layout.xaxis.range[0] > was", arg=zoomed[0]
    )
    assert page.evaluate("document.getElementById('series').data[1].x[0]") == "2020-01-01 00:00:00"
