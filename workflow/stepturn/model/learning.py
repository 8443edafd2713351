"""Learn a model's families, scaling and designs from the data, and refuse what cannot be fitted.

A config's mistaken priors are refused before any data are read.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.config.model import ModelSettings, StreamSettings
from stepturn.config.priors import Prior, each_given, parse_prior
from stepturn.config.study import Study
from stepturn.errors import InputError, suggest
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.family import FORMULA_DEFAULTS
from stepturn.model.emissions.known_states import learn_known
from stepturn.model.families import find_family
from stepturn.model.families.base import EDGE, Parameter
from stepturn.model.formulas.covariates import fill_covariates, learn_levels, locate
from stepturn.model.formulas.design import learn_designs
from stepturn.model.initial import Initial
from stepturn.model.selection.emission import DEFAULTS, Selection
from stepturn.model.series import Ground, Series, any_observed, ground_of
from stepturn.model.spec import Model
from stepturn.model.streams import Stream, learn_lag, learn_predictor, learn_stream
from stepturn.model.transitions import KINDS, build_kind
from stepturn.tracks.record import IngestRecord

MIN_ROWS = 20  # a floor against nonsense; a useful fit needs hundreds


def _ground_to_select(settings: ModelSettings, record: IngestRecord | None) -> Ground | None:
    if settings.selection is None:
        return None
    if not (record and record.measured):
        raise InputError("`selection` needs steps that are measured between positions.")
    if record.estimation:
        raise InputError(
            f"`selection` needs exact positions, and these are estimated, because "
            f"{record.positions_reason}. Paths that are drawn without the habitat would blur it. "
            "For GPS fixes, set `positions: exact`, and an `interval` that they keep to."
        )
    return ground_of(record, settings.covariates, settings.selected or [""])


def learn_model(
    settings: ModelSettings,
    features: pd.DataFrame,
    name: str = "NAME",
    record: IngestRecord | None = None,
) -> Model:
    """Learn all that the data settle. `with_priors` then completes the model."""
    ground = _ground_to_select(settings, record)
    # The step goes first, so that a file with no positions is told about that.
    learnt = {
        column: learn_stream(column, stream, features, f"models.{name}.streams.{column}")
        for column, stream in sorted(settings.streams.items(), key=lambda s: s[0] != "step")
    }
    streams = [learnt[column] for column in sorted(learnt)]
    values = {stream.name: stream.read(features) for stream in streams}
    observed = any_observed(values)
    if observed.sum() < MIN_ROWS:
        raise InputError(
            f"There are too few rows: the data are too short to fit, with {observed.sum()} "
            f"that hold a {' or '.join(learnt)}. A fit needs {MIN_ROWS} at the very least, and "
            "usually hundreds."
        )
    needed = [*settings.covariates, *settings.groupings, *settings.conditions]
    needed += [column for column in settings.selected if ground and column not in ground.mapped]
    table, filled = fill_covariates(features, list(dict.fromkeys(needed)), observed)
    firsts = np.diff(pd.factorize(features["track"])[0], prepend=-1) != 0
    lags = {name: learn_lag(learnt[name], values[name], firsts, observed) for name in settings.lags}
    transitions = build_kind(
        lambda kind: kind.is_chosen(settings),
        learn_designs(settings.transitions, table),
        [list(pair) for pair in settings.forbidden],
        settings.model_dump(),
    ).learnt(table)
    predictors = [
        learn_predictor(stream, parameter, formula, table, lags)
        for stream in streams
        for parameter, formula in sorted(settings.streams[stream.name].formulas.items())
    ]
    ordering = learnt[settings.order_by or default_order(streams)]
    key = np.cos(values[ordering.name]) if ordering.family.circular else values[ordering.name]
    known = learn_known(settings, table, key)
    numeric = table.loc[observed, settings.covariates].select_dtypes(["number", "bool"])
    selection = (
        Selection.learnt(settings, learnt["step"], learnt["angle"], table, ground)
        if ground
        else None
    )
    model = Model(
        Initial(settings.initial),
        transitions,
        emissions_of(streams, predictors, known, selection),
        ordering.name,
        order_given=settings.order_by is not None,
        filled=filled,
        ground=ground,
        groups={column: learn_levels(table, column) for column in settings.groupings},
        ranges={str(name): [float(x.min()), float(x.max())] for name, x in numeric.items()},
    )
    if known.labelled and settings.forbidden:
        require_consistent(model.with_states(max(settings.states[0], *known.labelled)), features)
    return model


def default_order(streams: Sequence[Stream]) -> str:
    """Name the stream that numbers the states where the config names none."""

    def rank(stream: Stream) -> tuple[bool, bool, bool, str]:
        family = stream.family
        return stream.name != "step", bool(family.levels), family.circular, stream.name

    return min(streams, key=rank).name


def require_consistent(model: Model, features: pd.DataFrame) -> None:
    """Refuse known states between which there is no time for the transitions that are allowed."""
    series = model.series(features)
    if series.known is None:
        return
    rows = np.flatnonzero(series.known)
    same_track = np.diff(np.searchsorted(series.bounds, rows, side="right")) == 0
    allowed = model.transitions.allowed * 1.0
    reachable = np.array([np.linalg.matrix_power(allowed, n) > 0 for n in range(model.states)])
    before, after = series.known[rows[:-1]], series.known[rows[1:]]
    possible = reachable[np.minimum(np.diff(rows), model.states - 1), before - 1, after - 1]
    for k in np.flatnonzero(same_track & ~possible):
        raise InputError(
            f"The known state goes from {before[k]} to {after[k]} at "
            f"{locate(features, int(rows[k + 1]))}, which `forbidden` rules out. Mend one of them."
        )


def require_a_state_for_each_row(model: Model, series: Series, features: pd.DataFrame) -> None:
    """Refuse parameters that are fixed at 0 or 1 so that no state can give some row."""
    ruled_out = model.known_states.log_density(series) < 0
    causes = []
    for stream in model.streams:
        present = ~np.isnan(values := series.values[stream.name])
        usual = stream.family.estimate(stream.standardise(values[present]))
        plain, at_edges = {}, {}
        for parameter in stream.family.parameters:
            key = f"{stream.name}.{parameter.name}"
            origin, unit = stream.scaling(parameter)
            plain[parameter.name] = np.full(model.states, origin + unit * usual[parameter.name])
            at_edges[parameter.name] = plain[parameter.name].copy()
            for state, prior in enumerate(model.priors[key].by_state):
                if prior.name == "fixed" and prior.arguments[0] in parameter.edges:
                    at_edges[parameter.name][state] = prior.arguments[0]
                    causes.append(key)
        if causes:
            likelihood = series.likelihood(stream)
            ruled_out |= likelihood(at_edges) - likelihood(plain) < np.log(EDGE) / 2
    if (impossible := ruled_out.all(axis=1)).any():
        raise InputError(
            f"With {' and '.join(dict.fromkeys(causes))} fixed as the priors say, no state that is "
            f"allowed there can give {locate(features, int(impossible.argmax()))}, or "
            f"{impossible.sum():,} rows in all. Leave it free in at least one state."
        )


def _takers(stream: str, settings: StreamSettings, place: str) -> dict[str, Parameter | None]:
    """List what may take a prior, whichever masses the data turn out to need."""
    edges = find_family(settings.family, place=place).edges
    takers: dict[str, Parameter | None] = {}
    for zero, one in ((0 in edges, 1 in edges), (False, 1 in edges)):
        family = find_family(
            settings.family, zero, place, one_mass=one, fixed_mean=bool(settings.fixed_mean)
        )
        takers |= {f"{stream}.{parameter.name}": parameter for parameter in family.parameters}
    if settings.towards:
        takers[f"{stream}.bias"] = None
    for parameter in settings.formulas:
        takers |= dict.fromkeys(f"{stream}.{parameter}.{key}" for key in FORMULA_DEFAULTS)
    return takers


def check_priors(study: Study) -> None:
    """Refuse a prior that names no parameter, or that cannot be a prior for the one it names."""
    for name, written in study.priors.items():
        users = {key: model for key, model in study.models.items() if name in model.priors}
        known: dict[str, Parameter | None] = {key: None for kind in KINDS for key in kind.defaults}
        known["initial"] = None
        for model_name, model in (users or study.models).items():
            known |= dict.fromkeys(DEFAULTS if model.selection else ())
            for stream, settings in model.streams.items():
                known |= _takers(stream, settings, f"models.{model_name}.streams.{stream}")
                if settings.family == "categorical":  # only the data know its levels
                    shares = (key for key in written if key.startswith(f"{stream}.share["))
                    known |= {
                        key: Parameter(key, low=0, high=1, edges=(0, 1))
                        for key in shares
                        if key[-1] == "]"
                    }
        known |= {key: Parameter(key, low=0) for key in known if key.endswith("_sd")}
        for key, entry in written.items():
            if key not in known:
                hint = suggest(key, known)
                if key.replace(".mean", ".x").replace(".concentration", ".x") in known:
                    hint = f"Set `fixed_mean` on the stream first. {hint}"
                raise InputError(
                    f"In the config, at priors.{name}: '{key}' takes no prior. "
                    + (f"{hint} These do: {', '.join(known)}." if hint.startswith("Did") else hint)
                )
            if key == "initial" and not isinstance(entry, str):
                raise InputError(f"In the config, at priors.{name}.initial: give one prior only.")
            for text in each_given(entry):
                if problem := _unsuitable(key, parse_prior(text), known[key]):
                    raise InputError(f"In the config, at priors.{name}.{key}: {problem}")


def _unsuitable(key: str, prior: Prior, parameter: Parameter | None) -> str | None:
    count = len(prior.arguments)
    if key == "transition.baseline":
        if prior.name == "flat" or (prior.name, count) == ("dirichlet", 2):
            return None
        if prior.name == "fixed" and 0 < prior.arguments[0] < 1:
            return None
        return "write dirichlet(STAY, LEAVE), flat, or a probability of staying between 0 and 1."
    if key == "initial":
        suits = prior.name == "flat" or (prior.name, count) == ("dirichlet", 1)
        return None if suits else "write dirichlet(WEIGHT), with one number, or flat."
    if prior.name == "dirichlet":
        return "dirichlet is only for transition.baseline and initial."
    if key.endswith("_sd") and prior.name == "flat":
        return "it cannot be flat, which with few animals gives no posterior at all."
    low, high = prior.support
    if parameter and low == high and low in parameter.edges:
        return None
    if parameter and (high <= parameter.low or low >= parameter.high):
        upper = f" and below {parameter.high:g}" if parameter.high < math.inf else ""
        return f"it must be above {parameter.low:g}{upper}, so it cannot be {prior}."
    return None
