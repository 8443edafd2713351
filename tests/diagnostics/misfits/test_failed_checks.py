"""A failed check has only the remedies that its model and its data can take."""

import numpy as np
import pandas as pd
import pytest

from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.failed_checks import failed_checks
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.diagnostics.remedies import FitConfig
from stepturn.findings import Finding, in_model

ROWS = np.arange(100)
FEATURES = pd.DataFrame({"sex": np.where(ROWS % 2, "F", "M"), "adult": ROWS % 2, "heat": ROWS / 7})


def patches(covariate, transitions, sampler=None):
    model = ModelSettings(transitions=transitions, states=[2])
    checks = pd.DataFrame(
        [{"stream": "step", "check": f"residual_by:{covariate}", "passed": False}]
    )
    (finding,) = failed_checks(checks, [], FitConfig(model, {}, sampler or {}), FEATURES)
    assert ("Nothing needs doing" in finding.text) != bool(finding.remedies)
    assert ("s(" in finding.in_words("d", "m")) == bool(finding.remedies)
    return [remedy.patch.model for remedy in finding.remedies]


def test_a_spline_takes_the_place_of_a_straight_line():
    assert patches("heat", "sex + heat") == [{"transitions": "sex + s(heat)"}]
    assert patches("heat", {"1-2": "heat"}) == [{"transitions": {"1-2": "s(heat)"}}]


@pytest.mark.parametrize(
    ("covariate", "transitions"),
    [
        *(("sex", "sex"), ("adult", "adult"), ("heat", "s(heat)"), ("heat", "heat * sex")),
        *(("heat", "sex"), ("heat", "sex:(adult + heat + 1)"), ("heat", "I(1 + heat + adult)")),
    ],
)
def test_no_spline_is_offered_where_none_could_be_fitted(covariate, transitions):
    assert patches(covariate, transitions) == []


def test_a_quick_fit_is_offered_no_spline():
    assert patches("heat", "heat", {"quick": True}) == []


@pytest.mark.parametrize(
    ("model", "priors"), [({"forbidden": [1, 3]}, {}), ({}, {"step.mean": ["flat"] * 3})]
)
def test_a_count_of_states_that_the_config_refuses_is_not_offered(model, priors):
    remedies = in_model("Fewer", states=[2]), in_model("Longer", dwell_limit=40)
    finding = Finding(kind="misfit", text="", remedies=remedies)
    config = FitConfig(ModelSettings(states=[3], **model), priors, {})
    assert config.with_possible_remedies([finding])[0].remedies == remedies[1:]


def test_a_remedy_keeps_the_rest_of_each_formula_and_stream():
    angle = {"family": "von_mises", "formulas": {"concentration": {"2": "heat"}}}
    streams = {"step": {"family": "gamma", "zero_mass": True}, "angle": angle | {"towards": "ford"}}
    model = ModelSettings(streams=streams, transitions={"1-2": "(1 | site)"}, states=[3])
    changes = [Change("formula", "slope", "angle", "concentration"), Change("transitions", "slope")]
    (remedy,) = Misfit("covariate", 0.1, changes, "slope").finding(model).remedies
    formulas = {"concentration": {"2": "heat + slope", "other": "slope"}}
    assert remedy.patch.model == {
        "streams": streams | {"angle": streams["angle"] | {"formulas": formulas}},
        "transitions": {"1-2": "(1 | site) + slope", "other": "slope"},
    }
