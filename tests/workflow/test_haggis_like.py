"""The wild haggis of Leos-Barajas and Michelot (2018), simulated anew, so that no data are needed.

The simulator shares nothing with stepturn's. The true values are the posterior means on the
published tracks, and a study of the same size should have about their posterior sds.
"""

import numpy as np
import pandas as pd
import yaml
from scipy.special import expit

from command import diagnostics, stepturn, succeeded
from haggis import COEFFICIENT, MEAN_TURNS, POSTERIOR
from studies import RUN

ANIMALS, FIXES = 15, 400
STUDY = {
    "results": "my results",
    "datasets": {"haggis": {"path": "haggis.csv"}},
    "models": {
        "terrain": {
            "transitions": "scale(temp) + scale(slope) + I(scale(slope) ** 2)",
            "initial": "uniform",
            "states": [2],
        }
    },
    "checks": {"draws": 50},
}
TRUTH = {name: np.array(values)[:, 0] for name, values in POSTERIOR.items()}


def simulated_haggis(rng):
    """A row's covariates set the chance of switching as the animal comes to that row."""
    hours = np.arange(FIXES) + rng.integers(24, size=(ANIMALS, 1))
    temp = 10 + 6 * np.sin(2 * np.pi * hours / 24) + rng.normal(0, 2, hours.shape)
    slope = 20 + 15 * np.sin(rng.normal(0, 0.5, hours.shape).cumsum(axis=1))
    heat, steep = ((values - values.mean()) / values.std(ddof=1) for values in (temp, slope))
    design = np.stack([np.ones_like(heat), heat, steep, steep**2], axis=-1)
    leaving = expit(design @ TRUTH[COEFFICIENT].reshape(2, 4).T)
    state = np.empty(hours.shape, int)
    state[:, 0] = rng.integers(2, size=ANIMALS)
    for row in range(1, FIXES):
        last = state[:, row - 1]
        state[:, row] = last ^ (rng.random(ANIMALS) < leaving[np.arange(ANIMALS), row, last])
    mean, sd = TRUTH["step.mean"][state], TRUTH["step.sd"][state]
    step = rng.gamma((mean / sd) ** 2, sd**2 / mean)
    turn = rng.vonmises(np.array(MEAN_TURNS)[state], TRUTH["angle.concentration"][state])
    moves = step * np.exp(1j * turn.cumsum(axis=1))
    place = moves.cumsum(axis=1) - moves  # a row's step leads to the next fix
    columns = {"x": place.real, "y": place.imag, "temp": temp, "slope": slope}
    table = pd.DataFrame({name: values.ravel() for name, values in columns.items()})
    return table.assign(ID=np.repeat(np.arange(1, ANIMALS + 1), FIXES)), state.ravel() + 1


def test_the_workflow_recovers_a_haggis_like_study(tmp_path, kernel):
    table, states = simulated_haggis(np.random.default_rng(1))
    table.to_csv(tmp_path / "haggis.csv", index=False)
    (tmp_path / "study.yaml").write_text(yaml.safe_dump(STUDY))
    folder = "my results/haggis/fits/terrain-2-default"
    succeeded(stepturn(*RUN, "--", f"{folder}/summary.csv", cwd=tmp_path))
    fit = tmp_path / folder
    assert diagnostics(fit)["converged"]
    assert not diagnostics(fit)["flagged"]
    summary = pd.read_csv(fit / "summary.csv").set_index("parameter")
    # Of these 18 estimates, a right fit has one beyond 3.5 sd in under 1% of data sets.
    for name, values in POSTERIOR.items():
        true, published_sd = np.array(values).T
        mean, sd = summary.loc[name, ["mean", "sd"]].to_numpy().T
        assert (np.abs(mean - true) < 3.5 * sd).all(), name
        assert (np.abs(np.log2(sd / published_sd)) < 1).all(), name
    mean, sd = summary.loc["angle.mean", ["mean", "sd"]].to_numpy().T
    assert (np.abs(np.angle(np.exp(1j * (mean - MEAN_TURNS)))) < 3.5 * sd).all()
    assert (pd.read_parquet(fit / "states.parquet")["state"] == states).mean() > 0.95
