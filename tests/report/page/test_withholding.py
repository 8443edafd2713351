"""What a concern voids is on no part of the page, and the methods state each concern."""

import re
from dataclasses import replace

import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.findings import Finding, in_dataset
from stepturn.posterior.withheld import emptied, with_reasons
from stepturn.report.page.methods import methods_paragraph
from stepturn.report.page.render import render_page

ERROR = Finding(
    kind="position_error",
    text="State 1 is error of 14 m.",
    remedies=[in_dataset("Set it", position_error="14m")],
)
NUMBERS = ["mean", "sd", "q05", "q50", "q95"]


def text_of(dataset):
    return " ".join(re.sub("<[^>]+>", " ", render_page(dataset)).split())


def changed(dataset, **changes):
    return replace(dataset, fits=[replace(dataset.fits[0], **changes)])


def slow_moves(summary):
    return summary["state"].eq(1) & summary["parameter"].str.match("step|angle")


def with_error(summary):
    return summary.assign(withheld=slow_moves(summary).map({True: "position_error"}))


def recognisable(table, rows):
    table = table.copy()
    table.loc[rows, NUMBERS] = [4321.1, 0.1, 4321.0, 4321.1, 4321.2]
    return table


def test_a_voided_estimate_is_nowhere_and_the_others_stay(make_dataset, fit):
    summary = recognisable(fit.summary, slow_moves(fit.summary))
    dataset = changed(make_dataset(fit), summary=summary)
    assert "4,321" in text_of(dataset)
    text = text_of(changed(dataset, summary=with_error(summary), findings=[ERROR]))
    assert "4,321" not in text
    assert "mean when not zero (m) withheld (position error) 20" in text
    assert "turning withheld tends to go on ahead" in text
    assert "resultant length withheld withheld" in text
    assert (
        "State 1 is error of 14 m. Estimates of the step length and turning angle of state 1 are "
        "withheld, because of position error."
    ) in text


def test_a_flagged_fit_gives_its_reason_and_no_estimate(make_dataset, fit):
    dataset = make_dataset(fit, problems=["The chains disagree. Try fewer states."], flagged=True)
    summary = recognisable(dataset.fits[0].summary, slice(None))
    text = text_of(changed(dataset, summary=summary))
    assert "4,321" not in text
    assert "share of time 0." not in text
    assert "The chains disagree. Try fewer states. The picture is only a first look" in text


def test_other_tables_follow_the_summary(fit):
    table = pd.DataFrame(
        {"quantity": ["step.mean"] * 2 + ["time_share"] * 2, "state": [1, 2] * 2, "mean": 0.5}
    )
    summary = with_error(fit.summary)
    assert emptied(with_reasons(table, summary))["mean"].isna().tolist() == [1, 0, 0, 0]
    summary.loc[summary["parameter"] == "transition.probability", "withheld"] = "position_error"
    assert emptied(with_reasons(table, summary))["mean"].isna().tolist() == [1, 0, 1, 1]


def test_the_methods_state_each_concern_without_its_advice(make_dataset, fit):
    warnings = {
        "warnings": ["a.csv, row 3"],
        "findings": [{"kind": "kept_off_the_animal", "text": "a.csv, row 3"}],
    }
    dataset = make_dataset(fit, problems=["Two optima are mixed. Try more."], **warnings)
    daily = Misfit("daily_cycle", 0.1, [Change("transitions", "cyclic(hour, 24)")])
    animals = Finding(kind="animals_differ", text="The animals differ. Set it.")
    findings = [ERROR, animals, daily.finding(ModelSettings())]
    swayed = dataset.fits[0].sensitivity.head(2).assign(diagnosis="weak data")
    dataset = changed(dataset, findings=findings, sensitivity=swayed)
    text = methods_paragraph(dataset, dataset.fits[0])
    for words in (
        *("Two optima are mixed.", "error of 14 m.", "The animals differ.", "off the animal"),
        *("a daily rhythm that the model lacks", "The priors sway 2 estimates of the fit."),
    ):
        assert words in text
    assert not any(words in text for words in ("Try more", "Set ", "a.csv"))


def test_divergences_are_counted(make_dataset, fit):
    text = text_of(make_dataset(fit))
    assert "0 divergent transitions" in text
    assert "Divergences 0" in text
