"""A model as plain JSON values, and back."""

from dataclasses import asdict, replace

from stepturn.config.priors import Prior
from stepturn.model.component import Record
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.formulas.by_cell import Designs
from stepturn.model.initial import Initial
from stepturn.model.places import Ground
from stepturn.model.predictors import Predictor
from stepturn.model.priors import StatePriors
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.transitions import find_kind

_STORED_AS_THEY_ARE = ("order_by", "order_given", "filled", "groups", "zero_below", "ranges")


def to_record(model: Model) -> Record:
    """Gather the model's keys and its components'. Those that emissions share are joined."""
    record = {name: getattr(model, name) for name in ("states", *_STORED_AS_THEY_ARE)}
    record["priors"] = {key: asdict(priors) for key, priors in model.priors.items()}
    record["ground"] = model.ground and asdict(model.ground)
    for component in (model.initial, model.transitions, *model.emissions):
        for key, value in component.to_record().items():
            if key in record:
                value = record[key] | value if isinstance(value, dict) else record[key] + value
            record[key] = value
    return record


def from_record(record: Record) -> Model:
    """Rebuild the model that `to_record` stored."""
    streams = {name: Stream.from_record(name, s) for name, s in sorted(record["streams"].items())}
    predictors = [Predictor.from_record(stored, streams) for stored in record["predictors"]]
    known = KnownStates(record["known"], record["known_where"])
    kind = find_kind(lambda kind: kind.is_stored(record))
    options = {name: record[name] for name in kind.option_names()}
    model = Model(
        Initial(record["initial"]),
        kind(Designs.from_record(record["design"]), record["forbidden"], **options),
        emissions_of(streams.values(), predictors, known),
        ground=record["ground"] and Ground(**record["ground"]),
        **{name: record[name] for name in _STORED_AS_THEY_ARE},
    )
    priors = {
        key: StatePriors(
            tuple(Prior(prior["name"], tuple(prior["arguments"])) for prior in entry["by_state"]),
            entry["is_default"],
            tuple(entry["kept"]),
        )
        for key, entry in record["priors"].items()
    }
    return replace(model.with_states(record["states"]), priors=priors)
