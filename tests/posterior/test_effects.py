import numpy as np
import pytest
from scipy.special import expit

from cases import as_draws, feature_table, prepared
from stepturn.errors import InputError
from stepturn.model.parameters import Parameters
from stepturn.posterior.covariate_values import held_values
from stepturn.posterior.effects import COLUMNS, effects


def table_with(rows=600, **columns):
    rng = np.random.default_rng(1)
    usual = {
        "v": rng.normal(size=rows),
        "heat": rng.normal(20, 5, rows),
        "slope": rng.gamma(2, 3, rows),
        "cover": rng.choice(["field", "wood"], rows, p=[0.3, 0.7]),
    }
    return feature_table([rows], **usual | columns)


def found(table, formula, leave_1, leave_2, at=None):
    model, _ = prepared(table, 2, streams={"v": "normal"}, transitions=formula)
    zeros = np.zeros(len(leave_1))
    point = Parameters({}, np.array([[zeros, leave_1], [leave_2, zeros]]), np.full(2, 0.5))
    return effects(model, table, as_draws(point, 2), at or {}).table


def curve(table, covariate, quantity):
    rows = table.query("covariate == @covariate and quantity == @quantity and state == 1")
    rows = rows[rows["to_state"] == 2] if quantity != "stationary" else rows
    return rows["value"].to_numpy(), rows["mean"].to_numpy()


@pytest.mark.parametrize("at", [{}, {"heat": 10, "cover": "field"}])
def test_others_are_held_at_raw_values_that_pass_through_the_fits_scaling(at):
    table = table_with()
    formula = "scale(heat) + I(scale(slope) ** 2) + cover"
    result = found(table, formula, [-1, 0.8, -0.3, 0.5], [-2, 0, 0.2, 0], at)
    slope, probability = curve(result, "slope", "transition.probability")
    slope = slope.astype(float)
    assert (slope[0], slope[-1]) == (table["slope"].min(), table["slope"].max())
    z = (slope - table["slope"].mean()) / table["slope"].std()
    heat = (10 - table["heat"].mean()) / table["heat"].std() if at else 0
    leave, back = expit(-1 + 0.8 * heat - 0.3 * z**2 + (0 if at else 0.5)), expit(-2 + 0.2 * z**2)
    np.testing.assert_allclose(probability, leave)
    if at:
        np.testing.assert_allclose(curve(result, "slope", "stationary")[1], back / (leave + back))
    assert curve(result, "cover", "stationary")[0].tolist() == ["field", "wood"]


@pytest.mark.parametrize(
    ("name", "hours_apart"),
    [("hour", 1), ("hour", 4), ("hour", 5), ("clock", 0.25), ("hour", 18), ("hour", 24)],
)
def test_along_a_cycle_the_states_are_periodically_stationary(name, hours_apart):
    """Against the chain itself, run forward until it has forgotten its start."""
    drift = np.repeat([0, 7.5, 15], 200) if hours_apart == 24 else 0
    table = table_with(**{name: (np.arange(600) * hours_apart + drift) % 24})
    table["track"] = np.repeat([1, 2, 3], 200)
    result = found(table, f"cyclic({name}, 24)", [-2.5, 1.5, 0], [-2.5, -1.5, 0.5])
    hour, probability = curve(result, name, "stationary")
    resting = np.full(len(hour), 0.5)
    for rows_back in range(2000, -1, -1):
        turn = 2 * np.pi * (hour - rows_back * hours_apart) / 24
        leave = expit(-2.5 + 1.5 * np.sin(turn))
        back = expit(-2.5 - 1.5 * np.sin(turn) + 0.5 * np.cos(turn))
        resting = resting * (1 - leave) + (1 - resting) * back
    np.testing.assert_allclose(probability, resting, atol=1e-8)
    mistake = np.abs(back / (leave + back) - resting).max()
    assert mistake > 0.2 or hours_apart == 24


def test_a_direction_is_cyclic_but_no_clock():
    table = table_with(wind=np.random.default_rng(2).uniform(0, 360, 600))
    wind, probability = curve(
        found(table, "cyclic(wind, 360)", [-2, 1, 0], [-2, 0, 0]), "wind", "stationary"
    )
    leave = expit(-2 + np.sin(np.radians(wind)))
    np.testing.assert_allclose(probability, expit(-2) / (leave + expit(-2)))


def test_no_covariates_give_a_table_with_no_rows():
    result = found(table_with(), "1", [-1], [-1])
    assert (list(result.columns), len(result)) == (COLUMNS, 0)


@pytest.mark.parametrize(
    ("at", "message"),
    [
        ({"cover": "woods"}, "Did you mean 'wood'"),
        ({"slope": "steep"}, "holds numbers"),
        ({"slope": -1}, "fails at slope = -1"),
    ],
)
def test_values_that_cannot_be_held(at, message):
    with pytest.raises(InputError, match=message):
        found(table_with(), "log(slope) + cover", [0, 0, 0], [0, 0, 0], at)


def test_values_at_which_the_formula_is_undefined_are_left_out():
    table = table_with(heat=np.linspace(-24, 24, 600))
    heat, _ = curve(found(table, "I(1 / heat)", [-1, 1], [-1, 0]), "heat", "stationary")
    assert heat.tolist() == [value for value in range(-24, 25) if value]


