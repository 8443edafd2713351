from types import SimpleNamespace

import pandas as pd
import pytest

from stepturn.diagnostics.misfits.misfit import Change, Misfit
from stepturn.report.next_config import proposals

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
            has=lambda kind: False,
        )
        for row, missed in zip(table.itertuples(), misfits, strict=True)
    }
    return SimpleNamespace(
        recommended=["m-2-default"], comparison=table, fits=list(fits.values()), fit=fits.get
    )


def test_a_model_that_lost_is_followed_if_its_remedy_should_make_it_win():
    (found,) = proposals(dataset(0.02), CONFIG)
    step = found.settings["streams"]["step"]
    assert (found.name, found.after) == ("m_tails", "m_lag-2-default")
    assert (step["family"], step["formulas"]) == ("lognormal", {"mean": "lag(step)"})


@pytest.mark.parametrize("rival", [dataset(0.005), dataset(0.02, 3), dataset(0.02, flagged=True)])
def test_no_other_is(rival):
    assert proposals(rival, CONFIG) == []
