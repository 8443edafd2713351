"""A model made ready for one dataset: an initial distribution, transitions and emissions."""

import itertools
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.dataset import SUPPORT
from stepturn.config.priors import Written
from stepturn.errors import InputError
from stepturn.model.component import Component, Priors
from stepturn.model.emissions.base import Emission
from stepturn.model.emissions.family import FORMULA_DEFAULTS, FamilyEmission
from stepturn.model.emissions.known_states import KnownStates
from stepturn.model.formulas.covariates import fill_covariates, read_levels
from stepturn.model.formulas.design import Design
from stepturn.model.formulas.regression import Regression
from stepturn.model.initial import Initial
from stepturn.model.parameters import TYPICAL_SD, Parameters
from stepturn.model.selection.emission import Selection
from stepturn.model.series import Ground, Series, any_observed, bounds_of, ground_of, scene_of
from stepturn.model.streams import Predictor, Stream
from stepturn.model.transitions.base import FORBIDDEN, Transitions
from stepturn.tracks.features.places import TURN
from stepturn.tracks.record import IngestRecord

MOST_CONSTRAINED_STATES = 8  # every way of numbering them is tried


@dataclass(frozen=True)
class Model:
    """Hold a model's components, their priors, and what it learnt from the data."""

    initial: Initial
    transitions: Transitions
    emissions: tuple[Emission, ...]  # the known states, the streams' by name, and any selection
    order_by: str
    order_given: bool = False
    priors: Priors = field(default_factory=dict)
    filled: dict[str, int] = field(default_factory=dict)  # covariate: how many gaps were filled
    groups: dict[str, list[str]] = field(default_factory=dict)  # a column after a |: its levels
    zero_below: dict[str, float] = field(default_factory=dict)  # as the dataset has it
    ranges: dict[str, list[float]] = field(default_factory=dict)  # of the numeric covariates
    ground: Ground | None = None

    @property
    def states(self) -> int:
        """Count the states."""
        return self.transitions.states

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """List the components as the results do, with the ordering stream's emission first."""
        first = self.emission(self.stream(self.order_by))
        others = (emission for emission in self.emissions if emission is not first)
        return first, *others, self.transitions, self.initial

    @cached_property
    def streams(self) -> tuple[Stream, ...]:
        """List the streams by name."""
        return tuple(stream for emission in self.emissions for stream in emission.streams)

    @cached_property
    def predictors(self) -> tuple[Predictor, ...]:
        """List the formulas on the streams' parameters."""
        return tuple(p for emission in self.emissions for p in emission.predictors)

    @cached_property
    def regressions(self) -> list[Regression]:
        """List all linear predictors, that of the transitions first."""
        return [r for part in (self.transitions, *self.emissions) for r in part.regressions]

    @property
    def known_states(self) -> KnownStates:
        """Return the emission of the states that are known."""
        return next(emission for emission in self.emissions if isinstance(emission, KnownStates))

    @cached_property
    def selection(self) -> Selection | None:
        """Return the emission of step selection, if there is one."""
        return next((e for e in self.emissions if isinstance(e, Selection)), None)

    def stream(self, name: str) -> Stream:
        """Return the stream of that name."""
        return next(stream for stream in self.streams if stream.name == name)

    def emission(self, stream: Stream) -> FamilyEmission:
        """Return the emission that models a stream."""
        return next(
            emission
            for emission in self.emissions
            if isinstance(emission, FamilyEmission) and emission.stream.name == stream.name
        )

    def owner(self, quantity: str) -> tuple[Stream, str] | None:
        """Split a name such as step.mean into its stream and the rest. Both may hold dots."""
        owners = [stream for stream in self.streams if quantity.startswith(f"{stream.name}.")]
        stream = max(owners, key=lambda stream: len(stream.name), default=None)
        return (stream, quantity[len(stream.name) + 1 :]) if stream else None

    @property
    def designs(self) -> list[Design]:
        """List the designs of the formulas on a row, even those that one state leaves idle."""
        return [*self.transitions.design, *(design for p in self.predictors for design in p.design)]

    @property
    def columns(self) -> list[str]:
        """List the covariates of those formulas."""
        return list(dict.fromkeys(name for design in self.designs for name in design.columns))

    @property
    def filled_columns(self) -> list[str]:
        """List the columns that every row must have: covariates, groups and conditions."""
        others = [name for name in (*self.groups, *self.known_states.columns) if name != "animal"]
        if selection := self.selection:
            others += [
                n for n in selection.habitat.design.columns if n not in selection.habitat.bins
            ]
        return list(dict.fromkeys([*self.columns, *others]))

    @property
    def inputs(self) -> list[str]:
        """List all the columns that it reads, beside those that identify a row."""
        names = [*(stream.name for stream in self.streams), *self.filled_columns]
        names += [*map(TURN.format, self.places), *self.transitions.columns]
        if self.ground:
            names += ["x", "y", *self.ground.positions, *self.ground.measures, *self.ground.rasters]
        return list(dict.fromkeys(names))

    @property
    def grouping_columns(self) -> list[str]:
        """List the columns whose groups have random effects."""
        used = {effect.column for r in self.regressions for effect in r.random_effects}
        return [column for column in self.groups if column in used]

    @property
    def places(self) -> list[str]:
        """List the places that an angle is biased towards."""
        return sorted({place for stream in self.streams for _, place in stream.towards})

    @property
    def follows(self) -> bool:
        """Tell whether a row depends on where the earlier steps and turns have led.

        With selection, a replicate takes each step from where the animal really was.
        """
        if (
            self.selection
            or not self.ground
            or not {"step", "angle"} <= {stream.name for stream in self.streams}
        ):
            return False
        return bool(self.places or set(self.ground.measures) & set(self.columns))

    def follows_the_turn(self, stream: Stream) -> bool:
        """Tell whether a stream depends on its row's own turn, through a flow's support."""
        supports = set(map(SUPPORT.format, self.ground.flows if self.ground else ()))
        return any(supports & set(p.design.columns) for p in self.emission(stream).predictors)

    @property
    def lagged(self) -> bool:
        """Tell whether any formula holds a lag."""
        return any(predictor.lags for predictor in self.predictors)

    def cells(self, regression: Regression) -> Mask:
        """Mark the transitions or the states that a formula is for."""
        return self.transitions.free if regression.of_transitions else np.ones(self.states, bool)

    def whitens(self, regression: Regression) -> bool:
        """Tell whether a formula's prior is on whitened columns, as only the default is."""
        is_default = self.priors[f"{regression.name}.effect"].is_default
        return is_default and any(design.whitening for design in regression.designs)

    @cached_property
    def _traits(self) -> list[tuple[str, list[object]]]:
        """List what the config says of each state, with the words for it."""
        parts = (*self.emissions, self.transitions)
        traits = [(words, list(each)) for part in parts for words, each in part.traits.items()]
        # A value of the ordering parameter itself says where in the order a state lies.
        ordering = f"{self.order_by}.{self.stream(self.order_by).family.parameters[0].name}"
        for key, priors in self.priors.items():
            if not priors.is_default and key != ordering and self.states <= MOST_CONSTRAINED_STATES:
                traits.append(
                    ("the fixed parameters", [p.name == "fixed" for p in priors.by_state])
                )
        return traits

    @cached_property
    def structure(self) -> list[str]:
        """Say what tells the states apart before any data are seen."""
        words = ["the forbidden transitions"] * bool(self.transitions.forbidden)
        words += [name for name, each in self._traits if any(trait != each[0] for trait in each)]
        formulas = self.transitions.formula_numbers[self.transitions.free]
        words += ["the transitions' own formulas"] * (len(set(formulas)) > 1)
        return list(dict.fromkeys(words))

    @property
    def constrained(self) -> bool:
        """Tell whether anything does."""
        return self.states > 1 and bool(self.structure)

    @property
    def holds_order(self) -> bool:
        """Tell whether Stan keeps the states in order.

        Otherwise they are numbered afterwards, which lets states with like means pass each other.
        """
        if self.constrained:
            return self.order_given
        return any(prior.differs for prior in self.priors.values())

    @cached_property
    def symmetries(self) -> Ints | None:
        """List, (G, N), the numberings of the states that nothing tells apart. None means all."""
        if self.holds_order:
            return np.arange(self.states)[None]
        if not self.constrained:
            return None
        traits = [
            [*(each[n] for _, each in self._traits), *(p.of(n) for p in self.priors.values())]
            for n in range(self.states)
        ]
        kinds = np.array([traits.index(trait) for trait in traits])
        orders = np.array(list(itertools.permutations(range(self.states))))
        orders = orders[(kinds[orders] == kinds).all(axis=1)]
        formulas = self.transitions.formula_numbers
        renumbered = formulas[orders[:, :, None], orders[:, None, :]]
        return orders[(renumbered == formulas).all(axis=(1, 2))]

    def covariates(self, features: pd.DataFrame) -> pd.DataFrame:
        """Return the features, with the gaps in the formulas' columns filled."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        return fill_covariates(features, self.filled_columns, any_observed(values))[0]

    def series(self, features: pd.DataFrame) -> Series:
        """Read the arrays of some features. A group that the model does not know gets -1."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        table = fill_covariates(features, self.filled_columns, any_observed(values))[0]
        return self.series_of(table, values)

    def series_of(self, table: pd.DataFrame, values: dict[str, Floats]) -> Series:
        """Read the arrays of a table with complete covariates, given the streams' values."""
        return Series(
            values,
            self.transitions.design.matrix(table),
            bounds_of(table["track"]),
            {k: v for part in self.components for k, v in part.read(table, values).items()},
            read_levels(table, self.groups),
            self.known_states.in_table(table),
            scene_of(self.ground, table)
            if self.ground and (self.follows or self.selection)
            else None,
        )

    def with_states(self, states: int) -> Self:
        """Return this model for so many states, and still without priors."""
        model = replace(
            self,
            initial=self.initial.with_states(states),
            transitions=self.transitions.with_states(states),
            emissions=tuple(emission.with_states(states) for emission in self.emissions),
            priors={},
        )
        if model.constrained and states > MOST_CONSTRAINED_STATES:
            raise InputError(
                f"With {model.structure[0]}, a model can have at most {MOST_CONSTRAINED_STATES} "
                "states."
            )
        if model.initial.name == "stationary" and not model.transitions.recurrent:
            raise InputError(
                "With these forbidden transitions some state is left for good, so a track cannot "
                "start from the long run. Set `initial` to estimated or uniform."
            )
        return model

    def with_priors(self, states: int, written: Mapping[str, Written], series: Series) -> Self:
        """Return this model at one point of the grid."""
        model = self.with_states(states)
        priors = (component.priors(written, series) for component in model.components)
        return replace(model, priors={key: each[key] for each in priors for key in each})

    def with_known(self, labels: dict[str, int], conditions: dict[str, str]) -> Self:
        """Return this model with other known states."""
        known = replace(self.known_states, labels=labels, conditions=conditions)
        emissions = (known if e is self.known_states else e for e in self.emissions)
        return replace(self, emissions=tuple(emissions))

    def of_dataset(self, record: IngestRecord) -> Self:
        """Return this model with what it needs of ingest.json."""
        ground = self.selection.ground if self.selection else ground_of(record, self.inputs)
        return replace(self, zero_below=record.settings.get("zero_below", {}), ground=ground)

    def among(self, crs: str | None, rasters: Mapping[str, Any]) -> Self:
        """Return this model for positions in another system, or with its rasters in other files."""
        if not (self.ground and crs):
            return self
        files = {name: rasters.get(name, given) for name, given in self.ground.rasters.items()}
        ground = replace(self.ground, crs=crs, rasters=files)
        emissions = (
            replace(e, ground=ground) if e is self.selection else e for e in self.emissions
        )
        return replace(self, ground=ground, emissions=tuple(emissions))

    def without_selection(self) -> Self:
        """Return this model for what needs no habitat, and so no rasters."""
        return replace(self, emissions=tuple(e for e in self.emissions if e is not self.selection))

    def described_priors(self) -> dict[str, list[str]]:
        """Write the priors in force, for each state, in the user's units."""
        described: dict[str, list[str]] = {}
        for component in (*self.emissions, self.transitions, self.initial):
            described |= component.described_priors(self.priors)
        for regression in self.regressions:
            used = {effect.prior for effect in regression.random_effects}
            used |= {"smooth_sd" for _ in regression.smooths}
            used |= {"effect" for term in regression.terms if term not in regression.penalised}
            for key in (f"{regression.name}.{key}" for key in FORMULA_DEFAULTS if key in used):
                described[key] = self.priors[key].described(regression.unit)
        return described

    def without_effects(self, streams: dict[str, dict[str, Floats]], logits: Floats) -> Parameters:
        """Return a point at which no term of any formula does anything."""
        states, chain = self.states, self.transitions
        coefficients = np.zeros((states, states, len(chain.design.terms)))
        coefficients[..., 0] = np.where(
            chain.allowed, (logits + chain.origin) * chain.free, FORBIDDEN
        )
        declared = (parameter for part in self.components for parameter in part.parameters)
        more: dict[str, Floats] = {name: np.zeros(exists.shape) for name, _, exists in declared}
        for regression in self.regressions:
            terms, variances = regression.live(cells := self.cells(regression))
            if regression.terms and not regression.of_transitions:
                more[f"{regression.name}.coefficient"] = np.zeros(terms.shape)
            if regression.variances:
                sds = variances * TYPICAL_SD * regression.variance_units
                more[f"{regression.name}.effect_sd"] = sds
            for effect in regression.random_effects:
                levels = len(self.groups[effect.column])
                more[regression.key(effect)] = np.zeros((*cells.shape, levels))
        return Parameters(streams, coefficients, np.full(states, 1 / states), more)
