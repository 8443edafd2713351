"""Tracks among places and in groups, simulated row by row without any of the model's code."""

import numpy as np
import pandas as pd
from scipy.special import expit

from stepturn.config.dataset import Dataset
from stepturn.model.quantities import KEYS
from stepturn.tracks.ingest import ingest_table

DEN = 3000 - 1000j
START = pd.Timestamp("2021-03-01", tz="UTC")


def read(table, **settings):
    return ingest_table(table, Dataset.model_validate({"path": "none", **settings}))


def _truth(values):
    rows = [(*(*key, None, None)[:4], value) for key, value in values.items()]
    return pd.DataFrame(rows, columns=[*KEYS, "value"]).astype({"to_state": "Int64"})


def trips(rng, animals=5, length=300):
    """State 1 is the faster, and is pushed away from the den. State 2 is drawn to it, and its steps
    lengthen with the distance. The further away, the likelier the move from 1 to 2."""
    rows = []
    for animal in range(animals):
        here, heading, state = DEN + 200, rng.uniform(-np.pi, np.pi), 0
        for t in range(length):
            distance, way = abs(DEN - here), np.angle(DEN - here) - heading
            leaves = expit(-4 + distance / 1000) if state == 0 else 0.12
            state ^= t > 0 and int(rng.random() < leaves)
            rows.append(
                (str(animal), START + pd.Timedelta(hours=t), here.real, here.imag, state + 1)
            )
            bias = (-0.4, 2.5)[state]
            pulled = np.arctan2(bias * np.sin(way), 1 + bias * np.cos(way))
            heading += rng.vonmises(pulled, (6, 2)[state])
            mean = (300, 90 * np.exp(distance / 4000))[state]
            here += rng.gamma(4, mean / 4) * np.exp(1j * heading)
    return pd.DataFrame(rows, columns=["animal", "time", "x", "y", "true_state"])


TRIPS = {
    "initial": "estimated",
    "transitions": {"1-2": "den_distance"},
    "streams": {
        "step": {"family": "gamma", "formulas": {"mean": {2: "den_distance"}}},
        "angle": {"family": "von_mises", "towards": "den"},
    },
}


def places(rng):
    truth = {
        ("angle.bias", 1): -0.4,
        ("angle.bias", 2): 2.5,
        ("angle.concentration", 1): 6,
        ("angle.concentration", 2): 2,
        ("step.mean", 1): 300,
        ("step.mean.coefficient", 2, None, "den_distance"): 1 / 4000,
        ("transition.coefficient", 1, 2, "Intercept"): -4,
        ("transition.coefficient", 1, 2, "den_distance"): 1 / 1000,
        ("transition.probability", 2, 1): 0.12,
    }
    table = read(trips(rng), places={"den": [DEN.real, DEN.imag]}).features()
    return table, _truth(truth), TRIPS


def in_herds(rng, herds=4, animals=12, length=150):
    """Each animal has its own slope of heat, on a move and on the size of `v`, which also differs
    between herds and between their animals."""
    herd, rows, truth = rng.normal(0, 0.5, (herds, 2)), [], {}
    for animal in range(animals):
        level, slope = rng.normal(0, 0.3, 2), rng.normal(0.1, 0.05, 2)
        on_move, state = rng.normal(0.2, 0.1), int(rng.random() < 0.5)
        for n in (0, 1):
            truth["v.mean.own.heat | animal", n + 1, None, str(animal)] = slope[n]
        truth["transition.own.heat | animal", 1, 2, str(animal)] = on_move
        for t, heat in enumerate(rng.normal(0, 4, length)):
            leaves = expit(-1.5 + on_move * heat) if state == 0 else 0.2
            state ^= t > 0 and int(rng.random() < leaves)
            mean = (0, 8)[state] + (herd[animal % herds] + level + slope * heat)[state]
            rows.append((str(animal), f"h{animal % herds}", heat, rng.normal(mean), state + 1))
    truth["transition.coefficient", 1, 2, "heat"] = 0.2
    truth["transition.effect_sd", 1, 2, "heat | animal"] = 0.1
    for n in (1, 2):
        truth["v.mean.coefficient", n, None, "heat"] = 0.1
        for pool, sd in (("heat | animal", 0.05), ("animal", 0.3), ("herd", 0.5)):
            truth["v.mean.effect_sd", n, None, pool] = sd
    return pd.DataFrame(rows, columns=["animal", "herd", "heat", "v", "true_state"]), _truth(truth)


HERDS = {
    "initial": "uniform",
    "transitions": {"1-2": "(0 + heat | animal)"},
    "streams": {"v": {"family": "normal", "formulas": {"mean": "(heat | animal) + (1 | herd)"}}},
}


def groups(rng):
    table, truth = in_herds(rng)
    return read(table).features(), truth, HERDS


def no_dives(rng, length=900):
    """The state without dives has the middle steps, so no order of the steps may number it."""
    steps, dives, state, rows = (300, 60, 1200), (0, 4, 0.7), 0, []
    for _ in range(length):
        state = state if rng.random() < 0.85 else (state + rng.integers(1, 3)) % 3
        rows.append(("a", rng.gamma(5, steps[state] / 5), rng.poisson(dives[state])))
    truth = {("step.mean", n + 1): steps[n] for n in range(3)}
    truth |= {("dives.mean", 2): 4, ("dives.mean", 3): 0.7, ("transition.probability", 1, 1): 0.85}
    table = read(pd.DataFrame(rows, columns=["animal", "size", "dives"])).features()
    model = {"streams": {"step": "gamma", "dives": "poisson"}, "priors": {"dives.mean": {"1": "0"}}}
    return table.assign(step=table["size"]), _truth(truth), model


# Each gives a table, its truth and its model, and has so many states.
STRUCTURED = {"places": (places, 2), "groups": (groups, 2), "fixed in a state": (no_dives, 3)}
