"""A turning angle whose mean is biased towards a place, or away from it."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.priors import Prior, Written
from stepturn.errors import InputError
from stepturn.model.component import Priors, StateParameter
from stepturn.model.emissions.base import Curve
from stepturn.model.emissions.family import FamilyEmission
from stepturn.model.families.circular import Angles
from stepturn.model.formulas.covariates import locate
from stepturn.model.parameters import Parameters
from stepturn.model.series import Inputs, Series
from stepturn.model.words import biased_towards
from stepturn.tracks.features.flows import LONGEST_GAP
from stepturn.tracks.features.places import TURN

_STRAIGHT_ON = Prior("fixed", (0.0,))


def mean_turn(bias: Floats, turn: Floats) -> Floats:
    """Return the mean turn under a bias, where `turn` would face the place."""
    return np.arctan2(bias * np.sin(turn), 1 + bias * np.cos(turn))


@dataclass(frozen=True)
class BiasedTurn(FamilyEmission):
    """Turn the mean direction of some states, by a bias for each."""

    @property
    def parameters(self) -> tuple[StateParameter, ...]:
        """Declare the biases."""
        return (StateParameter(self.stream.bias, "bias", self.stream.biased(self.states)),)

    @property
    def varies(self) -> bool:
        """Tell that each row has a mean of its own."""
        return True

    @property
    def traits(self) -> dict[str, Sequence[object]]:
        """Give each state's place too."""
        return super().traits | {"the places": list(map(self.stream.place_of, range(self.states)))}

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Add the turn that would face each place, with 0 in the rows that need none."""
        columns = super().read(table, values)
        needed = ~np.isnan(values.get(self.stream.name, np.nan))
        for _, place in self.stream.towards:
            if (name := TURN.format(place)) not in table:
                raise InputError(
                    f"These data have no place '{place}'. Read them with "
                    f"`places: {{{place}: [X, Y]}}`."
                )
            turns = table[name].to_numpy(float, na_value=np.nan)
            if (lacking := needed & np.isnan(turns)).any():
                raise InputError(
                    f"{place} has no position or direction in {lacking.sum():,} rows that have an "
                    f"angle, the first at {locate(table, int(lacking.argmax()))}. Gaps of up to "
                    f"{LONGEST_GAP} time steps are bridged. Fill its columns or its rasters, or "
                    "leave those rows out."
                )
            columns[name] = np.nan_to_num(turns)
        return columns

    def in_rows(self, draws: Parameters, inputs: Inputs) -> dict[str, Floats]:
        """Return the family's parameters, with each biased state's mean turned."""
        assert isinstance(self.stream.family, Angles)
        bias = draws.more[self.stream.bias]
        turns: list[Floats | float] = [0.0] * self.states
        for state, place in self.stream.places(self.states).items():
            turns[state] = mean_turn(bias[..., state, None], inputs.columns[TURN.format(place)])
        by = np.stack(np.broadcast_arrays(*turns), axis=-1)
        return self.stream.family.turned(super().in_rows(draws, inputs), by)

    def curves(self, draws: Parameters, points: int) -> Iterator[Curve]:
        """Yield the mean turn along the turn that would face each place."""
        turns = np.pi * np.linspace(-1, 1, 2 * points - 1)[1::2]  # a strong bias jumps at 0 and π
        means = mean_turn(draws.more[self.stream.bias][:, None], turns[:, None])
        for place in sorted({place for _, place in self.stream.towards}):
            states = np.array([self.stream.place_of(n) == place for n in range(self.states)])
            yield TURN.format(place), turns, f"{self.stream.name}.mean", means, states

    def default_priors(self, series: Series) -> dict[str, Prior]:
        """Add the prior of the biases."""
        return super().default_priors(series) | {self.stream.bias: Prior("student_t", (3, 0, 2))}

    def priors(self, written: Mapping[str, Written], series: Series) -> Priors:
        """Fix each biased state's mean at straight on, so that it follows from the bias alone."""
        priors = super().priors(written, series)
        key = f"{self.stream.name}.{self.stream.family.parameters[1].name}"
        each = list(priors[key].by_state)
        for state, place in self.stream.places(self.states).items():
            if each[state].name == "fixed" and each[state] != _STRAIGHT_ON:
                raise InputError(
                    f"State {state + 1} turns towards {place}, so its {key} cannot be "
                    f"{each[state]}. Give it 0, in a list with one for each state."
                )
            each[state] = _STRAIGHT_ON
        return priors | {key: replace(priors[key], by_state=tuple(each))}

    def methods(self, priors: Priors) -> list[str]:
        """Add the places, and the form of the bias."""
        return [
            *super().methods(priors),
            f"The mean turn was biased towards {biased_towards(self.stream, self.states)}, as "
            "atan2(b sin d, 1 + b cos d), with d the turn that would lead that way and b the "
            "bias.",
        ]
