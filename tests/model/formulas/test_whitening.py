"""A default prior ignores centring and correlation, and a wide term's columns share it."""

import numpy as np
import pytest

from cases import feature_table, prepared
from stepturn.model.for_stan.data import stan_data
from stepturn.model.for_stan.slots import Layout
from stepturn.model.simulation.prior_draws import draw_from_priors

ALIKE = [
    ("heat + I(heat ** 2)", "center(heat) + I(center(heat) ** 2)", "poly(heat, 2)"),
    ("heat * year", "scale(year) * center(heat)"),
    ("cover * year", "I(cover == 'field') * I(year - 2000)"),
]


@pytest.fixture(scope="module")
def table():
    rng = np.random.default_rng(1)
    columns = {"heat": rng.normal(27, 3, 60), "year": rng.integers(2015, 2024, 60)}
    return feature_table([60], v=rng.normal(size=60), cover=["field", "wood"] * 30, **columns)


def prior_covariance(table, formula, priors=None):
    """Of the rows' logits and means, as Stan's own columns imply."""
    stream = {"family": "normal", "formulas": {"mean": formula}}
    model, series = prepared(table, 2, priors, transitions=formula, streams={"v": stream})
    data = stan_data(Layout(model), series)
    return [np.transpose(data[key]) @ data[key] for key in ("design", "covariate")]


@pytest.mark.parametrize("formulas", ALIKE)
def test_formulas_that_span_the_same_curves_have_the_same_prior(table, formulas):
    for other in formulas[1:]:
        expected = prior_covariance(table, formulas[0])
        np.testing.assert_allclose(prior_covariance(table, other), expected, atol=1e-7)


def test_coefficients_are_reported_for_the_terms_as_written(table):
    spreads = []
    for formula in ALIKE[0][:2]:
        model, _ = prepared(table, 2, transitions=formula, streams={"v": "normal"})
        draws = draw_from_priors(model, None, 4000, np.random.default_rng(2))
        spreads.append(draws.coefficients[:, 0, 1, 2].std())
    heat = table["heat"]
    bend = heat**2 - np.polyval(np.polyfit(heat, heat**2, 1), heat)
    assert spreads == pytest.approx([1.5 / bend.std()] * 2, rel=0.04)


@pytest.mark.parametrize(
    ("formula", "terms"),
    [
        ("heat", 1),
        ("heat * year", 3),
        ("cyclic(heat, 7)", 2),
        ("poly(heat, 3)", 1),
        ("cyclic(heat, 7, 3)", 1),
        ("C(year)", 1),
        ("cyclic(heat, 7, 2) * cover + bs(year, 4)", 4),
    ],
)
def test_a_wide_term_has_the_prior_variance_of_one_column(table, formula, terms):
    stream = {"family": "normal", "formulas": {"mean": formula}}
    model, series = prepared(table, 2, transitions=formula, streams={"v": stream})
    draws = draw_from_priors(model, None, 20_000, np.random.default_rng(2))
    logits = draws.coefficients[:, 0, 1] @ series.design.T
    means = draws.more["v.mean.coefficient"][:, 0] @ series.design[:, 1:].T / table["v"].std()
    variances = [values.var(axis=1, ddof=1).mean() for values in (logits, means)]
    assert variances == pytest.approx([terms * 1.5**2, terms], rel=0.05)


def test_a_users_prior_stays_on_each_term(table):
    draws_at = prior_covariance(table, ALIKE[0][0], {"transition.effect": "normal(0, 1)"})[0]
    scaled = np.array([(x - x.mean()) / x.std() for x in (table["heat"], table["heat"] ** 2)])
    np.testing.assert_allclose(draws_at, scaled.T @ scaled, atol=1e-9)
