"""Whole fits, on the real Stan."""

import numpy as np
import pytest
from scipy import stats
from scipy.signal import lfilter

from cases import TWO_STATES, feature_table, prepared, simulated_features
from stepturn.config.study import Sampler
from stepturn.inference.convergence import OF_A_FIT
from stepturn.inference.fit import fit_model

FEW = {"chains": 1, "warmup": 100, "draws": 100}


def fit(table, states, priors=None, seed=1, threads=2, sampler=None, **settings):
    model, series = prepared(table, states, priors, **settings)
    return fit_model(model, series, sampler or Sampler(), seed, threads, lambda _: None)


def row(result, parameter, state=1):
    return result.summary.query("parameter == @parameter and state == @state").iloc[0]


@pytest.fixture(scope="module")
def tracks():
    return simulated_features(TWO_STATES, seed=1)[0]


@pytest.fixture(scope="module")
def usual(tracks):
    return fit(tracks, 2)


def test_one_state_gives_the_conjugate_posterior():
    y = np.random.default_rng(1).normal(1000, 3, 40)
    priors = {"v.mean": "normal(998, 0.5)", "v.sd": 3}
    result = fit(feature_table([40], v=y), 1, priors, streams={"v": "normal"})
    precision = 1 / 0.5**2 + 40 / 3**2
    mean = row(result, "v.mean")
    error = 4 / np.sqrt(precision * mean["ess_bulk"])
    assert mean["mean"] == pytest.approx((998 / 0.5**2 + y.sum() / 3**2) / precision, abs=error)
    assert mean["sd"] == pytest.approx(precision**-0.5, abs=error)
    assert (row(result, "v.sd")["mean"], row(result, "v.sd")["sd"]) == (3, 0)


def test_certain_states_give_the_conjugate_transitions_and_zero_mass():
    rng = np.random.default_rng(2)
    state = np.repeat(np.arange(12) % 2, rng.integers(2, 9, 12))
    step = np.where(rng.random(len(state)) < 0.2, 0, rng.gamma(2, 1, len(state)))
    table = feature_table([len(state)], v=rng.normal(100 * state, 1), step=step)
    priors = {"transition.baseline": "dirichlet(3, 2)", "step.zero_mass": "beta(2, 3)", "v.sd": 1}
    streams = {"v": "normal", "step": "gamma"}
    result = fit(table, 2, priors, streams=streams, order_by="v", initial="estimated")
    stays = ((state[:-1] == 0) & (state[1:] == 0)).sum()
    zeros, rows = (step[state == 0] == 0).sum(), (state == 0).sum()
    expected = {
        "transition.probability": stats.beta(3 + stays, 2 + 6),
        "step.zero_mass": stats.beta(2 + zeros, 3 + rows - zeros),
        "initial": stats.beta(2, 1),
    }
    for name, posterior in expected.items():
        estimate = row(result, name)
        error = 4 * posterior.std() / np.sqrt(min(estimate["ess_bulk"], estimate["ess_tail"]))
        assert estimate["mean"] == pytest.approx(posterior.mean(), abs=error)
        assert estimate["sd"] == pytest.approx(posterior.std(), abs=error)


def test_the_same_seed_gives_the_same_draws_on_any_number_of_cores(tracks, usual):
    fits = usual, fit(tracks, 2, threads=1), fit(tracks, 2, seed=6)
    first, again, other = (each.draws.coefficients for each in fits)
    np.testing.assert_array_equal(first, again)
    assert not np.array_equal(first, other)
    assert not np.array_equal(first[0], first[1])


def test_sorting_draws_and_constraining_them_give_one_posterior(tracks):
    shared = fit(tracks, 2, {"angle.y": "normal(0, 1)"})
    by_state = fit(tracks, 2, {"angle.y": ["normal(0, 1)", "normal(0, 1.000001)"]})
    for result in (shared, by_state):
        assert not result.diagnostics["flagged"]
        assert (np.diff(result.draws.streams["step"]["mean"], axis=-1) > 0).all()
    a, b = (result.summary.query("parameter != 'angle.mean'") for result in (shared, by_state))
    error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    assert ((a["mean"] - b["mean"]).abs() < 4.5 * error).all()


