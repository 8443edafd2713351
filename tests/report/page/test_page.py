from dataclasses import replace
from html.parser import HTMLParser

import pandas as pd
import pytest

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.failed_checks import failed_checks
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.diagnostics.remedies import FitConfig
from stepturn.model.quantities import KEYS
from stepturn.report.page import render as page_module
from stepturn.report.page.render import render_page
from stepturn.report.page.tables import Tables
from stepturn.report.words.concerns import concerns


class Page(HTMLParser):
    def __init__(self, html):
        super().__init__()
        self.tags, self.links, self.parts = [], [], []
        self.feed(html)
        self.text = " ".join(" ".join(self.parts).split())

    def handle_starttag(self, tag, attrs):
        self.tags.append(tag)
        self.links += [value for name, value in attrs if name in ("src", "href")]

    def handle_data(self, data):
        self.parts.append(data)


def read(dataset):
    return Page(render_page(dataset))


def first_screen(dataset):
    return read(dataset).text.partition("The fits side by side")[0]


@pytest.fixture(scope="module")
def page(make_dataset):
    return lambda *fits, **given: read(make_dataset(*fits, **given))


def changed(dataset, **changes):
    return replace(dataset, fits=[replace(dataset.fits[0], **changes)])


def test_the_page_is_whole_and_offline(page, fit):
    shown = page(fit)
    assert "no position: 10 rows (4%)" in shown.text
    assert "Smallest ESS 812 fine" in shown.text
    assert "Every fit is flagged" not in shown.text
    assert "SHA-256 0123abcd" in shown.text
    assert "seed: 7" in shown.text
    assert any(link.startswith("data:image/png") for link in shown.links)
    assert all(link.startswith(("#", "data:")) for link in shown.links)


def test_the_first_screen_gives_the_recommended_fit_and_its_states(make_dataset, fit, six_states):
    text = first_screen(make_dataset(fit, six_states))
    assert "240 fixes of 2 animals, 30 min apart" in text
    assert "Recommended: m-6-p , so at least 6 states" in text
    assert "state 3 (=1+1)" in text
    assert "turning tends to turn back tends to go on ahead" in text
    assert "this fit has the most states that were tried" in text


def test_intervals_are_the_populations_and_the_page_says_whose_and_for_when(make_dataset, fit):
    population = fit.population.set_index(["quantity", "state"]).sort_index()
    population.loc[("step.mean", 2), ["q05", "q95"]] = 11, 33
    population.loc[("step.mean", 1), ["q05", "q95"]] = None
    population.loc[("time_share", 1), ["mean", "q05", "q95"]] = 0.61, 0.42, 0.78
    population = population.reset_index()
    dataset = changed(make_dataset(fit), population=population)
    text = first_screen(dataset)
    assert "(no interval: it rests on one animal) 20 (11 to 33)" in text
    assert "share of time 0.61 (0.42 to 0.78)" in text
    assert "intervals for these 2 animals alone, and not for a population" in text
    assert "Shares of time and bouts are for" not in text
    budgeted = {"hours": [[19, 30]], "in_gaps": 0.25, "longest_gap_steps": 6}
    dataset = changed(dataset, population=population.assign(animals=8), budgeted=budgeted)
    assert "for the population that these 8 animals stand for" in first_screen(dataset)
    assert "bouts are for 19:00 to 06:00" in first_screen(dataset)
    methods = read(dataset).text.partition("ready to paste")[2]
    for words in ("19:00 to 06:00", "of up to 3 h (25% of that time)", "variance between animals"):
        assert words in methods


def test_what_comes_from_the_prior_alone_has_no_number(make_dataset, fit):
    alone = fit.summary["state"].eq(1) & fit.summary["parameter"].str.match("step|angle")
    summary = fit.summary.assign(prior_only=alone, withheld=alone.map({True: "prior_only"}))
    dataset = changed(make_dataset(fit), summary=summary)
    text = first_screen(dataset)
    assert "mean when not zero (m) no data (the prior alone) 20" in text
    assert "turning no data tends to go on ahead" in text
    assert "has no data for step.mean of state 1" in text
    assert "resultant length no data no data" in read(dataset).text


def test_when_all_are_flagged_the_first_screen_says_why(make_dataset, fit):
    dataset = make_dataset(fit, problems=["All lie on a line."], flagged=True)
    assert "Flagged, and not to be used: m-2-p" in first_screen(dataset)
    assert "All lie on a line." in first_screen(dataset)


