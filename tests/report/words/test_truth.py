import math
from dataclasses import replace

import pytest

from stepturn.config.simulation import Simulation
from stepturn.model.simulation.simulate import simulate
from stepturn.model.transitions.dwell_times import DwellTimes
from stepturn.report.page.tables import Tables
from stepturn.report.words.truth import comparable_truth

STREAMS = {"step.mean", "step.sd", "step.shape", "step.rate"}
STREAMS |= {"angle.mean", "angle.concentration", "angle.x", "angle.y"}
CHAIN = {"transition.probability", "stationary", "dwell"}


def simulation(means=(2, 20), **settings):
    streams = {
        "step": {"family": "gamma", "mean": list(means), "sd": [1, 14]},
        "angle": {"family": "von_mises", "mean": [-3.1, 0.5], "concentration": [4, 5]},
    }
    given = {"animals": 1, "length": 50, "streams": streams, **settings}
    given["transitions"] = [[0.9, 0.1], [0.2, 0.8]]
    return Simulation.model_validate(given)


def compare(fit, given=None, model=None):
    given, model = given or simulation(), model or fit.model
    return comparable_truth(simulate(given, 1).truth, fit.summary, model, given)


def shown(truth):
    return {key[0] for key in truth.values}


def test_the_true_model_gets_every_true_value(fit):
    truth = compare(fit)
    assert shown(truth) == STREAMS | CHAIN | {"transition.coefficient"}
    assert truth.values["transition.probability", 2, 1, None] == pytest.approx(0.2)
    assert truth.omissions == []


@pytest.mark.parametrize(
    ("settings", "reason"),
    [
        ({"states": 3}, "simulated with 2 states and this fit has 3"),
        ({"order_by": "angle"}, "numbered by step, and this fit's by angle"),
        ({"streams": {"step": "normal"}}, "another family"),
    ],
)
def test_states_that_need_not_correspond_get_none(make_fit, settings, reason):
    truth = compare(make_fit(**settings))
    assert truth.values == {}
    assert reason in truth.omissions[0]


def test_tied_true_states_get_none(fit):
    assert compare(fit, simulation(means=(5, 5))).values == {}


def test_a_stream_of_another_family_gets_none(make_fit):
    names = shown(compare(make_fit(streams={"step": "gamma", "angle": "normal"})))
    assert "step.mean" in names
    assert "angle.mean" not in names


def test_other_terms_get_no_coefficients(make_fit, fit):
    warm = make_fit(transitions="heat", columns=["heat"])
    assert shown(compare(warm)) == STREAMS | CHAIN
    table = simulation(covariates={"heat": {"mean": 3, "sd": 1}})
    assert shown(compare(fit, table)) == STREAMS
    assert ("transition.coefficient", 1, 2, "heat") in compare(warm, table).values


def test_a_true_angle_is_written_on_the_estimates_side_of_the_circle(fit):
    summary = fit.summary.copy()
    summary.loc[summary["parameter"] == "angle.mean", ["mean", "q05", "q95"]] = [3.12, 3.0, 3.24]
    rows = Tables(
        fit.model,
        summary,
        summary.assign(quantity=summary["parameter"], by="overall"),
        compare(fit).values,
    ).parameters("m")
    row = next(row for row in rows if "mean direction" in row.label)
    assert float(row.cells[0].truth) == pytest.approx(math.tau - 3.1, abs=0.005)


def test_no_truth_is_shown_for_a_look_alike(make_fit, fit):
    cauchy = make_fit(2, {"step": "gamma", "angle": "wrapped_cauchy"})
    assert not any(name.startswith("angle") for name in shown(compare(cauchy)))
    assert shown(compare(fit, model=fit.model.with_known({"2": 1, "1": 2}, {}))) == set()
    aged = simulation(dwell_shape=[1, 1], dwell_limit=30)
    longer = DwellTimes(fit.model.transitions.design, [], 100, states=2)
    assert (
        "dwell_limit of 30"
        in compare(fit, aged, replace(fit.model, transitions=longer)).omissions[0]
    )
