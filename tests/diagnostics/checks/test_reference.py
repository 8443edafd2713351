"""Against moveHMM, at its estimates."""

import numpy as np
import pandas as pd
import pytest
import yaml
from scipy.special import ndtr

from cases import as_draws, prepared
from stepturn.config.dataset import Dataset
from stepturn.diagnostics.checks.residuals import pseudo_residuals
from stepturn.model.evaluate import passes_at
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import Parameters
from stepturn.posterior.decoding import decode
from stepturn.tracks.features.table import features
from stepturn.tracks.ingest import ingest

STUDIES = {
    "haggis": (None, "scale(temp) + scale(slope) + I(scale(slope) ** 2)"),
    "elk": ("km", "scale(dist_water)"),
}


@pytest.fixture(scope="module", params=STUDIES)
def case(request, shared):
    name, (unit, formula) = request.param, STUDIES[request.param]
    ingested = ingest(Dataset(path=[str(shared / "data" / f"{name}.csv")], unit=unit))
    table = features(ingested.fixes, ingested.record)
    model, series = prepared(table, 2, transitions=formula, initial="estimated")
    loaded = yaml.safe_load((shared / "reference" / f"{name}_mle.yaml").read_text())
    mle = {key: np.array(value) for key, value in loaded.items()}
    turn = mle["angle.concentration"] * np.exp(1j * mle["angle.mean"])
    step = {key[5:]: value for key, value in mle.items() if key.startswith("step.")}
    coefficients = np.zeros((2, 2, len(model.transitions.design.terms)))
    coefficients[0, 1], coefficients[1, 0] = mle["transition.1>2"], mle["transition.2>1"]
    streams = {"step": step, "angle": {"x": turn.real, "y": turn.imag}}
    rows = pd.read_csv(shared / "reference" / f"{name}_rows.csv")
    return model, series, Parameters(streams, coefficients, mle["initial"]), rows, mle


def test_log_likelihood(case):
    model, series, point, _, mle = case
    found = passes_at(model, series, point).row_log_likelihood().sum()
    assert found == pytest.approx(mle["log_likelihood"], abs=1e-6)


def test_viterbi_path_and_state_probabilities(case):
    model, series, point, rows, _ = case
    decoding = decode(model, [Imputation(series, as_draws(point))], point)
    np.testing.assert_array_equal(decoding.states + 1, rows["viterbi"])
    np.testing.assert_allclose(decoding.probabilities[:, 0], rows["p1"], rtol=0, atol=1e-8)
    assert (decoding.agreement == 1).all()


def test_residuals(case):
    model, series, point, rows, _ = case
    found = pseudo_residuals(model, [Imputation(series, as_draws(point))], seed=1).values
    zero = (rows["step"] == 0).to_numpy()
    expected = rows["step_residual"].to_numpy()
    np.testing.assert_allclose(found["step"][~zero], expected[~zero], rtol=0, atol=1e-8)
    # A zero step's residual is randomised, and the reference gives the top of its range.
    assert (ndtr(found["step"][zero]) < ndtr(expected[zero])).all()
    # moveHMM gives none for an exact reversal.
    given = rows["angle_residual"].notna().to_numpy()
    np.testing.assert_allclose(
        found["angle"][given], rows["angle_residual"][given], rtol=0, atol=1e-5
    )
    np.testing.assert_array_equal(np.isfinite(found["angle"]), rows["angle"].notna())
