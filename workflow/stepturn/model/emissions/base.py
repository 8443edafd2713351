"""What every kind of emission provides."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.model.component import Component
from stepturn.model.parameters import Parameters
from stepturn.model.series import Inputs, Series
from stepturn.model.streams import Predictor, Stream

# A covariate, its values, a quantity, its draws (draws, values, N), and the states that have it.
Curve = tuple[str, Floats, str, Floats, Mask]


@dataclass(frozen=True, kw_only=True)
class Emission(Component, ABC):
    """Say how probable each state makes something that was seen in a row."""

    predictors: tuple[Predictor, ...] = ()  # the formulas on its streams' parameters

    @property
    def streams(self) -> tuple[Stream, ...]:
        """List the measured columns that it models."""
        return ()

    @abstractmethod
    def log_density(self, series: Series, point: Parameters) -> Floats:
        """Return a new array of log densities, (T, N), with 0 where nothing was seen."""

    def draw(
        self, draws: Parameters, inputs: Inputs, states: Ints, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draw its streams' values, each (draws, rows), in `states` of that shape."""
        return {}

    def curves(self, draws: Parameters, points: int) -> Iterator[Curve]:
        """Yield the effects that it shows beside those of its formulas, at about so many points."""
        yield from ()
