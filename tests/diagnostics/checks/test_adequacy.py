from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

from cases import TWO_STATES, as_draws, prepared, random_features, random_point, simulated_features
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.envelopes import COLUMNS, Check, judge
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.model.simulation.prior_draws import draw_from_priors
from stepturn.model.simulation.replicates import draw_rows


def exchangeable_checks(rng):
    """Skewed, discrete, constant, dependent and curved statistics; the data come first."""
    shared = rng.normal(size=200)
    values = [
        shared,
        np.exp(3 * shared + rng.normal(size=200)),
        rng.poisson(0.05, 200),
        np.zeros(200),
        rng.normal(size=(200, 30)).cumsum(axis=1),
        rng.poisson(np.geomspace(0.02, 50, 10), (200, 10)),
        *rng.standard_cauchy((6, 200)),
    ]
    return [
        Check("s", str(k), np.array(v[0], float), v[1:].astype(float)) for k, v in enumerate(values)
    ]


def test_a_right_model_fails_any_of_many_checks_5_percent_of_the_time():
    rng = np.random.default_rng(1)
    failures = sum(not judge(exchangeable_checks(rng)).table["passed"].all() for _ in range(400))
    assert stats.binomtest(failures, 400, 0.05).pvalue > 0.001


def test_a_curve_fails_exactly_where_it_leaves_its_envelope():
    checks = exchangeable_checks(np.random.default_rng(2))
    outcomes = set()
    for bump in np.linspace(0, 20, 21):
        observed = np.where(np.arange(30) == 5, bump, 0)
        judged = judge([*checks[:4], replace(checks[4], observed=observed)])
        low, high = judged.envelopes["s", "4"]
        inside = bool(((observed >= low - 1e-9) & (observed <= high + 1e-9)).all())
        assert judged.table["passed"].iloc[-1] == inside
        outcomes.add(inside)
    assert outcomes == {True, False}


def test_a_numbers_row_holds_its_replicates_interval():
    table = judge([Check("s", "n", np.array(-2.0), np.linspace(0, 100, 499))]).table
    assert list(table.columns) == COLUMNS
    assert table.iloc[0, 2:].tolist() == pytest.approx([-2, 5, 95, 1 / 500, False])


@pytest.fixture(scope="module")
def case():
    rng = np.random.default_rng(3)
    table = random_features(rng, [300] * 4).assign(hour=np.arange(1200) % 24.0)
    model, series = prepared(table, 2, transitions="heat")
    point = random_point(model, rng)
    point.streams["step"].update(
        mean=np.array([30, 500.0]), sd=np.array([20, 250.0]), zero_mass=np.array([0.05, 0.01])
    )
    point.streams["angle"].update(x=np.array([-0.5, 3]), y=np.zeros(2))
    point.coefficients[:] = [[[0, 0], [-2, 0]], [[-2, 0], [0, 0]]]
    path, values = draw_rows(model, series, point, rng)
    return model, series, table, point, path, values


def spoil(kind, table, path, values):
    rng = np.random.default_rng(4)
    step, angle = values["step"].copy(), values["angle"].copy()
    if kind == "quantile_99":
        step[rng.random(1200) < 0.03] *= 10
    elif kind == "zero_share":
        step[rng.random(1200) < 0.08] = 0
    elif kind == "animal_spread":
        step[:300] /= 10
    elif kind == "daily_cycle":
        step *= np.exp(1.5 * np.sin(table["hour"].to_numpy() / 24 * 2 * np.pi))
    elif kind == "residual_by:heat":
        step *= np.exp(0.2 * (table["heat"].to_numpy() - 20))
    elif kind == "angle_by_step":
        angle = rng.permutation(angle)
    elif kind == "residual_autocorrelation":  # the same values, sorted within each bout
        step = step[np.lexsort([step, np.cumsum(np.diff(path, prepend=0) != 0)])]
    return {"step": step, "angle": angle}


