"""A fit's numbers, arranged and rounded for the page."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from stepturn.model.formulas.regression import Regression
from stepturn.model.quantities import KEYS, Key
from stepturn.model.spec import Model
from stepturn.model.streams import Stream
from stepturn.model.words import biased_towards, stream_name
from stepturn.posterior.population import is_chance
from stepturn.posterior.withheld import PRIOR_ONLY, WITHHELD, keys_by, reasons, with_reasons
from stepturn.report.words import labels
from stepturn.report.words.labels import shown_quantities
from stepturn.report.words.numbers import Estimate, estimate, significant, time_unit
from stepturn.report.words.truth import keys_of, near
from stepturn.report.words.withheld import BECAUSE
from stepturn.summaries.curves import ends

_COMMON = 0.1  # a share of zero steps that the first screen must show


def _withheld(reason: str) -> Estimate:
    return Estimate("no data" if reason == PRIOR_ONLY else "withheld", BECAUSE[reason])


@dataclass(frozen=True)
class Row:
    """A row of a table of estimates."""

    label: str
    unit: str | None
    cells: list[Estimate]


@dataclass(frozen=True)
class AngleRow:
    """A row of the table of observed and fitted angles."""

    stream: str
    state: int
    label: str
    observed: str
    fitted: Estimate


def _estimate(
    value: float, low: float, high: float, truth: float | None, probability: bool
) -> Estimate:
    """The ends are missing where one animal alone tells the value."""
    if pd.isna(low):
        true = None if truth is None else significant(truth)
        return Estimate(significant(value), "no interval: it rests on one animal", true)
    return estimate(value, low, high, truth, probability)


def cell_of(row: Mapping[Any, Any], scale: float = 1) -> Estimate:
    """Write a row of population.csv or contrasts.csv that is no parameter."""
    if pd.notna(row[WITHHELD]):
        return _withheld(row[WITHHELD])
    if pd.isna(row["mean"]):
        return Estimate("unknown", "no bout was seen to end")
    mean, low, high = (scale * row[name] for name in ("mean", *ends(row)))
    cell = _estimate(mean, low, high, None, row["quantity"] == "time_share")
    if cell.interval is None:  # the sequences agree, but nothing was fixed
        return Estimate(significant(mean), f"{significant(low)} to {significant(high)}")
    return cell


def _terms(regression: Regression, terms: Sequence[str]) -> list[tuple[str, str, str]]:
    """Each one's label, and its parameter and term in the summary. Splines have a figure."""
    plain = [
        (term, f"{regression.name}.coefficient", term)
        for term in terms
        if term not in regression.penalised
    ]
    sds = [f"sd of the bends of {name}" for name in regression.smooths]
    for grouped in regression.random_effects:
        among = "animals" if grouped.column == "animal" else f"groups of {grouped.column}"
        sds.append(f"sd {f'of the slope of {grouped.term} ' * bool(grouped.term)}between {among}")
    return plain + [
        (sd, f"{regression.name}.effect_sd", p)
        for sd, p in zip(sds, regression.variances, strict=True)
    ]


def _places(stream: Stream, states: int) -> str:
    places = {place for _, place in stream.towards}
    return places.pop() if len(places) == 1 else biased_towards(stream, states)


