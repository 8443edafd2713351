"""Run by test_extending.py in a copy of the source that has the components of docs/extending.md."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats
from scipy.special import expit, softmax

from cases import any_point, prepared, random_features
from stepturn.inference.engine.choice import ready_engine
from stepturn.inference.open_stan import open_stan
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout

FORMULAS = {"mean": "heat", "scale": "(1 | animal)"}
STREAMS = {"depth": {"family": "logistic", "formulas": FORMULAS}, "slope": "normal"}


def textbook(table, point):
    """The log likelihood by scipy's densities and the unscaled forward algorithm."""
    p, more, heat = point.streams["depth"], point.more, table["heat"].to_numpy()[:, None]
    mean = p["mean"] + (heat - heat.mean()) * more["depth.mean.coefficient"][:, 0]
    scale = p["scale"] * np.exp(more["depth.scale.animal"][:, table["track"] - 1].T)
    density = np.nan_to_num(stats.logistic(mean, scale).pdf(table[["depth"]]), nan=1)
    density *= stats.norm(*point.streams["slope"].values()).pdf(table[["slope"]])
    q, total = expit(more["inertia.logit"]), 0
    for _, rows in table.groupby("track"):
        alpha = None
        for t in rows.index:
            gamma = np.diag(q) + (1 - q)[:, None] * softmax(point.coefficients @ [1, *heat[t]], 1)
            if alpha is None:
                alpha = np.linalg.solve((np.eye(3) - gamma + 1).T, np.ones(3))
            alpha = alpha @ gamma * density[t]
        total += np.log(alpha.sum())
    return total


rng = np.random.default_rng(1)
table = random_features(rng)
model, series = prepared(table, 3, streams=STREAMS, transitions="heat", inertia=True)
point, layout = any_point(model, series, rng), Layout(model)
theta, expected = layout.theta(point), textbook(table, point)
assert passes_at(model, series, point).row_log_likelihood().sum() == pytest.approx(expected, 1e-10)

with tempfile.TemporaryDirectory() as folder:
    engine = ready_engine()
    nothing = replace(series, values={name: np.nan * y for name, y in series.values.items()})
    stan = open_stan(engine, layout, series, Path(folder))
    prior = stan.with_data(to_json(stan_data(layout, nothing)))
    (value, gradient), (of_prior, prior_gradient) = (s.log_density(theta) for s in (stan, prior))

units = sum(np.log(stream.unit) * table[stream.name].count() for stream in model.streams)
assert value - of_prior - units == pytest.approx(expected, rel=1e-8)  # the data have ten digits
values, is_free = layout.values(point), [s.is_free for s in layout.slots] + [True] * layout.effects
for step in 1e-6 * rng.standard_normal((4, len(values))) * is_free:
    above, below = layout.as_sampled(values + step), layout.as_sampled(values - step)
    rise = (gradient - prior_gradient) @ (layout.theta(above) - layout.theta(below))
    assert rise == pytest.approx(textbook(table, above) - textbook(table, below), rel=1e-5)
print(engine.toolchain.engine)
