from html.parser import HTMLParser

import pytest

from stepturn.report.page import DatasetResults, FitResults, render_page
from stepturn.report.tables import Tables


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.parts = set(), [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.add(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


def page(fit, problems=(), warnings=(), truth=None):
    diagnostics = {
        **{"flagged": bool(problems), "problems": problems, "attempts": 1, "divergences": 0},
        **{"max_r_hat": 1.0101 if problems else 1.0, "min_ess_bulk": 900, "min_ess_tail": 812.7},
        **{"sampler": {"chains": 2, "draws": 20}, "engine": "embedded", "stan_version": "2.35"},
    }
    record = {"unit": "m", "interval_seconds": 1800, "stepturn_version": "0.1"}
    record["priors_in_force"] = fit.model.described_priors()
    ingested = {
        **{"files": ["a.csv"], "rows": 250, "fixes": 240, "set_aside": {"no position": 10}},
        **{"animals": 2, "tracks": 2, "inserted": 0, "interval_seconds": 1800, "start": None},
        **{"positions": False, "columns": {"animal": "id"}, "renamed": {}, "warnings": warnings},
    }
    images = {"traces": b"image"}
    results = FitResults(
        "m-2-p", "p", fit.model, record, diagnostics, fit.summary, fit.angles, images
    )
    return Page(render_page(DatasetResults("study", ingested, 7, truth, [results])))


def test_the_page_is_whole_and_offline(fit):
    shown = page(fit)
    assert "no position: 10 rows (4%)" in shown.text
    assert "Smallest ESS 812 fine" in shown.text
    assert "Every fit is flagged" not in shown.text
    assert "data:image/png;base64,aW1hZ2U=" in shown.links
    assert all(link.startswith(("#", "data:")) for link in shown.links)


def test_flagged_fits_say_why(fit):
    text = page(fit, problems=["The chains disagree."]).text
    assert "Every fit is flagged" in text
    assert "m-2-p Flagged All fits Problem. The chains disagree." in text
    assert "Largest R-hat 1.011 fails" in text


def test_one_state_has_no_transitions(make_fit):
    text = page(make_fit(1, {"step": "gamma"})).text
    assert "step length: mean when not zero (m)" in text
    assert not any(words in text for words in ("Moving between", "log odds", "resultant"))


@pytest.mark.parametrize("name", ["<script>", "$x$", "=1+1", 'Åsa\'s "cub"', "{{ 1 }}&amp;"])
def test_users_text_stays_text(make_fit, name):
    covariate = f"{name} 2"
    fit = make_fit(2, {name: "gamma"}, f"`{covariate}`", columns=[name, covariate])
    shown = page(fit, problems=[name], warnings=[name])
    assert "script" not in shown.tags
    for expected in (f"{name}: mean", f"`{covariate}`", f"Problem. {name}", f"Warning. {name}"):
        assert expected in shown.text


def test_the_truth_stands_beside_its_estimate(fit):
    truth = fit.summary.assign(value=fit.summary["q95"])
    cell = Tables(fit.model, fit.summary, {}).parameters("m")[0].cells[1]
    high = cell.interval.split(" to ")[1]
    assert f"{cell.value} ({cell.interval}) truth {high}" in page(fit, truth=truth).text
    assert "truth " + high not in page(fit).text


def test_rows_are_the_state_left_and_stays_are_converted_to_time(fit):
    summary, numbers = fit.summary.copy(), ["mean", "q05", "q50", "q95"]
    move = (summary["parameter"] == "transition.probability") & (summary["state"] == 1)
    summary.loc[move & summary["to_state"].eq(2).fillna(False), numbers] = [0.3, 0.2, 0.3, 0.4]
    summary.loc[summary["parameter"] == "dwell", numbers] = [99, 4, 5, 7]
    tables = Tables(fit.model, summary, {})
    assert tables.transitions()[0].cells[1].value == "0.30"
    assert tables.transitions()[1].cells[0].value != "0.30"
    stay = tables.stays(1800)[1]
    assert (stay.unit, stay.cells[0].value, stay.cells[0].interval) == ("min", "150", "120 to 210")
