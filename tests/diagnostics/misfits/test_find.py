import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.special import expit

from cases import prepared
from planted import planted_tracks
from stepturn import read_tracks
from stepturn.config.study import Sampler
from stepturn.diagnostics.misfits.added_terms import _Regression
from stepturn.diagnostics.misfits.find import find_misfits
from stepturn.diagnostics.misfits.misfit import Change
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation


@pytest.fixture
def features(tmp_path):
    def read(fault):
        planted_tracks(fault, np.random.default_rng(0)).to_csv(tmp_path / "a.csv", index=False)
        return read_tracks(tmp_path / "a.csv")

    return read


@pytest.fixture
def misfits(engine):
    def find(table, states=2, **settings):
        model, series = prepared(table, states, **settings)
        fit = fit_model(model, series, Sampler(quick=True, draws=50), 1, say=lambda _: None)
        found = find_misfits(model, [Imputation(series, fit.draws.flat())], table, 1)
        return [misfit for misfit in found if misfit.matters]

    return find


def test_animals_that_differ_are_found_once_and_pass_for_no_lag(features, misfits):
    (misfit,) = misfits(features("animals"))
    assert misfit.kind == "animals"
    assert misfit.changes[0] == Change("formula", "(1 | animal)", "step", "mean")


def test_a_right_model_misses_nothing(features, misfits):
    assert misfits(features(None)) == []


def test_too_few_states_are_among_the_misfits(features, misfits):
    assert [Change("states", 2)] in [misfit.changes for misfit in misfits(features(None), 1)]


def test_what_the_tag_measures_of_the_movement_is_no_covariate(features, misfits):
    table, rng = features(None), np.random.default_rng(1)
    step = table["step"].ffill().bfill()
    noisy = step * rng.lognormal(0, 1.5, len(step))
    assert misfits(table.assign(**{"ground-speed": noisy, "unnamed": np.log(step)})) == []
    assert misfits(table.assign(rain=np.log(noisy)))[0].covariate == "rain"


def test_turns_with_no_direction_get_no_term(features, misfits):
    table, rng = features(None), np.random.default_rng(1)
    turns = rng.vonmises(0, 3 * np.exp(0.1 * (table["temperature"].fillna(15) - 15)))
    aimless = rng.uniform(-np.pi, np.pi, len(table))
    angle = table["angle"].where(
        table["angle"].isna(), np.where(table["step"] > 130, turns, aimless)
    )
    change = Change("formula", "temperature", "angle", "concentration", (2,))
    assert misfits(table.assign(angle=angle))[0].changes == [change]


def test_the_statistic_is_twice_what_a_refit_gains():
    rng = np.random.default_rng(2)
    columns = rng.standard_normal((20_000, 3)) @ [[1, 0.6, 0], [0, 0.8, 0.5], [0, 0, 1]]
    moved = rng.random(len(columns)) < expit(columns @ [0.5, 0.15, -0.1] - 1)

    def fitted(count):
        design = np.column_stack([np.ones(len(columns)), columns[:, :count]])
        loss = lambda b: np.logaddexp(0, design @ b * (1 - 2 * moved)).sum()  # noqa: E731
        found = minimize(loss, np.zeros(count + 1))
        return -found.fun, expit(design @ found.x)

    (one, chance), (two, _), (three, _) = map(fitted, (1, 2, 3))
    terms = [columns[:, 1:2], columns[:, 2:]]
    regression = _Regression(columns[:, :1], terms, moved - chance, chance * (1 - chance))
    assert regression.test(regression.places[0]) == (pytest.approx(2 * (two - one), rel=0.02), 1)
    regression.include(regression.places[0])
    assert regression.test(regression.places[0]) == (0, 0)
    assert regression.test(regression.places[1])[0] == pytest.approx(2 * (three - two), rel=0.02)
