"""A model's streams as a config has them, for a remedy that changes them."""

from typing import Any

from stepturn.model.spec import Model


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
