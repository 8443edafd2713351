"""A flagged fit or a failed check names a config line. With that line, the fault is gone."""

import numpy as np
import pytest

import walks
from advice import fitted
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.misfits.find import find_misfits
from stepturn.model.drawn_paths import FittedPath
from stepturn.report.words.misfits import with_remedy
from stepturn.report.words.verdicts import verdicts

pytestmark = pytest.mark.usefixtures("kernel")


@pytest.fixture
def rng():
    return np.random.default_rng(2)


@pytest.mark.parametrize("tiny", [1e-15, 1e-8], ids=["rounding error", "put in for zero"])
def test_values_that_are_all_but_zero(tiny, rng, tmp_path):
    tracks = walks.walk(rng).drop(columns=["x", "y"])
    zero = (tracks["truth"] == 1) & (rng.random(len(tracks)) < 0.4)
    noise = rng.lognormal(0, 1, len(tracks)) if tiny < 1e-10 else 1
    tracks["activity"] = np.where(zero, tiny * noise, rng.gamma(3, tracks["truth"] ** 3))
    fit = fitted(tracks, tmp_path, streams={"activity": "gamma"})
    assert fit.diagnostics["flagged"]
    assert fit.diagnostics["problems"][0].startswith(f"{zero.sum()} values of activity are all but")
    mended = fit.following(fit.diagnostics["problems"][0])
    assert not mended.diagnostics["flagged"]
    assert mended.mean("activity.mean") == pytest.approx([3, 24], rel=0.1)
    assert mended.mean("activity.zero_mass") == pytest.approx([0.4, 0], abs=0.04)


def test_positions_on_a_line(rng, tmp_path):
    tracks = walks.walk(rng)
    along = np.hypot(tracks["x"].diff(), tracks["y"].diff()) * rng.choice([-1, 1], len(tracks))
    fit = fitted(tracks.assign(x=along.fillna(0).cumsum(), y=0), tmp_path)
    assert "Drop the angle" in fit.diagnostics["problems"][0]
    mended = fit.following(fit.diagnostics["problems"][0])
    assert not mended.diagnostics["flagged"]
    assert mended.mean("step.mean") == pytest.approx([40, 450], rel=0.1)


@pytest.mark.parametrize("rest", [0.3, 2])
def test_rest_between_rounded_positions(rest, rng, tmp_path):
    fit = fitted(walks.rounded(walks.walk(rng, mean=(rest, 450)), 25), tmp_path)
    assert fit.diagnostics["flagged"]
    mended = fit.following(fit.diagnostics["problems"][0])
    assert not mended.diagnostics["flagged"]
    assert mended.mean("step.zero_mass")[0] > 0.9
    assert mended.mean("step.mean")[1] == pytest.approx(450, rel=0.1)


def judged(fit, check):
    """A check of the steps: its verdict, and its curve."""
    draws = fit.draws.thinned(40)
    found = check_adequacy(fit.model, fit.series, fit.table, draws, seed=1)
    own = found.checks.query("stream == 'step' and check == @check")
    misfits = find_misfits(fit.model, [FittedPath(fit.series, draws)], fit.table, 1)
    verdict = with_remedy(verdicts(own, fit.model)[0], misfits, fit.model)
    return verdict, found.curves.query("stream == 'step' and curve == @check")


@pytest.mark.parametrize(
    ("check", "truth"),
    [
        ("daily_cycle", {"peak": 13}),
        ("animal_spread", {"step_sd": 0.8, "animals": 8, "length": 200}),
    ],
)
def test_a_failed_checks_line_makes_it_pass(check, truth, rng, tmp_path):
    fit = fitted(walks.walk(rng, **truth), tmp_path)
    failed, _ = judged(fit, check)
    assert not failed.passed
    assert judged(fit.following(failed.advice), check)[0].passed


def test_bouts_of_a_typical_length_pass_once_the_chain_is_semi_markov(rng, tmp_path):
    tracks = walks.walk(rng).drop(columns=["x", "y"])
    state = np.repeat(np.arange(400) % 2, 1 + np.ceil(10 * rng.weibull(3, 400)).astype(int))
    tracks["step"] = rng.gamma(3, 10 + 200 * state[: len(tracks)])
    fit = fitted(tracks, tmp_path, streams={"step": "gamma"})
    failed, _ = judged(fit, "bout_length:1")
    assert not failed.passed
    assert judged(fit.following(failed.advice), "bout_length:1")[0].passed


def test_a_lag_takes_up_most_of_a_memory(rng, tmp_path):
    fit = fitted(walks.walk(rng, memory=0.5), tmp_path)
    failed, before = judged(fit, "residual_autocorrelation")
    assert "calls for a lag" in failed.advice
    _, after = judged(fit.following(failed.advice), "residual_autocorrelation")
    assert abs(after["observed"].iloc[0]) < before["observed"].iloc[0] / 2


@pytest.mark.parametrize(("memory", "told"), [(0.3, []), (0.9, ["strong_lag"])])
def test_a_lag_that_changes_what_a_state_means_is_a_worry(memory, told, rng, tmp_path):
    streams = {"step": {"family": "lognormal", "formulas": {"mean": "lag(step)"}}}
    tracks = walks.walk(rng, stay=(0.99, 0.99), memory=memory)
    fit = fitted(tracks, tmp_path, streams=streams)
    assert [kind for kind in fit.concerns if kind == "strong_lag"] == told
    withheld = set(fit.summary.dropna(subset="withheld")["parameter"])
    assert ("step.mean" in withheld) == bool(told)
    assert not {"step.mean.coefficient", "dwell"} & withheld
