"""Pooling, against separate fits of each path."""

import numpy as np
import pytest

from cases import TWO_STATES, prepared, simulated_features
from stepturn.config.study import Sampler
from stepturn.inference.fit import fit_model
from stepturn.inference.imputations import _within_imputations
from stepturn.inference.matching import match_states
from stepturn.model.numbering import renumber
from stepturn.summaries.mixing import diagnose

pytestmark = pytest.mark.usefixtures("kernel")
QUICK = Sampler(quick=True, draws=100)


def quiet(_):
    pass


@pytest.fixture(scope="module")
def rows():
    table, _ = simulated_features(TWO_STATES | {"length": 200}, seed=1)
    model, _ = prepared(table, 2)
    return model, lambda factor: model.series(table.assign(step=table["step"] * factor))


def fast_step(table):
    return table.query("parameter == 'step.mean' and state == 2").iloc[0]


def test_the_pool_is_the_mixture_and_convergence_is_judged_within_imputations(rows):
    model, stretched = rows
    factors = np.array([0.85, 1, 1.15])
    alone = fast_step(fit_model(model, stretched(1), Sampler(), 1, say=quiet).summary)
    fit = fit_model(model, [stretched(each) for each in factors], Sampler(), 1, say=quiet)
    pooled = fast_step(fit.summary)
    variance = alone["sd"] ** 2 * np.mean(factors**2) + np.var(alone["mean"] * factors)
    assert pooled["mean"] == pytest.approx(alone["mean"], rel=0.01)
    assert pooled["sd"] == pytest.approx(np.sqrt(variance), rel=0.05)
    width = (alone["q95"] - alone["q05"]) / (pooled["q95"] - pooled["q05"])
    assert pooled["from_positions"] == pytest.approx(1 - width, abs=0.04)
    assert (fit.diagnostics["flagged"], fit.diagnostics["problems"]) == (False, [])
    assert fit.draws.initial.shape[:2] == (4, 1000)
    means = fit.draws.streams["step"]["mean"][..., 1]
    by_path = [means[fit.statistics["path"] == number].mean() for number in (1, 2, 3)]
    assert by_path == pytest.approx(alone["mean"] * factors, rel=0.02)


def test_chains_that_disagree_within_paths_are_flagged(rows):
    model, stretched = rows
    hasty = Sampler(warmup=20, draws=40, max_treedepth=1, adapt_delta=0.999)
    verdict = fit_model(model, [stretched(1)] * 6, hasty, 1, say=quiet).diagnostics
    assert (verdict["converged"], verdict["paths"]["fitted"]) == (False, 2)
    assert "paths disagree" in " ".join(verdict["problems"])


def test_a_path_whose_chains_disagree_is_drawn_longer_and_keeps_its_share(rows):
    model, stretched = rows
    slow = Sampler(warmup=200, draws=30, max_treedepth=1)
    fit = fit_model(model, [stretched(1), stretched(1.1)], slow, 1, say=quiet)
    assert fit.diagnostics["paths"]["tried_again"] == 2
    assert fit.diagnostics["sampler"]["thin"] > 1
    assert max(fit.diagnostics["paths"]["max_r_hat"]) < 1.1
    assert np.bincount(fit.statistics["path"].ravel()).tolist() == [0, 60, 60]
    assert fit.diagnostics["flagged"]  # 120 draws are too few, however well they mix


@pytest.mark.parametrize("apart", [False, True])
def test_the_verdict_covers_the_chains_that_drew_the_paths(rows, apart):
    """The same paths, which two chains either share out evenly or have one kind each of."""
    model, stretched = rows
    short, long = [0.88, 0.9, 0.91, 0.89], [1.1, 1.12, 1.09, 1.11]
    factors = np.ravel([short, long], "F" if apart else "C")
    fit = fit_model(model, [stretched(each) for each in factors], Sampler(), 1, say=quiet)
    verdict = fit.diagnostics
    assert verdict["paths"]["within"]["max_r_hat"] <= 1.01
    assert (verdict["flagged"], verdict["converged"]) == (apart, not apart)
    assert (verdict["max_r_hat"] > 1.3) == apart
    assert verdict["max_r_hat"] == fit.summary["r_hat"].max()
    assert verdict["min_ess_bulk"] == fit.summary["ess_bulk"].min() < 20
    assert ("two chains that drew the paths disagree" in " ".join(verdict["problems"])) == apart


def test_states_are_matched_whatever_their_numbers(rows):
    model, stretched = rows
    point = fit_model(model, stretched(1), QUICK, 1, say=quiet).draws.mean()
    swapped = renumber(point, np.array([1, 0]))
    orders, agreement = match_states(model, [stretched(1)] * 3, [swapped, point, point])
    assert orders.tolist() == [[1, 0], [0, 1], [0, 1]]
    assert agreement == pytest.approx(1)


@pytest.mark.parametrize(("odd", "flagged"), [(1, False), (2, True)])
def test_paths_that_lead_to_other_states_are_a_finding(rows, odd, flagged):
    model, stretched = rows
    paths = [stretched(30)] * odd + [stretched(1)] * (5 - odd)
    verdict = fit_model(model, paths, QUICK, 1, say=quiet).diagnostics
    assert verdict["paths"]["other_states"] == [1, 2][:odd]
    assert any(f"{odd} of the 5 paths lead to other states" in text for text in verdict["problems"])
    assert verdict["flagged"] == flagged


def test_paths_of_unlike_shape_are_no_drift_but_a_chain_apart_is():
    rng, path = np.random.default_rng(1), np.tile(np.repeat([1, 2], 500), (4, 1))
    values = np.where(path == 1, rng.normal(size=path.shape), rng.lognormal(0, 2, path.shape))
    assert diagnose(_within_imputations(values, path))[2] < 1.01
    values[0, :500] += 1
    assert diagnose(_within_imputations(values, path))[2] > 1.01
