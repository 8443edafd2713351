import numpy as np
import pytest

from cases import any_point, as_draws, feature_table, prepared
from stepturn.inference.degeneracy import degeneracy
from stepturn.model.imputations import Imputation
from stepturn.posterior.decoding import decode
from stepturn.posterior.states_table import states_table
from stepturn.posterior.without_data import with_prior_only
from stepturn.summaries.parameter_table import summarise


@pytest.fixture
def case():
    """State 1 never shows `speed`, and animal 3 shows nothing."""
    rng, fast = np.random.default_rng(1), np.arange(220) // 10 % 2 == 1
    table = feature_table([100, 100, 20], depth=rng.normal(10 * fast), speed=rng.gamma(2, size=220))
    table.loc[~fast, "speed"] = table.loc[200:, ["depth", "speed"]] = np.nan
    settings = {"streams": {"depth": "normal", "speed": "gamma"}}
    model, series = prepared(table, 2, transitions="animal + (1 | animal)", **settings)
    point = any_point(model, series, rng)
    point.streams["depth"].update(mean=np.array([0, 10.0]), sd=np.ones(2))
    return table, model, series, as_draws(point, 2)


def test_estimates_without_data_are_marked(case):
    _, model, series, draws = case
    summary = summarise(model, draws.map(lambda value: value[None]), mixing=False)
    marked = with_prior_only(summary, model, series, draws).query("prior_only").fillna({"term": ""})
    assert set(marked[["parameter", "state", "term"]].itertuples(index=False, name=None)) == {
        *((f"speed.{name}", 1, "") for name in ("mean", "sd", "shape", "rate")),
        *(("transition.animal", state, "3") for state in (1, 2)),
        *(("transition.coefficient", state, "animal[T.3]") for state in (1, 2)),
    }


def test_a_track_without_data_has_no_states(case):
    table, model, series, draws = case
    states = states_table(table, decode(model, [Imputation(series, draws)], draws.mean()))
    assert states.loc[200:, ["state", "p1", "p2", "agreement"]].isna().all(axis=None)
    assert states["state"][:200].tolist() == (np.arange(200) // 10 % 2 + 1).tolist()


@pytest.mark.parametrize(("slopes", "duplicates"), [([-3, 3], False), ([3, 3.05], True)])
def test_states_are_duplicates_only_if_alike_at_the_datas_covariates(slopes, duplicates):
    rng = np.random.default_rng(2)
    table = feature_table([400], push=rng.normal(size=400))
    table["v"] = rng.normal(np.array(slopes)[np.arange(400) // 50 % 2] * table["push"])
    stream = {"family": "normal", "formulas": {"mean": "push"}}
    model, series = prepared(table, 2, streams={"v": stream})
    point = any_point(model, series, rng)
    point.streams["v"].update(mean=np.zeros(2), sd=np.ones(2))
    point.more["v.mean.coefficient"][:, 0] = slopes
    assert degeneracy(model, series, as_draws(point)).spare == (0, 1) * duplicates
