"""The rows that a fit rests on: one path if the positions are exact, and otherwise several."""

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


@dataclass(frozen=True)
class FittedPath:
    series: Series
    draws: Parameters  # of its own fit, on one leading axis


def draws_by_path(draws: Parameters, path: Ints | None, count: int, most: int) -> list[Parameters]:
    """`count` draws in all, of the first paths. `path`, from 1, is each draw's."""
    if path is None:
        return [draws.thinned(count)]
    flat, numbers = draws.flat(), np.unique(path)[: min(most, count)]
    return [
        flat.take(np.flatnonzero(path == n)).thinned(-(-count // len(numbers))) for n in numbers
    ]


def learn_from_paths(
    settings: ModelSettings, features: pd.DataFrame, paths: Sequence[pd.DataFrame], name: str
) -> Model:
    """From all of them, since a raster's level or a zero may occur in only one. The mean path
    adds its covariates, but not its steps, which are too smooth."""
    if len(paths) == 1:
        return learn_model(settings, paths[0], name)
    first = learn_model(settings, paths[0], name)  # refuses too few rows, and counts the filled
    needed = {"animal", "track", "row", "time", "step", "angle", "known_state"}
    columns = [name for name in features if name in {*needed, *first.inputs}]
    moved = ["step", "angle", *map(TURN.format, first.places)]
    tables = [*paths, features.assign(**{name: paths[0][name] for name in moved})]
    tracks = features["track"].max()
    tables = [
        table[columns].assign(track=table["track"] + k * tracks) for k, table in enumerate(tables)
    ]
    model = learn_model(settings, pd.concat(tables, ignore_index=True), name)
    return replace(model, filled=first.filled)
