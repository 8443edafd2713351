"""Each fault is found with its size, its look-alikes are not, and its remedy works."""

import re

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


def number_after(words, text):
    return float(re.search(rf"{words} ([\d.]+)", text)[1])


def test_position_error_is_sized_and_splits_no_state(rng, tmp_path):
    """Without times, so that positions cannot be estimated."""
    tracks = walks.blurred(walks.walk(rng, mean=(3, 450)), 15, rng).drop(columns="time")
    three = fitted(tracks, tmp_path, states=[3])
    assert three.error_state
    assert number_after("of about", three.concerns["position_error"]) == pytest.approx(15, abs=1.5)
    two = three.following(three.concerns["position_error"])
    assert (two.model.states, two.error_state) == (2, False)
    moves = two.summary["parameter"].str.match("step|angle")
    assert two.summary["withheld"].eq("position_error").equals(moves & two.summary["state"].eq(1))
    reported = three.summary[three.summary["withheld"].isna()]
    (step,) = reported.loc[reported["parameter"] == "step.mean", "mean"]
    assert step == pytest.approx(450, rel=0.1)
    assert reported["parameter"].str.match("step|angle").all()
    still = two.following(two.concerns["position_error"])
    assert not still.concerns
    assert not still.diagnostics["flagged"]
    assert still.mean("step.zero_mass")[0] > 0.95
    assert (still.probabilities.argmax(axis=1) + 1 == still.table["truth"]).mean() > 0.97


def test_with_its_position_error_a_rest_has_its_own_steps_and_bouts(rng, tmp_path):
    tracks = walks.blurred(walks.walk(rng, mean=(3, 450), animals=2), 15, rng)
    exact = fitted(tracks, tmp_path, {"imputations": 6})
    assert exact.mean("step.mean")[0] > 25
    mended = exact.following(exact.concerns["position_error"])
    assert list(mended.concerns) == ["steps_under_error"]
    assert not mended.diagnostics["flagged"]
    assert mended.mean("step.mean")[0] < 6
    truth = tracks["truth"]
    bouts = truth.value_counts().sort_index() / truth[truth.diff() != 0].value_counts().sort_index()
    assert mended.mean("dwell") == pytest.approx(bouts, rel=0.1)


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
    assert "states 1 and 2 are mostly position error" in fit.concerns["position_error"]
    assert not fit.error_state


def test_stray_fixes_are_no_state(rng, tmp_path):
    tracks = walks.walk(rng, mean=(10, 60))
    tracks.loc[rng.choice(len(tracks), 30, replace=False), "x"] += rng.uniform(600, 950, 30)
    fit = fitted(tracks, tmp_path, states=[3])
    assert fit.error_state
    assert number_after("State 3 is", fit.concerns["position_error"]) == pytest.approx(30, abs=2)
    after = fit.following(fit.concerns["position_error"]).table
    assert after.attrs["set_aside"]["spike"] == pytest.approx(30, abs=2)


def test_short_trips_among_zero_steps_have_their_size_and_get_no_speed_limit():
    """As rounded positions give: rest, travel, and two steps that are zero or go out and back."""
    steps = [[5] * 2 + [900] * 7 + [own] * 2 for own in (0, 0, 70) * 20]
    table = pd.DataFrame(
        {"step": np.ravel(steps), "angle": np.tile([0] * 10 + [np.pi], 60), "track": 1}
    )
    state = np.select([table["step"] == 5, table["step"] == 900], [0, 2], 1)
    found = find_outliers(table, np.eye(3)[state])
    assert (found.state, found.trips, found.typical, found.are_long) == (1, 20, 70, False)


@pytest.mark.parametrize(
    "lose",
    [lambda t, rng: walks.losing(t, [0.3, 0.05], rng), lambda t, rng: walks.denning(t, 0.4, rng)],
    ids=["at rest", "in a den"],
)
def test_fixes_lost_in_one_state_are_found_and_the_remedy_mends_the_share(lose, rng, tmp_path):
    tracks = walks.walk(rng, length=1000)
    fit, true_share = fitted(lose(tracks, rng), tmp_path), (tracks["truth"] == 1).mean()
    assert "lost more when they are slow" in fit.concerns["missed_fixes"]
    assert fit.probabilities[:, 0].mean() < true_share - 0.05
    assert set(fit.summary.dropna(subset="withheld")["parameter"]) == {"stationary", "dwell"}
    mended = fit.following(fit.concerns["missed_fixes"])
    assert "missed_fixes" not in mended.concerns
    assert mended.probabilities[:, 0].mean() == pytest.approx(true_share, abs=0.025)


def test_the_rates_of_loss_are_those_of_a_stream_with_no_positions(rng, tmp_path):
    tracks = walks.walk(rng, length=1500, stay=(0.97, 0.97)).drop(columns=["x", "y"])
    tracks["depth"] = rng.normal(6 * tracks["truth"])
    fit = fitted(walks.losing(tracks, [0.05, 0.3], rng), tmp_path, streams={"depth": "normal"})
    rates = re.findall(r"([\d.]+)% in state", fit.concerns["missed_fixes"])
    assert list(map(float, rates)) == pytest.approx([5, 30], abs=3.5)


def test_random_losses_and_a_schedule_raise_nothing(rng, tmp_path):
    tracks = walks.losing(walks.walk(rng, length=1200, peak=2, swing=2), [0.2, 0.2], rng)
    assert not fitted(tracks[~tracks["time"].dt.hour.between(6, 17)], tmp_path).concerns


def test_animals_that_differ_are_found_and_the_remedy_allows_for_them(rng, tmp_path):
    fit = fitted(walks.walk(rng, animals=10, length=250, step_sd=0.4, stay_sd=1), tmp_path)
    text = fit.concerns["animals_differ"]
    assert np.log(number_after("step.mean in state 2 by a factor of", text)) == pytest.approx(
        np.log(fit.table.query("truth == 2").groupby("animal")["step"].mean()).std(), rel=0.35
    )
    mended = fit.following(text)
    assert mended.model.transitions.design.by_animal
    assert not mended.concerns


def test_steps_with_a_memory_are_no_difference_between_animals(rng, tmp_path):
    assert not fitted(walks.walk(rng, animals=10, length=400, memory=0.6), tmp_path).concerns


@pytest.mark.parametrize("name", ["elk", "haggis"])
def test_the_reference_animals_turn_back_and_it_is_no_error(name, shared, tmp_path):
    tracks = pd.read_csv(shared / "data" / f"{name}.csv")
    assert "position_error" not in fitted(tracks, tmp_path).concerns


def test_a_dropped_collar_is_no_state_and_its_line_removes_it(rng, tmp_path):
    tracks = walks.walk(rng)
    dropped = (tracks["id"] == "B") & (tracks.index % 600 >= 350)
    tracks.loc[dropped, ["x", "y"]] = tracks.loc[dropped, ["x", "y"]].iloc[0].to_numpy()
    fit = fitted(walks.blurred(tracks, 6, rng), tmp_path, {"off_animal": "keep"}, states=[3])
    assert fit.error_state
    assert "stopped for good" in fit.concerns["position_error"]
    after = fit.following(*walks.warned(fit.table, "kept_off_the_animal")).table
    removed = ~np.isin(tracks.index + 1, after["row"])
    assert removed[dropped][1:].all()
    assert set(tracks.loc[removed & ~dropped, "truth"]) <= {1}  # its last rest was at that place
    assert not walks.warned(after, "kept_off_the_animal")
