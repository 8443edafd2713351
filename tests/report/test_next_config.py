from types import SimpleNamespace

import pandas as pd
import pytest
import yaml

from stepturn.config.load import validate
from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.findings import Finding, in_dataset
from stepturn.report.next_config import next_config, proposals

LAGGED = {"streams": {"step": {"family": "gamma", "formulas": {"mean": "lag(step)"}}}}
CONFIG = {
    "datasets": {"d": {"path": "d.csv"}},
    "models": {"m": {}, "m_lag": LAGGED | {"origin": {"fit": "m-2-default", "mends": ["lag"]}}},
}


def dataset(gain, states=2, flagged=False):
    """The lagged model is 10 behind on 1,000 rows, and log-normal steps would `gain` for it."""
    misfits = [], [Misfit("heavy_tails", gain, [Change("family", "lognormal", "step")])]
    table = pd.DataFrame({"fit": ["m-2-default", f"m_lag-{states}-default"], "elpd": [0, -10]})
    table = table.assign(states=[2, states], flagged=[False, flagged], rows=1000, group="step")
    fits = {
        row.fit: SimpleNamespace(
            name=row.fit,
            diagnostics={"flagged": row.flagged},
            misfits=missed,
            error_state=False,
            findings=[],
            has=lambda kind: False,
        )
        for row, missed in zip(table.itertuples(), misfits, strict=True)
    }
    return SimpleNamespace(
        name="d",
        recommended=["m-2-default"],
        comparison=table,
        fits=list(fits.values()),
        fit=fits.get,
    )


def test_a_model_that_lost_is_followed_if_its_remedy_should_make_it_win():
    (found,) = proposals(dataset(0.02), CONFIG)
    step = found.settings["streams"]["step"]
    assert (found.name, found.after) == ("m_tails", "m_lag-2-default")
    assert (step["family"], step["formulas"]) == ("lognormal", {"mean": "lag(step)"})


@pytest.mark.parametrize("rival", [dataset(0.005), dataset(0.02, 3), dataset(0.02, flagged=True)])
def test_no_other_is(rival):
    assert proposals(rival, CONFIG) == []


def test_next_yaml_is_a_whole_config_under_comments_that_no_name_can_end():
    study, name = dataset(0), "heat\nseed: 9"
    remedy = in_dataset("To allow for it", positions="estimated", position_error="14m")
    study.fits[0].findings = [Finding(kind="position_error", text="", remedies=[remedy])]
    study.fits[0].misfits = [Misfit("covariate", 0.1, [Change("transitions", "heat")], name)]
    config = CONFIG | {"models": {"m": {"states": [2]}}}
    study.fits = study.fits[:1]
    text = next_config(study, config, proposals(study, config), "out")
    following = validate(yaml.safe_load(text))
    assert (following.results, following.seed, following.comparison.method) == ("out", 1, "block")
    assert following.models["m_covariate"].transitions == "heat"
    assert following.models["m"].datasets == ["d", "d_with_error"]
    assert yaml.safe_load(text)["datasets"]["d_with_error"].items() >= remedy.patch.dataset.items()
    for words in ("# m_covariate is new. It is m-2-default", "# d_with_error is new", "# The comp"):
        assert words in text
