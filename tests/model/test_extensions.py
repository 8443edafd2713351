"""Splines, lags, animals, known states, forbidden moves and ages, where no sampler is needed."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import softmax

import oracle
from cases import (
    OPTIONS,
    TWO_STATES,
    as_draws,
    option_case,
    option_table,
    prepared,
    random_features,
    simulated_features,
)
from stepturn.config.load import validate
from stepturn.config.simulation import Simulation
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.bouts import bout_statistics, whole_bouts
from stepturn.diagnostics.checks.envelopes import judge
from stepturn.diagnostics.checks.predictive import predictive_checks
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.diagnostics.compare.scores import leave_one_out_densities, without
from stepturn.errors import InputError
from stepturn.hmm.cycles import periodically_stationary
from stepturn.hmm.passes import simulate_path
from stepturn.model.as_json import from_record, to_record
from stepturn.model.evaluate import chain_at, passes_at
from stepturn.model.formulas.design import learn_design
from stepturn.model.imputations import Imputation
from stepturn.model.numbering import renumber, sort_states
from stepturn.model.quantities import from_quantities, quantities
from stepturn.model.simulation.prior_draws import draw_from_priors
from stepturn.model.simulation.replicates import draw_batch
from stepturn.model.simulation.simulate import true_model
from stepturn.model.transitions.base import Transitions
from stepturn.posterior.effects import effects
from stepturn.posterior.new_animals import with_new_animals


def likelihood(model, series, point):
    return passes_at(model, series, point).row_log_likelihood().sum()


def truly(changes, seed=1):
    """A simulation's own model and parameters, with its data."""
    settings = Simulation.model_validate(TWO_STATES | changes)
    table, truth = simulated_features(TWO_STATES | changes, seed)
    model, point = true_model(settings, table, "", np.random.default_rng(0))
    return model, model.series(table), point, table, truth


@pytest.mark.parametrize("name", OPTIONS)
def test_a_model_and_its_parameters_survive_storage_and_renumbering(name):
    model, series, point = option_case(name, np.random.default_rng(1))
    stored = from_record(json.loads(json.dumps(to_record(model))))
    estimate = {key: quantity.values for key, quantity in quantities(model, point).items()}
    expected = likelihood(model, series, point)
    assert likelihood(stored, replace(series), from_quantities(stored, estimate, ())) == expected
    orders = model.symmetries if model.constrained else [np.roll(np.arange(model.states), 1)]
    for order in orders:
        assert likelihood(model, series, renumber(point, order)) == pytest.approx(expected)


def test_forbidden_moves_leave_only_some_numberings_open():
    model, _, point = option_case("forbidden", np.random.default_rng(1))
    assert model.symmetries.tolist() == [[0, 1, 2], [2, 1, 0]]
    point.streams["depth"]["mean"][:] = 3, 9, 1
    assert sort_states(model, point).streams["depth"]["mean"].tolist() == [1, 9, 3]
    assert option_case("one way", np.random.default_rng(1))[0].symmetries.tolist() == [[0, 1, 2]]


def test_labels_number_their_states_and_the_mean_numbers_the_rest():
    table = random_features(np.random.default_rng(1))
    table.loc[[0, 1], "step"] = 900, 5
    table["known_state"] = pd.Series({0: "flight", 1: "rest"})
    model, series = prepared(table, 4)
    assert (model.known_states.labels, series.known[:3].tolist()) == (
        {"rest": 1, "flight": 2},
        [2, 1, 0],
    )
    assert model.symmetries.tolist() == [[0, 1, 2, 3], [0, 1, 3, 2]]
    assert prepared(table, 3, known_states=["flight", "swim", "rest"])[1].known[:2].tolist() == [
        1,
        3,
    ]
    assert prepared(table, 2, order_by="step")[0].holds_order


