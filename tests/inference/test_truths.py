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
    recovered = recover(feature, seed=1)
    assert recovered.diagnostics["divergences"] == 0
    assert not recovered.diagnostics["flagged"], recovered.diagnostics["problems"]
    assert telling in set(recovered.estimates["parameter"])
    assert recovered.estimates["z"].abs().max() < 4, recovered.estimates
    assert recovered.residual_p > 0.001
