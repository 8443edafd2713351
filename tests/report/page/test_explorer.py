"""The interactive page, in the machine's own headless Chromium."""

from dataclasses import replace
from urllib.request import urlopen

import numpy as np
import pandas as pd
import pytest
from PIL import Image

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
    heavy = replace(
        dataset.fits[0], images=dict.fromkeys(["traces", "ranks"], Screen(bytes(1_500_000)))
    )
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


def view(page, plot="map"):
    return page.evaluate(f"document.getElementById('{plot}').plot.view")


def pixel(page, plot, x, y):
    """Where a point of the data is in the window, from the frame and the view alone."""
    page.locator(f"#{plot}").scroll_into_view_if_needed()
    box, (west, east, south, north) = (
        page.locator(f"#{plot} canvas").bounding_box(),
        view(page, plot),
    )
    across, down = (x - west) / (east - west), (north - y) / (north - south)
    return box["x"] + 58 + (box["width"] - 66) * across, box["y"] + 8 + (box["height"] - 46) * down


def drag(page, x, y, by):
    page.mouse.move(x, y)
    page.mouse.down()
    page.mouse.move(x + by, y, steps=3)
    page.mouse.up()


def picture(page, plot):
    """The colours within the frame, (down, across, 4)."""
    url = page.locator(f"#{plot} canvas").evaluate("canvas => canvas.toDataURL()")
    return np.asarray(Image.open(urlopen(url)))[10:-40, 60:-10]


def test_the_switch_and_the_links_show_one_fit_at_a_time(page):
    assert page.locator(".fit:visible").get_attribute("id") == "fit-m-6-p"
    legend = page.locator("#legend .state").all_text_contents()
    assert legend[:3] == ["state 1 (<script>)", "state 2 ($x$)", "state 3 (=1+1)"]
    page.select_option("#fit-switch", "m-2-p")
    page.wait_for_selector("#fit-m-2-p #explorer[data-drawn=m-2-p]")
    assert page.locator(".fit:visible").get_attribute("id") == "fit-m-2-p"
    assert page.locator("#legend .state").all_text_contents() == ["state 1", "state 2"]
    page.click("#overview .choice:visible a.name")
    assert page.input_value("#fit-switch") == "m-6-p"

    page.set_viewport_size({"width": 360, "height": 700})
    page.wait_for_function("() => document.documentElement.scrollWidth <= 360")


def test_the_page_is_short_until_a_link_or_a_printer_opens_it(page):
    height = "document.documentElement.scrollHeight"
    page.set_viewport_size({"width": 1280, "height": 800})
    short = page.evaluate(height)
    assert short < 5 * 800
    page.click("#misfits a:visible")
    assert page.locator("#fit-m-6-p .checks").first.is_visible()
    page.select_option("#fit-switch", "m-2-p")
    assert page.locator("#fit-m-2-p .checks").first.is_visible()
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert page.locator("details:not([open])").count() == 0
    assert page.evaluate(height) > 2 * short


@pytest.mark.parametrize("flagged", [False, True])
def test_a_phone_needs_no_sideways_scrolling(browser, make_dataset, make_fit, six_states, flagged):
    dataset = make_dataset(make_fit(1), six_states, problems=["They disagree."], flagged=flagged)
    wide = save(lambda: series.time_series(six_states.inputs))
    dataset = replace(
        dataset,
        fits=[
            replace(f, images={"series": Screen(wide.png, wide.stacked_png)}) for f in dataset.fits
        ],
    )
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
    page.wait_for_function("() => document.querySelector('img').naturalWidth == 2880")
    page.close()


