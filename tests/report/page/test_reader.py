"""What a reader does with the page, in the machine's own headless Chromium."""

import re
from dataclasses import replace

import pytest

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.failed_checks import failed_checks
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding, in_model
from stepturn.report.drawing.saving import Screen, save
from stepturn.report.figures.catalogue import drawings
from stepturn.report.page.overview import prose
from stepturn.report.page.render import render_page

LINE = "transitions: '`air temp` + hour:`sun height`'"
CSV = b'name,value\n"a, ""<b>""",0.123456789012\n' + b"b,2\n" * 300


def with_figures(results, fit):
    """Every check fails, and every figure has the overview's picture."""
    saved, checks = save(drawings(fit.inputs)["overview"]), fit.checks.assign(passed=False)
    remedy = in_model("To mend it", transitions="`air temp` + hour:`sun height`")
    findings = [Finding(kind="misfit", text=f"Only of {results.name}.", size=1, remedies=[remedy])]
    findings += failed_checks(checks, [], FitConfig(ModelSettings(), {}, {}), fit.inputs.rows)
    images = dict.fromkeys(drawings(fit.inputs), Screen(saved.png, saved.stacked_png, CSV))
    return replace(results, images=images, checks=checks, findings=findings)


@pytest.fixture(scope="module")
def report(make_dataset, make_fit, fit, six_states, tmp_path_factory):
    fits = fit, make_fit(3), make_fit(4), six_states
    dataset = make_dataset(*fits)
    dataset = replace(dataset, fits=list(map(with_figures, dataset.fits, fits)))
    path = tmp_path_factory.mktemp("reader") / "report.html"
    path.write_text(render_page(dataset), encoding="utf-8")
    path.with_name("other.html").write_text("<p>Elsewhere")
    return path


@pytest.fixture
def page(browser, report):
    page, faults = browser.new_page(offline=True, viewport={"width": 1280, "height": 800}), []
    page.on("pageerror", faults.append)
    page.goto(report.as_uri())
    yield page
    page.close()
    assert faults == []


def shown(page):
    """Every fit that the selector, the first screen, the misfits and the rest are about."""
    parts = ("#overview .named", "#overview .worries", "#misfits h2", ".fit > h2")
    texts = [page.locator(f"{part}:visible").inner_text() for part in parts]
    return {page.input_value("#fit-switch"), *(re.search(r"m-\d-p", text)[0] for text in texts)}


def test_the_choice_of_fit_outlasts_a_link_a_reload_and_leaving_the_page(page, report):
    assert shown(page) == {"m-6-p"}
    page.select_option("#fit-switch", "m-2-p")
    assert (shown(page), page.evaluate("scrollY")) == ({"m-2-p"}, 0)
    page.click("nav >> text=Data")
    page.reload()
    assert shown(page) == {"m-2-p"}
    page.goto(report.with_name("other.html").as_uri())
    page.go_back()
    assert shown(page) == {"m-2-p"}
    page.click("#overview .choice:visible a.name")
    assert shown(page) == {"m-6-p"}
    page.go_back()
    page.wait_for_selector("#fit-m-2-p")
    assert shown(page) == {"m-2-p"}


@pytest.mark.parametrize(
    ("word", "part"), [("Map", "map"), ("Effects", "moves"), ("Methods", "methods")]
)
def test_the_navigation_leads_into_the_chosen_fit(page, word, part):
    page.select_option("#fit-switch", "m-4-p")
    page.click(f"nav >> text={word}")
    assert 0 < page.locator(f"#{part}-m-4-p").bounding_box()["y"] < 800


def test_a_figure_gives_its_table_and_saves_that_and_itself(page):
    assert page.locator(".tools").count() == page.locator("main img").count()
    picture = page.locator(".picture:visible")
    picture.get_by_text("Table").click()
    assert picture.locator("caption").inner_text().startswith("The first 200 of 301 rows")
    assert picture.locator("td").all_inner_texts()[:2] == ['a, "<b>"', "0.1234568"]
    saved = {}
    for button in ("Save CSV", "Save for print"):
        with page.expect_download() as download:
            picture.get_by_text(button).click()
        saved[download.value.suggested_filename] = download.value.path().read_bytes()
    assert saved["m-6-p-overview.csv"] == CSV
    assert int.from_bytes(saved["m-6-p-overview.png"][16:20]) == 9.6 * 300  # its width


def test_every_failed_check_has_a_next_step_and_leads_to_its_figure(page):
    page.click("nav >> text=Checks")
    rows = page.locator("#fit-m-6-p .checks").first.locator("tbody th").all()
    assert len(rows) > 10
    for row in rows:
        assert re.search("othing needs doing|set |add ", row.inner_text())
        assert page.locator(f"picture{row.locator('a').get_attribute('href')}").count() == 1
    rows[0].locator("a").click()
    assert 0 < page.locator("#m-6-p-predictive-density-step").bounding_box()["y"] < 200


def test_config_lines_are_code_with_no_backticks_around_them(page):
    assert LINE in page.locator("code").all_text_contents()
    page.evaluate("document.querySelectorAll('code, pre').forEach(code => code.remove())")
    assert "`" not in page.text_content("main")
    two = prose("As with `zone: <a>`. Or set `zone: UTC` under it, or `cut")
    assert re.findall("<code[^>]*>(.*?)</code>", two) == ["zone: &lt;a&gt;", "zone: UTC"]


@pytest.mark.parametrize("width", [360, 800, 1280])
@pytest.mark.parametrize("name", ["m-2-p", "m-3-p", "m-4-p", "m-6-p"])
def test_the_first_screen_has_a_concern_and_nothing_in_it_is_cut(page, name, width):
    page.set_viewport_size({"width": width, "height": 700})
    page.select_option("#fit-switch", name)
    concern = page.locator(".worries:visible li").first.bounding_box()
    assert concern["y"] + concern["height"] < 700
    too_wide = "all => all.filter(e => e.scrollWidth > e.clientWidth + 1).length"
    assert page.locator("html, .glance .scroll, .picture").evaluate_all(too_wide) == 0
    assert page.locator(".picture:visible img").bounding_box()["width"] <= width
