import pickle

import numpy as np
import pytest
from scipy import integrate, stats

import oracle
from cases import FAMILY_TRUTHS
from stepturn.diagnostics.checks.residuals import normal_scores
from stepturn.model.families import FAMILIES, find_family

CASES = {
    "normal": ({"mean": [-3, 1e4], "sd": [0.5, 900]}, [-20, -3, 0, 1e4, 3e4]),
    "gamma": ({"mean": [2, 500], "sd": [3, 50]}, [1e-12, 0.5, 480, 900, 2000]),
    "von_mises": ({"x": [-1, 0.01, 90], "y": [0.3, 0, -40]}, [-3.14, -1, -0.4, 0.2, 3.1]),
    "wrapped_cauchy": ({"x": [-1, 0.01, 90], "y": [0.3, 0, -40]}, [-3.14, -1, -0.4, 0.2, 3.1]),
    "weibull": ({"mean": [2, 500], "shape": [0.6, 4]}, [1e-12, 0.5, 480, 900, 1700]),
    "lognormal": ({"mean": [2, 500], "sdlog": [1.5, 0.3]}, [1e-4, 0.5, 480, 900, 2e5]),
    "exponential": ({"mean": [2, 500]}, [1e-12, 0.5, 480, 900]),
    "student_t": ({"mean": [-3, 1e4], "scale": [0.5, 9], "df": [1.5, 40]}, [-20, -3, 1e4, 3e4]),
    "beta": ({"mean": [0.1, 0.9], "precision": [2, 80]}, [1e-9, 0.05, 0.9, 1 - 1e-9]),
    "poisson": ({"mean": [2.5, 300]}, [0, 1, 4, 150, 320]),
    "negative_binomial": ({"mean": [2.5, 300], "size": [0.4, 30]}, [0, 1, 4, 280, 2000]),
    "bernoulli": ({"mean": [0.3, 0.999]}, [0, 1]),
}
ANGLES = ["von_mises", "wrapped_cauchy"]


def case(name):
    parameters, values = CASES[name]
    return {k: np.array(v, float) for k, v in parameters.items()}, np.array(values, float)


@pytest.mark.parametrize("name", CASES)
def test_densities_equal_scipy(name):
    family, (p, y) = find_family(name), case(name)
    expected = [oracle.log_density(family, p, value) for value in y]
    np.testing.assert_allclose(family.log_density(y, p), expected, rtol=1e-11)


@pytest.mark.parametrize("name", [name for name in CASES if name not in ANGLES])
def test_both_tails_equal_scipy_however_small(name):
    family, (p, y) = find_family(name), case(name)
    (lower, upper), below = family.tails(y, p), y[:, None] - family.discrete
    np.testing.assert_allclose(lower, oracle.distribution(family, p).cdf(below), rtol=1e-9)
    np.testing.assert_allclose(upper, oracle.distribution(family, p).sf(y[:, None]), rtol=1e-9)


@pytest.mark.parametrize("name", ANGLES)
def test_an_angles_tails_are_integrals_from_minus_pi(name):
    family, (p, y) = find_family(name), case(name)
    lower, upper = family.tails(y, p)
    for state in range(3):

        def density(angle, state=state):
            return np.exp(oracle.log_density(family, p, angle)[state])

        for row, angle in enumerate(y):
            for tail, ends in ((lower, (-np.pi, angle)), (upper, (angle, np.pi))):
                expected = integrate.quad(density, *ends, epsabs=0, epsrel=1e-10, limit=200)[0]
                assert tail[row, state] == pytest.approx(expected, rel=1e-4, abs=0)
                assert tail[row, state] == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("name", CASES)
def test_samples_follow_the_distribution_function(name):
    family, (p, _) = find_family(name), case(name)
    first = {k: v[:1] for k, v in p.items()}
    y = family.sample(np.random.default_rng(1), {k: np.repeat(v, 5000) for k, v in first.items()})
    lower, upper = (tail[:, 0] for tail in family.tails(y, first))
    place = lower + (1 - lower - upper) * np.random.default_rng(2).random(len(y))
    assert stats.kstest(place, "uniform").pvalue > 0.001


def test_every_family_has_a_case():
    assert {*CASES, "categorical"} == set(FAMILIES) == set(FAMILY_TRUTHS)


@pytest.mark.parametrize("name", FAMILY_TRUTHS)
def test_reported_means_and_masses_are_those_of_the_samples(name):
    given = {key: np.array(values, float) for key, values in FAMILY_TRUTHS[name].items()}
    masses = {"zero_mass": "zero_mass" in given, "one_mass": "one_mass" in given}
    family = find_family(name, **masses, levels=sorted(given))
    p = family.from_simulated(given)
    y = family.sample(np.random.default_rng(1), {k: np.full(200_000, v[1]) for k, v in p.items()})
    rest = y[~family.is_mass(y)]
    sampled = {"mean": rest.mean(), "sd": rest.std(), "zero_mass": y == 0, "one_mass": y == 1}
    sampled |= {f"probability[{level}]": y == k for k, level in enumerate(family.levels)}
    if family.circular:
        resultant = np.exp(1j * y).mean()
        sampled = {"mean": np.angle(resultant)}
        assert family.resultant_length(p)[1] == pytest.approx(abs(resultant), rel=0.01)
    reported = family.reported(p)
    assert ("mean" in reported) != bool(family.levels)
    for key in sampled.keys() & reported.keys():
        assert reported[key][1] == pytest.approx(np.mean(sampled[key]), rel=0.03), key
    lower, upper = family.tails(y[:200], p)
    atoms = family.is_atom(y[:200])[:, None] * np.exp(family.log_density(y[:200], p))
    np.testing.assert_allclose(lower + atoms + upper, 1)


@pytest.mark.parametrize("name", CASES)
def test_parameters_may_differ_from_row_to_row(name):
    family, (p, y) = find_family(name), case(name)
    changes = dict.fromkeys(family.varied, np.linspace(-0.7, 0.4, len(y))[:, None])
    by_row = family.shifted(p, changes)
    for t in range(len(y)):
        in_row = {key: value if value.ndim == 1 else value[t] for key, value in by_row.items()}
        assert family.log_density(y, by_row)[t] == pytest.approx(family.log_density(y, in_row)[t])
        scores = [normal_scores(np.array(family.tails(y, each))[:, t]) for each in (by_row, in_row)]
        assert scores[0] == pytest.approx(scores[1], rel=1e-3, abs=1e-3)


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


@pytest.mark.parametrize("name", FAMILIES)
def test_a_family_can_be_sent_to_another_process(name):
    assert pickle.loads(pickle.dumps(FAMILIES[name])) == FAMILIES[name]