def test_the_grid_gives_scores_and_splits(page, fit, six_states):
    text = page(fit, six_states).text
    assert "m-2-p Converged 2 −960.0 ± 0.0 −480.0" in text
    # Of 16 bouts in turn, state 1 of two holds three each of states 1 and 3, and two of state 5.
    assert "state 1 38% 45 rows 0% 0 rows 38% 45 rows 0% 0 rows 25% 30 rows" in text


def test_flagged_fits_say_why(page, fit):
    text = page(fit, problems=["The chains disagree."], flagged=True).text
    assert "Every fit is flagged, so none is recommended" in text
    assert "Problem. The chains disagree." in text
    assert "Largest R-hat 1.011 fails" in text
    assert "[This fit is flagged" in text
    assert "Recommended" not in text


def test_advice_and_failed_checks_do_not_flag(make_dataset, fit):
    checks = fit.checks.assign(
        passed=fit.checks["check"] + fit.checks["stream"] != "residual_qqstep"
    )
    config = FitConfig(ModelSettings(), {}, {})
    dataset = changed(make_dataset(fit, problems=["Deep trees."]), checks=checks)
    dataset = changed(dataset, findings=list(failed_checks(checks, [], config, None)))
    text = read(dataset).text
    assert "Advice. Deep trees." in text
    assert "m-2-p Converged Recommended" in text
    assert f"The fit fails 1 of its {len(checks)} checks" in first_screen(dataset)
    assert "fails step length: normality of residuals. The states'" in text  # under its figure
    assert "1 failed (for step length: normality of residuals)" in text


def test_misfits_are_told_by_size_with_what_they_put_in_doubt(make_dataset, fit):
    misfits = [Misfit("daily_cycle", 0.1, [Change("transitions", "cyclic(hour, 24)")])]
    misfits.append(Misfit("states", 0.001, [Change("states", 3)]))
    dataset = make_dataset(fit)
    checks = fit.checks.assign(passed=~fit.checks["check"].isin(["daily_cycle", "zero_share"]))
    findings = [misfit.finding(ModelSettings()) for misfit in misfits]
    top, rest = first_screen(changed(dataset, findings=findings, checks=checks)).split(
        "m-2-p misses"
    )
    assert "What matters most Some estimates are only averages over the day" in top
    assert "more than one kind of movement" not in top
    assert "lacks. large In doubt: any effect of a covariate that follows the day" in rest
    assert "each step about 11% better. It may explain 2 failed checks" in rest
    assert "more than one kind of movement. too small to matter" in rest
    assert "with the checks: step length: share of zeros." in rest


def test_animals_that_differ_are_told_once_and_at_their_size(make_dataset, fit):
    daily, animals = (
        Misfit(kind, 0.05, [Change("transitions", term)]).finding(ModelSettings())
        for kind, term in (("daily_cycle", "cyclic(hour, 24)"), ("animals", "(1 | animal)"))
    )
    for findings, kinds in (
        ([daily, animals], ["misfit", "animals_differ"]),
        ([animals, daily], ["animals_differ", "misfit"]),
    ):
        told = [f.kind for f in concerns(changed(make_dataset(fit), findings=findings))]
        assert [kind for kind in told if kind in kinds] == kinds


def test_failed_fits_are_named_even_when_none_is_left(page, fit):
    failed = {"m-3-p": "No <b>start</b> was valid."}
    for fits in ((fit,), ()):
        text = page(*fits, failed=failed).text
        assert "m-3-p failed. No <b>start</b> was valid." in text
        assert ("Every fit failed" in text) == (not fits)


def test_interpolation_is_stated_wherever_it_matters(page, fit):
    text = page(fit, interpolated=12).text
    for words in (
        "maps include 12 interpolated",
        "Interpolated 12 positions",
        "We interpolated 12",
    ):
        assert words in text
    assert "We interpolated" not in page(fit).text


def test_a_files_own_steps_are_not_said_to_be_measured(page, fit):
    text = page(fit, steps_given=True).text
    assert "step length and turning angle of each row came from the file" in text
    assert "Movement was measured" not in text


