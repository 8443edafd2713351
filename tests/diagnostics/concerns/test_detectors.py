"""Look-alikes of each fault are not found, and faults with no remedy are. See also remedies/."""

import numpy as np
import pandas as pd
import pytest

import walks
from advice import fitted
from stepturn.diagnostics.concerns.position_error import find_outliers, find_scatter

pytestmark = pytest.mark.usefixtures("kernel")


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize("kappa", [0.3, 1, 3])
def test_a_state_that_really_turns_back_is_no_error(kappa, rng, tmp_path):
    table = walks.read(walks.walk(rng, kappa=(kappa, 3), cv=(0.5, 0.6)), tmp_path)
    truth = np.eye(2)[table["truth"].astype(int) - 1]
    assert find_scatter(table, truth) is None
    assert find_outliers(table, truth) is None


def test_slow_states_that_a_sensor_tells_apart_are_not_one(rng, tmp_path):
    tracks = walks.blurred(walks.walk(rng, mean=(3, 450)), 15, rng)
    feeding = (tracks["truth"] == 1) & (tracks.index // 20 % 2 == 0)
    tracks["activity"] = rng.normal(5 * feeding)
    streams = {"step": "gamma", "angle": "von_mises", "activity": "normal"}
    fit = fitted(tracks, tmp_path, states=[3], streams=streams)
    assert "states 1 and 2 are mostly position error" in fit.concerns["position_error"].text
    assert not fit.error_state


def test_short_trips_among_zero_steps_have_their_size_and_get_no_speed_limit():
    """As rounded positions give: rest, travel, and two steps that are zero or go out and back."""
    steps = [[5] * 2 + [900] * 7 + [own] * 2 for own in (0, 0, 70) * 20]
    table = pd.DataFrame(
        {"step": np.ravel(steps), "angle": np.tile([0] * 10 + [np.pi], 60), "track": 1}
    )
    state = np.select([table["step"] == 5, table["step"] == 900], [0, 2], 1)
    found = find_outliers(table, np.eye(3)[state])
    assert (found.state, found.trips, found.typical, found.are_long) == (1, 20, 70, False)


def test_the_rates_of_loss_are_those_of_a_stream_with_no_positions(rng, tmp_path):
    tracks = walks.walk(rng, length=1500, stay=(0.97, 0.97)).drop(columns=["x", "y"])
    tracks["depth"] = rng.normal(6 * tracks["truth"])
    fit = fitted(walks.losing(tracks, [0.05, 0.3], rng), tmp_path, streams={"depth": "normal"})
    rates = fit.concerns["missed_fixes"].evidence["rates"]
    assert rates == pytest.approx([0.05, 0.3], abs=0.035)


def test_random_losses_and_a_schedule_raise_nothing(rng, tmp_path):
    tracks = walks.losing(walks.walk(rng, length=1200, peak=2, swing=2), [0.2, 0.2], rng)
    assert not fitted(tracks[~tracks["time"].dt.hour.between(6, 17)], tmp_path).concerns


def test_steps_with_a_memory_are_no_difference_between_animals(rng, tmp_path):
    fit = fitted(walks.walk(rng, animals=10, length=400, memory=0.6), tmp_path)
    assert not fit.concerns
    assert "animals_differ" not in [finding.kind for finding in fit.judged()]


@pytest.mark.parametrize("name", ["elk", "haggis"])
def test_the_reference_animals_turn_back_and_it_is_no_error(name, shared, tmp_path):
    tracks = pd.read_csv(shared / "data" / f"{name}.csv")
    assert "position_error" not in fitted(tracks, tmp_path).concerns


@pytest.mark.parametrize(("memory", "is_told"), [(0.3, False), (0.9, True)])
def test_a_lag_that_changes_what_a_state_means_is_found(memory, is_told, tmp_path):
    streams = {"step": {"family": "lognormal", "formulas": {"mean": "lag(step)"}}}
    tracks = walks.walk(np.random.default_rng(2), stay=(0.99, 0.99), memory=memory)
    fit = fitted(tracks, tmp_path, streams=streams)
    assert ("strong_lag" in fit.concerns) == is_told
    withheld = set(fit.summary.dropna(subset="withheld")["parameter"])
    assert ("step.mean" in withheld) == is_told
    assert not {"step.mean.coefficient", "dwell"} & withheld
