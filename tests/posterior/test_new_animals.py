import numpy as np
import pytest
from scipy import stats
from scipy.special import logsumexp

from cases import any_point, as_draws, feature_table, prepared
from stepturn.diagnostics.compare.scores import held_out_densities, standard_error
from stepturn.model.evaluate import passes_at

POOLED = {"v": {"family": "normal", "formulas": {"mean": "(1 | animal)"}}}


def case(states, means, between):
    """Animals 1 and 3 are held out, and the point's effects for them are wrong."""
    rng, animal = np.random.default_rng(1), np.repeat(range(3), 150)
    state = np.arange(450) // 15 % states
    values = rng.normal(np.array(means)[state] + rng.normal(0, between, (3, states))[animal, state])
    table = feature_table([150, 150, 100, 50], v=values).assign(animal=(animal + 1).astype(str))
    model, series = prepared(table, states, streams=POOLED)
    point = any_point(model, series, rng)
    point.streams["v"].update(mean=np.array(means, float), sd=np.ones(states))
    point.more["v.mean.effect_sd"][:] = between
    found = held_out_densities(model, series, as_draws(point, 25), animal != 1, "animal")
    return model, series, point, animal, found


def test_a_new_animals_forecasts_are_those_of_the_conjugate_model():
    _, series, _, animal, found = case(1, [5], 2)
    for rows in (animal == 0, animal == 2):
        y = series.values["v"][rows] - 5
        precision = 1 / 4 + np.arange(150)
        exact = stats.norm.logpdf(y, (np.cumsum(y) - y) / precision, np.sqrt(1 + 1 / precision))
        assert np.abs(found[rows] - exact).max() < 0.1
        assert found[rows].sum() == pytest.approx(exact.sum(), abs=0.3)
    assert np.isnan(found[animal == 1]).all()


def test_with_two_states_the_score_is_the_integral_over_the_effects():
    model, series, point, animal, found = case(2, [0, 6], 0.7)
    grid, terms = np.linspace(-2.5, 2.5, 61), []
    for effects in np.stack(np.meshgrid(grid, grid), axis=-1).reshape(-1, 2):
        point.more["v.mean.animal"][:] = effects[:, None]
        rows = passes_at(model, series, point).row_log_likelihood()
        terms.append(np.bincount(animal, rows) + stats.norm.logpdf(effects, 0, 0.7).sum())
    exact = logsumexp(terms, axis=0) + 2 * np.log(grid[1] - grid[0])
    assert np.bincount(animal, found)[[0, 2]] == pytest.approx(exact[[0, 2]], abs=0.3)


def test_where_animals_are_the_unit_the_standard_error_is_between_them():
    rng, animal = np.random.default_rng(2), np.repeat(range(10), 400)
    scores = rng.normal(rng.normal(0, 0.2, 10)[animal])
    expected = np.sqrt(10) * np.bincount(animal, scores).std(ddof=1)
    assert standard_error(scores, animal) == pytest.approx(expected)
    assert standard_error(scores) < expected / 1.5
    twins = np.tile(scores[:400], 2)
    assert standard_error(twins, animal[:800]) == standard_error(twins) > 0