@pytest.mark.parametrize("name", ["semi-Markov", "known, and all else", "known"])
def test_paths_and_scores_follow_the_sum_over_paths(name):
    rng = np.random.default_rng(2)
    model, series, point = option_case(name, rng)
    free, passes = replace(series, known=None), passes_at(model, series, point)
    chain = chain_at(model, series, point)
    for draw, expected in (
        (passes.sample_path, oracle.tracks(model, series, point)),
        (lambda u: simulate_path(chain, u), oracle.tracks(model, free, point, np.zeros((28, 3)))),
    ):
        paths = np.array([draw(rng.random(series.rows)) for _ in range(6000)])
        for rows, _, joint in expected:
            counts = np.bincount(paths[:, rows] @ 3 ** np.arange(len(rows))[::-1], None, len(joint))
            chances = stats.binom(len(paths), softmax(joint))
            assert np.minimum(chances.cdf(counts), chances.sf(counts - 1)).min() > 1e-6
    densities, whole = passes.log_density, oracle.log_likelihood(model, series, point)
    for t in (0, 2, 8, 11, 12):
        others = np.where(np.arange(series.rows)[:, None] == t, 0, densities)
        expected = whole - oracle.log_likelihood(model, series, point, others)
        assert leave_one_out_densities(model, series, point)[t] == pytest.approx(expected)


def test_dwell_times_and_cycles_are_those_of_the_chain_with_ages():
    model, series, point = option_case("semi-Markov", np.random.default_rng(3))
    point.more["dwell.shape"][:] = 2, -1, 0.5
    gamma, values = oracle.with_ages(model, series, point, 0), quantities(model, point)
    for n, reported in enumerate(np.arange(9).reshape(3, 3)):
        visits = np.linalg.inv(np.eye(3) - gamma[np.ix_(reported, reported)])
        assert values["dwell"].values[n] == pytest.approx(visits[0].sum())
    assert values["stationary"].values == pytest.approx(
        np.linalg.matrix_power(gamma, 999)[0].reshape(3, 3).sum(1)
    )
    other = replace(point, coefficients=2 * point.coefficients)
    both = np.array([[oracle.log_gamma(reported, np.ones(1)) for reported in (point, other)]])
    substates, cycle = (
        model.transitions.substates(point),
        gamma @ oracle.with_ages(model, series, other, 0),
    )
    expected = np.linalg.matrix_power(cycle, 999)[0].reshape(3, 3).sum(axis=1)
    assert periodically_stationary(both, 1, substates)[0] == pytest.approx(expected, abs=1e-4)


def test_only_whole_bouts_count():
    path, bounds = np.array([0, 1, 1, 0, 0, 0, 0, 1, 0]), np.array([0, 5, 9])
    assert [whole_bouts(path, bounds, state).tolist() for state in (0, 1)] == [[], [2, 1]]


def test_the_check_of_bouts_shows_when_ages_are_needed():
    model, series, point, *_ = truly({"length": 1000, "dwell_shape": [3, 0]})
    markov = np.log(quantities(model, point)["transition.probability"].values)
    geometric = replace(point, coefficients=(markov - np.diag(markov)[:, None])[..., None])

    def passed(model, point):
        draws, rng = as_draws(point, 5), np.random.default_rng(1)
        bouts = bout_statistics(model, [Imputation(series, draws)], rng)
        checks, _ = predictive_checks(bouts, model, [series], draws, rng, 199)
        return judge(checks).table["passed"].tolist()

    assert passed(model, point) == [True, True]
    plain = Transitions(model.transitions.design, [], states=2)
    assert passed(replace(model, transitions=plain), geometric) == [False, True]


def test_replicates_follow_their_own_lags_and_not_the_datas():
    stream = {"family": "normal", "mean": [5], "sd": [1], "effects": {"mean": {"lag(y)": [0.7]}}}
    model, series, point, *_ = truly(
        {"streams": {"y": stream}, "transitions": [[1]], "length": 3000}
    )
    missing = {"y": np.arange(series.rows) % 10 == 0}
    for _, drawn in draw_batch(model, series, [point] * 2, np.random.default_rng(1), missing):
        y = pd.Series(drawn["y"])
        assert y.isna().tolist() == missing["y"].tolist()
        assert stats.linregress(y[2::10], y[3::10]).slope == pytest.approx(0.7, abs=0.1)
        assert y[1::10].std() == pytest.approx(1, abs=0.1)  # there is no lag after a gap
        assert abs(y.corr(pd.Series(series.values["y"]).shift())) < 0.08


