"""Which state of one path's fit is which of another's."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.evaluate import passes_at
from stepturn.model.numbering import usual_order
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.series import Series
from stepturn.model.spec import Model

SAME_STATES = 0.75
_CANDIDATES = 3


@dataclass(frozen=True)
class Matched:
    orders: Ints  # (paths, N): for each pooled state, the path's own
    agreement: Floats  # (paths,): the share of its rows that it decodes as the reference would

    @property
    def others(self) -> Ints:
        return np.flatnonzero(self.agreement < SAME_STATES)


def _best_order(model: Model, reference: Floats, own: Floats) -> tuple[Ints, float]:
    """From each row's probabilities, (T, N), under two points."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    shared = np.array([np.minimum(column[:, None], own).mean(axis=0) for column in reference.T])
    states = np.arange(model.states)
    if (allowed := model.symmetries) is None:
        order = linear_sum_assignment(shared, maximize=True)[1]
    else:
        order = allowed[shared[states, allowed].sum(axis=1).argmax()]
    return order, float(shared[states, order].sum())


def match_states(model: Model, paths: Sequence[Series], points: Sequence[Parameters]) -> Matched:
    """Each path is decoded under its own fit and under a reference, so that only the fits differ.
    The reference is whichever of the first few fits agrees best with the rest."""
    found = []
    for series, point in zip(paths, points, strict=True):
        own, *others = (
            passes_at(model, series, at).smoothed()[series.observed]
            for at in (point, *points[:_CANDIDATES])
        )
        found.append([_best_order(model, reference, own) for reference in others])
    agreement = np.array([[share for _, share in row] for row in found])
    best = int(np.median(agreement, axis=0).argmax())
    orders = np.array([row[best][0] for row in found])
    return Matched(orders[:, usual_order(model, stacked(points), orders)], agreement[:, best])