def test_the_map_chooses_an_animal_hovers_zooms_and_pans(page, fit):
    rows = fit.inputs.rows
    page.select_option("#animal", label=ANIMAL)
    row, (west, east, *_) = rows.iloc[rows["y"][:120].argmax()], view(page)
    x, y = pixel(page, "map", row["x"], row["y"])
    page.mouse.move(x, y)
    animal, time, state, step = page.locator("#map .tip").text_content().split("\n")
    assert (animal, time) == (f"animal {ANIMAL}", f"{row['time']:%Y-%m-%d %H:%M:%S} UTC")
    assert state.startswith(f"state {row.name // 15 % 6 + 1}")
    assert step == f"step length: {row['step']:.4g} (m)"
    page.click("#map [aria-label='Zoom in']")
    zoomed = view(page)
    assert zoomed[1] - zoomed[0] == pytest.approx((east - west) / 2)
    drag(page, x, y + 50, -100)
    assert view(page)[0] > zoomed[0]
    for _ in range(8):
        page.click("#map [aria-label='Zoom in']")
    west, east, south, north = view(page)
    assert (rows["x"].between(west, east) & rows["y"].between(south, north)).any()


@pytest.mark.parametrize("plot", ["map", "series"])
def test_the_wheel_scrolls_the_page_and_zooms_only_with_ctrl(page, plot):
    west, east, south, north = before = view(page, plot)
    page.mouse.move(*pixel(page, plot, (west + east) / 2, (south + north) / 2))
    top = page.evaluate("scrollY")
    page.mouse.wheel(0, -40)
    page.wait_for_function("top => scrollY < top", arg=top)
    assert view(page, plot) == before
    page.keyboard.down("Control")
    page.mouse.wheel(0, -40)
    page.wait_for_function(f"was => document.getElementById('{plot}').plot.view[0] > was", arg=west)


@pytest.fixture
def long_page(browser, make_dataset, fit):
    """1,500 hours along a line, whose first row is not given its likelier state."""
    count, dataset = 1500, make_dataset(fit)
    rows = pd.DataFrame({"x": np.arange(count) * 10.0, "y": 0.0, "animal": "a", "track": 1})
    rows["step"] = np.random.default_rng(0).gamma(2, 50, count)
    rows["time"] = pd.date_range("2020-01-01", periods=count, freq="h", tz="UTC")
    path, probabilities = decoded(np.full(count, 2), 2)
    probabilities[0] = 0.79, 0.21
    ingested = dataset.ingested.model_copy(update={"interval_seconds": 3600})
    explorer = build_explorer(rows, ingested, dataset.fits, lambda _: (path, probabilities))
    page = browser.new_page(offline=True, timezone_id="Asia/Tokyo")
    page.set_content(render_page(dataset, explorer))
    page.wait_for_selector("#explorer[data-drawn]")
    yield page
    page.close()


def test_the_series_has_no_false_gap_and_the_map_and_the_slider_follow_it(long_page):
    def outlined():
        black = (picture(long_page, "map") == [26, 26, 26, 255]).all(axis=-1)
        return np.flatnonzero(black.any(axis=0))[[0, -1]] / black.shape[1]

    note = long_page.locator("#window-note")
    assert "from 2020-01-01 00:00:00 UTC to 2020-01-17 15:00:00 UTC" in note.text_content()
    assert outlined() == pytest.approx((0.04 + np.array([0, 400]) / 1500) / 1.08, abs=0.01)
    for _ in range(9):  # far past the end
        drag(long_page, *pixel(long_page, "series", view(long_page, "series")[1], 0.5), -600)
        assert picture(long_page, "series")[-20, :, 3].all()
    assert "to 2020-03-03 11:00:00 UTC" in note.text_content()
    assert outlined() == pytest.approx((0.04 + np.array([1100, 1500]) / 1500) / 1.08, abs=0.01)
    long_page.fill("#window", "24")
    assert long_page.get_attribute("#window", "aria-valuetext").startswith("from 2020-01-02 00:00")
    for _ in range(9):
        long_page.click("#series [aria-label='Zoom in']")
    assert picture(long_page, "series")[:170, :, 3].any()  # the steps stay in view


def test_a_tooltip_says_why_a_row_has_its_less_likely_state(long_page):
    x, y = pixel(long_page, "series", view(long_page, "series")[0], 0.5)
    long_page.mouse.move(x + 0.5, y)
    told = long_page.locator("#series .tip").text_content()
    assert "state 2, probability 21%\nTaken alone, this row is more likely state 1 (79%)" in told