def test_a_row_that_is_held_out_is_no_lag_and_no_label():
    model, series, _ = option_case("known, and all else", np.random.default_rng(1))
    (block,), row = model.predictors, 10
    series = replace(series, values=series.values | {"v": np.full(series.rows, 3.0)})
    kept = without(series, np.arange(series.rows) == row)
    assert (series.matrix(block)[row + 1, 1], series.known[row]) == (0, 1)
    assert (kept.matrix(block)[row + 1].tolist(), kept.known[row]) == ([0, 1], 0)


def test_a_study_with_a_lag_is_scored_by_blocks():
    lagged = {"streams": {"step": {"family": "gamma", "formulas": {"mean": "lag(step)"}}}}
    datasets = {"a": {"path": "a.csv"}, "b": {"path": "b.csv"}}
    study = validate({"datasets": datasets, "models": {"m": {}, "n": lagged | {"datasets": "a"}}})
    assert (study.method_of("a"), study.method_of("b")) == ("block", "loo")


def test_a_splines_bends_are_scaled_and_hold_no_line():
    table = pd.DataFrame({"x": np.random.default_rng(1).gamma(3, 50, 500)})
    design = learn_design("s(x)", table)
    matrix = design.matrix(table)
    bends = matrix[:, 2:]
    assert design.smooths == {"s(x)": design.terms[2:]}
    assert np.square(bends).sum(axis=1).mean() == pytest.approx(1)
    np.testing.assert_allclose(matrix[:, :2].T @ bends, 0, atol=1e-7)
    wave = np.sin(table["x"] / 80)
    assert np.abs(matrix @ np.linalg.lstsq(matrix, wave)[0] - wave).max() < 0.02
    ends = learn_design("s(x, period=24)", table).matrix(pd.DataFrame({"x": [0.0, 24.0]}))
    np.testing.assert_allclose(ends[0], ends[1], atol=1e-12)


def test_a_streams_effect_is_in_the_units_of_both():
    step = TWO_STATES["streams"]["step"] | {"effects": {"mean": {"heat": [0.05, -0.02]}}}
    model, _, point, table, _ = truly(
        {"streams": {"step": step}, "covariates": {"heat": {"mean": 9}}}
    )
    each = effects(model, table, as_draws(point, 2), {}).table.query("quantity == 'step.mean'")
    change = np.where(each["state"] == 1, 0.05, -0.02) * (each["value"] - table["heat"].mean())
    np.testing.assert_allclose(each["mean"], np.where(each["state"] == 1, 40, 450) * np.exp(change))


def test_the_effects_of_new_animals_are_found_from_their_own_tracks():
    step = TWO_STATES["streams"]["step"] | {"animal_sd": {"mean": 0.4}}
    model, series, point, _, truth = truly(
        {"animals": 12, "streams": {"step": step}, "animal_sd": 0.5}
    )
    seen = {k: 0 * v[..., :1] if k.endswith(".animal") else v for k, v in point.more.items()}
    point = replace(point, more=seen)
    mode, draws = with_new_animals(model, series, point, as_draws(point, 60))
    true = truth.query("parameter == 'step.mean.animal'")["value"].to_numpy().reshape(2, 12)[:, 1:]
    drawn = draws.more["step.mean.animal"][..., 1:]
    errors = (mode.more["step.mean.animal"][:, 1:] - true) / drawn.std(axis=0)
    assert 0.5 < np.sqrt(np.square(errors).mean()) < 1.6
    assert drawn.std(axis=0).max() < 0.2


def test_prior_draws_of_animals_have_their_own_sd():
    model, *_ = option_case("forbidden", np.random.default_rng(1))
    draws = draw_from_priors(model, None, 3000, np.random.default_rng(1))
    sd, effect = (draws.more[f"transition.{name}"][:, 0, 1, 0] for name in ("effect_sd", "animal"))
    assert stats.kstest(sd, stats.halfnorm(0, 0.75).cdf).pvalue > 0.001
    assert stats.kstest(effect / sd, "norm").pvalue > 0.001
    assert (quantities(model, draws)["transition.probability"].values[:, 0, 2] == 0).all()


