"""Birds in a wind, flown step by step here and not by stepturn's own simulation."""

import numpy as np
import pandas as pd

MEANS, SUPPORT, BIAS = (100, 1500), 0.08, 0.5
STREAMS = {
    "step": {"family": "gamma", "formulas": {"mean": {2: "wind_support"}}},
    "angle": {"family": "von_mises", "fixed_mean": 0, "towards": {2: "wind"}},
}
DATASET = {"unit": "m", "flows": {"wind": ["u", "v"]}}


def flown(rng, animals=3, length=400):
    rows = []
    for animal in range(animals):
        here, heading, state, wind = 0j, 0.0, 0, 5 + 0j
        for time in pd.date_range("2024-01-01", periods=length, freq="h"):
            state ^= rng.random() < 0.15
            wind = 0.9 * wind + complex(*rng.normal(0, 2, 2))
            pull = 1 + state * BIAS * np.exp(1j * (np.angle(wind) - heading))
            heading += rng.vonmises(np.angle(pull), (0.5, 2)[state])
            support = wind.real * np.cos(heading) + wind.imag * np.sin(heading)
            rows.append((f"b{animal}", time, here.real, here.imag, wind.real, wind.imag, support))
            mean = MEANS[state] * np.exp(state * SUPPORT * support)
            here += rng.gamma(6, mean / 6) * np.exp(1j * heading)
    return pd.DataFrame(rows, columns=["id", "time", "x", "y", "u", "v", "true_support"])
