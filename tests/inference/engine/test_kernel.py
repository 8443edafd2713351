"""The kernel against plain Stan, finite differences, and the sum over all state paths."""

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit

import oracle
from cases import ALL_STREAMS, prepared, random_features, random_point
from compiled import log_density
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data
from stepturn.model.for_stan.slots import Layout

# With these the log density is the likelihood and the Jacobian alone.
FLAT = dict.fromkeys(
    [
        *("step.mean", "step.sd", "step.zero_mass", "angle.x", "angle.y", "depth.mean", "depth.sd"),
        *("transition.baseline", "transition.effect", "initial"),
    ],
    "flat",
)


def evaluate(executable, model, series, theta, general=False):
    return log_density(executable, stan_data(Layout(model), series, general), theta)


def flat_density(model, series, theta, likelihood=oracle.log_likelihood):
    """What Stan should return under FLAT: the likelihood of the standardised data, and the log
    Jacobian of exp, inverse logit and softmax."""
    layout = Layout(model)
    free = layout.slots[: layout.zero_at]
    positive = np.array([slot.low == 0 and slot.high == np.inf for slot in free])
    unit = np.array([slot.low == 0 and slot.high == 1 for slot in free])
    values = theta.copy()
    values[positive], values[unit] = np.exp(theta[positive]), expit(theta[unit])
    point = layout.parameters(np.append(values, 0))
    total = theta[positive].sum() + np.log(values[unit] * (1 - values[unit])).sum()
    if model.initial.name == "estimated":
        total += np.log(point.initial).sum()
    for stream in model.streams:
        y = series.values[stream.name]
        total += np.log(stream.unit) * (~np.isnan(y) & ~stream.family.is_atom(y)).sum()
    return total + likelihood(model, series, point)


def differences(function, theta, directions, h=1e-4):
    """Five-point derivatives along each direction."""
    weights = {-2: 1 / 12, -1: -8 / 12, 1: 8 / 12, 2: -1 / 12}
    return np.array(
        [sum(w * function(theta + k * h * d) for k, w in weights.items()) / h for d in directions]
    )


def assert_agree(kernel, plain, model, series, theta, rng):
    """The kernel's fused and general likelihoods against plain Stan and the oracle."""
    plain_value, plain_gradient = evaluate(plain, model, series, theta)
    size, expected = max(1, abs(plain_value)), flat_density(model, series, theta)
    directions = rng.standard_normal((2, len(theta))) / np.sqrt(len(theta))
    slopes = differences(lambda at: flat_density(model, series, at), theta, directions)
    for general in (False, True):
        value, gradient = evaluate(kernel, model, series, theta, general)
        assert value == pytest.approx(plain_value, rel=1e-11)
        # Plain Stan subtracts log probabilities as large as the value, and loses that many digits.
        np.testing.assert_allclose(
            gradient, plain_gradient, rtol=1e-9 + 1e-14 * size, atol=1e-10 * size
        )
        assert value == pytest.approx(expected, rel=1e-11)
        np.testing.assert_allclose(directions @ gradient, slopes, rtol=1e-7, atol=1e-9 * size)


