"""Every family and option: the kernel against plain Stan, and both against scipy and all paths."""

import os
from itertools import product
from unittest import mock

import numpy as np
import pytest
from scipy import stats

import oracle
from cases import OPTIONS, any_point, guided, option_case
from compiled import log_density
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data
from stepturn.model.for_stan.slots import Layout

WITHOUT_PRIORS = ("prior", "transition_weights")


def evaluate(executable, layout, series, theta, general=False, **changes):
    data = stan_data(layout, series, general)
    data |= {key: 0 * np.array(data[key]) for key in WITHOUT_PRIORS} | changes
    return log_density(executable, data, theta)


def likelihood_in_stan(kernel, layout, series, point):
    """Less the same with nothing observed, and in the units of the data."""
    theta, data = layout.theta(point), stan_data(layout, series)
    nothing = {"y": np.nan * np.array(data["y"]), "known_state": 0 * np.array(data["known_state"])}
    in_stan = evaluate(kernel, layout, series, theta)[0]
    in_stan -= evaluate(kernel, layout, series, theta, **nothing)[0]
    for stream in layout.model.streams:
        y = series.values[stream.name]
        in_stan -= np.log(stream.unit) * (~np.isnan(y) & ~stream.family.is_atom(y)).sum()
    return in_stan


def assert_engines_agree(kernel, plain, layout, series, point, widths=("",)):
    """The kernel's two likelihoods and plain Stan's general one, against its other one."""
    theta = layout.theta(point)
    expected = evaluate(plain, layout, series, theta)
    for executable, general, width in [
        (plain, True, ""),
        *product([kernel], (False, True), widths),
    ]:
        with mock.patch.dict(os.environ, STEPTURN_VECTOR_WIDTH=width):
            value, gradient = evaluate(executable, layout, series, theta, general)
        assert value == pytest.approx(expected[0], rel=1e-11)
        np.testing.assert_allclose(gradient, expected[1], rtol=1e-8, atol=1e-7)


@pytest.mark.parametrize("name", OPTIONS)
def test_stan_python_and_scipy_agree(kernel, plain, name):
    rng = np.random.default_rng(1)
    model, series, point = option_case(name, rng)
    layout, expected = guided(model, rng), oracle.log_likelihood(model, series, point)
    assert likelihood_in_stan(kernel, layout, series, point) == pytest.approx(expected, rel=1e-10)
    assert_engines_agree(kernel, plain, layout, series, point)
    passes = passes_at(model, series, point)
    assert passes.row_log_likelihood().sum() == pytest.approx(expected, rel=1e-10)
    probabilities = oracle.state_probabilities(model, series, point)
    np.testing.assert_allclose(passes.smoothed(), probabilities, atol=1e-9)
    np.testing.assert_array_equal(passes.viterbi(), oracle.best_path(model, series, point))


@pytest.mark.parametrize(
    "name",
    [
        *("weibull mean and shape", "animals", "forbidden", "one way", "known, and all else"),
        *("slopes and groups", "towards two places", "a formula for each move"),
    ],
)
def test_long_tracks(kernel, plain, name):
    rng = np.random.default_rng(2)
    model, series, point = option_case(name, rng, (131, 1, 1, 47, 50, 2, 1, 160))
    layout = guided(model, rng)
    assert_engines_agree(kernel, plain, layout, series, point, widths="248")
    in_python = passes_at(model, series, point).row_log_likelihood().sum()
    assert likelihood_in_stan(kernel, layout, series, point) == pytest.approx(in_python, rel=1e-10)


@pytest.mark.parametrize("name", ["forbidden", "one way", "semi-Markov", "known, and all else"])
def test_data_that_cry_out_for_an_impossible_move(kernel, plain, name):
    """States so sharp that any leak through a forbidden move, or any underflow, would show."""
    rng = np.random.default_rng(3)
    model, series, point = option_case(name, rng)
    point.streams["depth"]["mean"][:] = 4996, 5000, 5004
    point.streams["depth"]["sd"][:] = 0.1
    if not model.transitions.geometric:
        point.more["dwell.shape"][:] = 150, -200, 3
    layout = Layout(model)
    assert_engines_agree(kernel, plain, layout, series, point)
    if model.transitions.geometric:
        expected = oracle.log_likelihood(model, series, point)
        assert likelihood_in_stan(kernel, layout, series, point) == pytest.approx(
            expected, rel=1e-9
        )


@pytest.mark.parametrize(
    "name",
    [
        *("splines", "gamma mean and sd and zero_mass", "von_mises concentration"),
        *("slopes and groups", "towards two places"),
    ],
)
def test_the_coordinates_of_random_effects_leave_the_posterior_as_it_is(kernel, name):
    """Stan's density, carried to the natural values by a numerical Jacobian, is the likelihood
    times the effects' normal densities."""
    rng = np.random.default_rng(4)
    model, series, _ = option_case(name, rng)
    layout = guided(model, rng)
    natural = np.flatnonzero([slot.is_free for slot in layout.slots] + [True] * layout.effects)

    def theta_of(values):
        return layout.theta(layout.as_sampled(values))

    def unexplained(point):
        values = layout.values(point)
        steps = 1e-6 * np.eye(len(values))[natural]
        slopes = [(theta_of(values + h) - theta_of(values - h)) / 2e-6 for h in steps]
        total = evaluate(kernel, layout, series, layout.theta(point))[0]
        total += np.linalg.slogdet(slopes)[1] - oracle.log_likelihood(model, series, point)
        for sd, block in zip(values, layout.blocks, strict=False):
            total -= stats.norm(0, sd).logpdf(values[len(layout.slots) :][block.span]).sum()
        # Such a slot's prior is on its ratio.
        ratios = [slot.relative_to for slot in layout.slots if slot.relative_to is not None]
        return total + np.log(values[ratios]).sum()

    first, second = (unexplained(any_point(model, series, rng)) for _ in range(2))
    assert first == pytest.approx(second, abs=1e-5)
