"""Histograms, group means and far quantiles, each in one pass. All leave out what is NaN."""

import numpy as np

from stepturn.arrays import Floats, Ints
from stepturn.numerics.compiling import compiled

_SAMPLE = 2000  # values that tell roughly where a far quantile lies


@compiled
def bin_counts(values: Floats, low: float, high: float, bins: int) -> Ints:
    """In equal bins, of which the last includes `high`."""
    counts, scale = np.zeros(bins, np.int64), bins / (high - low)
    for value in values:
        if low <= value <= high:
            counts[min(int((value - low) * scale), bins - 1)] += 1
    return counts


@compiled
def group_means(values: Floats, code: Ints, groups: int) -> Floats:
    """A code of -1 is no group. NaN for a group with no value."""
    # Neighbours are often of one group, and would wait for each other at a single sum.
    sums, counts = np.zeros((4, groups)), np.zeros((4, groups))
    for t in range(len(values)):
        if code[t] >= 0 and not np.isnan(values[t]):
            sums[t & 3, code[t]] += values[t]
            counts[t & 3, code[t]] += 1
    for group in range(groups):
        for lane in range(1, 4):
            sums[0, group] += sums[lane, group]
            counts[0, group] += counts[lane, group]
        sums[0, group] /= counts[0, group]
    return sums[0]


@compiled
def count_below(cuts: Floats, values: Floats) -> Ints:
    """`np.searchsorted` for a few cuts, without its unpredictable branches."""
    found = np.zeros(len(values), np.int64)
    for first in range(0, len(values), 1024):
        own, counts = values[first : first + 1024], found[first : first + 1024]
        for cut in cuts:
            for t in range(len(own)):
                counts[t] += not own[t] <= cut
    return found


@compiled
def along_knots(knots: Floats, values: Floats) -> Floats:
    """From 0 at the first knot to 1 at the last, by equal straight steps."""
    found = np.empty(len(values))
    for first in range(0, len(values), 1024):
        own, sums = values[first : first + 1024], found[first : first + 1024]
        for t in range(len(own)):
            sums[t] = np.nan if np.isnan(own[t]) else 0.0
        for k in range(len(knots) - 1):
            low, slope, share = knots[k], 1 / (knots[k + 1] - knots[k]), 1 / (len(knots) - 1)
            for t in range(len(own)):
                rise = (own[t] - low) * slope
                sums[t] += share * (0.0 if rise < 0 else 1.0 if rise > 1 else rise)
    return found


def far_quantile(values: Floats, share: float) -> float:
    """`np.quantile` of values that hold no NaN, by sorting only those at its end."""
    place, low = share * (len(values) - 1), share < 0.5
    below, end = int(place), values
    if len(values) > 4 * _SAMPLE:
        sample = np.sort(values[:: len(values) // _SAMPLE])
        reach = int(len(sample) * min(2 * min(share, 1 - share) + 0.005, 0.5))
        end = values[values <= sample[reach] if low else values >= sample[-1 - reach]]
        if len(end) < (below + 2 if low else len(values) - below):
            end = values
    first = below - (0 if low else len(values) - len(end))
    pair = np.sort(end)[first : first + 2]
    return float(pair[0] if pair[0] == pair[-1] else pair[0] + (place - below) * np.ptp(pair))