@pytest.mark.parametrize("states", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("initial", ["stationary", "uniform", "estimated"])
@pytest.mark.parametrize("transitions", ["1", "heat + slope"])
def test_short_tracks_with_gaps(kernel, plain, states, initial, transitions):
    rng = np.random.default_rng(states)
    settings = {"streams": ALL_STREAMS, "initial": initial, "transitions": transitions}
    model, series = prepared(random_features(rng), states, FLAT, **settings)
    assert_agree(kernel, plain, model, series, Layout(model).theta(random_point(model, rng)), rng)


@pytest.mark.parametrize("states", [1, 2, 3, 4, 5])
def test_rows_that_no_state_explains(kernel, plain, states):
    rng = np.random.default_rng(10 + states)
    table = random_features(rng)
    table.loc[[0, 4, 10, 11], "step"] = [2e6, 1e-200, 5e6, 1e-9]
    table.loc[12, "depth"] = 5400.0
    model, series = prepared(table, states, FLAT, streams=ALL_STREAMS, transitions="heat")
    point = random_point(model, rng)
    assert np.exp(oracle.log_densities(model, series, point)).max(axis=1).min() == 0
    assert_agree(kernel, plain, model, series, Layout(model).theta(point), rng)


@pytest.mark.parametrize("states", [2, 3, 5])
@pytest.mark.parametrize("logit", [-45, 45, -60, -900, 900])
@pytest.mark.parametrize("transitions", ["1", "heat"])
def test_transitions_close_to_0_and_1(kernel, plain, states, logit, transitions):
    """Sharp states make the data demand moves that Γ all but forbids."""
    rng = np.random.default_rng(20 + states)
    table = random_features(rng)
    table["depth"] -= 5000  # or the rounding of such sharp states' means spoils the differences
    model, series = prepared(table, states, FLAT, streams=ALL_STREAMS, transitions=transitions)
    point = random_point(model, rng)
    point.streams["depth"]["mean"] -= 5000
    point.streams["depth"]["sd"][:] = 0.1
    point.coefficients[..., 1:] *= 0.3
    point.coefficients[..., 0] = rng.normal(logit, 1, (states, states)) * (1 - np.eye(states))
    point.coefficients[..., 0] -= point.coefficients[..., 1:] @ np.array(
        model.transitions.design.centre[1:]
    )
    assert_agree(kernel, plain, model, series, Layout(model).theta(point), rng)


def test_every_coordinate_of_the_gradient(kernel):
    rng = np.random.default_rng(30)
    model, series = prepared(random_features(rng), 3, FLAT, streams=ALL_STREAMS, transitions="heat")
    theta = Layout(model).theta(random_point(model, rng))
    expected = differences(lambda at: flat_density(model, series, at), theta, np.eye(len(theta)))
    for general in (False, True):
        gradient = evaluate(kernel, model, series, theta, general)[1]
        np.testing.assert_allclose(gradient, expected, atol=1e-7)


@pytest.mark.parametrize("states", [1, 2, 3, 4, 5, 7])
def test_long_tracks_at_each_vector_width(kernel, plain, monkeypatch, states):
    """Long enough to be rescaled many times, with tracks that end inside packs and blocks."""
    rng = np.random.default_rng(40 + states)
    table = random_features(rng, (1501, 1, 1, 127, 130, 1, 642))
    model, series = prepared(table, states, FLAT, streams=ALL_STREAMS, transitions="heat + slope")
    theta = Layout(model).theta(random_point(model, rng))
    plain_value, plain_gradient = evaluate(plain, model, series, theta)

    def in_python(*given):
        return passes_at(*given).row_log_likelihood().sum()

    expected = flat_density(model, series, theta, in_python)
    for width, general in (("2", False), ("4", False), ("8", False), ("8", True)):
        monkeypatch.setenv("STEPTURN_VECTOR_WIDTH", width)
        value, gradient = evaluate(kernel, model, series, theta, general)
        assert value == pytest.approx(plain_value, rel=1e-12)
        assert value == pytest.approx(expected, rel=1e-12)
        np.testing.assert_allclose(gradient, plain_gradient, rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("normal(100, 300)", stats.norm(100, 300)),
        ("student_t(3, 50, 200)", stats.t(3, 50, 200)),
        ("cauchy(0, 250)", stats.cauchy(0, 250)),
        ("logistic(100, 80)", stats.logistic(100, 80)),
        ("double_exponential(10, 90)", stats.laplace(10, 90)),
        ("lognormal(5, 0.7)", stats.lognorm(0.7, scale=np.exp(5))),
        ("gamma(2, 0.01)", stats.gamma(2, scale=100)),
        ("inv_gamma(3, 500)", stats.invgamma(3, scale=500)),
        ("exponential(0.004)", stats.expon(scale=250)),
        ("weibull(1.5, 300)", stats.weibull_min(1.5, scale=300)),
    ],
)
def test_a_prior_applies_to_every_state_in_the_users_units(kernel, written, expected):
    rng = np.random.default_rng(50)
    table = random_features(rng)
    flat, series = prepared(table, 3, FLAT, streams=ALL_STREAMS)
    model, _ = prepared(table, 3, FLAT | {"step.mean": written}, streams=ALL_STREAMS)
    point = random_point(model, rng)
    theta = Layout(model).theta(point)
    added = evaluate(kernel, model, series, theta)[0] - evaluate(kernel, flat, series, theta)[0]
    assert added == pytest.approx(expected.logpdf(point.streams["step"]["mean"]).sum())


def test_the_default_priors_are_those_described(kernel):
    """Differences between two points, since constants are dropped."""
    rng = np.random.default_rng(60)
    table = random_features(rng)
    settings = {"streams": ALL_STREAMS, "transitions": "heat", "initial": "estimated"}
    flat, series = prepared(table, 3, FLAT, **settings)
    model, _ = prepared(table, 3, **settings)
    steps, depths = table["step"][table["step"] > 0], table["depth"].dropna()
    depth_sd = depths.std(ddof=0)

    def unexplained(point):
        step, angle, depth = (point.streams[name] for name in ("step", "angle", "depth"))
        gamma = np.exp(oracle.log_gamma(point, np.array([1, table["heat"].mean()])))
        width = max(1, 1.5 * np.log(steps).std(ddof=0))
        reach = max(2 * depth_sd, (depths - depths.mean()).abs().max() / 2)
        expected = [
            stats.lognorm(width, scale=steps.median()).logpdf(step["mean"]),
            stats.lognorm(0.6, scale=0.8 * step["mean"]).logpdf(step["sd"]),
            stats.beta(1, 5).logpdf(step["zero_mass"]),
            stats.t(3, 0, 2).logpdf([angle["x"], angle["y"]]),
            stats.norm(depths.mean(), reach).logpdf(depth["mean"]),
            stats.lognorm(1, scale=depth_sd / 2).logpdf(depth["sd"]),
            stats.norm(0, 1.5).logpdf(point.coefficients[..., 1] * table["heat"].std()),
            [stats.dirichlet(1 + 3 * np.eye(3)[i]).logpdf(gamma[i]) for i in range(3)],
            np.log(gamma),  # from probabilities to logits
        ]
        default = evaluate(kernel, model, series, Layout(model).theta(point))[0]
        without = evaluate(kernel, flat, series, Layout(flat).theta(point))[0]
        return default - without - sum(np.sum(part) for part in expected)

    first, second = (unexplained(random_point(model, rng)) for _ in range(2))
    assert first == pytest.approx(second, abs=1e-8)
