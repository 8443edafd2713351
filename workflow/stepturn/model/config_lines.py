"""Config lines that change a model, for advice that can be pasted."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

from stepturn.config.cells import OTHER
from stepturn.model.formulas.by_cell import Written
from stepturn.model.spec import Model
from stepturn.tracks.notes import in_yaml

# Only a stage knows these names, and it puts them in with `named`.
MODEL, DATASET = "under models.NAME", "under datasets.NAME"


def named(text: str, dataset: str, model: str) -> str:
    return text.replace(MODEL, f"under models.{model}").replace(
        DATASET, f"under datasets.{dataset}"
    )


def extended(formula: Written, term: str, states: Sequence[int] = ()) -> Written:
    """In these `states`, or in all."""
    if states:
        every = {OTHER: "1"} | (formula if isinstance(formula, dict) else {OTHER: formula})
        own = {key: every.get(key, every[OTHER]) for key in map(str, states)}
        return every | {key: str(extended(text, term)) for key, text in own.items()}
    if isinstance(formula, dict):
        every = formula | {OTHER: formula.get(OTHER, "1")}
        return {key: str(extended(own, term)) for key, own in every.items()}
    return term if formula.lstrip("~ ") == "1" else f"{formula} + {term}"


def transitions_line(model: Model, term: str) -> str:
    return f"`transitions: {in_yaml(extended(model.transitions.design.written, term))}`"


def streams_line(
    model: Model,
    terms: Mapping[str, str] | None = None,
    without: Collection[str] = (),
    families: Mapping[str, str] | None = None,
    states: Mapping[str, Sequence[int]] | None = None,
) -> str:
    """All the streams, with `terms` added to the formulas of parameters such as step.mean, in
    each one's `states` or in all."""
    streams: dict[str, Any] = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        formulas = {p.parameter: p.design.written for p in model.predictors if p.stream == stream}
        for parameter in stream.family.varied:
            if term := (terms or {}).get(name := f"{stream.name}.{parameter}"):
                only = (states or {}).get(name, ())
                formulas[parameter] = extended(formulas.get(parameter, "1"), term, only)
        options = {"fixed_mean": list(stream.fixed_mean), "formulas": formulas}
        options |= {"towards": dict(stream.towards)}
        given = {key: value for key, value in options.items() if value}
        if stream.name not in without:
            family = (families or {}).get(stream.name, stream.family.name)
            streams[stream.name] = {"family": family, **given} if given else family
    return f"`streams: {in_yaml(streams)}`"


def written_streams(model: Model) -> dict[str, Any]:
    """Return a model's `streams` as a config has them, the ordering stream first."""
    streams: dict[str, Any] = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        formulas = {p.parameter: p.design.written for p in model.predictors if p.stream == stream}
        options = {"fixed_mean": list(stream.fixed_mean), "formulas": formulas}
        options |= {"towards": dict(stream.towards)}
        given = {key: value for key, value in options.items() if value}
        family = stream.family.name
        streams[stream.name] = {"family": family, **given} if given else family
    return streams