def test_bounded_and_fixed_priors_hold(tracks):
    priors = {"step.mean": ["uniform(50, 60)", 400], "transition.baseline": 0.9, "angle.y": 0}
    result = fit(tracks, 2, priors)
    means = result.draws.streams["step"]["mean"]
    assert 50 <= means[..., 0].min() < means[..., 0].max() <= 60
    assert (means[..., 1] == 400).all()
    assert row(result, "dwell")["mean"] == pytest.approx(10)
    assert result.diagnostics["converged"]


@pytest.mark.parametrize("priors", [{}, {"angle.y": ["normal(0, 1)", "normal(0, 2)"]}])
def test_angles_alone_are_ordered_by_concentration(tracks, priors):
    angle = fit(tracks, 2, priors, streams={"angle": "von_mises"}).draws.streams["angle"]
    assert (np.diff(np.hypot(angle["x"], angle["y"]), axis=-1) > 0).all()


@pytest.mark.parametrize("unit", [1e-6, 1e7])
def test_the_unit_changes_nothing(tracks, usual, unit):
    scaled = fit(tracks.assign(step=tracks["step"] * unit), 2).draws.streams["step"]["mean"]
    np.testing.assert_allclose(scaled / unit, usual.draws.streams["step"]["mean"], rtol=1e-12)


def test_too_few_draws_are_tried_again_and_then_flagged(tracks):
    result = fit(tracks, 2, sampler=Sampler(chains=1, draws=50, warmup=100))
    verdict = result.diagnostics
    assert (verdict["attempts"], verdict["converged"], verdict["flagged"]) == (2, False, True)
    assert result.findings[0].remedies[0].patch.study["sampler"]["draws"] > 50
    assert result.draws.initial.shape == (1, 50, 2)


def test_a_rival_optimum_is_reported():
    """Two states for three clusters that mirror each other: either outer pair can be merged."""
    rng = np.random.default_rng(3)
    half = rng.normal(np.repeat([0, 10, 0, -10] * 6, 20), 1)
    table = feature_table([480, 480], v=np.r_[half, -half])
    verdict = fit(table, 2, {"v.sd": 3}, streams={"v": "normal"}).diagnostics
    assert verdict["converged"]
    assert verdict["flagged"]
    assert [optimum["rival"] for optimum in verdict["optima"][:2]] == [False, True]
    assert verdict["optima"][1]["share"] == pytest.approx(0.5, abs=0.02)


def test_a_spare_state_is_sampled_roughly_and_once_unless_the_user_asks_for_more():
    """The values are evenly spread, so a second state has no chance pattern to find."""
    rng, even = np.random.default_rng(6), (np.arange(32) + 0.5) / 32
    steps, angles = np.meshgrid(stats.gamma.ppf(even, 2, scale=50), stats.vonmises.ppf(even, 2))
    order = rng.permutation(steps.size)
    table = feature_table([steps.size], step=steps.flat[order], angle=angles.flat[order])
    rough = fit(table, 2, sampler=Sampler(chains=2, draws=200))
    assert (rough.diagnostics["flagged"], rough.diagnostics["attempts"]) == (True, 1)
    assert rough.draws.initial.shape == (2, 200, 2)
    assert rough.statistics["n_steps"].max() == 31
    remedies = {each.kind: each.remedies[0].patch for each in rough.findings if each.remedies}
    assert rough.findings[0].kind == "spare_state"
    assert remedies["spare_state"].model == {"states": [1]}
    in_full = fit(table, 2, sampler=Sampler(**remedies["tree_depth"].study["sampler"] | FEW))
    assert in_full.diagnostics["flagged"]
    assert in_full.statistics["n_steps"].max() > 31


