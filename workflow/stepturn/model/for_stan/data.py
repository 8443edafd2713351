"""The input of stan/hmm.stan."""

import json
from typing import Any

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.config.cells import Cell
from stepturn.errors import InputError
from stepturn.model.for_stan.slots import Layout
from stepturn.model.formulas.regression import Regression
from stepturn.model.series import Series
from stepturn.model.transitions.dwell_times import DWELL_SHAPE

ROWS_PER_PARAMETER = 2
INITIAL_CODES = {"stationary": 1, "uniform": 2, "estimated": 3}
NO_BENDS = {"bends": 0, "bent": [], "bend": [], "bend_centre": []}


def require_estimable(layout: Layout, series: Series) -> None:
    rows, needed = int(series.observed.sum()), ROWS_PER_PARAMETER * layout.free
    if layout.free == 0:
        raise InputError("The priors fix every parameter, so there is nothing to estimate.")
    if rows < needed:
        raise InputError(
            f"There are too few rows: {rows:,} hold data, and the {layout.free} parameters of "
            f"{layout.model.states} states need at least {needed:,}. Use more data, fewer "
            "states or fewer covariates."
        )


def _loaded(matrix: Floats, loadings: Floats) -> Floats:
    """(terms, T). Not by BLAS, which may round two equal rows differently, and so part them."""
    return np.einsum("tk,kj->jt", matrix, loadings)


class _Terms:
    """The sums of terms that Stan adds up in each row, and the columns that they use."""

    def __init__(self, layout: Layout, series: Series) -> None:
        self.layout, self.groupings = layout, list(series.groups)
        self.columns: list[Floats] = []
        self.sums: list[list[tuple[int, int, int]]] = []
        self._numbers: dict[bytes, int] = {}

    def column(self, values: Floats) -> int:
        if (key := values.tobytes()) not in self._numbers:
            self.columns.append(values)
            self._numbers[key] = len(self.columns)
        return self._numbers[key]

    def of_groups(self, own: Regression, cell: Cell, centred: Floats) -> list[tuple[int, int, int]]:
        terms = []
        for grouped in own.designs.of(cell).random_effects:
            k = own.terms.index(grouped.term) if grouped.term else None
            column = 0 if k is None else self.column(centred[:, k] / own.scale[k])
            at = self.layout.at[own.key(grouped)][cell][0]
            terms.append((column, self.groupings.index(grouped.column) + 1, at + 1))
        return terms

    def add_formula(self, own: Regression, state: int, centred: Floats) -> int:
        """The number of its sum, or 0 if it does nothing in this state."""
        name, used = f"{own.name}.coefficient", own.terms_of((state,))
        columns = _loaded(centred, self.layout.loadings[name][state][:, used])
        terms = [
            (self.column(column), 0, self.layout.at[name][state, k] + 1)
            for k, column in zip(used, columns, strict=True)
        ]
        if terms := terms + self.of_groups(own, (state,), centred):
            self.sums.append(terms)
        return len(self.sums) * bool(terms)

    def data(self) -> dict[str, Any]:
        return {
            "columns": len(self.columns),
            "covariate": self.columns,
            "sums": len(self.sums),
            "first_term": np.cumsum([1, *map(len, self.sums)]),
            "term": [term for terms in self.sums for term in terms],
        }


def _streams(layout: Layout, series: Series, terms: _Terms) -> dict[str, Any]:
    """The parts of all streams, and each one's density in each state."""
    model, rows = layout.model, []
    predictors = {predictor.name: predictor for predictor in model.predictors}
    data: dict[str, Any] = {key: [] for key in ("family", "y", "shared", "by_row")}
    turns = {}
    for place in model.places:
        turn = series.covariates[f"{place}_turn"]
        terms.columns += [np.cos(turn), np.sin(turn)]
        turns[place] = len(terms.columns) - 1
    for stream in model.streams:
        for part in stream.family.parts(stream.standardise(series.values[stream.name])):
            formulas = [predictors.get(f"{stream.name}.{name}") for name in (*part.varied, "")[:2]]
            places = [layout.stream_at[stream.name][name] + 1 for name in (part.parameters * 3)[:3]]
            number, by_row = len(data["y"]) + 1, []
            for state in range(model.states):
                more = [
                    terms.add_formula(own.regression, state, series.matrix(own)) if own else 0
                    for own in formulas
                ]
                towards = stream.place_of(state)
                more += [layout.at[stream.bias][state] + 1, turns[towards]] if towards else [0, 0]
                by_row.append(any(more) or not part.linear)
                own_column = by_row[-1] * (3 * sum(data["by_row"]) + 1)
                rows.append([part.code, state + 1, number, own_column])
                rows[-1] += [*(at[state] for at in places), *more]
            for key, value in zip(
                data, (part.code, part.y, 1 - all(by_row), int(any(by_row))), strict=True
            ):
                data[key].append(value)
    density = np.array(rows)
    density[:, 3] += (density[:, 3] > 0) * len(terms.columns)  # statistics follow the covariates
    return data | {"parts": len(data["y"]), "density": density}


