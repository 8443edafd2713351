"""Formulas of single states and moves, places, groups and fixed parameters, without a sampler."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats

import structured
from cases import as_draws, option_case, option_table, prepared, random_features
from stepturn.config.load import validate
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.calibration import _simulated
from stepturn.errors import InputError
from stepturn.model.families import find_family
from stepturn.model.for_stan.slots import Layout
from stepturn.model.formulas.design import learn_design
from stepturn.model.imputations import Imputation
from stepturn.model.learning import require_a_state_for_each_row
from stepturn.model.quantities import scalars
from stepturn.model.simulation.new_tracks import new_tracks
from stepturn.model.simulation.replicates import draw_batch
from stepturn.posterior.new_animals import with_new_animals
from structured import DEN


def terms_of(name, parameter):
    model, _, point = option_case(name, np.random.default_rng(1))
    return [key[1:] for key, *_ in scalars(model, point) if key[0] == parameter]


def test_a_state_or_a_move_reports_only_its_own_terms():
    assert terms_of("towards two places", "angle.bias") == [(1, None, None), (3, None, None)]
    assert terms_of("a formula for each state", "v.mean.coefficient") == [
        *((1, None, term) for term in ("heat", "slope", "heat:slope")),
        *((3, None, term) for term in ("lag(v)", "lag(v)[missing]")),
    ]
    of_moves = terms_of("a formula for each move", "transition.coefficient")
    assert [key for key in of_moves if key[0] == 3] == [
        *((3, 1, "Intercept"), (3, 1, "slope"), (3, 2, "Intercept"))
    ]
    assert terms_of("a formula for each move", "transition.effect_sd") == [
        *((2, 1, "s(heat, 4)"), (3, 1, "herd"), (3, 1, "slope | herd"))
    ]


@pytest.mark.parametrize(
    ("formula", "terms", "pools"),
    [
        ("(heat | animal)", ["heat"], ["animal", "heat | animal"]),
        ("heat + (1 | animal) + (1 + heat || animal)", ["heat"], ["animal", "heat | animal"]),
        ("(0 + heat | herd) + slope", ["slope", "heat"], ["heat | herd"]),
        (
            "heat + (0 + heat:herd | site)",
            ["heat", "heat:herd[T.south]"],
            ["heat:herd[T.south] | site"],
        ),
    ],
)
def test_a_slope_brings_its_populations_and_an_intercept(formula, terms, pools):
    design = learn_design(formula, option_table("gamma", np.random.default_rng(1), (9, 9, 9, 9)))
    assert (design.terms[1:], [rows.name for rows in design.random_effects]) == (terms, pools)


@pytest.mark.parametrize(
    ("settings", "orders"),
    [
        ({"transitions": {"1-2": "heat"}}, [[0, 1, 2]]),
        ({"transitions": {"1-2": "heat", "1-3": "heat"}}, [[0, 1, 2], [0, 2, 1]]),
        (
            {"streams": {"step": {"family": "gamma", "formulas": {"mean": {2: "heat"}}}}},
            [[0, 1, 2], [2, 1, 0]],
        ),
        ({"priors": {"step.zero_mass": {"3": "0"}}}, [[0, 1, 2], [1, 0, 2]]),
        ({"known_where": {1: "heat > 25"}}, [[0, 1, 2], [0, 2, 1]]),
    ],
)
def test_structure_numbers_its_states_and_no_order_is_forced(settings, orders):
    model, _ = prepared(random_features(np.random.default_rng(1)), 3, **settings)
    assert model.symmetries.tolist() == orders
    assert all(slot.above is None for slot in Layout(model).slots)


def test_a_state_that_keeps_its_default_keeps_it_in_any_unit():
    table = random_features(np.random.default_rng(1))
    mixed = prepared(table, 2, {"step.mean": ["normal(10, 5)", "default"]})[0].described_priors()
    default = prepared(table, 2)[0].described_priors()
    assert mixed["step.mean"] == ["normal(10, 5)", default["step.mean"][1]]


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"priors": {"step.zero_mass": "0"}}, "step.zero_mass fixed .* data row 3 .* 2 rows"),
        ({"priors": {"step.zero_mass": {"1": "0"}}, "known_where": {1: "row < 5"}}, "data row 3"),
        ({"known_where": {1: "heat > 99"}}, "no row meets"),
        ({"known_where": {1: "row < 5", 2: "row < 9"}}, "state 2 at data row 1"),
        ({"transitions": "(1 | heat)"}, "holds measurements"),
        ({"transitions": "(1 | ID)"}, "ids is called animal"),
        ({"transitions": "(1 | x)"}, "at least two groups"),
        ({"transitions": "sun_elevation"}, "positions on Earth"),
        (
            {"streams": {"angle": {"family": "von_mises", "towards": "den", "fixed_mean": 3}}},
            "cannot be fixed at 3",
        ),
        (
            {"streams": {"angle": {"family": "von_mises", "towards": "ship"}}},
            "no position or direction in 2 rows",
        ),
    ],
)
def test_mistakes_that_the_data_show_are_named(settings, words):
    table = random_features(np.random.default_rng(1)).assign(angle=np.arange(28) % 3, den_turn=0.0)
    table["ship_turn"] = table["den_turn"].mask(table.index < 2)
    with pytest.raises(InputError, match=words):
        require_a_state_for_each_row(*prepared(table, 2, **settings), table)


@pytest.mark.parametrize(
    ("model", "words"),
    [
        ({"transitions": {"1-3": "heat"}}, "names state 3, but `states` has 2"),
        ({"transitions": {"1-1": "heat"}}, "staying is what"),
        ({"transitions": {1: "heat"}}, "must be a transition"),
        ({"transitions": {"1-2": "heat +"}}, "for 1-2, a term is missing"),
        ({"transitions": {"1-2": "heat", "1->2": "heat"}}, "given twice"),
        ({"transitions": {"1-2": "heat"}, "forbidden": [1, 2]}, "which is forbidden"),
        ({"transitions": {"1-2": "lag(step)"}}, "goes in a stream's formula"),
        ({"transitions": "(s(heat) | animal)"}, "cannot differ between groups"),
        ({"transitions": "heat | animal"}, "brackets of its own"),
        ({"transitions": "(1 | step)"}, "both a stream and a covariate"),
        ({"known_where": {1: "heat"}}, "must be one comparison"),
        ({"streams": {"angle": {"family": "von_mises", "towards": "dne"}}}, "Did you mean 'den'"),
        ({"streams": {"angle": {"family": "von_mises", "towards": {0: "den"}}}}, "from 1"),
        ({"streams": {"wind": {"family": "von_mises", "towards": "den"}}}, "named angle"),
    ],
)
def test_mistakes_in_the_config_are_named(model, words):
    dataset = {"path": "a.csv", "places": {"den": "start"}}
    with pytest.raises(InputError, match=words):
        validate({"datasets": {"a": dataset}, "models": {"m": model}})


def test_the_tails_of_an_angle_whose_mean_and_concentration_vary():
    rng = np.random.default_rng(1)
    angle, mean = rng.uniform(-np.pi, np.pi, (2, 60))
    kappa = rng.uniform(0.1, 30, 60)
    p = {"x": (kappa * np.cos(mean))[:, None], "y": (kappa * np.sin(mean))[:, None]}
    tails = np.array(find_family("von_mises").tails(angle, p))[..., 0].T
    for y, mu, k, rows in zip(angle, mean, kappa, tails, strict=True):
        arcs = (-np.pi, y), (y, np.pi)
        expected = [integrate.quad(stats.vonmises(k, mu).pdf, *arc, epsabs=0)[0] for arc in arcs]
        np.testing.assert_allclose(rows, expected, rtol=0.01)


@pytest.fixture(scope="module")
def trips():
    """The true model of `structured.trips`, with its data."""
    ingested = structured.read(
        structured.trips(np.random.default_rng(1), 12), places={"den": [DEN.real, DEN.imag]}
    )
    table = ingested.features()
    model = prepared(table, 2, **structured.TRIPS)[0].of_dataset(ingested.record)
    mean = np.array([300, 90 * np.exp(table["den_distance"].mean() / 4000)])
    streams = {
        "step": {"mean": mean, "sd": mean / 2},
        "angle": {"x": np.array([6.0, 2]), "y": np.zeros(2)},
    }
    point = model.without_effects(streams, np.array([[0, -4], [np.log(0.12 / 0.88), 0]]))
    point.coefficients[0, 1, 1], point.initial[:] = 1 / 1000, (1, 0)
    point.more["angle.bias"][:] = -0.4, 2.5
    point.more["step.mean.coefficient"][1] = 1 / 4000
    return model, model.series(table), point, table


def test_replicates_go_where_an_independent_simulation_goes(trips):
    model, series, point, _ = trips
    model = replace(model, ranges={})  # as the other simulation knows no fitted range
    drawn = draw_batch(model, series, [point] * 25, np.random.default_rng(2))
    ours = np.array([(effect["den_distance"], path) for path, effect in drawn]).reshape(
        25, 2, 12, 300
    )
    computed = drawn[0][1]
    np.testing.assert_allclose(
        computed["den_distance"], np.abs(computed["x"] + 1j * computed["y"] - DEN)
    )
    theirs = structured.trips(np.random.default_rng(3), 300)
    distance = np.abs(theirs["x"] + 1j * theirs["y"] - DEN).to_numpy().reshape(300, 300)
    for t in (5, 20, 299):
        assert stats.ks_2samp(ours[:, 0, :, t].ravel(), distance[:, t]).pvalue > 0.001
    assert ours[:, 1].mean() == pytest.approx((theirs["true_state"] == 2).mean(), abs=0.01)


def test_checks_pass_the_true_model_and_fail_one_without_its_bias(trips):
    model, series, point, table = trips
    unbiased = replace(point, more=point.more | {"angle.bias": np.zeros(2)})
    right, wrong = (
        check_adequacy(
            model, [Imputation(series, as_draws(values, 2))], table, 1, 199
        ).checks.set_index("check")
        for values in (point, unbiased)
    )
    assert right["passed"].all()
    assert not wrong.loc[["distance_from:den", "heading_for:den"], "passed"].any()


def test_a_calibration_set_has_the_distances_of_its_own_steps(trips):
    model, series, *_ = trips
    drawn = _simulated(model, series, np.random.default_rng(1))[1]
    distance, step = drawn.design[:300, 1], drawn.values["step"][:299]
    off = drawn.values["angle"][1:299] - drawn.covariates["den_turn"][1:299]
    squared = distance[1:-1] ** 2 + step[1:] ** 2 - 2 * distance[1:-1] * step[1:] * np.cos(off)
    low, high = model.ranges["den_distance"]
    inside = (distance[1:-1] > low + 1e-6) & (distance[1:-1] < high - 1e-6)
    expected = np.clip(np.sqrt(squared), low, high)
    assert inside.sum() > 20
    np.testing.assert_allclose(distance[2:][inside], expected[inside], rtol=1e-6)


def test_new_tracks_keep_a_fitted_groups_effects_and_draw_a_new_ones():
    table, _, settings = structured.groups(np.random.default_rng(1))
    model, _ = prepared(table, 1, streams=settings["streams"])
    streams = {"v": {"mean": np.zeros(1), "sd": np.full(1, 1e-6)}}
    point = model.without_effects(streams, np.zeros(1))
    point.more["v.mean.herd"][0] = 1, 2, 3, 4
    point.more["v.mean.heat | animal"][0, 0] = 0.5
    rows = table.assign(herd=table["herd"].replace("h3", "new"))
    tracks = new_tracks(model, point, rows, None, np.random.default_rng(1))
    rest = tracks["v"] - 0.5 * (rows["animal"] == "0") * (rows["heat"] - rows["heat"].mean())
    by_herd = rest.groupby(tracks["herd"]).agg(["mean", "std"])
    assert by_herd["mean"][:3].tolist() == pytest.approx([1, 2, 3], abs=1e-4)
    assert by_herd["std"].max() < 1e-4
    assert by_herd.loc["new", "mean"] not in (pytest.approx(0, abs=1e-4), pytest.approx(4))


def test_a_new_herd_and_its_animals_slopes_are_found_from_their_rows():
    table, truth, settings = structured.groups(np.random.default_rng(1))
    model, series = prepared(table, 2, **settings)
    streams = {"v": {"mean": np.array([0.0, 8]), "sd": np.ones(2)}}
    point = model.without_effects(streams, np.full((2, 2), -1.4))
    point.more["v.mean.coefficient"][:] = 0.1
    pools = model.regressions[1].variances
    point.more["v.mean.effect_sd"][:] = [{"animal": 0.3, "herd": 0.5}.get(p, 0.05) for p in pools]
    seen = {
        k: v if k.endswith(("_sd", "coefficient")) else v[..., :0] for k, v in point.more.items()
    }
    point = replace(point, more=seen)
    mode, draws = with_new_animals(model, series, point, as_draws(point, 30))
    true = (
        truth[truth["parameter"] == "v.mean.own.heat | animal"]["value"].to_numpy().reshape(12, 2)
    )
    errors = 0.1 + mode.more["v.mean.heat | animal"] - true.T
    assert (
        0.5 < np.sqrt(np.mean((errors / draws.more["v.mean.heat | animal"].std(axis=0)) ** 2)) < 1.6
    )
    means = pd.pivot_table(table, "v", "true_state", "herd").to_numpy() - [[0], [8]]
    np.testing.assert_allclose(mode.more["v.mean.herd"], means, atol=0.2)
