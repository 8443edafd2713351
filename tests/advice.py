"""Do as a message says, and fit a study's settings without the workflow."""

import re
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import yaml

import walks
from cases import prepared
from stepturn.config.study import Sampler
from stepturn.diagnostics.concerns.fitted import Fitted
from stepturn.diagnostics.concerns.of_fit import find_concerns
from stepturn.diagnostics.concerns.voiding import states_under_error, with_withheld
from stepturn.inference.fit import fit_model
from stepturn.posterior.decoding import decode
from stepturn.posterior.without_data import with_prior_only

_LINES = r"((?:`[^`]+`(?: and )?)+) (?:under (datasets|models)\.\w+|with --set)"
SHORT_RUN = Sampler(chains=2, warmup=200, draws=300)


def lines_in(text):
    """The settings that a message gives, for the dataset and for the model."""
    found = {"datasets": {}, "models": {}}
    for lines, place in re.findall(_LINES, text):
        for line in re.findall(r"`([^`]+: [^`]+)`", lines):
            found[place or "datasets"] |= yaml.safe_load(line)
    assert any(found.values()), f"no config line in: {text}"
    return found["datasets"], found["models"]


def fitted(tracks, folder, dataset=None, states=(2,), sampler=None, **settings):
    dataset = {"unit": "m"} | (dataset or {})
    table, tables, drawn = walks.read_paths(tracks, folder, **dataset)
    model, series = prepared(tables[0], states[-1], **settings)
    model = replace(model, zero_below=dataset.get("zero_below", {}))
    sampler = sampler or (
        SHORT_RUN if any(r.variances for r in model.regressions) else Sampler(quick=True, draws=50)
    )

    def at(point):
        return Fitted(model, series, table, point, walks.record_of(table), drawn)

    if drawn:
        paths = [model.series(own) for own in tables]
        fit = fit_model(
            model,
            paths,
            sampler,
            1,
            1,
            lambda _: None,
            under_error=lambda p: states_under_error(at(p))[0],
        )
    else:
        fit = fit_model(model, series, sampler, seed=1, say=lambda _: None, tries=1)
    draws = fit.draws.thinned(20)
    probabilities = decode(model, series, fit.draws.mean(), draws).probabilities
    found = find_concerns(model, series, table, fit.draws, walks.record_of(table), drawn)

    summary = with_prior_only(fit.summary, model, series, fit.draws)
    summary = with_withheld(summary, at(fit.draws.mean()), fit.diagnostics["flagged"])

    def following(text):
        of_data, of_model = lines_in(text)
        return fitted(tracks, folder, dataset | of_data, **{"states": states} | settings | of_model)

    return SimpleNamespace(
        **vars(fit) | {"summary": summary},
        **{"model": model, "series": series, "table": table, "probabilities": probabilities},
        concerns={concern["kind"]: concern["text"] for concern in found.concerns},
        error_state=found.error_state,
        following=following,
        mean=lambda name: fit.summary.loc[fit.summary["parameter"] == name, "mean"].to_numpy(),
    )


def fit_study(study, ingested):
    """Fit the model `m` of a study, with its largest count of states."""
    file = Path(study.datasets["d"].path[0])
    dataset = study.datasets["d"].model_dump(mode="json", exclude_defaults=True, exclude={"path"})
    model = study.models["m"].model_dump(mode="json", exclude_defaults=True)
    model["states"] = study.models["m"].states
    return fitted(pd.read_csv(file), file.parent, dataset, sampler=study.sampler, **model)
