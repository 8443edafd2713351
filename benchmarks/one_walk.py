"""The field's way to regular paths: draws from one continuous-time correlated random walk.

The walk is Johnson and others' (2008), fitted by maximum likelihood with the stated errors.
"""

import numpy as np
from numba import njit
from scipy.optimize import minimize


@njit(cache=True)
def _moved(gap, beta, sigma):
    """The transition matrix of (position, velocity), and the covariance that it adds."""
    lost, z = -np.expm1(-beta * gap), beta * gap
    spread = gap * z * z / 3 if z < 1e-3 else gap - 2 * lost / beta + lost * (2 - lost) / (2 * beta)
    shared, speed = lost * lost / 2, beta * lost * (2 - lost) / 2
    return np.array([[1, lost / beta], [0, 1 - lost]]), sigma**2 * np.array(
        [[spread, shared], [shared, speed]]
    )


@njit(cache=True)
def _filter(gaps, values, variances, beta, sigma):
    """A gap of NaN starts a track, and a value of NaN is a time without a fix."""
    means, covariances, total = np.zeros((len(gaps), 2)), np.zeros((len(gaps), 2, 2)), 0.0
    mean, covariance = np.zeros(2), np.eye(2)
    for i in range(len(gaps)):
        if np.isnan(gaps[i]):
            first = values[i:][~np.isnan(values[i:])][0]
            mean, covariance = np.array([first, 0]), np.diag(np.array([1e10, sigma**2 * beta / 2]))
        else:
            move, added = _moved(gaps[i], beta, sigma)
            mean, covariance = move @ mean, move @ covariance @ move.T + added
        if not np.isnan(values[i]):
            spread, surprise = covariance[0, 0] + variances[i], values[i] - mean[0]
            gain = covariance[:, 0] / spread
            mean, covariance = mean + gain * surprise, covariance - np.outer(gain, gain) * spread
            total -= (np.log(spread) + surprise**2 / spread) / 2
        means[i], covariances[i] = mean, covariance
    return total, means, covariances


@njit(cache=True)
def _backwards(gaps, means, covariances, beta, sigma, normals):
    drawn = np.zeros_like(means)
    for i in range(len(gaps) - 1, -1, -1):
        mean, covariance = means[i], covariances[i]
        if i + 1 < len(gaps) and not np.isnan(gaps[i + 1]):
            move, added = _moved(gaps[i + 1], beta, sigma)
            gain = np.linalg.solve(move @ covariance @ move.T + added, move @ covariance).T.copy()
            mean = mean + gain @ (drawn[i + 1] - move @ mean)
            covariance = covariance - gain @ move @ covariance
        sizes, axes = np.linalg.eigh(covariance)
        drawn[i] = mean + axes @ (np.sqrt(np.maximum(sizes, 0)) * normals[i])
    return drawn[:, 0]


def draw_paths(fixes, rows, count, rng):
    """`fixes` has track, clock (in intervals), x, y, var_x and var_y, and `rows` track and clock.
    Gives (count, rows, 2)."""
    track, clock = (np.r_[fixes[name], rows[name]] for name in ("track", "clock"))
    order, none = np.lexsort((clock, track)), np.full(len(rows), np.nan)
    gaps = np.where(np.diff(track[order], prepend=-1), np.nan, np.diff(clock[order], prepend=0))
    axes = [[np.r_[fixes[name], none][order] for name in (axis, f"var_{axis}")] for axis in "xy"]

    def loss(logs):
        return -sum(_filter(gaps, *axis, *np.exp(logs))[0] for axis in axes)

    start = [0, np.log(np.abs(np.diff(fixes["x"])).mean())]
    best = np.exp(
        minimize(loss, start, method="Nelder-Mead", options={"fatol": 0.05, "xatol": 0.02}).x
    )
    filtered, at = (
        [_filter(gaps, *axis, *best)[1:] for axis in axes],
        np.argsort(order)[len(fixes) :],
    )
    drawn = [
        [
            _backwards(gaps, *axis, *best, rng.standard_normal((len(gaps), 2)))[at]
            for axis in filtered
        ]
        for _ in range(count)
    ]
    return np.array(drawn).transpose(0, 2, 1)