@pytest.mark.parametrize(
    "kind",
    [
        *("quantile_99", "zero_share", "animal_spread", "daily_cycle", "angle_by_step"),
        *("residual_by:heat", "residual_autocorrelation", None),
    ],
)
def test_each_misfit_fails_its_own_check(case, kind):
    model, series, table, point, path, values = case
    series = replace(series, values=spoil(kind, table, path, values))
    found = check_adequacy(model, [Imputation(series, as_draws(point, 2))], table, seed=1)
    failed = found.checks.query("not passed")["check"].tolist()
    assert kind in failed if kind else not failed
    assert "residual_by:slope" in set(found.curves["curve"]) - set(found.checks["check"])


def test_prior_draws_follow_the_priors(case):
    _, _, table, point, *_ = case
    priors = {"angle.x": "normal(1, 2)", "step.sd": "normal(0, 50)", "transition.effect": "flat"}
    model, _ = prepared(table, 2, priors, transitions="heat")
    draws = draw_from_priors(model, as_draws(point), 4000, np.random.default_rng(5))
    steps = table["step"][table["step"] > 0]
    default = stats.lognorm(1.5 * np.log(steps).std(ddof=0), scale=steps.median())
    expected = [
        (draws.streams["angle"]["x"][:, 1], stats.norm(1, 2).cdf),
        (draws.streams["step"]["sd"][:, 0], stats.halfnorm(0, 50).cdf),
        (draws.streams["step"]["mean"][:, 1], lambda x: default.cdf(x) ** 2),  # the larger of two
        (1 / (1 + np.exp(draws.coefficients[:, 1, 0, 0])), stats.beta(4, 1).cdf),
    ]
    for values, cdf in expected:
        assert stats.kstest(values, cdf).pvalue > 0.001
    assert (draws.coefficients[..., 1] == 0).all()  # flat, so taken from the posterior


def test_unordered_prior_draws_are_rejected_where_states_have_their_own_priors(case):
    _, _, table, *_ = case
    priors = {"depth.mean": ["normal(1, 1)", "normal(0, 0.001)"]}
    model, _ = prepared(table, 2, priors, streams={"depth": "normal"})
    posterior = as_draws(random_point(model, np.random.default_rng(6)))
    first = draw_from_priors(model, posterior, 1000, np.random.default_rng(6)).streams["depth"]
    assert stats.kstest(first["mean"][:, 0], stats.truncnorm(-np.inf, -1, 1).cdf).pvalue > 0.001


@pytest.mark.parametrize(
    ("priors", "passed"), [({}, True), ({"step.mean": "normal(0, 0.5)"}, False)]
)
def test_a_prior_in_the_wrong_unit_fails_its_check(case, priors, passed):
    _, _, table, point, _, values = case
    model, series = prepared(table.assign(**values), 2, priors, transitions="heat")
    found = check_priors_against_data(model, series, as_draws(point), seed=1).checks
    assert found["passed"].all() == passed


def test_angles_hidden_by_zero_steps_do_not_fail_a_right_model():
    streams = TWO_STATES["streams"]
    streams = streams | {"step": streams["step"] | {"zero_mass": [0.5, 0.01]}}
    table, _ = simulated_features(TWO_STATES | {"streams": streams, "length": 3000}, seed=1)
    model, series = prepared(table, 2)
    step = {name: np.array(streams["step"][name], float) for name in ("mean", "sd", "zero_mass")}
    angle = {"x": np.array([0.8 * np.cos(3.14), 3]), "y": np.array([0.8 * np.sin(3.14), 0])}
    logits = np.log([[1, 0.1 / 0.9], [0.15 / 0.85, 1]])[..., None]
    truth = Parameters({"step": step, "angle": angle}, logits, np.full(2, 0.5))
    checks = check_adequacy(model, [Imputation(series, as_draws(truth))], table, seed=1).checks
    assert checks["passed"].all(), checks
