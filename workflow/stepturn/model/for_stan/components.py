"""What Stan is told of the transitions and the emissions. stan/hmm.stan documents each key."""

from typing import Any

import numpy as np
from scipy.special import logit

from stepturn.arrays import Floats, Ints
from stepturn.config.cells import Cell
from stepturn.errors import InputError
from stepturn.model.families.base import FILLER
from stepturn.model.families.family import Part
from stepturn.model.for_stan.names import code, in_kernel, table_row
from stepturn.model.for_stan.slots import NOWHERE, Layout
from stepturn.model.formulas.regression import Regression
from stepturn.model.parameters import is_of_transitions
from stepturn.model.series import Series
from stepturn.model.streams import Stream
from stepturn.tracks.features.places import TURN

Term = list[int]  # a row of Stan's table `term`
# The kernel finds these families' log densities as S·C, where no formula changes them.
_LINEAR = {
    "normal",
    "gamma",
    "lognormal",
    "exponential",
    "von_mises",
    "beta",
    "poisson",
    "bernoulli",
}


def _loaded(matrix: Floats, loadings: Floats) -> Floats:
    """Return (terms, T). BLAS might round two equal rows differently, and so part them."""
    return np.einsum("tk,kj->jt", matrix, loadings)


class ComponentData:
    """Gather the components' tables, and the sums of terms and the columns that they share."""

    def __init__(self, layout: Layout, series: Series) -> None:
        self.layout, self.model, self.series = layout, layout.model, series
        self.columns: list[Floats] = []
        self.sums: list[list[Term]] = []
        self._numbers: dict[bytes, int] = {}

    def data(self, general: bool) -> dict[str, Any]:
        """Return the input. The general likelihood is used if `general`, or if it is needed."""
        transitions = self._transitions()  # first, as Stan takes the first sums to be theirs
        parts = [
            (stream, part)
            for stream in self.model.streams
            for part in stream.family.parts(stream.standardise(self.series.values[stream.name]))
        ]
        fused = [pair for pair in parts if in_kernel("FAMILY", pair[1].distribution.name)]
        others = [pair for pair in parts if not in_kernel("FAMILY", pair[1].distribution.name)]
        general |= bool(others) or not in_kernel("TRANSITIONS", self.model.transitions.name)
        return {
            **transitions,
            **self._matrices(general),
            **self._general_parts(others),
            **self._fused_parts(fused),  # last, as their statistics follow all the columns
            "columns": len(self.columns),
            "covariate": self.columns,
            "sums": len(self.sums),
            "first_term": np.cumsum([1, *map(len, self.sums)]),
            "term": [term for terms in self.sums for term in terms],
        }

    def _column(self, *columns: Floats) -> int:
        """Add some columns side by side, unless they are there, and return the first's number."""
        if (key := np.array(columns).tobytes()) not in self._numbers:
            self._numbers[key] = len(self.columns) + 1
            self.columns += columns
        return self._numbers[key]

    def _sum(self, terms: list[Term]) -> int:
        """Add a sum and return its number, or 0 if it has no terms."""
        if not terms:
            return 0
        self.sums.append(terms)
        return len(self.sums)

    def _random_terms(self, regression: Regression, cell: Cell, centred: Floats) -> list[Term]:
        terms = []
        for effect in regression.designs.of(cell).random_effects:
            k = regression.terms.index(effect.term) if effect.term else None
            column = 0 if k is None else self._column(centred[:, k] / regression.scale[k])
            grouping = list(self.series.groups).index(effect.column) + 1
            at = self.layout.at[regression.key(effect)][cell][0] + 1
            terms.append(table_row("TERM", column=column, grouping=grouping, at=at))
        return terms

    def _formula_terms(self, name: str, state: int) -> list[Term]:
        """List the terms that any formula on a parameter, such as step.mean, has in a state."""
        predictor = next((p for p in self.model.predictors if p.name == name), None)
        if predictor is None:
            return []
        key, centred = f"{name}.coefficient", self.series.matrix(predictor)
        used = predictor.regression.terms_of((state,))
        columns = _loaded(centred, self.layout.loadings[key][state][:, used])
        return [
            table_row("TERM", column=self._column(column), at=self.layout.at[key][state, k] + 1)
            for k, column in zip(used, columns, strict=True)
        ] + self._random_terms(predictor.regression, (state,), centred)

    def _design(self) -> tuple[list[Floats], Ints]:
        """Return the transitions' columns, and the places of their coefficients on those."""
        transitions, key = self.model.transitions, "transition.coefficient"
        centred = (self.series.design - transitions.design.centre)[:, 1:]
        columns: list[Floats] = []
        first: dict[str, int] = {}  # transitions with the same formula share its columns
        places = []
        for cell in map(tuple, np.argwhere(~np.eye(self.model.states, dtype=bool))):
            regression, is_free = transitions.regression, transitions.free[cell]
            places.append({0: self.layout.intercept_at[cell]})
            self.sums.append(self._random_terms(regression, cell, centred) if is_free else [])
            if is_free and (used := regression.terms_of(cell)):
                if (formula := transitions.design.of(cell).formula) not in first:
                    first[formula] = len(columns) + 1
                    columns += list(_loaded(centred, self.layout.loadings[key][cell][:, used]))
                places[-1].update(enumerate(self.layout.at[key][cell][used], first[formula]))
        terms = range(len(columns) + 1)
        return columns, np.array([at.get(k, NOWHERE) for at in places for k in terms], int)

    def _for_stan(self, places: Ints) -> Ints:
        return np.where(places == NOWHERE, self.layout.zero_at, places) + 1

    def _transitions(self) -> dict[str, Any]:
        transitions, (columns, beta_at) = self.model.transitions, self._design()
        moves = ~np.eye(transitions.states, dtype=bool)
        each = (
            self.layout.at[name][moves if is_of_transitions(name) else ...].ravel()
            for name, *_ in transitions.parameters
        )
        places = np.concatenate([np.zeros(0, int), *each])
        weights = np.zeros(transitions.free.shape)
        for state, prior in enumerate(self.model.priors["transition.baseline"].by_state):
            if prior.name == "dirichlet":
                weights[state] = prior.arguments[1] * transitions.free[state]
                weights[state, state] = prior.arguments[0]
        return {
            "K": len(columns) + 1,
            "design": columns,
            "beta_at": self._for_stan(beta_at),
            "transition_weights": weights,
            "kind": code("TRANSITIONS", transitions.name),
            "kind_parameters": len(places),
            "kind_at": self._for_stan(places),
            "kind_constants": len(transitions.constants),
            "kind_constant": transitions.constants,
            "M": len(transitions.state_of),
            "ways": transitions.successor.shape[1],
            "successor": transitions.successor + 1,
            "state_of": transitions.state_of + 1,
        }

    def _matrices(self, general: bool) -> dict[str, Any]:
        """Say which rows share a Γ, unless the fused likelihood finds that out for itself."""
        needed = general or self.series.transition_columns.size
        gamma_of = self.series.distinct[1] if needed else np.zeros(0, int)
        rows = np.unique(gamma_of, return_index=True)[1]
        inputs = self.series.transition_columns[rows].T
        return {
            "general": int(general),
            "matrices": len(rows),
            "gamma_row": rows + 1,
            "gamma_of": gamma_of + 1,
            "kind_inputs": len(inputs),
            "kind_input": inputs,
        }

    def _density(self, stream: Stream, part: Part, state: int) -> dict[str, int]:
        """Return the fields of a fused part that say how it changes from row to row."""
        varied = list(stream.family.varied if stream.family.circular else part.names.values())
        fields = {
            field: self._sum(self._formula_terms(f"{stream.name}.{name}", state))
            for field, name in zip(("first_sum", "second_sum"), varied, strict=False)
        }
        if place := stream.place_of(state):
            turn = self.series.covariates[TURN.format(place)]
            fields["turn"] = self._column(np.cos(turn), np.sin(turn))
            fields["bias_at"] = self.layout.at[stream.bias][state] + 1
        return fields

    def _fused_parts(self, parts: list[tuple[Stream, Part]]) -> dict[str, Any]:
        states = range(self.model.states)
        changes = [[self._density(*pair, state) for state in states] for pair in parts]
        data: dict[str, list[Any]] = {"family": [], "y": [], "shared": [], "by_row": []}
        density = []
        for number, ((stream, part), by_state) in enumerate(zip(parts, changes, strict=True), 1):
            name, places = part.distribution.name, self.layout.stream_at[stream.name]
            family = code("FAMILY", f"{name}_given_mean" if stream.fixed_mean else name)
            names = list(places if stream.fixed_mean else part.names.values())
            by_row = [any(fields.values()) or name not in _LINEAR for fields in by_state]
            for state, fields in enumerate(by_state):
                for field, parameter in zip(("first", "second", "third"), names * 3, strict=False):
                    fields[f"{field}_at"] = places[parameter][state] + 1
                if by_row[state]:
                    fields["statistics"] = len(self.columns) + 3 * sum(data["by_row"]) + 1
                density.append(
                    table_row("DENSITY", family=family, state=state + 1, part=number, **fields)
                )
            data["family"].append(family)
            # Ten digits would round a proportion near 1 onto it.
            data["y"].append(logit(part.y) if name == "beta" else part.y)
            data["shared"].append(int(not all(by_row)))
            data["by_row"].append(int(any(by_row)))
        return {"parts": len(parts), "density": density, **data}

    def _general_parameters(self, stream: Stream, part: Part, state: int) -> list[list[int]]:
        rows, circular = [], stream.family.circular  # a formula stretches an angle's x and y
        for parameter in part.distribution.parameters:
            names = (
                ["concentration"] if circular else [parameter.name, parameter.default_relative_to]
            )
            terms = [
                t for name in names for t in self._formula_terms(f"{stream.name}.{name}", state)
            ]
            at = self.layout.stream_at[stream.name][parameter.name][state] + 1
            link = code("LINK", "log" if circular else parameter.link)
            rows.append(table_row("PARAMETER", at=at, sum=self._sum(terms), link=link))
        return rows

    def _general_parts(self, parts: list[tuple[Stream, Part]]) -> dict[str, Any]:
        emissions, parameters, observations = [], list[list[int]](), list[Floats]()
        for stream, part in parts:
            if stream.towards or stream.fixed_mean:
                raise InputError(f"The {stream.family.name} family takes no towards or fixed_mean.")
            for state in range(self.model.states):
                row = table_row(
                    "EMISSION",
                    family=code("FAMILY", part.distribution.name),
                    state=state + 1,
                    present=len(observations) + 1,
                    first_column=len(observations) + 2,
                    columns=1,
                    first_parameter=len(parameters) + 1,
                    parameters=len(part.names),
                )
                emissions.append(row)
                parameters += self._general_parameters(stream, part, state)
            observations += [1.0 * ~np.isnan(part.y), np.nan_to_num(part.y, nan=FILLER)]
        return {
            "emissions": len(emissions),
            "emission": emissions,
            "emission_parameters": len(parameters),
            "emission_parameter": parameters,
            "observations": len(observations),
            "observation": observations,
        }
