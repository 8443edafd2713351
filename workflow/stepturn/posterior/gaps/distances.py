"""How far an animal gets in a gap, given its states there, as the stretches with fixes tell.

Squared distances lie on a grid whose logs are SPACING apart.
"""

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter

from stepturn.arrays import Floats, Ints

SPACING = 0.25  # finer than the kernel's bandwidths
_RATIOS = np.arange(-80, 81)  # of a squared distance to its mean under a walk, on the grid
_TAIL = 3  # the shape of a Lomax squared distance, which is a Rayleigh distance with heavy tails
_BANDWIDTHS = 2.0, 0.8  # in the mean, and in the ratio
_WORTH = 1.0  # of the Lomax, in stretches for each value of the mean
_LEAST_STRETCHES, _MOST_STRETCHES = 8, 5000  # for a median, and beyond which more tell no more


def added(features: pd.DataFrame, probabilities: Floats, gamma: Floats, longest: int) -> Floats:
    """Return what each step of a gap adds to a walk's mean squared displacement, (K, 2, N). One
    that goes on in a state also adds its covariance with the bout's earlier steps.
    """

    def mean(values: Floats, weights: Floats) -> Floats:
        present = ~np.isnan(values)
        return values[present] @ weights[present] / (weights[present].sum(axis=0) + 1e-300)

    step, cosine = features["step"].to_numpy(float), np.cos(features["angle"].to_numpy(float))
    square, stayed = mean(step**2, probabilities), probabilities * np.roll(probabilities, 1, 0)
    square = np.maximum(square, 1e-8 * square.max())
    covariance = mean(step * np.roll(step, 1) * cosine, stayed)
    decay = np.clip(mean(cosine, stayed) * np.diag(gamma), 0, 0.999)
    earlier = (1 - decay ** np.arange(longest)[:, None]) / (1 - decay)
    going_on = np.maximum(square + 2 * covariance * earlier, square / 20)
    return np.stack(np.broadcast_arrays(square, going_on), axis=1)


def _stretches(
    features: pd.DataFrame, states: Ints, adds: Floats, steps: int
) -> tuple[Floats, Floats]:
    """Of stretches with every fix: the mean squared displacement of their states, and their own."""
    step, turn = (features[name].to_numpy(float) for name in ("step", "angle"))
    moves = np.nan_to_num(step) * np.exp(1j * np.nancumsum(turn))
    place, missed = np.r_[0, np.cumsum(moves)], np.r_[0, np.cumsum(np.isnan(step))]
    starts = np.flatnonzero(missed[steps:] == missed[:-steps])
    rows = starts[:: max(steps // 2, len(starts) // _MOST_STRETCHES, 1), None] + np.arange(steps)
    stays = (states[rows] == states[rows - 1]).astype(np.int64)
    means = adds[np.arange(steps), stays, states[rows]].sum(axis=1)
    return means, np.abs(place[rows[:, -1] + 1] - place[rows[:, 0]]) ** 2


def ratios(
    features: pd.DataFrame, states: Ints, adds: Floats, grid: Floats, steps: int
) -> tuple[Floats, int]:
    """Return the chance of each ratio to each mean of the `grid` over so many steps, (G, ratios),
    and how often the steps were halved to find enough stretches.

    Real animals keep to a range or a course, so this is a kernel estimate, given sampled `states`.
    """
    counts, centre = np.zeros((len(grid), len(_RATIOS))), 0.0
    for halvings in range(steps.bit_length()):
        means, squares = _stretches(features, states, adds, length := steps >> halvings)
        moved = means >= np.sqrt(adds[0, 0].min() * adds[0, 0].max()) * length
        if moved.sum() >= _LEAST_STRETCHES:
            ratio = np.log(np.maximum(squares, grid[1] / 100) / means)
            centre = np.median(ratio[moved]) - np.log((_TAIL - 1) * (2 ** (1 / _TAIL) - 1))
            mean = np.searchsorted(grid[:-1], means * steps / length / np.exp(SPACING / 2))
            np.add.at(counts, (mean, place_of(ratio / SPACING)), 1)
            break
    scaled = np.exp(_RATIOS * SPACING - centre) / (_TAIL - 1)
    lomax = scaled * (1 + scaled) ** -(_TAIL + 1)
    counts = gaussian_filter(counts, _BANDWIDTHS) + _WORTH * lomax / lomax.sum()
    return counts / counts.sum(axis=1, keepdims=True), halvings


def place_of(ratio: Floats) -> Ints:
    """Return the place among the ratios of one that is given in steps of the grid."""
    return np.clip(np.round(ratio).astype(np.int64), _RATIOS[0], _RATIOS[-1]) - _RATIOS[0]
