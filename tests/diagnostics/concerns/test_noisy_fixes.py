"""What is said of fits whose fixes leave the steps in doubt."""

import json

import numpy as np
import pandas as pd

from command import stepturn, succeeded
from stepturn.diagnostics.concerns.noisy_fixes import under_the_error
from studies import RUN, write_study


def test_a_state_is_under_the_error_if_its_steps_are_under_that_of_the_better_fixes():
    errors = [{"fitted_sd": 4000.0, "fixes": 700}, {"fitted_sd": 300.0, "fixes": 300}]
    steps = np.array([100, 400, np.nan, 0, 0, 0, 500, 9000])
    states = np.eye(3)[[0, 0, 0, 1, 1, 1, 1, 2]]
    assert under_the_error(steps, states, {"errors": errors}) == ([0], 300)


def test_fixes_that_are_mostly_error_get_no_recommendation(tmp_path, kernel):
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 30, (2, 150)).cumsum(axis=1) + rng.normal(0, 500, (2, 150))
    time = pd.date_range("2024-03-20", periods=150, freq="h", tz="UTC")
    pd.DataFrame({"time": time, "easting": x, "northing": y}).to_csv(
        tmp_path / "a.csv", index=False
    )
    dataset = {"path": "a.csv", "unit": "m", "position_error": "500m", "imputations": 4}
    study = {"datasets": {"a": dataset}, "models": {"m": {"states": [2]}}, "checks": {"draws": 20}}
    target = "results/a/comparison.csv"
    succeeded(stepturn(*RUN, "--quick", "--", target, cwd=write_study(tmp_path, study)))
    (file,) = (tmp_path / "results").rglob("recommendation.json")
    record = json.loads(file.read_text())
    assert [group["fit"] for group in record["groups"]] == [None]
    concerns = {concern["kind"]: concern["text"] for concern in record["concerns"]}
    assert "too sparse or too noisy" in concerns["flagged"]
    assert {"interval_too_short", "steps_under_error"} <= concerns.keys()
