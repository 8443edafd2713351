"""Decoding, scores and checks do not depend on the threads, or on how the rows are cut."""

from dataclasses import astuple

import numpy as np
import pandas as pd

from cases import TWO_STATES, prepared, random_point, simulated_features
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.compare import scores
from stepturn.model.imputations import Imputation
from stepturn.model.parameters import stacked
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.decoding import decode


def case():
    table, _ = simulated_features(TWO_STATES | {"animals": 5, "length": 150}, seed=1)
    model, series = prepared(table, 2)
    rng = np.random.default_rng(1)
    return model, series, table, stacked([random_point(model, rng) for _ in range(30)])


def test_checks_and_decoding():
    model, series, table, draws = case()
    one, three = (
        check_adequacy(model, [Imputation(series, draws)], table, 1, 39, threads=n) for n in (1, 3)
    )
    pd.testing.assert_frame_equal(one.checks, three.checks, check_exact=True)
    pd.testing.assert_frame_equal(one.curves, three.curves, check_exact=True)
    np.testing.assert_equal(one.residuals, three.residuals)
    found = []
    for threads in (1, 3):
        budgets = Budgets(series, table, 2)
        decoding = decode(model, [Imputation(series, draws)], draws.mean(), budgets.add, 1, threads)
        found.append((astuple(decoding), budgets.summaries))
    np.testing.assert_equal(*found)


def test_scores(monkeypatch):
    model, series, _, draws = case()
    whole = scores.leave_one_out(model, [Imputation(series, draws)]).to_numpy()
    monkeypatch.setattr(scores, "_PART_ROWS", 140)
    one, *more = (
        scores.leave_one_out(model, [Imputation(series, draws)], n).to_numpy() for n in (1, 2, 3)
    )
    np.testing.assert_equal(more, [one, one])
    np.testing.assert_allclose(one, whole, rtol=1e-9)
