"""Two-state tracks with one planted fault, written apart from stepturn's own simulator."""

import numpy as np
import pandas as pd
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit

FAULTS = ["daily_cycle", "animals", "lag", "dwell_times", "heavy_tails", "covariate"]
RUN_IN = 96


def _states(fault, rng, push):
    """`push` adds to the logit of speeding up, and takes from that of slowing down."""
    leave = rng.uniform(-2.3, -1.5, 2)
    path, age = np.zeros(push.shape, int), np.ones(len(push))
    for t in range(1, push.shape[1]):
        was = path[:, t - 1]
        logit = leave[was] + push[:, t] * (1 - 2 * was)
        if fault == "dwell_times":
            logit += 1.5 * np.log(np.minimum(age, 30) / 5)
        moved = rng.random(len(was)) < expit(logit)
        path[:, t], age = was ^ moved, np.where(moved, 1, age + 1)
    return path


def _steps(fault, rng, path):
    mean = (np.array([40, 450]) * rng.uniform(0.8, 1.25, 2))[path]
    if fault == "animals":
        spread = rng.permutation(stats.norm.ppf((np.arange(len(path)) + 0.5) / len(path)))
        mean *= np.exp(0.35 * spread)[:, None]
    if fault == "heavy_tails":
        return mean * rng.lognormal(-0.32, 0.8, path.shape)
    shape = (rng.uniform(0.5, 0.85, 2) ** -2)[path]
    steps = mean * rng.gamma(shape, 1 / shape)
    for t in range(1, path.shape[1]) if fault == "lag" else ():
        steps[:, t] *= (steps[:, t - 1] / 120) ** 0.35
    return steps


def planted_tracks(fault, rng, animals=6, length=500):
    """Hourly fixes in metres, of which 3% are missed. Only `temperature` ever has an effect."""
    shape = animals, RUN_IN + length
    weather = lfilter([np.sqrt(1 - 0.9**2)], [1, -0.9], rng.standard_normal((2, *shape)))
    push = np.zeros(shape) + (fault == "covariate") * 0.8 * weather[0]
    if fault == "daily_cycle":
        push += 1.2 * np.sin(2 * np.pi * (np.arange(shape[1]) / 24 + rng.random()))
    path = _states(fault, rng, push)
    turns = rng.vonmises(np.array([np.pi, 0])[path], np.array([0.6, 3])[path])
    moves = (_steps(fault, rng, path) * np.exp(1j * turns.cumsum(axis=1)))[:, RUN_IN:]
    place = (moves.cumsum(axis=1) - moves).ravel()
    table = pd.DataFrame(
        {
            "animal": np.repeat([f"deer{n + 1}" for n in range(animals)], length),
            "time": np.tile(pd.date_range("2024-05-01", periods=length, freq="h"), animals),
            "x": 500_000 + place.real,
            "y": 5_000_000 + place.imag,
            "temperature": 15 + 5 * weather[0, :, RUN_IN:].ravel(),
            "wind": 6 + weather[1, :, RUN_IN:].ravel(),
        }
    )
    return table[rng.random(len(table)) > 0.03].round({"x": 2, "y": 2}).reset_index(drop=True)
