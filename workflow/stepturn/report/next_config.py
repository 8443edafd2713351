"""next.yaml: a dataset's study, with the models that its misfits call for."""

import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import yaml

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.misfit import Misfit, shortened, streams_of
from stepturn.diagnostics.misfits.proposals import Config, Proposal, propose, with_proposals
from stepturn.grid import GridPoint
from stepturn.report.words.records import DatasetRecords, FitRecords

FOLDS = 3  # each is a refit of every model
_Dataset = DatasetRecords[FitRecords]


def _worth_mending(dataset: _Dataset, fit: FitRecords) -> list[Misfit]:
    """Leave out a lag in the ordering stream once one has proved too strong to be recommended."""
    barred = fit.model.order_by if any(f.has("strong_lag") for f in dataset.fits) else None
    return [m for m in fit.misfits if m.kind != "lag" or all(c.stream != barred for c in m.changes)]


def _gain_of_a_state(dataset: _Dataset, fit: str) -> float:
    """For each row, where the study has a sound fit of the same model with one more."""
    point, rows = GridPoint.named(fit), dataset.comparison.set_index("fit")
    larger = replace(point, states=point.states + 1).name
    if larger not in rows.index or rows.loc[larger, "flagged"]:
        return 0
    return float(rows["elpd"][larger] - rows["elpd"][fit]) / int(rows["rows"][fit])


def _promise(dataset: _Dataset, fit: str, proposed: Sequence[Proposal]) -> float:
    """The score that the best of its proposals should reach."""
    row = dataset.comparison.set_index("fit").loc[fit]
    gain = max((sum(misfit.gain for misfit in p.mends) for p in proposed), default=0)
    return float(row["elpd"] + row["rows"] * gain)


def _from_a_rival(dataset: _Dataset, config: Config, fit: str, to_beat: float) -> list[Proposal]:
    """One remedy can uncover a larger misfit, so a model that lost may be a step from winning."""
    rows = dataset.comparison.set_index("fit")
    alike = (rows["group"] == rows["group"][fit]) & (rows["states"] <= rows["states"][fit])
    best = list[Proposal]()
    for rival in dataset.fits:
        is_sound = not (
            rival.diagnostics["flagged"] or rival.error_state or rival.has("strong_lag")
        )
        was_proposed = config["models"][GridPoint.named(rival.name).model].get("origin")
        if alike[rival.name] and is_sound and was_proposed and rival.name != fit:
            first = propose(config, rival.name, _worth_mending(dataset, rival))[:1]
            if first and (promise := _promise(dataset, rival.name, first)) > to_beat:
                best, to_beat = first, promise
    return best


def proposals(dataset: _Dataset, config: Mapping[str, Any]) -> list[Proposal]:
    """Return the models to try next, which follow from each recommended fit or from a rival."""
    proposed = list[Proposal]()
    for name in dataset.recommended:
        misfits, gain = _worth_mending(dataset, dataset.fit(name)), _gain_of_a_state(dataset, name)
        following = propose(with_proposals(config, proposed), name, misfits, gain)
        proposed += following
        to_beat = _promise(dataset, name, following)
        proposed += _from_a_rival(dataset, with_proposals(config, proposed), name, to_beat)
    return proposed


def _brief(model: Config) -> Config:
    settings = ModelSettings.model_validate(model)
    brief = settings.model_dump(mode="json", exclude_defaults=True) | {"states": settings.states}
    return brief | ({"streams": shortened(streams_of(settings))} if "streams" in brief else {})


def _with_error(dataset: _Dataset, study: Config) -> list[str]:
    """Add to a study the same fixes with their error modelled, where that is a remedy; say so."""
    fits = [*map(dataset.fit, dataset.recommended[:1]), *dataset.fits]
    patches = [remedy.patch for fit in fits for f in fit.findings for remedy in f.remedies]
    patches = [patch for patch in patches if "position_error" in patch.dataset]
    source, name = study["datasets"][dataset.name], f"{dataset.name[:70]}_with_error"
    if not (patches and dataset.recommended and "path" in source):
        return []
    study["datasets"][name] = source | patches[0].dataset
    study["models"][GridPoint.named(fits[0].name).model]["datasets"] = [dataset.name, name]
    return [
        f"{name} is new. A state describes the tag's error, so these are the same fixes with that "
        "error modelled. Their scores cannot be compared with the others: compare the states."
    ]


def _comment(text: str) -> str:
    """A user's text must not end the comment."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    return textwrap.fill(plain, 100, initial_indent="# ", subsequent_indent="#   ") + "\n"


def next_config(
    dataset: _Dataset, config: Mapping[str, Any], proposed: Sequence[Proposal], results: str
) -> str:
    """Return next.yaml, which opens with comments on what is new in it.

    `config` is of this dataset alone, with all its defaults.
    """
    whole = validate(config)
    settings = whole.model_dump(mode="json", exclude_defaults=True, exclude={"models", "results"})
    models = {name: _brief(m) for name, m in with_proposals(config, proposed)["models"].items()}
    study = {"results": results, "datasets": {}, "models": models} | settings
    about = "as it is. No fit is sound enough to build on: see the report for why."
    if proposed:
        about = "with the models that its misfits call for. Run it with `stepturn run --config`, "
        about += "and finished fits are reused."
    elif dataset.recommended:
        about = "as it is. No misfit calls for a model that is untried and worth the wait."
    notes = [f"The study of {dataset.name}, {about}", *_with_error(dataset, study)]
    for proposal in proposed:
        notes.append(f"{proposal.name} is new. It is {proposal.after}, with what that fit misses:")
        notes += [
            f"- {m.fault.text} The misfit is {m.size}. It calls for {m.fault.mended_by}."
            for m in proposal.mends
        ]
    if proposed and whole.method_of(dataset.name) == "loo":
        study["comparison"] = {"method": "block", "folds": FOLDS}
        notes.append(
            "The comparison is on held-out blocks of time. Leaving out single rows cannot tell "
            "models of the transitions apart, because a row's neighbours give its state away."
        )
    body = yaml.safe_dump(study, allow_unicode=True, sort_keys=False, width=1000)
    return "".join(map(_comment, notes)) + body