def test_sensitivity_shows_the_largest_either_way(make_dataset, fit):
    dataset = make_dataset(fit)
    swayed = dataset.fits[0].sensitivity.copy()
    swayed.loc[1, ["prior", "likelihood", "diagnosis"]] = 0.3, 0.01, "weak data"
    shifts = fit.summary[:2].assign(fit="m-2-p", reference_fit="m-2-p", sensitive=[True, False])
    shifts = shifts.assign(mean=[2.0, 20.0], reference_mean=[3.0, 19.0], shift_in_sd=[-0.9, 0.4])
    text = read(replace(changed(dataset, sensitivity=swayed), prior_shifts=shifts)).text
    assert "The priors sway 1 estimate of the fit" in text
    assert "step.mean of state 2 0.3 0.01 weak data" in text
    assert "1 of 2 step.mean of state 1: 2 against 3, a shift of −0.9" in text


def test_the_methods_are_this_runs(page, fit):
    text = page(fit).text
    assert "240 fixes from 2 animals, in 2 tracks, at a time step of 30 min" in text
    assert "We modelled step length as gamma with a point mass at zero." in text
    assert "We modelled turning angle as von Mises." in text
    assert "2 chains of 20 draws after 30 warm-up iterations" in text
    assert "averaged over 40 draws" in text  # all there are, though the config asks for 200
    assert "We compared" not in text


def test_a_crowded_page_keeps_the_recommended_figures(page, fit, six_states, monkeypatch):
    monkeypatch.setattr(page_module, "MAX_EMBEDDED_BYTES", 1)
    shown = page(fit, six_states)
    assert "figures are left out. They are in fits/m-2-p/figures" in shown.text
    assert shown.tags.count("img") == 2


def test_one_state_has_no_transitions(page, make_fit):
    text = page(make_fit(1, {"step": "gamma"})).text
    assert "step length: mean when not zero (m)" in text
    assert not any(words in text for words in ("Moving between", "log odds", "resultant"))


@pytest.mark.parametrize("name", ["<script>", "$x$", "=1+1", 'Åsa\'s "cub"', "{{ 1 }}&amp;"])
def test_users_text_stays_text(page, make_fit, name):
    covariate = f"{name} 2"
    fit = make_fit(
        2, {name: "gamma"}, f"`{covariate}`", columns=[name, covariate], names=[name, "b"]
    )
    shown = page(fit, problems=[name], warnings=[name])
    assert shown.tags.count("script") == 1  # the page's own switch
    for expected in (f"{name}: mean", f"`{covariate}`", f"Advice. {name}", f"Warning. {name}"):
        assert expected in shown.text
    assert f"from state 1 ({name})" in shown.text


def test_budgets_are_in_time_and_never_called_fixed(fit):
    rows = pd.DataFrame({"quantity": ["time_share"] * 2 + ["bout_length"] * 2, "state": [1, 2] * 2})
    values = {"mean": [0.25, 0.75, 4, None], "q05": [0.25, 0.75, 3, None]}
    rows = rows.assign(by="overall", **values, q95=[0.25, 0.75, 5, None])
    shares, bouts = Tables(fit.model, fit.summary, rows, {}).budget(1800)
    assert (shares.cells[0].value, shares.cells[0].interval) == ("0.25", "0.25 to 0.25")
    assert (bouts.unit, bouts.cells[0].value, bouts.cells[0].interval) == (
        "min",
        "120",
        "90 to 150",
    )
    assert bouts.cells[1].value == "unknown"


def test_the_truth_stands_beside_its_estimate(page, fit):
    ends = fit.population.rename(columns={"quantity": "parameter", "q95": "value"})
    truth = fit.summary.merge(ends[[*KEYS, "value"]], on=KEYS)
    cell = Tables(fit.model, fit.summary, fit.population, {}).parameters("m")[0].cells[1]
    high = cell.interval.split(" to ")[1]
    assert f"{cell.value} ({cell.interval}) truth {high}" in page(fit, truth=truth).text
    assert "truth " + high not in page(fit).text


def test_rows_are_the_state_left_and_stays_are_converted_to_time(fit):
    summary, numbers = fit.summary.copy(), ["mean", "q05", "q50", "q95"]
    move = (summary["parameter"] == "transition.probability") & (summary["state"] == 1)
    summary.loc[move & summary["to_state"].eq(2).fillna(False), numbers] = [0.3, 0.2, 0.3, 0.4]
    summary.loc[summary["parameter"] == "dwell", numbers] = [99, 4, 5, 7]
    tables = Tables(
        fit.model, summary, summary.assign(quantity=summary["parameter"], by="overall"), {}
    )
    assert tables.transitions()[0].cells[1].value == "0.30"
    assert tables.transitions()[1].cells[0].value != "0.30"
    stay = tables.stays(1800)[1]
    assert (stay.unit, stay.cells[0].value, stay.cells[0].interval) == ("min", "150", "120 to 210")