def _design(layout: Layout, series: Series, terms: _Terms) -> tuple[list[Floats], Ints]:
    """The columns of the moves' formulas, and (moves, columns), the places of their slopes."""
    model, name = layout.model, "transition.coefficient"
    cells = [tuple(cell) for cell in np.argwhere(~np.eye(model.states, dtype=bool))]
    centred = (series.design - model.transitions.design.centre)[:, 1:]
    columns: list[Floats] = []
    first: dict[str, int] = {}
    places: list[dict[int, int]] = [{} for _ in cells]
    for cell, own_places in zip(cells, places, strict=True):
        own, formula = model.transitions.regression, model.transitions.design.of(cell).formula
        terms.sums.append(
            terms.of_groups(own, cell, centred) if model.transitions.free[cell] else []
        )
        if model.transitions.free[cell] and (used := own.terms_of(cell)):
            if formula not in first:
                first[formula] = len(columns)
                columns += list(_loaded(centred, layout.loadings[name][cell][:, used]))
            own_places.update(enumerate(layout.at[name][cell][used], first[formula]))
    found = [[own.get(k, layout.zero_at) for k in range(len(columns))] for own in places]
    return columns, np.array(found, int).reshape(len(cells), len(columns))


def _chain(layout: Layout, series: Series, terms: _Terms) -> dict[str, Any]:
    model, states = layout.model, layout.model.states
    columns, slope_at = _design(layout, series, terms)
    intercept_at = layout.intercept_at[~np.eye(states, dtype=bool)]
    log_ages = model.transitions.constants if model.transitions.parameters else np.zeros(1)
    weights = np.zeros((states, states))
    for state, prior in enumerate(model.priors["transition.baseline"].by_state):
        if prior.name == "dirichlet":
            weights[state] = prior.arguments[1] * model.transitions.free[state]
            weights[state, state] = prior.arguments[0]
    return {
        "K": len(columns) + 1,
        "design": columns,
        "beta_at": np.column_stack([intercept_at, slope_at]).ravel() + 1,
        "ages": len(log_ages),
        "log_age": log_ages,
        "dwell_shape_at": layout.at.get(DWELL_SHAPE, np.zeros(0, int)) + 1,
        "initial": INITIAL_CODES[model.initial.name],
        "initial_at": layout.initial_at + 1,
        "transition_weights": weights,
        "initial_weights": (model.priors["initial"].by_state[0].arguments or (1.0,)) * states,
    }


def _from_one(index: int | None) -> int:
    return 0 if index is None else index + 1


def _slots(layout: Layout) -> dict[str, Any]:
    slots, pools, guide = layout.slots, layout.pools, layout.guide
    leans, firsts = sorted(guide.leans), [pool.first for pool in pools]
    block = [number for number, pool in enumerate(pools) for _ in range(pool.size)]
    return {
        "slots": len(slots),
        "low": [slot.low for slot in slots],
        "high": [slot.high for slot in slots],
        "above": [_from_one(slot.above) for slot in slots],
        "relative_to": [_from_one(slot.relative_to) for slot in slots],
        "prior": [slot.prior.code for slot in slots],
        "prior_arguments": [(*slot.prior.arguments, 0, 0, 0)[:3] for slot in slots],
        "prior_origin": [slot.origin for slot in slots],
        "prior_unit": [slot.unit for slot in slots],
        "first_tie": np.cumsum([1, *(len(slot.ties) for slot in slots)]),
        "tie_block": [pool + 1 for slot in slots for pool, _ in slot.ties],
        "tie_weight": [weight for slot in slots for _, weight in slot.ties],
        "tie_scales": [int(slot.ties_scale) for slot in slots],
        "ordered_angle": _from_one(layout.ordered_angle),
        "blocks": len(pools),
        "block_size": [pool.size for pool in pools],
        "shares_level": [int(pool.shares_level) for pool in pools],
        "information": guide.information,
        "pull": guide.pull,
        "weight": [weight for pool in pools for weight in guide.weights(pool)],
        "first_lean": np.searchsorted([own[0] for own in leans], [*firsts, layout.effects]) + 1,
        "lean": [
            (effect - firsts[block[effect]] + 1, len(slots) + other + 1, block[other] + 1)
            for effect, other, _ in leans
        ],
        "lean_weight": [weight for _, _, weight in leans],
    }


def stan_data(layout: Layout, series: Series) -> dict[str, Any]:
    starts = series.bounds[:-1]
    tracks = {
        "N": layout.model.states,
        "T": series.rows,
        "tracks": len(starts),
        "track_start": starts + 1,
        "groupings": len(series.groups),
        "level": [levels + 1 for levels in series.groups.values()],
        "labelled": int(series.known is not None),
        "known_state": [] if series.known is None else series.known,
    }
    terms = _Terms(layout, series)  # the moves' sums come first
    parts = _chain(layout, series, terms) | _streams(layout, series, terms) | terms.data()
    return tracks | parts | _slots(layout) | NO_BENDS


def with_bends(text: str, bends: dict[str, Any]) -> str:
    """The same JSON with other bends, which are last in it."""
    return text[: text.rindex('"bends":')] + to_json(bends, 17)[1:]


def to_json(data: dict[str, Any], digits: int = 10) -> str:
    """Stan's JSON. Ten digits are far finer than any measurement, and coarse enough that the same
    tracks in metres and in kilometres become the very same text, and so give the same draws."""

    def write(array: np.ndarray) -> str:
        if array.ndim > 1 and array.size:
            return f"[{','.join(map(write, array))}]"
        number = "%d" if array.dtype.kind == "i" else f"%.{digits}g"
        text = ",".join([number] * array.size) % tuple(array.ravel().tolist())
        text = text.replace("nan", "NaN").replace("inf", "Inf")
        return f"[{text}]" if array.ndim else text

    items = (f"{json.dumps(key)}:{write(np.asarray(value))}" for key, value in data.items())
    return f"{{{','.join(items)}}}"