@pytest.mark.parametrize("name", [name for name in OPTIONS if " " in name])
def test_every_option_can_be_checked_without_a_warning(name):
    model, series, point = option_case(name, np.random.default_rng(1), (60, 1, 40, 30))
    table, draws = option_table(name, np.random.default_rng(1), (60, 1, 40, 30)), as_draws(point, 3)
    with np.errstate(all="raise", under="ignore"):
        predictor = check_adequacy(model, [Imputation(series, draws)], table, 1, replicate_count=19)
    for stream, values in series.values.items():
        assert (np.isfinite(predictor.residuals[stream]) == ~np.isnan(values)).all()
    assert effects(model, table, draws, {}).table["mean"].notna().all()
    assert check_priors_against_data(model, series, draws, 1).checks["q95"].notna().all()


@pytest.mark.parametrize(
    ("family", "values", "words"),
    [
        ("gamma", [3, -1.5], "'v' is -1.5 at data row 2 .* `v: normal`"),
        ("poisson", [3, 0.5, 0], "'v' is 0.5 at data row 2 .* `v: gamma`"),
        ("negative_binomial", [0.25, 1], "'v' is 0.25 at data row 1 .* `v: beta`"),
        ("beta", [0, 7], "'v' is 7 at data row 2 .* `v: negative_binomial`"),
        ("bernoulli", [1, 0, 2], "'v' is 2 at data row 3 .* `v: negative_binomial`"),
        ("weibull", ["a", "b"], "'a' at data row 1 .* `v: categorical`"),
        ("wrapped_cauchy", [3, 90.5], "'v' is 90.5 at data row 2 .* degrees.* `v: gamma`"),
    ],
)
def test_values_outside_a_family_name_the_row_and_one_that_suits(family, values, words):
    table = random_features(np.random.default_rng(1)).assign(v=np.resize(values, 28))
    with pytest.raises(InputError, match=words):
        prepared(table, 2, streams={"v": family})


@pytest.mark.parametrize(
    ("known", "settings", "words"),
    [
        ({0: 3.0}, {}, "cannot be only 2"),
        ({0: 0.0, 1: 1.0}, {}, "states count from 1"),
        ({0: "rset"}, {"known_states": ["rest", "go"]}, "data row 1 .* mean 'rest'"),
        (
            {0: 2.0, 2: 1.0},
            {"forbidden": [2, 1], "initial": "uniform"},
            "from 2 to 1 at data row 3",
        ),
        ({0: "rest"}, {"order_by": "step"}, "say which states the labels are"),
        ({}, {"forbidden": [2, 1]}, "Set `initial`"),
        (
            {},
            {"streams": {"step": {"family": "gamma", "formulas": {"maen": "heat"}}}},
            "mean 'mean'",
        ),
        ({}, {"streams": {"step": {"family": "gamma", "fixed_mean": 0}}}, "takes no fixed_mean"),
    ],
)
def test_mistakes_are_named(known, settings, words):
    table = random_features(np.random.default_rng(1)).assign(known_state=pd.Series(known))
    with pytest.raises(InputError, match=words):
        prepared(table, 2, **settings)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"transitions": "lag(step)"}, "goes in a stream's formula"),
        ({"transitions": "(1 | herd/animal)"}, "one column must follow"),
        ({"transitions": "heat * (1 | animal)"}, "only be added"),
        ({"transitions": "(s(heat) + a):b"}, "only be added"),
        (
            {"streams": {"v": {"family": "gamma", "formulas": {"mean": "lag(w)"}}}},
            "names no stream",
        ),
        (
            {"streams": {"v": {"family": "gamma", "formulas": {"mean": "log(lag(v))"}}}},
            "stands alone",
        ),
        ({"forbidden": [[1, 3]]}, "`states` has 2"),
        ({"forbidden": [[1, 1]]}, "staying cannot"),
    ],
)
def test_mistakes_in_the_config_are_named(model, words):
    with pytest.raises(InputError, match=words):
        validate({"datasets": {"a": {"path": "a.csv"}}, "models": {"m": model}})


def test_a_covariate_keeps_the_kind_that_it_was_fitted_as():
    table = random_features(np.random.default_rng(1)).assign(
        site=["7", "7b"] * 14, wet=[0.0] * 20 + [1.0] * 8
    )
    design = learn_design('site + wet + I(site == "7"):wet', table)
    assert design.matrix(table.assign(site=7.0))[-1].tolist() == [1, 0, 1, 1]
    with pytest.raises(InputError, match="holds text here"):
        learn_design("wet", table).matrix(table.assign(wet=["yes", "no"] * 14))
