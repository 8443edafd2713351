"""All that turns a table of features into probabilities of behaviours, and how it is learnt."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd

from stepturn.arrays import Floats, Ints
from stepturn.behaviours.labels import Labels, folds_of, shares_of
from stepturn.behaviours.learners import TOP_RANK, Ranks, Ridge
from stepturn.behaviours.stack import VIEWS, Stack
from stepturn.behaviours.states import BINS, States
from stepturn.behaviours.validation import OURS, SHARES, SPEED_ALONE
from stepturn.behaviours.windows import Measure, Reading, Scales, columns_of
from stepturn.model.series import bounds_of
from stepturn.tracks.record import IngestRecord

_LEAST_STEP = 0.05  # the quantile of the steps that is added to them all
_DIGITS = 6  # beyond which the sums over windows differ by rounding


def _rank(values: Floats, knots: Floats) -> Ranks:
    """Ties get their middle rank, and a missing value that of the median."""
    twice = sum(np.searchsorted(knots, values, side) for side in ("left", "right"))
    return np.where(np.isnan(values), TOP_RANK // 2, twice).astype(np.uint8)


def _knots(values: Floats) -> Floats:
    known, count = values[~np.isnan(values)], TOP_RANK // 2
    levels = (np.arange(count) + 0.5) / count
    return np.quantile(known if len(known) else [0], levels, method="closest_observation")


@dataclass(frozen=True)
class _Ranked:
    ranks: Ranks
    knots: Floats
    windows: Ints  # of each measure
    emissions: Ints  # which of them the states are fitted to
    bins: Ints  # (rows, emissions)
    bounds: Ints

    @classmethod
    def of(cls, measures: Iterable[Measure], track: pd.Series, knots: Floats | None = None) -> Self:
        """Without `knots`, the ranks are among these rows."""
        parts, bins = [], {}
        for number, measure in enumerate(measures):
            values = measure.values.round(_DIGITS)
            its_knots = _knots(values) if knots is None else knots[number]
            parts.append((ranks := _rank(values, its_knots), its_knots, measure.window))
            if measure.is_emission:
                bins[number] = np.where(np.isnan(values), BINS, ranks // (TOP_RANK // BINS + 1))
        ranks, knots, windows = map(np.array, zip(*parts, strict=True))
        binned = np.column_stack(list(bins.values())).astype(np.int64)
        return cls(ranks.T, knots, windows, np.array(list(bins)), binned, bounds_of(track))

    def with_states(self, models: Sequence[States]) -> Ranks:
        smoothed = (model.passes(self.bins, self.bounds).smoothed() for model in models)
        return np.hstack([self.ranks, *((TOP_RANK * p).round().astype(np.uint8) for p in smoothed)])


@dataclass(frozen=True)
class Classifier:
    """What behaviours.npz holds."""

    names: Sequence[str]
    reading: Reading
    knots: Floats  # (measures, quantiles)
    states: Sequence[States]
    stack: Stack

    def predict(self, table: pd.DataFrame, scales: Scales) -> Floats:
        """Return the probabilities, (rows, behaviours), for a table of features."""
        ranked = _Ranked.of(self.reading.measures(table, scales), table["track"], self.knots)
        return self.stack.predict(ranked.with_states(self.states))

    def table(self, probabilities: Floats) -> pd.DataFrame:
        """Return the likeliest `behaviour`, and each one's probability."""
        table = pd.DataFrame(probabilities, columns=[f"p_{name}" for name in self.names])
        table.insert(0, "behaviour", np.array(self.names)[probabilities.argmax(axis=1)])
        return table


@dataclass(frozen=True)
class Learnt:
    """A classifier, with what it makes of the tracks that it was learnt from."""

    classifier: Classifier
    probabilities: Floats  # of every row; a labelled one's are from when it was hidden
    hidden: Mapping[str, Floats]  # by method, (labels, behaviours)
    speed: Ranks  # of each row's step, or else of its first stream


def learn(
    table: pd.DataFrame,
    record: IngestRecord,
    labels: Labels,
    named: Mapping[str, str | None],
    seed: int,
    threads: int = 1,
) -> Learnt:
    """Learn from all labels, and again without each fold's. `named` is as for `columns_of`.

    Only the ranks and the states are shared between the folds, and no label enters them.
    """
    steps = table["step"][table["step"] > 0]
    reading = Reading(
        moves=not steps.empty,
        positions=record.measured and not steps.empty,
        least_step=0 if steps.empty else steps.quantile(_LEAST_STEP),
        columns=columns_of(table, named),
    )
    scales = Scales(record.crs, record.interval_seconds, record.unit)
    ranked = _Ranked.of(reading.measures(table, scales), table["track"])
    rng, counts = np.random.default_rng(seed), sorted({view.states for view in VIEWS})
    states = [States.fit(ranked.bins, ranked.bounds, count, rng) for count in counts]
    ranks, of_states = ranked.with_states(states), np.repeat(counts, counts)
    views = [
        np.flatnonzero(np.r_[ranked.windows <= view.window, of_states <= view.states])
        for view in VIEWS
    ]

    seen, allowed, fold = ranks[labels.rows], labels.allowed, folds_of(labels.group)
    hidden = {method: np.zeros(allowed.shape) for method in (OURS, SHARES, SPEED_ALONE)}
    for out in (fold == k for k in range(fold.max() + 1)):
        stack = Stack.fit(seen[~out], allowed[~out], labels.group[~out], views, seed, threads)
        speed = Ridge.fit(seen[~out], ranked.emissions[:1], allowed[~out], 1)
        hidden[OURS][out], hidden[SPEED_ALONE][out] = (m.predict(seen[out]) for m in (stack, speed))
        hidden[SHARES][out] = shares_of(allowed[~out])
    stack = Stack.fit(seen, allowed, labels.group, views, seed, threads)
    probabilities = stack.predict(ranks)
    probabilities[labels.rows] = hidden[OURS]
    classifier = Classifier(labels.names, reading, ranked.knots, states, stack)
    return Learnt(classifier, probabilities, hidden, ranks[:, ranked.emissions[0]])
