"""The rows that a fit rests on: one imputation if the positions are exact, and else several."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Ints
from stepturn.config.model import ModelSettings
from stepturn.model.learning import learn_model
from stepturn.model.parameters import Parameters
from stepturn.model.series import Series
from stepturn.model.spec import Model
from stepturn.tracks.features.places import TURN
from stepturn.tracks.record import IngestRecord


@dataclass(frozen=True)
class Imputation:
    """Hold one imputation's rows, and the draws of the fit to them."""

    series: Series
    draws: Parameters  # on one leading axis


def draws_by_imputation(
    draws: Parameters, imputation: Ints | None, count: int, most: int
) -> list[Parameters]:
    """Share `count` draws among the first imputations. `imputation`, from 1, is each draw's."""
    if imputation is None:
        return [draws.thinned(count)]
    numbers = np.unique(imputation)[: min(most, count)]
    each = -(-count // len(numbers))
    flat = draws.flat()
    return [flat.take(np.flatnonzero(imputation == n)).thinned(each) for n in numbers]


def learn_from_imputations(
    settings: ModelSettings,
    features: pd.DataFrame,
    imputed: Sequence[pd.DataFrame],
    name: str,
    record: IngestRecord | None = None,
) -> Model:
    """Learn a model from all imputations, since a raster's level or a zero may occur in only one.

    The mean positions, in `features`, add their covariates but not their too smooth steps.
    """
    first = learn_model(settings, imputed[0], name, record)  # which counts the filled
    if len(imputed) == 1:
        return first
    needed = {"animal", "track", "row", "time", "step", "angle", "known_state", *first.inputs}
    columns = [name for name in features if name in needed]
    moved = ["step", "angle", *map(TURN.format, first.places)]
    tables = [*imputed, features.assign(**{name: imputed[0][name] for name in moved})]
    tracks = features["track"].max()
    tables = [t[columns].assign(track=t["track"] + k * tracks) for k, t in enumerate(tables)]
    model = learn_model(settings, pd.concat(tables, ignore_index=True), name)
    return replace(model, filled=first.filled)
