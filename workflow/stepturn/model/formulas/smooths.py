"""Bases for penalised splines.

Independent normal coefficients on these columns are a penalty on the curve's second differences.
The columns are scaled so that the coefficients' sd is the typical size of the curve's wiggles: its
root mean square distance from a straight line, or from a single wave.
"""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from stepturn.arrays import Floats


def _splines_and_line(x: Floats, low: float, high: float, size: int) -> Floats:
    """Cubic B-splines on even knots, then 1 and x. Beyond the range they keep their end values."""
    from scipy.interpolate import BSpline  # slow to import

    place = np.clip((x - low) / (high - low), 0, 1)
    splines = BSpline.design_matrix(place * (size - 3), np.arange(-3.0, size + 1), 3).toarray()
    return np.column_stack([splines, np.ones(len(x)), place])


def learn_smooth(x: Floats, size: int) -> dict[str, Any]:
    """Find weights that make the columns orthogonal, in these data, to each other and a line."""
    low, high = float(x.min()), float(x.max())
    basis = _splines_and_line(x, low, high, size)
    weights = np.linalg.pinv(np.diff(np.eye(size), 2, axis=0))
    line = np.linalg.lstsq(basis[:, size:], basis[:, :size] @ weights)[0]
    weights = np.vstack([weights, -line])
    penalised = basis @ weights
    variances, directions = np.linalg.eigh(penalised.T @ penalised / len(x))
    directions = directions[:, ::-1] * np.where(directions[0, ::-1] < 0, -1, 1)
    weights = weights @ directions / math.sqrt(variances.sum())
    return {"low": low, "high": high, "weights": weights.tolist()}


def smooth_columns(x: Floats, learnt: Mapping[str, Any]) -> Floats:
    """Return the penalised columns of an open spline."""
    weights = np.array(learnt["weights"])
    return _splines_and_line(x, learnt["low"], learnt["high"], len(weights) - 2) @ weights


def cyclic_columns(x: Floats, period: float, size: int) -> Floats:
    """Return the harmonics after the first, shrunk by their curvature, the squared frequency."""
    harmonics = np.arange(2, size // 2 + 1)
    heights = harmonics**-2.0 / np.linalg.norm(harmonics**-2.0)
    phases = math.tau * x[:, None] * harmonics / period
    return np.stack([heights * np.sin(phases), heights * np.cos(phases)], -1).reshape(len(x), -1)
