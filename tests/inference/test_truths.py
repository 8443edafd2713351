"""One small data set for each feature. benchmarks/recovery.py has the full study."""

import pytest

from truths import recover


@pytest.mark.slow
@pytest.mark.parametrize(
    ("feature", "telling"),
    [
        ("linear families", "categorical.probability[wood]"),
        ("other families", "student_t.df"),
        ("fixed mean", "angle.concentration"),
        ("spline", "logit"),
        ("covariate on a stream", "step.mean.coefficient"),
        ("lag", "step.mean.coefficient"),
        ("3 animals", "transition.effect_sd"),
        ("known states", "step.mean"),
        ("forbidden moves", "transition.coefficient"),
        ("semi-Markov", "dwell.shape"),
        ("places", "angle.bias"),
        ("groups", "transition.own.heat | animal"),
        ("fixed in a state", "dives.mean"),
    ],
)
def test_the_truth_is_recovered(kernel, feature, telling):
    found = recover(feature, seed=1)
    assert found.diagnostics["divergences"] == 0
    assert not found.diagnostics["flagged"], found.diagnostics["problems"]
    assert telling in set(found.estimates["parameter"])
    assert found.estimates["z"].abs().max() < 4, found.estimates
    assert found.residual_p > 0.001
