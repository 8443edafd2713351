"""The model computed the slow and obvious way, from scipy's densities and every state path."""

import functools
import itertools
from fractions import Fraction

import numpy as np
from scipy import stats
from scipy.special import expit, logit
from scipy.special import gamma as gamma_function


def logsumexp(x, axis=0):
    """scipy's spends most of its time on its options."""
    top = x.max(axis=axis, keepdims=True).clip(-1e300)
    with np.errstate(divide="ignore"):
        return top.squeeze(axis) + np.log(np.exp(x - top).sum(axis=axis))


def log_softmax(x, axis):
    x = x - x.max(axis=axis, keepdims=True)
    return x - np.log(np.exp(x).sum(axis=axis, keepdims=True))


def _direction_and_length(family, p):
    if "x" in p:
        return np.arctan2(p["y"], p["x"]), np.hypot(p["x"], p["y"])
    c = p["concentration"]
    return p["mean"], c if family.name == "von_mises" else 2 * c / (1 - c**2)


class _Frozen:
    """A distribution with its arguments, without the millisecond that scipy takes to freeze one."""

    def __init__(self, kind, *arguments, **named):
        self.given = kind, arguments, named

    def __getattr__(self, method):
        kind, arguments, named = self.given
        return lambda *y: getattr(kind, method)(*y, *arguments, **named)


def distribution(family, p):
    """Without any masses. A wrapped Cauchy is of the angle less its mean, from 0 to 2π."""
    m = p.get("mean")
    match family.name:
        case "normal":
            return _Frozen(stats.norm, m, p["sd"])
        case "student_t":
            return _Frozen(stats.t, p["df"], m, p["scale"])
        case "gamma":
            return _Frozen(stats.gamma, (m / p["sd"]) ** 2, scale=p["sd"] ** 2 / m)
        case "weibull":
            return _Frozen(
                stats.weibull_min, p["shape"], scale=m / gamma_function(1 + 1 / p["shape"])
            )
        case "lognormal":
            return _Frozen(stats.lognorm, p["sdlog"], scale=m * np.exp(-(p["sdlog"] ** 2) / 2))
        case "exponential":
            return _Frozen(stats.expon, scale=m)
        case "beta":
            return _Frozen(stats.beta, m * p["precision"], (1 - m) * p["precision"])
        case "poisson":
            return _Frozen(stats.poisson, m)
        case "negative_binomial":
            return _Frozen(stats.nbinom, p["size"], p["size"] / (p["size"] + m))
        case "bernoulli":
            return _Frozen(stats.bernoulli, m)
    direction, length = _direction_and_length(family, p)
    if family.name == "von_mises":
        return _Frozen(stats.vonmises, length, loc=direction)
    return _Frozen(stats.wrapcauchy, np.tanh(np.arcsinh(length) / 2))


def log_density(family, p, y):
    """(N,) for one value, or (T, N) for a column of them."""
    total, settled = 0 * next(iter(p.values())) + 0 * np.nan_to_num(y), np.isnan(y)
    masses = [(0, "zero_mass"), (1, "one_mass"), (1, "one_share")]
    masses += [(k, f"share[{level}]") for k, level in enumerate(family.levels)]
    for value, name in (mass for mass in masses if mass[1] in p):
        with np.errstate(divide="ignore"):  # where a mass is fixed at 0
            total += np.where(settled, 0, np.where(y == value, np.log(p[name]), np.log1p(-p[name])))
        settled = settled | (y == value)
    if family.levels:
        return total
    if family.name == "wrapped_cauchy":
        y = (y - _direction_and_length(family, p)[0]) % (2 * np.pi)
    rest, y = distribution(family, p), np.where(settled, np.nan, y)
    return total + np.where(settled, 0, rest.logpmf(y) if family.discrete else rest.logpdf(y))


def _lag_terms(lag, series, t):
    y, family = series.values[lag.stream.name][t - 1], lag.stream.family
    if t in series.bounds or np.isnan(y) or y in family.edges:
        return [0, 1]
    sizes = {"beta": logit, "poisson": np.log1p, "negative_binomial": np.log1p}
    size = (
        np.log if family.positive else np.cos if family.circular else sizes.get(family.name, float)
    )
    return [min(max(size(y), lag.low), lag.high) - lag.centre, 0]


def _of_groups(regression, series, point, t, centred):
    total = 0
    for name in regression.variances[len(regression.smooths) :]:
        term, _, column = name.rpartition(" | ")
        effect = point.more[f"{regression.name}.{name}"][..., series.groups[column][t]]
        total = total + effect * (centred[regression.terms.index(term)] if term else 1)
    return total


def parameters_in_row(model, series, point, stream, t):
    p = dict(point.streams[stream.name])
    for predictor in (
        predictor for predictor in model.predictors if predictor.stream.name == stream.name
    ):
        x = [
            *series.covariates[predictor.name][t],
            *(v for g in predictor.lags for v in _lag_terms(g, series, t)),
        ]
        change = point.more[f"{predictor.name}.coefficient"] @ x if x else 0
        change = change + _of_groups(predictor.regression, series, point, t, x)
        name, family = predictor.parameter, stream.family
        if family.circular:
            direction, length = _direction_and_length(family, p)
            length = length * np.exp(change)
            p = {"x": length * np.cos(direction), "y": length * np.sin(direction)}
        elif name == "mean" and family.name in ("normal", "student_t"):
            p[name] = p[name] + change
        elif "mass" in name or "share" in name or (name == "mean" and family.name[:2] == "be"):
            p[name] = expit(logit(p[name]) + change)
        else:
            p[name] = p[name] * np.exp(change)
            if (family.name, name) == ("gamma", "mean"):
                p["sd"] = p["sd"] * np.exp(change)
    if places := dict(stream.towards):
        direction, length = _direction_and_length(stream.family, p)
        for n, bias in enumerate(point.more["angle.bias"]):
            if place := places.get(str(n + 1), places.get("other")):
                pulled = np.angle(1 + bias * np.exp(1j * series.covariates[f"{place}_turn"][t]))
                direction = np.where(np.arange(model.states) == n, pulled, direction)
        p = {"x": length * np.cos(direction), "y": length * np.sin(direction)}
    return p


