"""What the components give to the rest: the linear predictor, log odds, and a further kind."""

import json
from dataclasses import dataclass

import numpy as np
import pytest
from scipy.linalg import expm
from scipy.stats import norm

import oracle
from cases import any_point, option_case, option_table, prepared, random_features, random_point
from stepturn.errors import InputError
from stepturn.model import transitions
from stepturn.model.as_json import from_record, to_record
from stepturn.model.evaluate import log_density_at, passes_at
from stepturn.model.parameters import stacked
from stepturn.model.simulation.replicates import draw_rows
from stepturn.model.transitions.base import Transitions


def test_predict_gives_each_draws_parameters_for_a_typical_animal():
    rng = np.random.default_rng(1)
    table = option_table("gamma", rng, (9, 9, 9, 9))
    formulas = {"mean": "heat + lag(v) + (1 | animal)"}
    streams = {"v": {"family": "gamma", "formulas": formulas}}
    model, series = prepared(table, 2, streams=streams, transitions="heat + (1 | animal)")
    points = [any_point(model, series, rng) for _ in range(3)]
    (lag,) = model.predictors[0].lags
    earlier = np.full(len(table), np.exp(lag.centre + 0.5))
    means = model.emission(model.stream("v")).predict(stacked(points), table, {"lag(v)": earlier})
    logits = model.transitions.predict(stacked(points), table)
    heat = table["heat"].to_numpy()
    for k, point in enumerate(points):
        of_heat, of_lag, _ = point.more["v.mean.coefficient"].T
        change = np.outer(heat - heat.mean(), of_heat) + 0.5 * of_lag
        np.testing.assert_allclose(means["mean"][k], point.streams["v"]["mean"] * np.exp(change))
        intercept, slope = point.coefficients[1, 0]
        np.testing.assert_allclose(logits[k, :, 1, 0], intercept + slope * heat)


@pytest.mark.parametrize("name", ["slopes and groups", "semi-Markov, with groups"])
def test_the_log_odds_along_a_state_sequence_are_the_oracles(name):
    model, series, point = option_case(name, np.random.default_rng(1), (12, 12, 4))
    states = np.array([0, 0, 1, 1, 1, 1, 1, 2, 0, 0, 0, 1] * 2 + [1, 1, 2, 2])
    log_odds = model.transitions.log_odds_along(series, point, states)
    unsettled = [0, 12, 24] if model.transitions.geometric else [0, 1, 2, 12, 13, 14, 24, 25, 26]
    assert np.flatnonzero(np.isnan(log_odds).any(axis=1)).tolist() == unsettled
    lasted = 0
    for t in range(1, series.rows):
        lasted = lasted + 1 if t > 1 and states[t - 1] == states[t - 2] else 1
        if t not in unsettled:
            row = oracle.log_gamma_in_row(model, series, point, t, lasted)[states[t - 1]]
            np.testing.assert_allclose(log_odds[t], row - row[states[t - 1]], atol=1e-9)


@pytest.mark.parametrize("formula", ["(1 | animal)", "heat + (heat | herd)"])
def test_one_state_leaves_the_transitions_random_effects_idle(formula):
    rng = np.random.default_rng(1)
    table = option_table("gamma", rng, (9, 9, 9, 9))
    model, series = prepared(table, 1, streams={"depth": "normal"}, transitions=formula)
    point = any_point(model, series, rng)
    mean, sd = point.streams["depth"].values()
    likelihood = passes_at(model, series, point).row_log_likelihood().sum()
    assert likelihood == pytest.approx(np.nansum(norm.logpdf(table["depth"], mean, sd)))
    states, values = draw_rows(model, series, point, rng)
    assert not states.any()
    assert np.isfinite(values["depth"]).all()


def generator(logits):
    rates = np.exp(logits) * (1 - np.eye(logits.shape[-1]))
    return rates - rates.sum(axis=-1, keepdims=True) * np.eye(logits.shape[-1])


@dataclass(frozen=True)
class Rates(Transitions):
    """A kind whose Γ is no softmax, and needs a column of its own."""

    name = "rates"

    @classmethod
    def is_chosen(cls, settings):
        return True

    def read(self, table, values):
        return {"transition.gap": table["gap"].to_numpy()}

    def chain_logits(self, draws, logits, columns):
        return np.log(expm(generator(logits) * columns[:, :, None]))


def test_a_listed_kind_is_learnt_stored_and_decoded_with_no_other_change(monkeypatch):
    monkeypatch.setattr(transitions, "KINDS", [Rates])
    rng = np.random.default_rng(1)
    table = random_features(rng, [28]).assign(gap=rng.choice([0.5, 1, 4], 28))
    learnt, series = prepared(table, 2, initial="uniform")
    model = from_record(json.loads(json.dumps(to_record(learnt))))
    point = random_point(model, rng)
    density = np.exp(log_density_at(model, series, point))
    alpha = density[0] / 2
    for gap, row in zip(table["gap"][1:], density[1:], strict=True):
        alpha = alpha @ expm(generator(point.coefficients[..., 0]) * gap) * row
    likelihood = passes_at(model, series, point).row_log_likelihood().sum()
    assert likelihood == pytest.approx(np.log(alpha.sum()))


def test_two_kinds_at_once_are_refused(monkeypatch):
    monkeypatch.setattr(transitions, "KINDS", [*transitions.KINDS, Rates])
    with pytest.raises(InputError, match="cannot have both dwell times and rates"):
        prepared(random_features(np.random.default_rng(1)), 2, dwell="semi_markov")


@pytest.mark.parametrize(("dwell", "limit"), [("geometric", 1), ("semi_markov", 30)])
def test_every_stored_model_has_a_dwell_limit(dwell, limit):
    model, _ = prepared(random_features(np.random.default_rng(1)), 2, dwell=dwell)
    record = json.loads(json.dumps(to_record(model)))
    assert record["dwell_limit"] == limit
    assert from_record(record) == model
