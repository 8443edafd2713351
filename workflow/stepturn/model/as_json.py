"""A model as plain JSON values, and back."""

from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

from stepturn.config.priors import Prior
from stepturn.model.families import find_family
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.places import Ground
from stepturn.model.predictors import Lag, Predictor
from stepturn.model.priors import StatePriors
from stepturn.model.spec import Model
from stepturn.model.streams import Stream

_LAG = ("centre", "scale", "low", "high", "seldom")


def to_record(model: Model) -> dict[str, Any]:
    record = asdict(replace(model, streams=(), predictors=()))
    record["design"] = model.design.to_record()
    record["streams"] = {
        stream.name: {
            "family": stream.family.name,
            "zero_mass": stream.family.zero_mass,
            "one_mass": stream.family.one_mass,
            "levels": list(stream.family.levels),
            "fixed_mean": list(stream.fixed_mean),
            "origin": stream.origin,
            "unit": stream.unit,
            "towards": dict(stream.towards),
        }
        for stream in model.streams
    }
    record["predictors"] = [
        {
            "stream": predictor.stream.name,
            "parameter": predictor.parameter,
            "design": predictor.design.to_record(),
            "lags": {
                lag.stream.name: {key: getattr(lag, key) for key in _LAG} for lag in predictor.lags
            },
        }
        for predictor in model.predictors
    ]
    return record


def _stream(name: str, record: Mapping[str, Any]) -> Stream:
    means = tuple(record.get("fixed_mean", ()))
    family = find_family(
        record["family"],
        record["zero_mass"],
        one_mass=record.get("one_mass", False),
        levels=record.get("levels", ()),
        fixed_mean=bool(means),
    )
    towards = tuple(sorted(record.get("towards", {}).items()))
    return Stream(name, family, record["origin"], record["unit"], means, towards)


def from_record(record: Mapping[str, Any]) -> Model:
    """What a record of an earlier format lacks takes the model's default."""
    streams = {name: _stream(name, own) for name, own in sorted(record["streams"].items())}
    priors = {
        key: StatePriors(
            tuple(Prior(p["name"], tuple(p["arguments"])) for p in entry["by_state"]),
            entry["is_default"],
            tuple(entry.get("kept", ())),
        )
        for key, entry in record["priors"].items()
    }
    predictors = tuple(
        Predictor(
            streams[own["stream"]],
            own["parameter"],
            Designs.from_record(own["design"]),
            tuple(Lag(streams[name], **lag) for name, lag in own["lags"].items()),
        )
        for own in record.get("predictors", ())
    )
    built: dict[str, Any] = {
        "streams": tuple(streams.values()),
        "priors": priors,
        "predictors": predictors,
    }
    built |= {"design": Designs.from_record(record["design"])}
    built |= {"ground": Ground(**record["ground"])} if record.get("ground") else {}
    # Before format 5, animals were the only groups.
    built |= {"groups": {"animal": record["animals"]}} if record.get("animals") else {}
    return Model(**{key: value for key, value in record.items() if key != "animals"} | built)
