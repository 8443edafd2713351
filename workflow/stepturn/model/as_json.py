"""A model as plain JSON values: to and from model.json, and as a config has its streams."""

from dataclasses import asdict, replace

from stepturn.config.cells import OTHER
from stepturn.config.priors import Prior
from stepturn.model.component import Record, StatePriors
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.families import find_family
from stepturn.model.formulas.design import Design, Designs
from stepturn.model.initial import Initial
from stepturn.model.selection.emission import Selection
from stepturn.model.selection.habitat import Habitat
from stepturn.model.selection.lattice import Lattice
from stepturn.model.series import Ground
from stepturn.model.spec import Model
from stepturn.model.streams import Lag, Predictor, Stream
from stepturn.model.transitions import build_kind

_STORED_AS_THEY_ARE = ("order_by", "order_given", "filled", "groups", "zero_below", "ranges")
_OF_A_LAG = ("centre", "scale", "low", "high", "seldom")


def to_record(model: Model) -> Record:
    """Return the model as model.json holds it."""
    return {
        **{name: getattr(model, name) for name in ("states", *_STORED_AS_THEY_ARE)},
        "priors": {key: asdict(priors) for key, priors in model.priors.items()},
        "ground": model.ground and asdict(model.ground),
        "initial": model.initial.name,
        "design": _designs_record(model.transitions.design),
        "forbidden": model.transitions.forbidden,
        "dwell_limit": 1,  # for geometric dwell times, unless the options say otherwise
        **model.transitions.options,
        "known": model.known_states.labels,
        "known_where": model.known_states.conditions,
        "streams": {stream.name: _stream_record(stream) for stream in model.streams},
        "predictors": [_predictor_record(predictor) for predictor in model.predictors],
        "selection": model.selection and _selection_record(model.selection),
    }


def from_record(record: Record) -> Model:
    """Rebuild the model that `to_record` stored."""
    streams = {name: _stream(name, s) for name, s in sorted(record["streams"].items())}
    predictors = [_predictor(stored, streams) for stored in record["predictors"]]
    known = KnownStates(record["known"], record["known_where"])
    design = _designs(record["design"])
    ground = record["ground"] and Ground(**record["ground"])
    selection = record["selection"] and _selection(record["selection"], streams, ground)
    model = Model(
        Initial(record["initial"]),
        build_kind(lambda kind: kind.is_stored(record), design, record["forbidden"], record),
        emissions_of(streams.values(), predictors, known, selection),
        ground=ground,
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


def _designs_record(designs: Designs) -> Record:
    if len(designs.each) == 1:
        return asdict(designs.each[OTHER])
    return {"each": [[key, asdict(design)] for key, design in designs.each.items()]}


def _designs(record: Record) -> Designs:
    return Designs({key: Design(**design) for key, design in record.get("each", [[OTHER, record]])})


def _stream_record(stream: Stream) -> Record:
    return {
        "family": stream.family.name,
        "zero_mass": stream.family.zero_mass,
        "one_mass": stream.family.one_mass,
        "levels": list(stream.family.levels),
        "fixed_mean": list(stream.fixed_mean),
        "origin": stream.origin,
        "unit": stream.unit,
        "towards": dict(stream.towards),
    }


def _stream(name: str, record: Record) -> Stream:
    means = tuple(record["fixed_mean"])
    options = {key: record[key] for key in ("zero_mass", "one_mass", "levels")}
    family = find_family(record["family"], fixed_mean=bool(means), **options)
    towards = tuple(sorted(record["towards"].items()))
    return Stream(name, family, record["origin"], record["unit"], means, towards)


def _predictor_record(predictor: Predictor) -> Record:
    lags = {lag.stream.name: {k: getattr(lag, k) for k in _OF_A_LAG} for lag in predictor.lags}
    return {
        "stream": predictor.stream.name,
        "parameter": predictor.parameter,
        "design": _designs_record(predictor.design),
        "lags": lags,
    }


def _predictor(record: Record, streams: dict[str, Stream]) -> Predictor:
    lags = tuple(Lag(streams[name], **lag) for name, lag in record["lags"].items())
    design = _designs(record["design"])
    return Predictor(streams[record["stream"]], record["parameter"], design, lags)


def _selection_record(selection: Selection) -> Record:
    return {
        "design": _designs_record(selection.habitat.design),
        "bins": selection.habitat.bins,
        "lattice": asdict(selection.lattice),
        "barred": selection.barred,
    }


def _selection(record: Record, streams: dict[str, Stream], ground: Ground) -> Selection:
    habitat = Habitat(_designs(record["design"]), record["bins"])
    lattice = Lattice(**record["lattice"])
    return Selection(streams["step"], streams["angle"], ground, habitat, lattice, record["barred"])


def written_streams(model: Model) -> Record:
    """Return a model's `streams` as a config has them, the ordering stream first."""
    streams: Record = {}
    for stream in sorted(model.streams, key=lambda stream: stream.name != model.order_by):
        formulas = {p.parameter: p.design.written for p in model.predictors if p.stream == stream}
        options = {"fixed_mean": list(stream.fixed_mean), "formulas": formulas}
        options |= {"towards": dict(stream.towards)}
        given = {key: value for key, value in options.items() if value}
        family = stream.family.name
        streams[stream.name] = {"family": family, **given} if given else family
    return streams
