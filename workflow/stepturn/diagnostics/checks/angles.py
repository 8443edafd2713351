"""Each state's angles in the data, beside those of its fitted distribution."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.report import USUAL_INTERVAL
from stepturn.diagnostics.checks.densities import typical_rows
from stepturn.model.families.base import Values
from stepturn.model.families.circular import Angles, wrap
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.summaries.circular import unwrapped
from stepturn.summaries.curves import band, other_ends

COLUMNS = ["stream", "state", "rows", "quantity", "observed", "q05", "q50", "q95"]


def _resultant(family: Angles, p: Values) -> np.ndarray:
    return family.resultant_length(p) * np.exp(1j * family.reported(p)["mean"])


def angle_summaries(
    model: Model,
    series: Series,
    draws: Parameters,
    probabilities: Floats,
    interval: float = USUAL_INTERVAL,
) -> pd.DataFrame:
    """Return each state's mean direction and mean resultant length: in the data, with rows weighted
    by their state probabilities (T, N), and in the fitted distribution.
    """
    rows = []
    for stream in model.streams:
        if not isinstance(family := stream.family, Angles):
            continue
        angles = series.values[stream.name]
        present = ~np.isnan(angles)
        weights = probabilities[present].sum(axis=0)
        resultant = np.exp(1j * angles[present]) @ probabilities[present]
        resultant /= np.maximum(weights, 1e-300)
        means = family.reported(draws.streams[stream.name])["mean"]
        if model.emission(stream).varies:
            typical = typical_rows(model, series, draws, stream, probabilities * present[:, None])
            fitted = np.array([_resultant(family, p).mean(axis=0) for p in typical])
        else:
            fitted = _resultant(family, draws.streams[stream.name])
        for state in range(model.states):
            biased = stream.place_of(state)  # and so with a mean of its own in each row
            directions = unwrapped(np.angle(fitted[:, state]) if biased else means[:, state])
            centre = directions.mean()
            quantities = {
                "mean_direction": (centre + wrap(np.angle(resultant[state]) - centre), directions),
                "resultant_length": (abs(resultant[state]), np.abs(fitted[:, state])),
            }
            for quantity, (observed, values) in quantities.items():
                levels = band(values, interval).values()
                rows.append(
                    (stream.name, state + 1, weights[state], quantity, float(observed), *levels)
                )
    return pd.DataFrame(rows, columns=[*COLUMNS, *other_ends(interval)])
