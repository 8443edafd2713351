"""Recognise a state that has collapsed onto tied values, where the likelihood has no top."""

import numpy as np

from stepturn.model.evaluate import passes_at
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model

NARROW, SPIKE = 0.1, 1e-5


def collapsed_states(model: Model, series: Series, point: Parameters) -> list[tuple[int, str]]:
    """The states, from 0, that are a spike, or narrow and mostly one repeated value, each with
    the stream in which they are."""
    found, path = [], None
    for stream in model.streams:
        family, values = stream.family, stream.standardise(series.values[stream.name])
        standardised = {}
        for parameter in family.parameters:
            origin, unit = stream.scaling(parameter)
            value = point.streams[stream.name][parameter.name]
            standardised[parameter.name] = (value - origin) / unit
        spread = family.spread(standardised)
        for state in np.flatnonzero(spread < NARROW):
            if path is None:
                path = passes_at(model, series, point).viterbi()
            own = values[(path == state) & ~np.isnan(values) & ~family.is_atom(values)]
            # Steps between rounded degrees are tied only to a few digits.
            rounded = np.round(np.log(own), 3) if family.positive else np.round(own, 9)
            commonest = np.unique(rounded, return_counts=True)[1].max(initial=0)
            if spread[state] < SPIKE or commonest >= max(3, len(own) / 2):
                found.append((int(state), stream.name))
    return found
