"""The model computed the slow and obvious way, from scipy's densities and every state path."""

import itertools
from fractions import Fraction

import numpy as np
from scipy import stats
from scipy.special import log_softmax, logsumexp


def distribution(family, p):
    if family.name == "normal":
        return stats.norm(p["mean"], p["sd"])
    if family.name == "gamma":
        return stats.gamma((p["mean"] / p["sd"]) ** 2, scale=p["sd"] ** 2 / p["mean"])
    return stats.vonmises(np.hypot(p["x"], p["y"]), loc=np.arctan2(p["y"], p["x"]))


def log_density(family, p, y):
    """(N,) for one value."""
    if np.isnan(y):
        return np.zeros(len(next(iter(p.values()))))
    if not family.zero_mass:
        return distribution(family, p).logpdf(y)
    if y == 0:
        return np.log(p["zero_mass"])
    return np.log1p(-p["zero_mass"]) + distribution(family, p).logpdf(y)


def log_densities(model, series, point):
    return np.array(
        [
            sum(
                log_density(s.family, point.streams[s.name], series.values[s.name][t])
                for s in model.streams
            )
            for t in range(series.rows)
        ]
    )


def log_gamma(point, x):
    return log_softmax(point.coefficients @ x, axis=1)


def log_stationary(log_matrix):
    """Solves δ(I − Γ + U) = 1 in exact fractions, so that no Γ is too extreme for it."""
    n = len(log_matrix)
    power = np.floor(log_matrix / np.log(2))
    gamma = [
        [
            Fraction(float(np.exp(log_matrix[i, j] - power[i, j] * np.log(2))))
            * Fraction(2) ** int(power[i, j])
            for j in range(n)
        ]
        for i in range(n)
    ]
    for i in range(n):  # each row must add up to exactly 1
        total = sum(gamma[i])
        gamma[i] = [entry / total for entry in gamma[i]]
    rows = [[(i == j) - gamma[i][j] + 1 for i in range(n)] + [Fraction(1)] for j in range(n)]
    for k in range(n):
        pivot = next(r for r in range(k, n) if rows[r][k])
        rows[k], rows[pivot] = rows[pivot], rows[k]
        rows[k] = [entry / rows[k][k] for entry in rows[k]]
        for r in set(range(n)) - {k}:
            rows[r] = [a - rows[r][k] * b for a, b in zip(rows[r], rows[k], strict=True)]
    return np.array([_log(row[-1]) for row in rows])


def _log(fraction):
    shift = fraction.numerator.bit_length() - fraction.denominator.bit_length()
    return np.log(float(fraction / Fraction(2) ** shift)) + shift * np.log(2)


def tracks(model, series, point, densities=None):
    """For each track: its rows, all its paths (paths, rows), and their log joint probabilities."""
    densities = log_densities(model, series, point) if densities is None else densities
    for first, end in itertools.pairwise(series.bounds):
        paths = np.array(list(itertools.product(range(model.states), repeat=end - first)))
        if model.initial == "stationary":
            log_delta = log_stationary(log_gamma(point, series.design[first]))
        else:
            log_delta = np.log(point.initial)
        joint = log_delta[paths[:, 0]] + densities[first, paths[:, 0]]
        for k, t in enumerate(range(first + 1, end), start=1):
            joint += log_gamma(point, series.design[t])[paths[:, k - 1], paths[:, k]]
            joint += densities[t, paths[:, k]]
        yield range(first, end), paths, joint


def log_likelihood(model, series, point, densities=None):
    return sum(logsumexp(joint) for _, _, joint in tracks(model, series, point, densities))


def state_probabilities(model, series, point, densities=None):
    found = np.zeros((series.rows, model.states))
    for rows, paths, joint in tracks(model, series, point, densities):
        weights = np.exp(joint - logsumexp(joint))
        for k, t in enumerate(rows):
            found[t] = np.bincount(paths[:, k], weights, model.states)
    return found


def best_path(model, series, point):
    return np.concatenate(
        [paths[joint.argmax()] for _, paths, joint in tracks(model, series, point)]
    )