def test_a_clock_is_known_by_its_values_whatever_it_is_called():
    clock = np.arange(600) % 24.0
    formula = "cos({} * 0.2617993878)"
    curves = []
    for name in ("hour", "self"):
        table = table_with(hour=clock).rename(columns={"hour": name})
        curves.append(
            curve(found(table, formula.format(name), [-2, 2], [-2, -2]), name, "stationary")
        )
    np.testing.assert_allclose(*curves)


def test_an_indicator_is_no_clock():
    table = table_with(day=np.arange(600) // 12 % 2)
    _, probability = curve(found(table, "day", [-2, 2], [-2, 0]), "day", "stationary")
    np.testing.assert_allclose(probability, [0.5, expit(-2) / (0.5 + expit(-2))])


def test_default_values_to_hold():
    table = table_with(wind=np.tile([340.0, 0, 20, 40], 150))
    formula = "C(heat > 20) + cyclic(wind, 360) + cover"
    model, _ = prepared(table, 2, streams={"v": "normal"}, transitions=formula)
    expected = {"heat": table["heat"].mean(), "wind": 10, "cover": "wood"}
    assert held_values(model, table, {}) == pytest.approx(expected)


@pytest.mark.parametrize("name", ["hour", "phase"])
def test_a_clock_with_gaps_is_still_a_clock(name):
    hour = np.arange(600) % 24.0
    gappy = np.where(np.random.default_rng(3).random(600) < 0.25, np.nan, hour)
    whole, broken = (
        found(table_with(**{name: own}), f"cyclic({name}, 24)", [-2, 1.5, 0], [-2, -1.5, 0])
        for own in (hour, gappy)
    )
    np.testing.assert_allclose(*(curve(table, name, "stationary") for table in (whole, broken)))
    assert set(broken.query("quantity == 'stationary'")["clock"]) == {name}


def test_an_interaction_has_a_curve_for_each_level_unless_one_is_held():
    given = table_with(), "cover * heat + slope", [-1, 2, 0.1, 0, -0.2], np.zeros(5)
    result = found(*given)
    for level, (intercept, slope) in {"field": (-1, 0.1), "wood": (1, -0.1)}.items():
        own = result[result["given"] == f"cover = {level}"]
        heat, probability = curve(own, "heat", "transition.probability")
        np.testing.assert_allclose(probability, expit(intercept + slope * heat.astype(float)))
    curves = result.groupby("covariate")["given"].nunique().to_dict()
    assert curves == {"cover": 3, "heat": 2, "slope": 1}
    assert set(found(*given, {"cover": "field"}).query("covariate == 'heat'")["given"]) == {"none"}


def test_hours_without_data_are_marked_and_so_is_what_they_lead_to():
    hour = np.arange(600) % 24.0
    table = table_with(hour=hour)
    table.loc[(hour > 5) & (hour < 19), "v"] = np.nan
    marked = found(table, "cyclic(hour, 24)", [-1.4, 0, 0], [-1.4, 0, 0]).query("extrapolated")
    assert curve(marked, "hour", "transition.probability")[0].tolist() == list(range(6, 19))
    # The chain keeps 0.6 of its state in an hour, and 0.6³ is under a quarter.
    assert curve(marked, "hour", "stationary")[0].tolist() == list(range(6, 21))


def test_values_beyond_a_levels_range_or_held_beyond_the_data_are_marked():
    table = table_with(heat=np.linspace(0, 48, 600))
    table.loc[table["heat"] > 24, "cover"] = "wood"
    marked = found(table, "cover * heat", np.zeros(4), np.zeros(4)).query("extrapolated")
    assert set(marked.query("covariate == 'heat'")["given"]) == {"cover = field"}
    assert curve(marked, "heat", "stationary")[0].tolist() == list(range(25, 49))
    result = found(table, "heat + slope", np.zeros(3), np.zeros(3), {"heat": 90})
    assert result.query("covariate == 'slope'")["extrapolated"].all()
    assert not result.query("covariate == 'heat'")["extrapolated"].any()


def run_forward(leave, back):
    """The chance of state 1 in each row, from the first row's long run."""
    resting = [back[0] / (leave[0] + back[0])]
    for out, into in zip(leave[1:], back[1:], strict=True):
        resting.append(resting[-1] * (1 - out) + (1 - resting[-1]) * into)
    return np.array(resting)


@pytest.mark.parametrize("rhythm", ["cyclic(hour, 24)", "sun + dusk"])
def test_time_in_a_state_is_averaged_over_the_other_covariates_as_they_came(rhythm):
    hour = np.arange(600.0) % 24
    sun, dusk = np.sin(hour * np.pi / 12), np.cos(hour * np.pi / 12)
    table = table_with(hour=hour, sun=sun, dusk=dusk)
    result = found(table, f"cover + {rhythm}", [-2, 1, -3, 0], [-1, 0, 2, 0.5])
    for wood, share in enumerate(curve(result, "cover", "stationary")[1]):
        chances = expit(-2 + wood - 3 * sun), expit(-1 + 2 * sun + 0.5 * dusk)
        assert share == pytest.approx(run_forward(*chances).mean())


def test_along_the_clock_it_is_averaged_over_the_animals_traits():
    table = table_with(hour=np.arange(600.0) % 24, male=1.0 * (np.arange(600) < 200))
    each = [
        curve(
            found(table, "male + cyclic(hour, 24)", [-2, 2, -3, 0], [-1, 0, 2, 0], at),
            "hour",
            "stationary",
        )[1]
        for at in ({}, {"male": 1}, {"male": 0})
    ]
    np.testing.assert_allclose(each[0], (each[1] + 2 * each[2]) / 3)