def test_long_data_with_optima_of_like_mass_are_tried_once_unless_the_user_asks_for_more():
    half = np.random.default_rng(3).normal(np.repeat([0, 10, 0, -10] * 14, 20), 1)
    table, short = feature_table([1120, 1120], v=np.r_[half, -half]), {"chains": 1, "draws": 50}
    for depth, attempts in ((10, 1), (11, 2)):
        sampler = Sampler(**short, max_treedepth=depth)
        verdict = fit(table, 2, {"v.sd": 3}, streams={"v": "normal"}, sampler=sampler).diagnostics
        assert (verdict["flagged"], verdict["attempts"]) == (True, attempts)


def test_a_sound_fit_that_needs_longer_trajectories_gets_them(tracks, usual, monkeypatch):
    monkeypatch.setattr("stepturn.inference.sampling.FIRST_DEPTH", 1)
    result = fit(tracks, 2)
    assert (result.diagnostics["attempts"], result.diagnostics["problems"]) == (2, [])
    assert result.diagnostics["converged"]
    assert result.statistics["tree_depth"].mean() > 2
    used = result.diagnostics["sampler"]
    assert used["thin"] * 2 ** used["max_treedepth"] < 1.5 * OF_A_FIT.budget / 2**2
    a, b = (each.summary.query("parameter != 'angle.mean'") for each in (usual, result))
    error = a["sd"] * np.sqrt(1 / a["ess_bulk"] + 1 / b["ess_bulk"])
    assert ((a["mean"] - b["mean"]).abs() < 4.5 * error).all()


@pytest.mark.parametrize(("tracks", "held"), [(3, True), (30, False)])
def test_the_term_for_a_missing_lag_is_held_where_few_rows_lack_one(tracks, held):
    """A track's first value has the mean 3 that the others have after an average one."""
    rng = np.random.default_rng(7)
    v = 3 + lfilter([1], [1, -0.6], rng.normal(size=(tracks, 900 // tracks)))
    stream = {"family": "normal", "formulas": {"mean": "lag(v)"}}
    result = fit(feature_table([900 // tracks] * tracks, v=v.ravel()), 1, streams={"v": stream})
    terms = result.summary.query("parameter == 'v.mean.coefficient'").set_index("term")
    assert result.diagnostics["converged"]
    assert (terms.loc["lag(v)[missing]", ["mean", "sd"]] == 0).all() == held
    assert abs(terms.loc["lag(v)", "mean"] - 0.6) < 4 * terms.loc["lag(v)", "sd"]


def test_tied_steps_do_not_capture_a_state(tracks):
    step = tracks["step"].to_numpy().copy()
    step[100:160] = 25.0
    result = fit(tracks.assign(step=step), 2)
    assert row(result, "step.sd")["mean"] > 10
    assert row(result, "step.mean", 2)["mean"] > 300


def test_distinct_states_with_one_mean_step_are_not_blended():
    """The second track repeats the first's steps in the opposite states, so the means tie."""
    rng = np.random.default_rng(4)
    state = np.cumsum(rng.random(500) < 0.1) % 2
    state, step = np.r_[state, 1 - state], np.tile(rng.gamma(2, 50, 500), 2)
    result = fit(feature_table([500, 500], step=step, angle=rng.vonmises(np.pi * state, 3)), 2)
    x = result.summary.query("parameter == 'angle.x'")
    assert sorted(x["mean"]) == pytest.approx([-3, 3], abs=0.6)
    assert x["sd"].max() < 0.3
    assert not result.diagnostics["flagged"]
    assert [each.kind for each in result.findings] == ["state_order"]


def test_what_follows_from_a_fixed_parameter_is_fixed(tracks):
    heat = np.random.default_rng(5).normal(20, 5, len(tracks))
    result = fit(tracks.assign(heat=heat), 2, {"transition.baseline": 0.9}, transitions="heat")
    assert row(result, "dwell")["sd"] == 0
    assert result.diagnostics["converged"]
