"""A model made ready for one dataset, and the arrays that it is fitted to."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints, Mask
from stepturn.config.formula import parse_formula
from stepturn.config.priors import Prior
from stepturn.config.study import ModelSettings
from stepturn.errors import InputError
from stepturn.model.covariates import fill_covariates
from stepturn.model.design import Design, learn_design
from stepturn.model.families import find_family
from stepturn.model.families.base import Likelihood
from stepturn.model.priors import Priors, StatePriors, describe_prior, resolve_priors
from stepturn.model.streams import Stream, learn_stream

MIN_ROWS = 20


def _any_observed(values: Mapping[str, Floats]) -> Mask:
    return ~np.all(np.isnan(list(values.values())), axis=0)


@dataclass(frozen=True)
class Series:
    """The rows of all tracks, one after another."""

    values: dict[str, Floats]  # for each stream (T,), NaN where missing
    design: Floats  # (T, K), on the formula's own scale
    bounds: Ints  # (tracks + 1,): track k is rows bounds[k] to bounds[k + 1] - 1

    @property
    def rows(self) -> int:
        return len(self.design)

    @cached_property
    def observed(self) -> Mask:
        return _any_observed(self.values)

    def beside(self, rows: Mask) -> Mask:
        """These rows and the next of each in its track: the angles that their steps form."""
        following = np.r_[False, rows[:-1]]
        following[self.bounds[:-1]] = False
        return rows | following

    @cached_property
    def zeros_hide_angles(self) -> bool:
        """True of angles from positions: there is none beside a step of zero."""
        if not {"step", "angle"} <= self.values.keys():
            return False
        hidden = self.beside(self.values["step"] == 0)
        return bool(hidden.any() and np.isnan(self.values["angle"][hidden]).all())

    @cached_property
    def _likelihoods(self) -> dict[Stream, Likelihood]:
        return {}

    def likelihood(self, stream: Stream) -> Likelihood:
        if stream not in self._likelihoods:
            self._likelihoods[stream] = stream.family.likelihood(self.values[stream.name])
        return self._likelihoods[stream]

    @cached_property
    def distinct_design(self) -> tuple[Floats, Ints]:
        """The design's distinct rows, and which of them each row is."""
        which = pd.DataFrame(self.design).groupby(list(range(self.design.shape[1]))).ngroup()
        index = which.to_numpy(np.int64, copy=True)
        return self.design[np.unique(index, return_index=True)[1]], index


@dataclass(frozen=True)
class Model:
    streams: tuple[Stream, ...]  # by name
    order_by: str
    design: Design
    initial: str
    filled: dict[str, int]  # covariate: how many missing values were filled
    states: int
    priors: Priors

    def stream(self, name: str) -> Stream:
        return next(stream for stream in self.streams if stream.name == name)

    def covariates(self, features: pd.DataFrame) -> pd.DataFrame:
        """The features, with the gaps in the formula's columns filled."""
        values = {stream.name: stream.read(features) for stream in self.streams}
        return fill_covariates(features, self.design.columns, _any_observed(values))[0]

    def series(self, features: pd.DataFrame) -> Series:
        track = features["track"].to_numpy()
        return Series(
            {stream.name: stream.read(features) for stream in self.streams},
            self.design.matrix(self.covariates(features)),
            np.flatnonzero(np.r_[True, track[1:] != track[:-1], True]).astype(np.int64),
        )

    def with_priors(
        self, states: int, written: Mapping[str, str | list[str]], series: Series
    ) -> Self:
        """This model at one point of the grid."""
        priors = resolve_priors(written, self.streams, series.values, states)
        return replace(self, states=states, priors=priors)

    def described_priors(self) -> dict[str, list[str]]:
        """The priors in force, for each state, in the user's units."""
        described = {}
        for stream in self.streams:
            for parameter in stream.family.parameters:
                key = f"{stream.name}.{parameter.name}"
                described[key] = describe_prior(stream, parameter, self.priors[key])
        used = {
            "transition.baseline": True,
            "transition.effect": len(self.design.terms) > 1,
            "initial": self.initial == "estimated",
        }
        for key in (key for key in used if used[key] and self.states > 1):
            described[key] = [str(prior) for prior in self.priors[key].by_state]
        return described

    def to_record(self) -> dict[str, Any]:
        """Plain JSON values, from which `from_record` makes the same model."""
        record = asdict(replace(self, streams=()))
        record["streams"] = {
            stream.name: {
                "family": stream.family.name,
                "zero_mass": stream.family.zero_mass,
                "origin": stream.origin,
                "unit": stream.unit,
            }
            for stream in self.streams
        }
        return record

    @classmethod
    def from_record(cls, record: Mapping[str, Any]) -> Self:
        streams = tuple(
            Stream(name, find_family(s["family"], s["zero_mass"]), s["origin"], s["unit"])
            for name, s in sorted(record["streams"].items())
        )
        priors = {
            key: StatePriors(
                tuple(Prior(p["name"], tuple(p["arguments"])) for p in entry["by_state"]),
                entry["is_default"],
            )
            for key, entry in record["priors"].items()
        }
        plain = {key: record[key] for key in ("order_by", "initial", "filled", "states")}
        return cls(streams=streams, design=Design(**record["design"]), priors=priors, **plain)


def learn_model(settings: ModelSettings, features: pd.DataFrame, name: str = "NAME") -> Model:
    """Families, scaling and design from the data. `with_priors` then completes the model."""
    # The step goes first, so that a file with no positions is told about that.
    learnt = {
        column: learn_stream(column, stream, features, f"models.{name}.streams.{column}")
        for column, stream in sorted(settings.streams.items(), key=lambda s: s[0] != "step")
    }
    streams = tuple(learnt[column] for column in sorted(learnt))
    observed = _any_observed({stream.name: stream.read(features) for stream in streams})
    if observed.sum() < MIN_ROWS:
        raise InputError(
            f"There are too few rows: the data are too short to fit, with {observed.sum()} "
            f"that hold a {' or '.join(learnt)}. A fit needs {MIN_ROWS} at the very least, and "
            "usually hundreds."
        )
    table, filled = fill_covariates(features, parse_formula(settings.transitions).columns, observed)
    design = learn_design(settings.transitions, table)
    order_by = settings.order_by or default_order(streams)
    return Model(streams, order_by, design, settings.initial, filled, states=0, priors={})


def default_order(streams: tuple[Stream, ...]) -> str:
    return min(streams, key=lambda s: (s.name != "step", s.family.circular, s.name)).name
