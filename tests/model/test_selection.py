"""Step selection, against a quadrature and a simulator that share no code with it."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import rasterio
from scipy import stats
from scipy.special import ndtr

import habitats
from cases import as_draws
from habitats import SLOPES, Landscape, dataset_of, selecting
from stepturn.config.load import validate
from stepturn.config.study import Sampler
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.residuals import pseudo_residuals
from stepturn.errors import InputError
from stepturn.inference.engine.stan import Stan
from stepturn.inference.fit import fit_model
from stepturn.model.as_json import from_record, to_record
from stepturn.model.evaluate import passes_at
from stepturn.model.for_stan.data import stan_data, to_json
from stepturn.model.for_stan.slots import Layout
from stepturn.model.imputations import Imputation
from stepturn.model.simulation.new_tracks import new_tracks


def truth(model, slopes=SLOPES):
    mean, kappa = np.array(habitats.MEAN, float), np.array(habitats.KAPPA, float)
    streams = {
        "step": {"mean": mean, "sd": mean / np.sqrt(habitats.SHAPE)},
        "angle": {"x": kappa * np.cos(habitats.TURN), "y": np.zeros(2)},
    }
    point = model.without_effects(streams, np.log(1 / habitats.STAY - 1))
    return replace(point, more=point.more | {"selection.coefficient": slopes})


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    land = Landscape(lake=True)
    fixes = land.walk(6, 400, np.random.default_rng(1))
    dataset = dataset_of(land, fixes, tmp_path_factory.mktemp("habitat"))
    return land, dataset, *selecting(dataset)


@pytest.mark.parametrize("wanders", [False, True])
def test_the_densities_are_those_of_a_plain_quadrature(tmp_path, wanders):
    land = Landscape(lake=True)
    # An animal that does not mind the lake shows that the map merely lacks data there.
    fixes = (Landscape() if wanders else land).walk(10, 12, np.random.default_rng(2))
    fixes.loc[[5, 30], ["x", "y"]] = np.nan
    model, series, features = selecting(dataset_of(land, fixes, tmp_path), available_steps=2048)
    assert model.selection.barred != wanders
    point = truth(model)
    ours, expected = (
        model.selection.log_density(series, point),
        land.log_ratios(features, point, not wanders),
    )
    assert np.array_equal(ours == 0, expected == 0)
    in_its_state = np.arange(len(ours)), features["truth"].fillna(1).astype(int) - 1
    assert expected[in_its_state].std() > 0.3
    assert np.abs(ours - expected)[in_its_state].mean() < 0.01


@pytest.mark.parametrize(
    ("settings", "wanders"),
    [
        ({}, False),
        ({"selection": {1: "cover", 2: "forest + s(height) + (wet | animal)"}}, True),
        (
            {"streams": {"step": "lognormal", "angle": {"family": "von_mises", "fixed_mean": 0.3}}},
            True,
        ),
        (
            {
                "streams": {"step": "exponential", "angle": "von_mises"},
                "selection": "cover + cover:truth",
            },
            False,
        ),
    ],
)
def test_stan_has_the_same_likelihood_and_its_gradient(kernel, tmp_path, settings, wanders):
    land, rng = Landscape(lake=True), np.random.default_rng(3)
    fixes = (Landscape() if wanders else land).walk(6, 50, rng)
    fixes.loc[41, ["x", "y"]] = fixes.loc[40, ["x", "y"]]  # a step of zero
    fixes.loc[70, ["x", "y"]] = np.nan
    model, series, _ = selecting(dataset_of(land, fixes, tmp_path), **settings)
    # The priors cancel against the same model on maps that are uniform.
    layout, blind = Layout(model), replace(series, covariates=dict(series.covariates))
    blind.covariates["selection.terms"] = np.zeros_like(series.covariates["selection.terms"])
    (tmp_path / "blind").mkdir()
    stans = [
        Stan(kernel, to_json(stan_data(layout, rows)), folder)
        for rows, folder in ((series, tmp_path), (blind, tmp_path / "blind"))
    ]
    theta = rng.normal(0, 0.4, layout.free + layout.effects)
    short = Sampler(chains=1, warmup=20, draws=10)
    draws = stans[0].sample(
        [theta], 1e-4 * np.ones(len(theta)), short, seed=1, threads=1, say=print
    )
    theta, point = draws.theta[0, -1], layout.as_sampled(draws.value[0, -1])
    (total, gradient), (without, _) = (stan.log_density(theta) for stan in stans)
    logs = [passes_at(model, rows, point).row_log_likelihood().sum() for rows in (series, blind)]
    assert total - without == pytest.approx(logs[0] - logs[1], abs=1e-4)
    for direction in rng.normal(size=(3, len(theta))):
        above, below = (stans[0].log_density(theta + h * direction)[0] for h in (1e-6, -1e-6))
        assert gradient @ direction == pytest.approx((above - below) / 2e-6, rel=1e-5)


def test_a_fit_finds_the_truth_and_doubling_the_steps_moves_nothing(kernel, study):
    dataset, model, series = study[1:4]
    usual, doubled = (
        fit_model(*pair, Sampler(quick=True, draws=20_000), 1, say=print).draws.flat()
        for pair in ((model, series), selecting(dataset, available_steps=512)[:2])
    )
    slopes = usual.more["selection.coefficient"]
    assert np.abs((slopes.mean(axis=0) - SLOPES) / slopes.std(axis=0)).max() < 3
    means = usual.streams["step"]["mean"]
    assert np.abs((means.mean(axis=0) - habitats.MEAN) / means.std(axis=0)).max() < 3
    shift = slopes.mean(axis=0) - doubled.more["selection.coefficient"].mean(axis=0)
    assert np.abs(shift / slopes.std(axis=0)).max() < 0.1


def test_residuals_are_normal_only_if_they_allow_for_the_habitat(tmp_path):
    land = Landscape(grain=3, terms=2)
    land.maps *= 3  # which shortens the steps a good deal
    dataset = dataset_of(land, land.walk(10, 400, np.random.default_rng(4), 0, 4000), tmp_path)
    model, series, _ = selecting(dataset)
    rows = [Imputation(series, as_draws(truth(model, SLOPES[:, :2]), 2))]
    for each, fits in ((model, True), (model.without_selection(), False)):
        residuals = pseudo_residuals(each, rows, 1, replicates=2).values
        tests = [stats.kstest(r[~np.isnan(r)], ndtr).pvalue for r in residuals.values()]
        assert (min(tests) > 0.005) == fits, tests


def test_the_checks_pass_the_truth_and_fail_a_preference_that_is_missed(study):
    model, series, features = study[2:]
    for slopes, failures in ((SLOPES, []), (SLOPES * [1, 1, -1, 1], ["habitat:forest"])):
        rows = [Imputation(series, as_draws(truth(model, slopes), 2))]
        checks = check_adequacy(model, rows, features, 1).checks
        assert {f"habitat:{name}" for name in habitats.NAMES} <= set(checks["check"])
        failed = set(checks.loc[~checks["passed"], "check"])
        assert failed >= set(failures) and bool(failed) == bool(failures), failed


def test_new_tracks_use_the_habitat_as_the_animals_do(study):
    land, _, model, _, features = study
    model = from_record(to_record(model))
    rows = pd.concat(
        [
            features.assign(animal=features["animal"] + k, track=features["track"] + 6 * n)
            for n, k in enumerate("abc")
        ],
        ignore_index=True,
    )
    tracks = new_tracks(model, truth(model), rows, "m", np.random.default_rng(5))
    used = [
        land.at((t["x"] + 1j * t["y"]).to_numpy())
        for t in (tracks, land.walk(18, 400, np.random.default_rng(6)))
    ]
    assert np.isnan(used[0][:, 0]).mean() < 0.002  # a position on a cell's edge may be rounded
    means = [np.nanmean(values.reshape(18, -1, 4), axis=1) for values in used]
    assert (stats.ttest_ind(*means).pvalue > 0.002).all()
    assert (
        stats.ttest_1samp(means[0], np.nanmean(land.maps, axis=(0, 1))).pvalue[1:] < 0.002
    ).all()


def test_classes_are_merged_and_compared_with_the_others(study, tmp_path):
    dataset = study[1]
    with rasterio.open(dataset["rasters"]["cover"]) as file:
        form, codes = file.profile, np.digitize(file.read(1), [-1, 0, 1]) * 10.0
    with rasterio.open(tmp_path / "use.tif", "w", **form) as file:
        file.write(codes, 1)
    rasters = {"use": {"path": str(tmp_path / "use.tif"), "classes": {"wood": [0, 10], "bog": 30}}}
    model, _, features = selecting(dataset | {"rasters": rasters})
    assert model.selection.regression.terms == ["use[T.bog]", "use[T.wood]"]
    cover = study[4]["cover"]
    expected = np.select([cover < 0, cover < 1], ["wood", "other"], "bog")
    assert features["use"].tolist() == expected.tolist()


@pytest.mark.parametrize(
    ("formula", "message"),
    [
        ("cover + truth", "'truth' is the same wherever a step ends"),
        ("truth", "must name one of the dataset's `rasters`"),
        ("covr + wet", "no column 'covr'. Did you mean 'cover'"),
    ],
)
def test_a_term_that_is_no_choice_is_refused(study, formula, message):
    with pytest.raises(InputError, match=message):
        selecting(study[1], selection=formula)


@pytest.mark.parametrize(
    ("dataset", "model", "message"),
    [
        ({}, {"selection": "cover + (1 | animal)"}, r"\(1 \| animal\) would do nothing"),
        ({}, {"streams": {"step": "gamma"}}, "needs the stream angle"),
        ({}, {"streams": {"step": "weibull", "angle": "von_mises"}}, "to be gamma or"),
        ({"positions": "estimated"}, {}, "needs exact positions"),
    ],
)
def test_what_cannot_select_is_refused_in_the_config(dataset, model, message):
    config = {
        "datasets": {"d": {"path": "d.csv"} | dataset},
        "models": {"m": {"selection": "cover"} | model},
    }
    with pytest.raises(InputError, match=message):
        validate(config)
