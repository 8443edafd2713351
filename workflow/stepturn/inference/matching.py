"""Which state of one imputation's fit is which of another's."""

from collections.abc import Sequence

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.model.evaluate import passes_at
from stepturn.model.numbering import usual_order
from stepturn.model.parameters import Parameters, stacked
from stepturn.model.series import Series
from stepturn.model.spec import Model

_REFERENCES_TRIED = 3  # so that one odd fit cannot be the only choice


def _best_order(model: Model, reference: Floats, other: Floats) -> tuple[Ints, float]:
    """Match two sets of state probabilities, (T, N), and return the order and their agreement."""
    from scipy.optimize import linear_sum_assignment  # slow to import

    shared = np.array([np.minimum(column[:, None], other).mean(axis=0) for column in reference.T])
    states = np.arange(model.states)
    if (allowed := model.symmetries) is None:
        order = linear_sum_assignment(shared, maximize=True)[1]
    else:
        order = allowed[shared[states, allowed].sum(axis=1).argmax()]
    return order, float(shared[states, order].sum())


def match_states(
    model: Model, imputations: Sequence[Series], points: Sequence[Parameters]
) -> tuple[Ints, Floats]:
    """Return each fit's state for each pooled one, (fits, N), and how well each fit agrees.

    Each imputation is decoded under its fit and under a reference, so that only the fits differ,
    and its agreement is the share of rows that they decode alike. The reference is whichever of the
    first few fits agrees best with the rest.
    """
    matches = []
    for series, point in zip(imputations, points, strict=True):
        decoded, *references = (
            passes_at(model, series, at).smoothed()[series.observed]
            for at in (point, *points[:_REFERENCES_TRIED])
        )
        matches.append([_best_order(model, reference, decoded) for reference in references])
    agreement = np.array([[share for _, share in row] for row in matches])
    best = int(np.median(agreement, axis=0).argmax())
    orders = np.array([row[best][0] for row in matches])
    return orders[:, usual_order(model, stacked(points), orders)], agreement[:, best]
