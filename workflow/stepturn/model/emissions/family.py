"""A stream whose values follow a family in each state, with formulas on its parameters."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.config.priors import DEFAULT, Prior, Written, for_states
from stepturn.errors import InputError, suggest
from stepturn.model.component import Priors, Quantity, fixed_or_estimated
from stepturn.model.emissions.base import Emission
from stepturn.model.families.base import Parameter
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import Parameters
from stepturn.model.series import Inputs, Series
from stepturn.model.streams import Stream
from stepturn.model.words import dependence, family_name, link_name, stream_name

# For a formula on a stream's parameter, after that parameter's name.
FORMULA_DEFAULTS = {
    "effect": Prior("normal", (0, 1)),
    "animal_sd": Prior("normal", (0, 0.5)),
    "group_sd": Prior("normal", (0, 0.5)),
    "slope_sd": Prior("normal", (0, 0.3)),
    "smooth_sd": Prior("normal", (0, 0.5)),
}


@dataclass(frozen=True)
class FamilyEmission(Emission):
    """Model one stream by its family."""

    stream: Stream

    @property
    def streams(self) -> tuple[Stream, ...]:
        """List the one stream."""
        return (self.stream,)

    @property
    def regressions(self) -> tuple[Regression, ...]:
        """List the linear predictor of each parameter that has a formula."""
        return tuple(predictor.regression for predictor in self.predictors)

    @property
    def varies(self) -> bool:
        """Tell whether the distribution in a state differs from row to row."""
        return bool(self.predictors)

    @property
    def traits(self) -> dict[str, Sequence[object]]:
        """Give each state's formulas."""
        formulas = [
            [p.design.of((n,)).formula for p in self.predictors] for n in range(self.states)
        ]
        return {"the states' own formulas": formulas}

    def read(self, table: pd.DataFrame, values: Mapping[str, Floats]) -> dict[str, np.ndarray]:
        """Return each formula's centred columns, but for its lags."""
        return {predictor.name: predictor.covariates(table) for predictor in self.predictors}

    def _shifted(self, draws: Parameters, inputs: Inputs) -> dict[str, Floats]:
        values = draws.streams[self.stream.name]
        if draws.initial.ndim > 1:
            values = {name: value[..., None, :] for name, value in values.items()}
        changes = {
            p.parameter: p.regression.predict(draws, inputs.columns[p.name], inputs.groups)
            for p in self.predictors
        }
        return self.stream.family.shifted(values, changes) if changes else values

    def in_rows(self, draws: Parameters, inputs: Inputs) -> dict[str, Floats]:
        """Return the family's parameters in some rows, each (..., rows, N).

        One that no row changes is (N,) for a single point, and (..., 1, N) for draws.
        """
        return self._shifted(draws, inputs)

    def predict(
        self, draws: Parameters, table: pd.DataFrame, lags: Mapping[str, Floats] | None = None
    ) -> dict[str, Floats]:
        """Return a typical animal's parameters under the formulas, at a table's covariates.

        `lags` holds the earlier values under names such as lag(step). Any other is at its average.
        """
        columns = {p.name: p.with_lags(p.covariates(table), lags or {}) for p in self.predictors}
        return self._shifted(draws, Inputs(columns, {}))

    def log_density(self, series: Series, point: Parameters) -> Floats:
        """Return the family's log densities."""
        return series.likelihood(self.stream)(self.in_rows(point, series.inputs(self.predictors)))

    def draw(
        self, draws: Parameters, inputs: Inputs, states: Ints, rng: np.random.Generator
    ) -> dict[str, Floats]:
        """Draw from the family."""
        chosen = {}
        for name, values in self.in_rows(draws, inputs).items():
            firsts = np.arange(0, values.size, self.states).reshape(values.shape[:-1])
            chosen[name] = values.take(firsts + states)  # far quicker than take_along_axis
        return {self.stream.name: self.stream.family.sample(rng, chosen)}

    def default_priors(self, series: Series) -> dict[str, Prior]:
        """Return the family's priors, which it scales to the data, and those of the formulas."""
        z = self.stream.standardise(series.values[self.stream.name])
        of_family = self.stream.family.default_priors(z[~np.isnan(z)])
        defaults = {f"{self.stream.name}.{name}": prior for name, prior in of_family.items()}
        for predictor in self.predictors:
            defaults |= {f"{predictor.name}.{key}": p for key, p in FORMULA_DEFAULTS.items()}
        return defaults

    def priors(self, written: Mapping[str, Written], series: Series) -> Priors:
        """Return the priors in force, with `fixed_mean` as a prior that fixes the mean."""
        name = self.stream.name
        if means := [repr(float(mean)) for mean in self.stream.fixed_mean]:
            texts = for_states(written.get(f"{name}.mean", DEFAULT), self.states)
            given = zip(texts, means * (self.states // len(means)), strict=True)
            written = {**written, f"{name}.mean": [m if t == DEFAULT else t for t, m in given]}
        priors = super().priors(written, series)
        for key in written.keys() - priors.keys():  # only the data know a category's levels
            if self.stream.family.levels and key.startswith(f"{name}.share[") and key[-1] == "]":
                raise InputError(f"'{key}' takes no prior. {suggest(key, priors)}")
        return priors

    def described_priors(self, priors: Priors) -> dict[str, list[str]]:
        """Write the priors of the family's parameters in the stream's units."""
        described = {}
        for parameter in self.stream.family.parameters:
            key = f"{self.stream.name}.{parameter.name}"
            each = map(priors[key].of, range(self.states))
            described[key] = [self._describe(parameter, *prior) for prior in each]
        return described | super().described_priors(priors)

    def _describe(self, parameter: Parameter, prior: Prior, is_default: bool) -> str:
        origin, unit = self.stream.scaling(parameter)
        if is_default and parameter.default_relative_to:
            return f"{prior} on {parameter.name}/{parameter.default_relative_to}"
        if not is_default or parameter.kind == "unitless":
            return str(prior)
        *shape, centre, width = prior.arguments
        if prior.name == "lognormal":
            return str(Prior(prior.name, (centre + math.log(unit), width)))
        return str(Prior(prior.name, (*shape, origin + unit * centre, unit * width)))

    def quantities(self, draws: Parameters) -> dict[str, Quantity]:
        """Report the family's parameters, and what follows from them."""
        family = self.stream.family
        reported = {
            f"{self.stream.name}.{name}": Quantity(values, circular=name in family.angles)
            for name, values in family.reported(draws.streams[self.stream.name]).items()
        }
        return reported | super().quantities(draws)

    def methods(self, priors: Priors) -> list[str]:
        """Name the family, and say what its parameters depended on."""
        stream = self.stream
        text = f"We modelled {stream_name(stream)} as {family_name(stream)}"
        if masses := ["zero"] * stream.family.zero_mass + ["one"] * stream.family.one_mass:
            text += f" with a point mass at {' and at '.join(masses)}"
        if stream.fixed_mean and fixed_or_estimated(priors, [f"{stream.name}.mean"]) == "a fixed":
            text += " with a fixed mean direction"
        return [f"{text}."] + [
            f"Within each state, {link_name(p)} of {stream.name} depended on "
            f"{dependence(p.design)}."
            for p in self.predictors
            if p.regression.terms or p.regression.variances
        ]
