"""The judging of ranks, and that a calibration notices a fit that is wrong."""

from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from cases import feature_table, prepared
from stepturn.config.study import Sampler
from stepturn.diagnostics.checks import calibration
from stepturn.diagnostics.checks.calibration import (
    DRAWS,
    judge_ranks,
    ranks_of_one_set,
    require_possible,
)
from stepturn.errors import InputError
from stepturn.model.simulation.prior_draws import draw_from_priors


def table_of(*ranks):
    keys = {"state": 1, "to_state": None, "term": None}
    return pd.concat(
        pd.DataFrame({"parameter": f"p{k}", **keys, "rank": own}) for k, own in enumerate(ranks)
    )


def normal_ranks(rng, bias=0.0, width=1.0, sets=200):
    return rng.binomial(DRAWS, stats.norm(bias, width).cdf(rng.standard_normal(sets)))


def test_uniform_ranks_leave_the_band_one_time_in_twenty():
    rng = np.random.default_rng(1)
    band = judge_ranks(table_of(*rng.integers(100, size=(4, 200)))).curves[:DRAWS]
    ranks = rng.integers(100, size=(2000, 4, 200))
    shares = (ranks[..., None] <= np.arange(DRAWS)).mean(axis=2)
    outside = (shares < band["low"].to_numpy()) | (shares > band["high"].to_numpy())
    assert outside.any(axis=(1, 2)).mean() == pytest.approx(0.05, abs=0.017)


def test_a_bias_and_a_wrong_width_are_caught():
    rng = np.random.default_rng(2)
    ranks = [normal_ranks(rng, *wrong) for wrong in ((0, 1), (0.5, 1), (0, 0.6), (0, 2))]
    found = judge_ranks(table_of(*ranks)).table
    assert found["in_band"].tolist() == [True, False, False, False]
    assert found["covers"][[0, 2, 3]].tolist() == [True, False, False]
    assert found["coverage"][0] == ((ranks[0] >= 5) & (ranks[0] < 95)).mean()


def one_mean(prior="normal(0, 1)"):
    table = feature_table([20], v=np.random.default_rng(1).normal(size=20))
    return prepared(table, 1, {"v.mean": prior, "v.sd": "10"}, streams={"v": "normal"})


@pytest.mark.slow
@pytest.mark.parametrize(
    ("fitted_with", "passes"), [("normal(0, 1)", True), ("normal(2, 1)", False)]
)
def test_a_fit_with_another_prior_than_the_simulations_fails(
    kernel, monkeypatch, fitted_with, passes
):
    """The approximation is exact for this model, and quick."""
    (model, series), real = one_mean(), calibration.fit_model
    other = replace(model, priors=one_mean(fitted_with)[0].priors)
    monkeypatch.setattr(calibration, "fit_model", lambda _, *a, **k: real(other, *a, **k))
    sampler = Sampler(chains=1, draws=DRAWS, quick=True)
    ranks = pd.concat(ranks_of_one_set(model, series, sampler, [1, k], 1) for k in range(30))
    found = judge_ranks(ranks).table.set_index("parameter")
    assert list(found.index) == ["v.mean", "log_likelihood"]
    assert found["in_band"].all() == passes


def test_a_flat_prior_is_refused():
    with pytest.raises(InputError, match=r"flat ones of v\.mean"):
        require_possible(one_mean("flat")[0], Sampler())


def test_too_few_draws_to_thin_are_refused():
    with pytest.raises(InputError, match="at least 396 draws"):
        require_possible(one_mean()[0], Sampler(chains=1, draws=200))


def late_labels(labels):
    table = feature_table([300, 300], v=np.random.default_rng(1).normal(size=600))
    table["known_state"] = pd.Series(labels, 250 + np.arange(len(labels)), str)
    priors = {"v.mean": "normal(0, 5)", "v.sd": "1"}
    return table, *prepared(table, 3, priors, streams={"v": "normal"})


def test_shortened_data_keep_every_animal_and_the_labels():
    table, _, series = late_labels(["1", "2", "3"])
    short = calibration.shortened(series, table["animal"], 30)
    np.testing.assert_array_equal(short.known[short.known > 0], [1, 2, 3])
    assert (short.rows, len(short.bounds)) == (30, 3)


def test_states_that_get_no_label_are_sorted_in_the_truth_too(monkeypatch):
    table, model, series = late_labels(["1"])
    series, seen = calibration.shortened(series, table["animal"], 30), []

    def note(model, _, points):
        free = [n for n in range(3) if n + 1 not in model.known_states.labels.values()]
        seen.append(np.diff(points.streams["v"]["mean"][:, free]))
        return {}

    def from_the_priors(model, *_, **__):
        return SimpleNamespace(draws=draw_from_priors(model, None, 9, np.random.default_rng(1)))

    monkeypatch.setattr(calibration, "_tested", note)
    monkeypatch.setattr(calibration, "fit_model", from_the_priors)
    for number in range(10):
        ranks_of_one_set(model, series, Sampler(), [1, number], 1)
    assert np.concatenate(seen).shape == (10 * (1 + 9), 1)
    assert (np.concatenate(seen) > 0).all()


def test_no_set_holds_a_proportion_that_was_rounded_to_its_edge():
    rng = np.random.default_rng(1)
    table = feature_table([200], v=rng.beta(2, 3, 200))
    model, series = prepared(table, 2, {"v.precision": "lognormal(0, 1)"}, streams={"v": "beta"})
    for _ in range(30):
        assert calibration._simulated(model, series, rng)[1].values["v"].max() < 1 - 1e-13


def test_a_quantity_that_some_sets_lack_gets_a_band_of_its_own():
    found = judge_ranks(table_of(np.arange(200) % 100, np.arange(100))).table
    assert found["sets"].tolist() == [200, 100]
    assert found["in_band"].all()
