"""Simulate each feature of the model, fit it, and see how far the fit is from the truth."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from cases import FAMILY_TRUTHS, TWO_STATES, prepared, simulated_features
from stepturn.config.study import Sampler
from stepturn.diagnostics.checks.residuals import pseudo_residuals
from stepturn.grid import job_seed
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation
from stepturn.model.quantities import KEYS
from structured import STRUCTURED

STEP, ANGLE = TWO_STATES["streams"].values()
HEAT = {"covariates": {"heat": {"mean": 15, "sd": 5, "autocorrelation": 0.8}}}
THREE_STEPS = {"family": "gamma", "mean": [20, 200, 900], "sd": [15, 100, 400]}
THREE_STATES = [[0.85, 0.15, 0], [0.1, 0.8, 0.1], [0, 0.2, 0.8]]


def _streams(families):
    truths = {name: {"family": name, **FAMILY_TRUTHS[name]} for name in families}
    return {"streams": {"step": STEP} | truths}, {
        "streams": {"step": "gamma"} | {n: n for n in truths}
    }


def _step(truth, formulas):
    streams = {"step": {"family": "gamma", "formulas": formulas}, "angle": "von_mises"}
    return {"streams": {"step": STEP | truth, "angle": ANGLE}}, {"streams": streams}


def _joined(pair, truth=None, model=None):
    return pair[0] | (truth or {}), pair[1] | (model or {})


def _animals(count, length):
    return _joined(
        _step({"animal_sd": {"mean": 0.3}}, {"mean": "(1 | animal)"}),
        {"animals": count, "length": length, "animal_sd": 0.5},
        {"transitions": "(1 | animal)"},
    )


# What each changes in TWO_STATES, and its model.
FEATURES = {
    **{family: _streams([family]) for family in FAMILY_TRUTHS},
    "linear families": _streams(
        ["lognormal", "exponential", "beta", "poisson", "bernoulli", "categorical"]
    ),
    "other families": _streams(["weibull", "student_t", "wrapped_cauchy", "negative_binomial"]),
    "fixed mean": (
        {},
        {"streams": {"step": "gamma", "angle": {"family": "von_mises", "fixed_mean": [3.14, 0]}}},
    ),
    "spline": (
        {
            "covariates": {"heat": {"sd": 1.5}},
            "length": 600,
            "effects": {"sin(heat)": [[0, 1.5], [-1, 0]]},
        },
        {"transitions": "s(heat)"},
    ),
    "covariate on a stream": _joined(
        _step({"effects": {"mean": {"heat": [0.05, -0.03]}}}, {"mean": "heat"}), HEAT
    ),
    "lag": _step({"effects": {"mean": {"lag(step)": [0.2, 0.4]}}}, {"mean": "lag(step)"}),
    "3 animals": _animals(3, 600),
    "12 animals": _animals(12, 150),
    "200 animals": _animals(200, 100),
    "known states": (
        {"streams": {"step": STEP | {"mean": [200, 260], "sd": [150, 170]}}, "known_share": 0.3},
        {"streams": {"step": "gamma"}},
    ),
    "forbidden moves": (
        {"streams": {"step": THREE_STEPS}, "transitions": THREE_STATES},
        {"streams": {"step": "gamma"}, "forbidden": [[1, 3], [3, 1]]},
    ),
    "semi-Markov": (
        {"dwell_shape": [2, -0.7], "dwell_limit": 15},
        {"dwell": "semi_markov", "dwell_limit": 15},
    ),
}


NAMES = [*FEATURES, *STRUCTURED]


@dataclass(frozen=True)
class Recovered:
    estimates: pd.DataFrame  # KEYS, `z` for the error in sd, and `covered` by the 90% interval
    diagnostics: dict
    residual_p: float  # the least over the streams, times their number, of a test of normality


def _curve(model, table, draws, truth):
    """A spline's logits along its covariate, in place of its coefficients."""
    heat = np.quantile(table["heat"], np.linspace(0.05, 0.95, 7))
    logits = (
        draws.flat().coefficients @ model.transitions.design.matrix(table[:7].assign(heat=heat)).T
    )
    true = truth[truth["parameter"] == "transition.coefficient"].set_index(["state", "term"])[
        "value"
    ]
    for state in (1, 2):
        values = true[state, "Intercept"] + true[state, "sin(heat)"] * np.sin(heat)
        for x, value, first in zip(heat, values, logits[:, state - 1, 2 - state].T, strict=True):
            low, high = np.quantile(first, [0.05, 0.95])
            tried = {
                "mean": first.mean(),
                "sd": first.std(),
                "q05": low,
                "q95": high,
                "value": value,
            }
            yield {"parameter": "logit", "state": state, "term": f"{x:.2f}", **tried}


def recover(feature, seed, threads=1):
    # With one seed, features would share a path, and residuals the uniforms that made it.
    seeds = {step: job_seed(seed, feature, step) for step in ("data", "fit", "residuals")}
    if feature in STRUCTURED:
        make, states = STRUCTURED[feature]
        table, truth, settings = make(np.random.default_rng(seeds["data"]))
    else:
        simulated, settings = TWO_STATES | FEATURES[feature][0], FEATURES[feature][1]
        table, truth = simulated_features(simulated, seeds["data"])
        states = len(simulated["transitions"])
    model, series = prepared(table, states, **settings)
    fit = fit_model(model, series, Sampler(), seeds["fit"], threads, lambda _: None)
    both = fit.summary.astype({"term": object}).merge(truth.astype({"term": object}), on=KEYS)
    both = both[both["sd"] > 0]
    if feature == "spline":
        curve = pd.DataFrame(_curve(model, table, fit.draws, truth))
        both = pd.concat([both[both["parameter"] != "transition.coefficient"], curve])
    angles = [f"{s.name}.mean" for s in model.streams if s.family.circular]
    turns = np.round((both["value"] - both["mean"]) / (2 * np.pi)) * both["parameter"].isin(angles)
    true = both["value"] - 2 * np.pi * turns
    estimates = both[KEYS].assign(
        z=(both["mean"] - true) / both["sd"], covered=true.between(both["q05"], both["q95"])
    )
    residuals = pseudo_residuals(
        model, [Imputation(series, fit.draws.thinned(40))], seeds["residuals"], replicates=2
    ).values
    tests = [
        stats.kstest(covariance[~np.isnan(covariance)], "norm").pvalue
        for covariance in residuals.values()
    ]
    return Recovered(estimates, fit.diagnostics, min(min(tests) * len(tests), 1))
