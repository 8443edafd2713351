"""Config lines that change a model, for advice that can be pasted."""

from collections.abc import Collection, Mapping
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


def extended(formula: Written, term: str) -> Written:
    if isinstance(formula, dict):
        every = formula | {OTHER: formula.get(OTHER, "1")}
        return {key: str(extended(own, term)) for key, own in every.items()}
    return term if formula.lstrip("~ ") == "1" else f"{formula} + {term}"


def transitions_line(model: Model, term: str) -> str:
    return f"`transitions: {in_yaml(extended(model.design.written, term))}`"


def streams_line(
    model: Model, terms: Mapping[str, str] | None = None, without: Collection[str] = ()
) -> str:
    """All the streams, with `terms` added to the formulas of parameters such as step.mean."""
    streams: dict[str, Any] = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        formulas = {p.parameter: p.design.written for p in model.predictors if p.stream == stream}
        for parameter in stream.family.varied:
            if term := (terms or {}).get(f"{stream.name}.{parameter}"):
                formulas[parameter] = extended(formulas.get(parameter, "1"), term)
        options = {"fixed_mean": list(stream.fixed_mean), "formulas": formulas}
        options |= {"towards": dict(stream.towards)}
        given = {key: value for key, value in options.items() if value}
        if stream.name not in without:
            family = stream.family.name
            streams[stream.name] = {"family": family, **given} if given else family
    return f"`streams: {in_yaml(streams)}`"
