"""Learn a model's families, scaling and designs from the data, and refuse what cannot be fitted."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from stepturn.config.model import ModelSettings
from stepturn.errors import InputError
from stepturn.model.emissions import emissions_of
from stepturn.model.emissions.known_states import learn_known
from stepturn.model.families.base import EDGE
from stepturn.model.formulas.by_cell import learn_designs
from stepturn.model.formulas.covariates import fill_covariates, locate
from stepturn.model.formulas.groups import learn_levels
from stepturn.model.initial import Initial
from stepturn.model.predictors import learn_lag, learn_predictor
from stepturn.model.series import Series, any_observed
from stepturn.model.spec import Model
from stepturn.model.streams import Stream, learn_stream
from stepturn.model.transitions import find_kind

MIN_ROWS = 20  # a floor against nonsense; a useful fit needs hundreds


def learn_model(settings: ModelSettings, features: pd.DataFrame, name: str = "NAME") -> Model:
    """Learn all that the data settle. `with_priors` then completes the model."""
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
    table, filled = fill_covariates(features, list(dict.fromkeys(needed)), observed)
    firsts = np.diff(pd.factorize(features["track"])[0], prepend=-1) != 0
    lags = {name: learn_lag(learnt[name], values[name], firsts, observed) for name in settings.lags}
    kind = find_kind(lambda kind: kind.is_chosen(settings))
    transitions = kind(
        learn_designs(settings.transitions, table),
        [list(pair) for pair in settings.forbidden],
        **{option: getattr(settings, option) for option in kind.option_names()},
    )
    predictors = [
        learn_predictor(stream, parameter, formula, table, lags)
        for stream in streams
        for parameter, formula in sorted(settings.streams[stream.name].formulas.items())
    ]
    ordering = learnt[settings.order_by or default_order(streams)]
    key = np.cos(values[ordering.name]) if ordering.family.circular else values[ordering.name]
    known = learn_known(settings, table, key)
    numeric = table.loc[observed, settings.covariates].select_dtypes(["number", "bool"])
    model = Model(
        Initial(settings.initial),
        transitions,
        emissions_of(streams, predictors, known),
        ordering.name,
        order_given=settings.order_by is not None,
        filled=filled,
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
