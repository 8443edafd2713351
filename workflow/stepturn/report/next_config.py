"""next.yaml: a dataset's study, with the models that its misfits call for."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import yaml

from stepturn.config.load import validate
from stepturn.config.model import ModelSettings
from stepturn.diagnostics.misfits.proposals import Config, Proposal, propose, with_proposals
from stepturn.grid import GridPoint
from stepturn.report.words.findings import Findings, FitFindings
from stepturn.report.words.misfits import finding, worth_mending

FOLDS = 3  # each is a refit of every model
_Dataset = Findings[FitFindings]
_WHY_BLOCKS = (
    "Held-out blocks of time. Leaving out single rows cannot tell models of the transitions apart, "
    "because a row's neighbours give its state away."
)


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
    gain = max((sum(misfit.gain for misfit in own.mends) for own in proposed), default=0)
    return float(row["elpd"] + row["rows"] * gain)


def _from_a_rival(dataset: _Dataset, config: Config, fit: str, to_beat: float) -> list[Proposal]:
    """One remedy can uncover a larger misfit, so a model that lost may be a step from winning."""
    rows = dataset.comparison.set_index("fit")
    alike = (rows["group"] == rows["group"][fit]) & (rows["states"] <= rows["states"][fit])
    best = list[Proposal]()
    for rival in dataset.fits:
        is_deceived = rival.concerns["error_state"] or rival.has("strong_lag")
        is_sound = not (rival.diagnostics["flagged"] or is_deceived)
        was_proposed = config["models"][GridPoint.named(rival.name).model].get("origin")
        if alike[rival.name] and is_sound and was_proposed and rival.name != fit:
            first = propose(config, rival.name, worth_mending(dataset, rival))[:1]
            if first and (promise := _promise(dataset, rival.name, first)) > to_beat:
                best, to_beat = first, promise
    return best


def proposals(dataset: _Dataset, config: Mapping[str, Any]) -> list[Proposal]:
    found = list[Proposal]()
    for name in dataset.recommended:
        misfits, gain = worth_mending(dataset, dataset.fit(name)), _gain_of_a_state(dataset, name)
        found += (own := propose(with_proposals(config, found), name, misfits, gain))
        to_beat = _promise(dataset, name, own)
        found += _from_a_rival(dataset, with_proposals(config, found), name, to_beat)
    return found


def _comment(text: str, indent: int = 0) -> str:
    """A user's text must not end the comment."""
    plain = "".join(letter if letter.isprintable() else " " for letter in text)
    start = " " * indent + "# "
    return textwrap.fill(plain, 100, initial_indent=start, subsequent_indent=start) + "\n"


def _entry(key: str, value: Any, indent: int = 0) -> str:
    text = yaml.safe_dump({key: value}, allow_unicode=True, sort_keys=False, width=1000)
    return textwrap.indent(text, " " * indent)


def _brief(model: Config) -> Config:
    settings = ModelSettings.model_validate(model)
    brief = settings.model_dump(mode="json", exclude_defaults=True)
    brief["states"] = settings.states
    for name, stream in brief.get("streams", {}).items():
        brief["streams"][name] = stream["family"] if len(stream) == 1 else stream
    return brief


def _why(dataset: _Dataset, proposal: Proposal) -> Iterator[str]:
    yield _comment(f"New. It is {proposal.after}, with what that fit misses:", 2)
    for misfit in proposal.mends:
        found = finding(dataset.fit(proposal.after), misfit)
        yield _comment(f"- {found.text} The misfit is {found.size}. So it has {found.remedy}.", 2)
    for name in proposal.priors:
        why = f"Its prior, {name}, gives the whole cycle the room that one covariate has."
        yield _comment(why, 2)


def _with_error(dataset: _Dataset, study: Config) -> Iterator[tuple[str, str, Config]]:
    """The model, and the name and settings of the same fixes with their error modelled."""
    source = study["datasets"][dataset.name]
    for name in dataset.recommended[:1]:
        sizes = (fit.concerns.get("position_error") for fit in (dataset.fit(name), *dataset.fits))
        if (size := next(filter(None, sizes), None)) and "path" in source:
            estimated = source | {"positions": "estimated", "position_error": size}
            yield GridPoint.named(name).model, f"{dataset.name[:70]}_with_error", estimated


def next_config(
    dataset: _Dataset, config: Mapping[str, Any], proposed: Sequence[Proposal], results: str
) -> str:
    """`config` is of this dataset alone, with all its defaults."""
    whole = validate(config)
    study = whole.model_dump(mode="json", exclude_defaults=True, exclude={"models", "results"})
    models = {name: _brief(own) for name, own in config["models"].items()}
    about = "with the models that its misfits call for. Run it with `stepturn run --config`"
    about += ", and finished fits are reused."
    if not proposed:
        about = "as it is. No misfit calls for a model that is untried and worth the wait."
    if not dataset.recommended:
        about = "as it is. No fit is sound enough to build on: see the report for why."
    text = [_comment(f"The study of {dataset.name}, {about}"), _entry("results", results)]
    text += ["datasets:\n", _entry(dataset.name, study["datasets"][dataset.name], 2)]
    for model, name, settings in _with_error(dataset, study):
        why = "New. A state describes the tag's error, so these are the same fixes with that error "
        why += "modelled. Their scores cannot be compared with the others: compare the states."
        text += [_comment(why, 2), _entry(name, settings, 2)]
        models[model]["datasets"] = [dataset.name, name]
    text += ["models:\n", *(_entry(name, own, 2) for name, own in models.items())]
    for proposal in proposed:
        text += [*_why(dataset, proposal), _entry(proposal.name, _brief(proposal.settings), 2)]
    del study["datasets"]
    if priors := with_proposals(study | {"models": {}}, proposed)["priors"]:
        study["priors"] = priors
    if proposed and whole.method_of(dataset.name) == "loo":
        study.pop("comparison", None)
        text += [_comment(_WHY_BLOCKS), _entry("comparison", {"method": "block", "folds": FOLDS})]
    return "".join([*text, *(_entry(key, value) for key, value in study.items())])