def log_densities(model, series, point):
    total = 0
    for stream in model.streams:
        rows = [parameters_in_row(model, series, point, stream, t) for t in range(series.rows)]
        p = {name: np.array([row[name] for row in rows]) for name in rows[0]}
        total = total + log_density(stream.family, p, series.values[stream.name][:, None])
    return total


def log_gamma(point, x):
    return log_softmax(point.coefficients @ x, axis=1)


def log_stationary(log_matrix):
    return _log_stationary(tuple(map(tuple, log_matrix)))


@functools.lru_cache
def _log_stationary(entries):
    """Solves δ(I − Γ + U) = 1 in exact fractions, so that no Γ is too extreme for it."""
    log_matrix = np.array(entries)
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


def log_gamma_in_row(model, series, point, t, age=1):
    logits = point.coefficients @ series.design[t]
    if model.states > 1:
        centred = (series.design[t] - model.transitions.design.centre)[1:]
        logits = logits + _of_groups(model.transitions.regression, series, point, t, centred)
    if not model.transitions.geometric:
        ageing = point.more["dwell.shape"] * np.log(
            min(age, model.transitions.options.get("dwell_limit", 1))
            / np.sqrt(model.transitions.options.get("dwell_limit", 1))
        )
        logits = logits + ageing[:, None] * (1 - np.eye(model.states))
    return log_softmax(logits, axis=1)


def with_ages(model, series, point, t):
    """Γ of the Markov chain on states and ages, (N × A, N × A)."""
    n, ages = model.states, model.transitions.options.get("dwell_limit", 1)
    gamma = np.zeros((n, ages, n, ages))
    for age in range(ages):
        of_age = np.exp(log_gamma_in_row(model, series, point, t, age + 1))
        for i, j in itertools.product(range(n), repeat=2):
            gamma[i, age, j, min(age + 1, ages - 1) if i == j else 0] = of_age[i, j]
    return gamma.reshape(n * ages, -1)


def log_start(model, series, point, t):
    """(N, A)"""
    if model.transitions.geometric and model.initial.name == "stationary":
        first = log_gamma_in_row(model, series, point, t)
        if not model.transitions.forbidden:
            return log_stationary(first)[:, None]
    elif model.transitions.geometric:
        return np.log(point.initial)[:, None]
    gamma = with_ages(model, series, point, t)
    share = np.linalg.solve((np.eye(len(gamma)) - gamma + 1).T, np.ones(len(gamma)))
    share = share.reshape(model.states, -1)
    if model.initial.name != "stationary":
        share = share / share.sum(axis=1, keepdims=True) * point.initial[:, None]
    return np.log(share)


def tracks(model, series, point, densities=None, over_first_ages=logsumexp):
    """For each track: its rows, all its paths (paths, rows), and their log joint probabilities."""
    densities = log_densities(model, series, point) if densities is None else densities
    for first, end in itertools.pairwise(series.bounds):
        paths = np.indices([model.states] * (end - first)).reshape(end - first, -1).T
        joint = log_start(model, series, point, first)[paths[:, 0]]
        age = np.tile(np.arange(model.transitions.options.get("dwell_limit", 1)), (len(paths), 1))
        for k, t in enumerate(range(first + 1, end), start=1):
            by_age = np.array(
                [
                    log_gamma_in_row(model, series, point, t, a + 1)
                    for a in range(model.transitions.options.get("dwell_limit", 1))
                ]
            )
            before, now = paths[:, [k - 1]], paths[:, [k]]
            joint = joint + by_age[age, before, now]
            age = np.where(
                before == now,
                np.minimum(age + 1, model.transitions.options.get("dwell_limit", 1) - 1),
                0,
            )
        joint = over_first_ages(joint, axis=1) + densities[np.arange(first, end), paths].sum(axis=1)
        if series.known is not None:
            known = series.known[first:end]
            joint[((known > 0) & (paths + 1 != known)).any(axis=1)] = -np.inf
        yield range(first, end), paths, joint


def log_likelihood(model, series, point, densities=None):
    return sum(logsumexp(joint) for _, _, joint in tracks(model, series, point, densities))


def state_probabilities(model, series, point, densities=None):
    probabilities = np.zeros((series.rows, model.states))
    for rows, paths, joint in tracks(model, series, point, densities):
        weights = np.exp(joint - logsumexp(joint))
        for k, t in enumerate(rows):
            probabilities[t] = np.bincount(paths[:, k], weights, model.states)
    return probabilities


def best_path(model, series, point):
    return np.concatenate(
        [paths[joint.argmax()] for _, paths, joint in tracks(model, series, point, None, np.max)]
    )
