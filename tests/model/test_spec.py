import json

import numpy as np
import pytest

import oracle
from cases import ALL_STREAMS, TWO_STATES, prepared, random_features, random_point
from cases import simulated_features as simulated
from stepturn.config.load import validate
from stepturn.config.simulation import Simulation
from stepturn.errors import InputError
from stepturn.model.as_json import from_record, to_record
from stepturn.model.for_stan.slots import Layout
from stepturn.model.learning import check_priors
from stepturn.model.numbering import sort_states
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import quantities
from stepturn.model.simulation.simulate import simulate


@pytest.fixture
def table():
    return random_features(np.random.default_rng(1))


def test_a_zero_mass_is_added_only_where_there_are_zeros(table):
    assert prepared(table, 2)[0].stream("step").family.zero_mass
    moving = table.assign(step=table["step"] + 1)
    assert not prepared(moving, 2)[0].stream("step").family.zero_mass
    forced = {"step": {"family": "gamma", "zero_mass": True}}
    assert prepared(moving, 2, streams=forced)[0].stream("step").family.zero_mass


@pytest.mark.parametrize(
    ("streams", "expected"),
    [
        (ALL_STREAMS, "step"),
        ({"slope": "normal", "angle": "von_mises", "depth": "normal"}, "depth"),
        ({"angle": "von_mises"}, "angle"),
    ],
)
def test_the_default_ordering_stream(table, streams, expected):
    assert prepared(table, 2, streams=streams)[0].order_by == expected


@pytest.mark.parametrize(
    ("streams", "message"),
    [
        ({"slope": "gamma"}, r"'slope' is -[\d.]+ at data row \d+.*`slope: normal`"),
        ({"heat": "von_mises"}, "degrees"),
        ({"dept": "normal"}, "Did you mean 'depth'"),
        ({"step": "gama"}, "Did you mean 'gamma'"),
        ({"step": {"family": "gamma", "zero_mass": False}}, "is 0 at data row 3"),
        ({"x": "normal"}, "too few different values"),
    ],
)
def test_unusable_streams_are_named(table, streams, message):
    with pytest.raises(InputError, match=message):
        prepared(table, 2, streams=streams)


def test_sorting_states_keeps_the_likelihood(table):
    settings = {"streams": ALL_STREAMS, "transitions": "heat", "initial": "estimated"}
    model, series = prepared(table, 3, **settings)
    point = random_point(model, np.random.default_rng(2))
    point.streams["step"]["mean"][:] = [300, 500, 100]
    ordered = sort_states(model, point)
    assert ordered.streams["step"]["mean"].tolist() == [100, 300, 500]
    before = oracle.log_likelihood(model, series, point)
    assert oracle.log_likelihood(model, series, ordered) == pytest.approx(before)


def test_transitions_are_reported_at_the_average_row(table):
    model, _ = prepared(table, 2, streams={"depth": "normal"}, transitions="heat")
    coefficients = np.array([[[0, 0], [-4, 0.1]], [[1, -0.15], [0, 0]]])
    streams = {"depth": {"mean": np.array([1.0, 2]), "sd": np.ones(2)}}
    curves = quantities(model, Parameters(streams, coefficients, np.full(2, 0.5)))
    heat = table["heat"].mean()
    leave = 1 / (1 + np.exp([4 - 0.1 * heat, -1 + 0.15 * heat]))
    np.testing.assert_allclose(np.diag(curves["transition.probability"].values), 1 - leave)
    np.testing.assert_allclose(curves["dwell"].values, 1 / leave)
    np.testing.assert_allclose(curves["stationary"].values, leave[::-1] / leave.sum())


def test_a_model_survives_json(table):
    priors = {"step.mean": ["normal(0, 500)", "300"]}
    model, series = prepared(table, 2, priors, streams=ALL_STREAMS, transitions="scale(heat)")
    stored = from_record(json.loads(json.dumps(to_record(model))))
    assert Layout(stored).slots == Layout(model).slots
    np.testing.assert_array_equal(stored.series(table).design, series.design)
    assert stored.described_priors()["step.mean"] == ["normal(0, 500)", "fixed at 300"]


def test_priors_that_contradict_the_order_of_states(table):
    model, _ = prepared(table, 2, {"step.mean": ["uniform(300, 400)", "100"]})
    with pytest.raises(InputError, match="lowest to the highest"):
        Layout(model)


