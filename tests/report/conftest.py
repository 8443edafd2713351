"""Fits made without Stan: draws scattered around the values that made the data."""

import io
from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from PIL import Image

from cases import TWO_STATES
from stepturn.config.model import ModelSettings
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.checks.angles import angle_summaries
from stepturn.diagnostics.checks.densities import state_densities
from stepturn.diagnostics.checks.prior_predictive import check_priors_against_data
from stepturn.diagnostics.compare import recommendation
from stepturn.diagnostics.compare.prior_sensitivity import SHIFT_COLUMNS
from stepturn.findings import Finding
from stepturn.model.imputations import Imputation
from stepturn.model.learning import learn_model
from stepturn.model.parameters import Parameters
from stepturn.model.quantities import KEYS
from stepturn.posterior.budgets import Budgets
from stepturn.posterior.covariate_values import held_values
from stepturn.posterior.effects import effects
from stepturn.posterior.population import CONTRAST_COLUMNS, population
from stepturn.posterior.sandwich import Sandwich
from stepturn.posterior.without_data import with_prior_only
from stepturn.report.drawing.saving import Screen
from stepturn.report.figures.inputs import FigureInputs
from stepturn.report.page.results import DatasetResults, FitResults
from stepturn.summaries.curves import gathered
from stepturn.summaries.parameter_table import summarise
from stepturn.tracks.record import IngestRecord

ROWS = 240


