import numpy as np
import pytest
from scipy import integrate, stats

import oracle
from stepturn.model.families import find_family

CASES = {
    "normal": ({"mean": [-3, 1e4], "sd": [0.5, 900]}, [-20, -3, 0, 1e4, 3e4]),
    "gamma": ({"mean": [2, 500], "sd": [3, 50]}, [1e-12, 0.5, 480, 900, 2000]),
    "von_mises": ({"x": [-1, 0.01, 90], "y": [0.3, 0, -40]}, [-3.14, -1, -0.4, 0.2, 3.1]),
}


def case(name):
    parameters, values = CASES[name]
    return {k: np.array(v, float) for k, v in parameters.items()}, np.array(values, float)


@pytest.mark.parametrize("name", CASES)
def test_densities_equal_scipy(name):
    family, (p, y) = find_family(name), case(name)
    expected = oracle.distribution(family, p).logpdf(y[:, None])
    np.testing.assert_allclose(family.log_density(y, p), expected, rtol=1e-11)


@pytest.mark.parametrize("name", ["normal", "gamma"])
def test_both_tails_equal_scipy_however_small(name):
    family, (p, y) = find_family(name), case(name)
    lower, upper = family.tails(y, p)
    np.testing.assert_allclose(lower, oracle.distribution(family, p).cdf(y[:, None]), rtol=1e-9)
    np.testing.assert_allclose(upper, oracle.distribution(family, p).sf(y[:, None]), rtol=1e-9)


def test_an_angles_tails_are_integrals_from_minus_pi():
    family, (p, y) = find_family("von_mises"), case("von_mises")
    lower, upper = family.tails(y, p)
    for state in range(3):
        density = oracle.distribution(family, {k: v[state] for k, v in p.items()}).pdf
        for row, angle in enumerate(y):
            for found, ends in ((lower, (-np.pi, angle)), (upper, (angle, np.pi))):
                expected = integrate.quad(density, *ends, epsabs=0, epsrel=1e-10, limit=200)[0]
                assert found[row, state] == pytest.approx(expected, rel=1e-4, abs=0)
                assert found[row, state] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_samples_follow_the_distribution_function(name):
    family, (p, _) = find_family(name), case(name)
    first = {k: v[:1] for k, v in p.items()}
    y = family.sample(np.random.default_rng(1), {k: np.repeat(v, 5000) for k, v in first.items()})
    assert stats.kstest(family.tails(y, first)[0][:, 0], "uniform").pvalue > 0.001


def test_a_zero_mass_takes_its_share():
    family = find_family("gamma", zero_mass=True)
    p = {"mean": np.array([2.0]), "sd": np.array([2.0]), "zero_mass": np.array([0.25])}
    y = np.array([0, 2.0])
    np.testing.assert_allclose(np.exp(family.log_density(y, p))[:, 0], [0.25, 0.375 / np.e])
    lower, upper = family.tails(y, p)
    np.testing.assert_allclose(lower[:, 0], [0, 1 - 0.75 / np.e])
    np.testing.assert_allclose(upper[:, 0], [0.75, 0.75 / np.e])
    drawn = family.sample(np.random.default_rng(1), {k: np.repeat(v, 20000) for k, v in p.items()})
    assert (drawn == 0).mean() == pytest.approx(0.25, abs=0.012)