@pytest.mark.parametrize(
    ("priors", "message"),
    [
        ({"step.maen": "flat"}, "Did you mean 'step.mean'"),
        ({"angle.concentration": "gamma(1, 1)"}, "angle.x, angle.y"),
        ({"step.sd": 0}, "must be above 0"),
        ({"step.mean": "uniform(-2, -1)"}, "must be above 0"),
        ({"step.zero_mass": 1.5}, "below 1"),
        ({"step.mean": "dirichlet(1, 1)"}, "only for transition.baseline"),
        ({"transition.baseline": "normal(0, 1)"}, r"dirichlet\(STAY, LEAVE\)"),
    ],
)
def test_unsuitable_priors(priors, message):
    study = validate({"datasets": {"a": {"path": "a.csv"}}, "priors": {"default": priors}})
    with pytest.raises(InputError, match=message):
        check_priors(study)


def test_simulated_positions_give_back_each_states_steps_and_angles():
    table, _ = simulated(TWO_STATES | {"length": 10_000}, seed=1)
    for state, (step, sd, cosine) in enumerate([(40, 35, -0.3711), (450, 300, 0.8100)], start=1):
        adequacy = table[table["true_state"] == state]
        assert adequacy["step"].mean() == pytest.approx(step, abs=4 * sd / np.sqrt(len(adequacy)))
        assert np.cos(adequacy["angle"]).mean() == pytest.approx(
            cosine, abs=3 / np.sqrt(len(adequacy))
        )
    assert table.groupby("animal")["step"].count().tolist() == [9999] * 3


def test_a_simulated_effect_can_follow_the_hour():
    extra = {"length": 20_000, "interval": "2h", "effects": {"abs(hour - 12)": [[0, 0.2], [0, 0]]}}
    table, _ = simulated(TWO_STATES | extra, seed=2)
    resting = table[table.groupby("animal")["true_state"].shift() == 1]
    for hour, reported in resting.groupby(resting["time"].dt.hour):
        expected = len(reported) / (1 + 9 * np.exp(-0.2 * (abs(hour - 12) - 6)))
        assert (reported["true_state"] == 2).sum() == pytest.approx(
            expected, abs=4 * np.sqrt(expected)
        )


def test_a_simulated_covariate_acts_on_the_move_into_its_own_row():
    extra = {
        "length": 20_000,
        "covariates": {"heat": {"mean": 15, "sd": 5, "autocorrelation": -0.5}},
        "effects": {"heat": [[0, 0.2], [0, 0]]},
    }
    table, truth = simulated(TWO_STATES | extra, seed=2)
    heat = table["heat"]
    assert (heat.mean(), heat.std()) == pytest.approx((15, 5), abs=0.1)
    assert heat.autocorr() == pytest.approx(-0.5, abs=0.02)
    resting = table[table.groupby("animal")["true_state"].shift() == 1]
    predicted = 1 / (1 + 9 * np.exp(-0.2 * (resting["heat"] - 15)))
    for part in (resting["heat"] > 15, resting["heat"] <= 15):
        moves = (resting["true_state"][part] == 2).sum()
        assert moves == pytest.approx(predicted[part].sum(), abs=4 * np.sqrt(moves))
    coefficients = truth.query("parameter == 'transition.coefficient' and state == 1")
    assert coefficients["value"].tolist() == pytest.approx([np.log(1 / 9) - 3, 0.2])


@pytest.mark.parametrize(
    ("step", "message"),
    [
        ({"family": "gamma", "mean": [1, 2]}, "`sd` needs a list of 2"),
        ({"family": "gamma", "mean": [1, 2], "sd": [1, -1]}, "`sd` cannot be -1"),
        ({"family": "gamma", "mean": [1, 2], "sdd": [1, 1]}, "Did you mean 'sd'"),
        ({"family": "normal", "mean": [1, 2], "sd": [1, 1]}, "cannot give the steps"),
    ],
)
def test_bad_simulations(step, message):
    with pytest.raises(InputError, match=message):
        simulated(TWO_STATES | {"streams": {"step": step}}, seed=1)


def test_the_truth_is_in_the_unit_of_the_fit():
    truth = simulate(Simulation.model_validate(TWO_STATES), 1, unit="km").truth
    assert truth.query("parameter == 'step.mean'")["value"].tolist() == [0.04, 0.45]