def _features(rng, path, animal):
    step = rng.gamma(2, 10.0**path)
    step[5::40] = 0
    return pd.DataFrame(
        {
            "animal": np.repeat([animal, "other"], ROWS // 2),
            "track": np.repeat([1, 2], ROWS // 2),
            "row": np.arange(ROWS) + 1,
            "time": pd.date_range("2020-01-01", periods=ROWS, freq="h", tz="UTC"),
            "x": np.cumsum(rng.normal(size=ROWS)),
            "y": np.cumsum(rng.normal(size=ROWS)),
            "hour": np.arange(ROWS) % 24.0,
            "step": step,
            "angle": rng.vonmises(np.where(path == 0, np.pi, 0.5), 4),
        }
    )


def _draws(rng, model):
    """State 1 turns back, so that its draws of the mean direction lie on both sides of ±π."""
    count, shape = model.states, (2, 20, model.states)
    direction = np.where(np.arange(count) == 0, np.pi, 0.5) + rng.normal(0, 0.03, shape)
    mean = 2 * 10.0 ** np.arange(count) * rng.lognormal(0, 0.03, shape)
    values = {
        "mean": mean,
        "sd": 0.7 * mean,
        "zero_mass": rng.uniform(0.02, 0.03, shape),
        "x": 4 * np.cos(direction),
        "y": 4 * np.sin(direction),
    }
    streams = {s.name: {p.name: values[p.name] for p in s.family.parameters} for s in model.streams}
    coefficients = rng.normal(0, 0.05, (*shape, count, len(model.transitions.design.terms)))
    coefficients[..., 0] -= 2
    coefficients *= 1 - np.eye(count)[..., None]
    return Parameters(streams, coefficients, np.full(shape, 1 / count))


@pytest.fixture(scope="session")
def make_fit():
    def make(
        states=2, streams=None, transitions="1", animal="first", columns=(), names=(), **settings
    ):
        rng = np.random.default_rng(1)
        path = np.arange(ROWS) // 15 % states
        features = _features(rng, path, animal)
        for name in columns:
            features[name] = rng.gamma(3, size=ROWS)
        streams = streams or {"step": "gamma", "angle": "von_mises"}
        given = {"streams": streams, "transitions": transitions, **settings}
        model = learn_model(ModelSettings.model_validate(given), features)
        series = model.series(features)
        model = model.with_priors(states, {}, series)
        draws, probabilities = _draws(rng, model), np.eye(states)[path]
        few = draws.thinned(8)
        adequacy = check_adequacy(model, [Imputation(series, few)], features, 1, replicate_count=19)
        curves = gathered(state_densities(model, series, few, probabilities), adequacy.curves)
        budgets = Budgets(series, features, states)
        for _ in few:
            budgets.add(path)
        sandwich = Sandwich(model, [series], features, draws)
        inputs = FigureInputs(
            model=model,
            draws=draws,
            summary=with_prior_only(summarise(model, draws), model, series, draws),
            curves=curves,
            rows=features,
            series=series,
            sequence=path + 1,
            probabilities=probabilities,
            step_unit="m",
            interval_seconds=1800,
            crs="planar",
            state_names=names,
            budgets=budgets.table(),
            effects=effects(model, features, few, {}).table,
            held_at=held_values(model, features, {}),
            levels={},
            clock="UTC",
        )
        angles = angle_summaries(model, series, draws.flat(), probabilities)
        return SimpleNamespace(
            **{"inputs": inputs, "model": model, "summary": inputs.summary, "angles": angles},
            checks=adequacy.checks.assign(passed=True),
            population=population(model, sandwich, draws, budgets, few),
            budgeted=budgets.record(),
            prior=cache(lambda: check_priors_against_data(model, series, few, 1)),
        )

    return make


@pytest.fixture(scope="session")
def fit(make_fit):
    return make_fit()


@pytest.fixture(scope="session")
def six_states(make_fit):
    names = [
        "<script>",
        "$x$",
        "=1+1",
        'Åsa\'s "cub"',
        "a name of forty letters, the most there",
        "f",
    ]
    return make_fit(6, transitions="`$x$` + heat", columns=["$x$", "heat"], names=names)


def _results(fit, problems, flagged):
    diagnostics = {
        **{"flagged": flagged, "converged": not flagged, "problems": problems, "attempts": 1},
        **{"max_r_hat": 1.0101 if flagged else 1.0, "min_ess_bulk": 900, "min_ess_tail": 812.7},
        **{"divergences": 0, "engine": "embedded", "stan_version": "2.35"},
        **{"divergences_by_try": [0]},
        "sampler": {"chains": 2, "draws": 20, "warmup": 30, "thin": 1, "max_treedepth": 5},
    }
    record = {"unit": "m", "interval_seconds": 1800, "stepturn_version": "0.1"}
    record["priors_in_force"] = fit.model.described_priors()
    image = io.BytesIO()
    Image.new("L", (40, 20)).save(image, format="png")
    return FitResults(
        name=f"m-{fit.model.states}-p",
        prior="p",
        model=fit.model,
        state_names=fit.inputs.state_names,
        record=record,
        diagnostics=diagnostics,
        problems=[Finding(kind="fit_problem", text=text) for text in problems],
        findings=[],
        unused_animals=[],
        effects=fit.inputs.effects,
        held={"held_at": fit.inputs.held_at, "held_beyond_data": [], "averaged_over": []},
        contrasts=pd.DataFrame(columns=CONTRAST_COLUMNS),
        summary=fit.summary.assign(withheld="flagged" if flagged else None),
        population=fit.population,
        budgeted=fit.budgeted,
        angles=fit.angles,
        checks=fit.checks,
        prior_checks=fit.checks[fit.checks["check"] == "quantile_99"].assign(from_posterior=None),
        sensitivity=fit.summary[KEYS].assign(prior=0.01, likelihood=0.1, diagnosis="none"),
        images=dict.fromkeys(["traces", "residual-qq-step"], Screen(image.getvalue())),
    )


@pytest.fixture(scope="session")
def make_dataset():
    """Each added state gains 0.5 a row, so the real rule recommends the most states."""

    def make(*fits, problems=(), flagged=False, truth=None, failed=None, **ingested):
        results = [_results(fit, problems, flagged) for fit in fits]
        candidates = [
            recommendation.Candidate(
                *(own.name, "m", "p", own.model.states, "angle + step", 9, not flagged, flagged),
                elpd=np.full(ROWS, own.model.states / 2 - 5),
                path=fit.inputs.sequence,
                confidence=np.ones(ROWS),
                pareto_k=np.zeros(ROWS),
            )
            for own, fit in zip(results, fits, strict=True)
        ]
        groups = [recommendation.recommend(candidates)] if fits else []
        rows = recommendation.comparison_rows(candidates, groups[0]["fit"], "loo") if fits else []
        rows += [{"fit": name, "failed": True, "flagged": True} for name in failed or {}]
        record = {
            **{"files": ["a.csv"], "rows": 250, "fixes": 240, "set_aside": {"no position": 10}},
            **{"animals": 2, "tracks": 2, "inserted": 0, "interval_seconds": 1800, "start": None},
            **{"positions": True, "geographic": False, "crs": "planar", "unit": "m"},
            **{"columns": {"animal": "id"}, "renamed": {}, "warnings": [], "settings": {}},
            **{"filled": 0, "interpolated": 0, "placeholders": 0, "steps_given": False},
            **{"clock": None, "unused_animals": [], "max_missing": 6},
            "findings": [{"kind": "data", "text": text} for text in ingested.get("warnings", [])],
        }
        return DatasetResults(
            name="study",
            ingested=IngestRecord.model_validate(record | ingested),
            config={
                "seed": 7,
                "models": {"m": {}},
                "report": {"interval": 0.9},
                "checks": {"draws": 200},
                "comparison": {"folds": 5},
                "datasets": {"study": {"simulate": TWO_STATES}},
            },
            checksums={"a.csv": "0123abcd"},
            truth=truth,
            fits=results,
            failed=failed or {},
            comparison=pd.DataFrame(rows, columns=recommendation.COLUMNS),
            recommendation={"method": "loo", "groups": groups},
            splits=recommendation.splits(candidates),
            prior_shifts=pd.DataFrame(columns=SHIFT_COLUMNS),
            images={},
        )

    return make
