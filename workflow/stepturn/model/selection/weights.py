"""The available steps' weights in each state, row by row.

`terms`, (T, K, cells), is the habitat at each node less that at the step's own end, with NaN in the
first term where it is unknown. `slopes` is (T, N, K). `chances`, (2, N, cells), is what the states
give each cell without selection: first where the last heading is unknown, and then where it is
known, as `turned` says of each row.
"""

import numpy as np

from stepturn.arrays import Floats, Ints, Mask
from stepturn.numerics.compiling import inlined, summed_in_any_order

LARGEST_LOG = 300.0  # of a weight's ratio; stan/kernel/selection.hpp has the same


@inlined
def _exp(x: float) -> float:
    """Unlike the library's, it runs on vectors. It is good to 1e-12 up to ±40."""
    r = min(max(x, -LARGEST_LOG), LARGEST_LOG) / 1024
    y = 1 + r * (
        1 + r * (1 / 2 + r * (1 / 6 + r * (1 / 24 + r * (1 / 120 + r * (1 / 720 + r / 5040)))))
    )
    for _ in range(10):
        y *= y
    return y


@summed_in_any_order
def _weigh(terms: Floats, slopes: Floats, chances: Floats, weights: Floats) -> tuple[float, float]:
    """Fill one row's weights in one state. Return their sum, and the chance of a known cell."""
    weights[:] = 0
    for k in range(len(slopes)):
        for m in range(len(weights)):
            weights[m] += slopes[k] * terms[k, m]
    total = known = 0.0
    for m in range(len(weights)):
        is_known = weights[m] == weights[m]
        chance = chances[m] if is_known else 0.0
        weights[m] = chance * _exp(weights[m] if is_known else 0.0)
        total += weights[m]
        known += chance
    return total, known


@summed_in_any_order
def log_ratios(
    terms: Floats, slopes: Floats, chances: Floats, turned: Ints, rows: Ints, barred: bool
) -> Floats:
    """Return what selection adds to the log densities, (T, N), which is 0 but in `rows`.

    Unknown cells are `barred` to the animal, or else keep the chance that they have anyway.
    """
    ratios, weights = np.zeros(slopes.shape[:2]), np.empty(terms.shape[2])
    for t in rows:
        for n in range(slopes.shape[1]):
            total, known = _weigh(terms[t], slopes[t, n], chances[turned[t], n], weights)
            ratios[t, n] = np.log((1.0 if barred else known) / total)
    return ratios


@summed_in_any_order
def margins(
    terms: Floats, slopes: Floats, chances: Floats, turned: Ints, rows: Ints, sectors: int
) -> tuple[Floats, Floats]:
    """Return the chance of each ring and of each sector in some `rows`, each (rows, N, parts)."""
    weights, states = np.empty(terms.shape[2]), slopes.shape[1]
    by_ring = np.zeros((len(rows), states, len(weights) // sectors))
    by_sector = np.zeros((len(rows), states, sectors))
    for place, t in enumerate(rows):
        for n in range(states):
            share = 1 / _weigh(terms[t], slopes[t, n], chances[turned[t], n], weights)[0]
            for ring in range(by_ring.shape[2]):
                total = 0.0
                for sector in range(sectors):
                    weight = weights[ring * sectors + sector] * share
                    by_sector[place, n, sector] += weight
                    total += weight
                by_ring[place, n, ring] = total
    return by_ring, by_sector


@summed_in_any_order
def picked(
    terms: Floats,
    slopes: Floats,
    chances: Floats,
    turned: Ints,
    rows: Ints,
    states: Ints,
    uniforms: Floats,
) -> Ints:
    """Draw a cell in each of some `rows`, given all rows' `states`."""
    cells, weights = np.zeros(len(rows), np.int64), np.empty(terms.shape[2])
    for place, t in enumerate(rows):
        n = states[t]
        left = uniforms[place] * _weigh(terms[t], slopes[t, n], chances[turned[t], n], weights)[0]
        for m in range(len(weights)):
            if weights[m] > 0:
                cells[place], left = m, left - weights[m]
                if left <= 0:
                    break
    return cells


def scores(
    terms: Floats, slopes: Floats, chances: Floats, statistics: Floats, barred: bool
) -> Floats:
    """Return the slopes of the log ratios, (T, N, S + K), along the coefficients of the nodes'
    `statistics`, (cells, S), and then along those of the terms. `chances` is (T, N, cells)."""
    known: Mask = ~np.isnan(terms[:, :1])
    terms = np.where(known, terms, 0).astype(float)
    weights = np.exp(np.clip(slopes @ terms, -LARGEST_LOG, LARGEST_LOG)) * chances * known
    weights /= weights.sum(axis=-1, keepdims=True)
    plain = chances if barred else chances * known
    moves = (plain / plain.sum(axis=-1, keepdims=True) - weights) @ statistics
    return np.concatenate([moves, -weights @ terms.mT], axis=-1)
