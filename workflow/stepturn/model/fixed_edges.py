"""Parameters that are fixed at 0 or 1, and so rule a state out of some rows."""

import numpy as np
import pandas as pd

from stepturn.errors import InputError
from stepturn.model.families.base import EDGE
from stepturn.model.formulas.covariates import locate
from stepturn.model.series import Series
from stepturn.model.spec import Model


def require_a_state_for_each_row(model: Model, series: Series, features: pd.DataFrame) -> None:
    ruled_out, causes = series.ruled_out(model.states) < 0, []
    for stream in model.streams:
        present = ~np.isnan(values := series.values[stream.name])
        usual = stream.family.estimate(stream.standardise(values[present]))
        plain, at_edges = {}, {}
        for parameter in stream.family.parameters:
            key, (origin, unit) = f"{stream.name}.{parameter.name}", stream.scaling(parameter)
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
