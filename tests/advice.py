"""Fit a study's settings in process, with the findings that the workflow would give."""

from types import SimpleNamespace

import pandas as pd

from stepturn.api.paths import SEED, THREADS, tracks_of
from stepturn.config.load import validate
from stepturn.diagnostics.checks.adequacy import check_adequacy
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.noisy_fixes import path_problems, states_under_error
from stepturn.diagnostics.concerns.of_fit import fit_findings
from stepturn.diagnostics.concerns.voiding import deceptions, with_withheld
from stepturn.diagnostics.remedies import FitConfig
from stepturn.imputation.estimate import estimate
from stepturn.imputation.tables import each_path
from stepturn.inference.fit import fit_model
from stepturn.model.imputations import Imputation, learn_from_imputations
from stepturn.posterior.without_data import with_prior_only
from stepturn.tracks.ingest import ingest

QUICK = {"quick": True, "draws": 50}
SHORT_RUN = {"chains": 2, "warmup": 200, "draws": 300}
NO_CHECKS = pd.DataFrame({"stream": [], "check": [], "passed": pd.Series(dtype=bool)})


def _imputations(ingested):
    """The features, those of each imputation, and any paths.json."""
    if not ingested.record.estimation:
        table = tracks_of(ingested).table
        return table, [table], None
    drawn = estimate(ingested.fixes, ingested.record, {}, SEED, THREADS)
    return drawn.features, each_path(drawn.features, drawn.paths), drawn.record


def fit_study(study, ingested):
    """Fit the model `m` of a study, with its largest count of states."""
    record, states = ingested.record, study.models["m"].states[-1]
    settings = study.models["m"].model_copy(update={"states": [states]})
    config = FitConfig(
        settings, study.priors.get(settings.priors[0], {}), study.sampler.model_dump()
    )
    table, tables, drawn = _imputations(ingested)
    model = learn_from_imputations(settings, table, tables, "m").of_dataset(record)
    imputations = [model.series(rows) for rows in tables]
    series = imputations[0]
    model = model.with_priors(states, config.priors, series)

    def at(point):
        return Fitted(model, series, table, point, record, drawn)

    how = {"say": lambda _: None, "tries": 1, "under_error": lambda p: states_under_error(at(p))[0]}
    fit = fit_model(
        model, imputations, study.sampler, seed=1, mixing=drawn and drawn["chains"], **how
    )
    fitted, draws = at(fit.draws.mean()), fit.draws.thinned(40)
    deceiving = deceptions(fitted)
    findings = (path_problems(model, drawn) if drawn else []) + fit.findings + deceiving
    summary = with_prior_only(fit.summary, model, series, fit.draws)
    summary = with_withheld(summary, model, [*findings, *record.findings])

    def judged(checks=NO_CHECKS):
        return fit_findings(fitted, [Imputation(series, draws)], checks, config, 1)

    return SimpleNamespace(
        **vars(fit) | {"summary": summary, "findings": config.with_possible_remedies(findings)},
        **{"model": model, "series": series, "table": table, "drawn": drawn},
        ingested=record,
        probabilities=fitted.probabilities,
        concerns={finding.kind: finding for finding in deceiving},
        error_state=any(finding.evidence.get("error_state") for finding in deceiving),
        judged=judged,
        adequacy=lambda: check_adequacy(model, [Imputation(series, draws)], table, seed=1),
        mean=lambda name: fit.summary.loc[fit.summary["parameter"] == name, "mean"].to_numpy(),
    )


def fitted(tracks, folder, dataset=None, states=(2,), sampler=QUICK, **settings):
    """Fit a table of tracks in metres, through a file."""
    tracks.to_csv(path := folder / "walk.csv", index=False)
    datasets = {"d": {"path": str(path), "unit": "m"} | (dataset or {})}
    models = {"m": {"states": list(states), **settings}}
    study = validate({"datasets": datasets, "models": models, "sampler": sampler})
    return fit_study(study, ingest(study.datasets["d"], "d"))