class Tables:
    """Each method gives the rows of one table, and none where the fit has no such table.

    Estimates are those of the summary, and intervals those of the population.
    """

    def __init__(
        self,
        model: Model,
        summary: pd.DataFrame,
        population: pd.DataFrame,
        truth: Mapping[Key, float],
        names: Sequence[str] = (),
    ) -> None:
        self.model, self.truth, self.names = model, truth, names
        self.rows = dict(zip(keys_of(summary), summary.to_dict("records"), strict=True))
        self.states = range(1, model.states + 1)
        self.withheld = reasons(summary)
        overall = with_reasons(population[population["by"] == "overall"], summary)
        keys = keys_by(overall, "quantity")
        self.population = dict(zip(keys, overall.to_dict("records"), strict=True))

    def is_withheld(self, row: Mapping[str, Any]) -> bool:
        """Tell whether a row of the summary is withheld."""
        return tuple(row[name] for name in KEYS) in self.withheld

    def from_positions(self, shares: pd.DataFrame | None) -> dict[str, list[str]]:
        """Give the share of each parameter's variance that the positions cause, by state."""
        if shares is None:
            return {}
        names = [
            f"{s.name}.{name}" for s in self.model.streams for name in shown_quantities(s.family)
        ]
        shares = shares[shares["to_state"].isna() & shares["term"].isna()]
        return {
            name: [f"{share:.0%}" for share in of_states]
            for name in (*names, "stationary", "dwell")
            if len(of_states := shares.loc[shares["parameter"] == name, "from_positions"].dropna())
            == self.model.states
        }

    def _cell(self, key: Key, centre: str = "mean", scale: float = 1) -> Estimate:
        if key not in self.rows:  # of a state that is never left, or that lacks the term
            return Estimate("for ever" if key[0] == "dwell" else "none", None)
        row, truth = self.rows[key], self.truth.get(key)
        if key in self.withheld and row["sd"] > 0:
            return _withheld(self.withheld[key])
        value = low = high = scale * row[centre]
        if row["sd"] > 0:
            low, high = (scale * self.population[key][end] for end in ends(self.population[key]))
        if truth is not None:
            angles = [f"{s.name}.{name}" for s in self.model.streams for name in s.family.angles]
            truth = near(truth, value) if key[0] in angles else scale * truth
        probability = is_chance(key[0]) or key[0].endswith(("_mass", "]"))
        return _estimate(value, low, high, truth, probability)

    def _by_state(self, parameter: str, centre: str = "mean", scale: float = 1) -> list[Estimate]:
        return [self._cell((parameter, state, None, None), centre, scale) for state in self.states]

    def _is_common_zero(self, parameter: str) -> bool:
        """The mean of the other values would then misrepresent a state."""
        return parameter.endswith(".zero_mass") and any(
            self.rows[parameter, state, None, None]["mean"] >= _COMMON for state in self.states
        )

    def parameters(self, step_unit: str | None, means_only: bool = False) -> list[Row]:
        """Return the rows of the emissions' parameters."""
        rows = []
        for stream in sorted(self.model.streams, key=lambda s: s.name != self.model.order_by):
            for name in shown_quantities(stream.family):
                main = name == "mean" and not stream.family.circular
                if not means_only or main or self._is_common_zero(f"{stream.name}.{name}"):
                    label = f"{stream_name(stream)}: {labels.parameter_name(stream, name)}"
                    unit = labels.parameter_unit(stream, name, step_unit)
                    rows.append(Row(label, unit, self._by_state(f"{stream.name}.{name}")))
            if stream.towards:
                places = _places(stream, self.model.states)
                label = f"{stream_name(stream)}: bias towards {places}"
                rows.append(Row(label, None, self._by_state(stream.bias)))
        return rows

    def within_states(self, regression: Regression) -> list[Row]:
        """Return the rows of a formula's coefficients and of its random effects' sds."""
        return [
            Row(label, None, [self._cell((name, state, None, term)) for state in self.states])
            for label, name, term in _terms(regression, regression.terms)
        ]

    def transitions(self, name: str = "probability", term: str | None = None) -> list[Row]:
        """Return the rows of the transition matrix, or of its rates, or of one phase's."""
        if self.model.states == 1:
            return []
        return [
            Row(
                f"from {labels.state_label(state, self.names)}",
                None,
                [self._cell((f"transition.{name}", state, to, term)) for to in self.states],
            )
            for state in self.states
        ]

    def phases(self, budgets: pd.DataFrame, interval_seconds: float | None) -> list[Row]:
        """Return the rows of a table with a column for each phase, from phases.csv."""
        overall = budgets[budgets["by"] == "overall"]
        shares, bouts = (
            rows.to_dict("records") for _, rows in overall.groupby("quantity", sort=False)
        )
        numbers = range(1, len(shares) + 1)
        length, unit = time_unit(interval_seconds) if interval_seconds else (1, "periods")
        rows = [
            Row(
                f"share of {'time' if interval_seconds else unit}",
                None,
                [cell_of(row) for row in shares],
            ),
            Row(
                "average spell", unit, [cell_of(r, (interval_seconds or 1) / length) for r in bouts]
            ),
        ]
        for p in numbers:
            cells = [self._cell(("phase.probability", None, None, f"{p} to {q}")) for q in numbers]
            rows.append(Row(f"chance in the period after phase {p}", None, cells))
        for n in self.states:
            cells = [self._cell(("stationary.by_phase", n, None, f"phase {p}")) for p in numbers]
            rows.append(Row(f"long-run share of {labels.state_label(n, self.names)}", None, cells))
        return rows

    def stays(self, interval_seconds: float | None) -> list[Row]:
        """Return the rows of dwell times and long-run shares."""
        if self.model.states == 1:
            return []
        # The median: a few draws that hardly ever leave a state would swamp the mean.
        unit = "hours" if self.model.transitions.continuous else "time steps"
        rows = [Row("average stay", unit, self._by_state("dwell", "q50"))]
        if interval_seconds:
            length, unit = time_unit(interval_seconds)
            cells = self._by_state("dwell", "q50", interval_seconds / length)
            rows.append(Row("average stay", unit, cells))
        for parameter in (p for p in self.model.transitions.parameters if p.label):
            rows.append(Row(parameter.label, None, self._by_state(parameter.name)))
        if self.model.transitions.recurrent:
            rows.append(Row("long-run share of time", None, self._by_state("stationary")))
        if self.model.initial.name == "estimated":
            rows.append(Row("probability at a track's start", None, self._by_state("initial")))
        return rows

    def budget(self, interval_seconds: float | None) -> list[Row]:
        """Return the rows of the time budget, from the sampled state sequences."""
        if self.model.states == 1:
            return []
        scale, unit = labels.bout_unit(self.model, interval_seconds)
        shares = [
            cell_of(self.population["time_share", state, None, None]) for state in self.states
        ]
        bouts = [cell_of(self.population["bout_length", n, None, None], scale) for n in self.states]
        return [Row("share of time", None, shares), Row("average bout", unit, bouts)]

    @property
    def coefficient_headings(self) -> list[str]:
        """The labels of the transition formula's terms."""
        return [
            label
            for label, *_ in _terms(
                self.model.transitions.regression, self.model.transitions.design.terms
            )
        ]

    def coefficients(self) -> list[Row]:
        """Return a row for each possible transition, with a cell for each term."""
        terms = _terms(self.model.transitions.regression, self.model.transitions.design.terms)
        return [
            Row(
                f"state {state} to {to}",
                None,
                [self._cell((name, state, to, term)) for _, name, term in terms],
            )
            for state in self.states
            for to in self.states
            if self.model.transitions.free[state - 1, to - 1]
        ]

    def angles(self, angles: pd.DataFrame) -> list[AngleRow]:
        """Return the rows of each state's observed and fitted angles."""
        rows, (low, high) = [], ends(angles)
        for row in angles.to_dict("records"):
            length = row["quantity"] == "resultant_length"
            observed, fitted = (
                estimate(row[name], row[low], row[high], probability=length)
                for name in ("observed", "q50")
            )
            label = "resultant length" if length else "mean direction (radians)"
            stream = stream_name(self.model.stream(row["stream"]))
            key = f"{row['stream']}.concentration", row["state"], None, None
            if key in self.withheld:
                observed = fitted = _withheld(self.withheld[key])
            rows.append(AngleRow(stream, int(row["state"]), label, observed.value, fitted))
        return rows
