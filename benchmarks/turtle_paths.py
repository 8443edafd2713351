"""The gallery's turtle on paths like the published ones, which came from one random walk.

python benchmarks/turtle_paths.py FOLDER [--paths 40]

That walk has a velocity that reverts to 0, and is fitted by maximum likelihood, with the published
errors of the Argos classes 3, 2 and 1. Each path is fitted as exact, with the published two
states, and the draws are pooled.
"""

import argparse
import os
import tempfile
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import yaml
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from stepturn.config.load import validate
from stepturn.inference.fit import fit_model
from stepturn.model.evaluate import passes_at
from stepturn.model.learning import learn_model
from stepturn.tracks.ingest import ingest

CONFIG = yaml.safe_load((Path(__file__).parent / "gallery/turtle.yaml").read_text())
STREAMS = {
    "step": {"family": "gamma", "formulas": {"mean": {2: "current_support"}}},
    "angle": {"family": "wrapped_cauchy", "fixed_mean": 0, "towards": {2: "current"}},
}
CLASSES = ["3", "2", "1", "0", "A", "B"]
ERRORS = np.array([[0.290, 0.452, 0.534], [0.122, 0.239, 0.301]])  # km, in x and in y


def covariance(hours: np.ndarray, logs: np.ndarray) -> np.ndarray:
    """Of the positions in km, for a velocity with this sd and this time of memory."""
    (sd, memory), s, t = np.exp(logs[:2]), hours[:, None], hours
    faded = np.exp(-s / memory) + np.exp(-t / memory) - np.exp(-np.abs(s - t) / memory) - 1
    return 100 + sd**2 * memory * (2 * np.minimum(s, t) + memory * faded)


def drawn_paths(fixes: pd.DataFrame, count: int) -> list[pd.DataFrame]:
    times = pd.Series(pd.date_range("2012-11-20 02:00", "2012-12-19 04:00", freq="2h"))
    hours = (pd.concat([fixes["time"], times]) - fixes["time"][0]).dt.total_seconds() / 3600
    seen, n = (fixes[["x", "y"]] - fixes.loc[0, ["x", "y"]]).to_numpy(float).T / 1000, len(fixes)
    kind = pd.Index(CLASSES).get_indexer(fixes["lc"])

    def of_fixes(logs: np.ndarray) -> list[np.ndarray]:
        sds = np.c_[ERRORS, ERRORS[:, 2:] + np.exp(logs[2:]).reshape(2, 3)][:, kind]
        return [covariance(hours.to_numpy()[:n], logs) + np.diag(sd**2) for sd in sds]

    def cost(logs: np.ndarray) -> float:
        each = zip(seen, of_fixes(logs), strict=True)
        return -sum(multivariate_normal(cov=own, allow_singular=True).logpdf(y) for y, own in each)

    logs = minimize(cost, np.r_[1, 3, np.zeros(6)], bounds=[(-4, 7)] * 8).x
    whole, rng, axes = covariance(hours.to_numpy(), logs), np.random.default_rng(1), {}
    for axis, y, own in zip("xy", seen, of_fixes(logs), strict=True):
        gain = np.linalg.solve(own, whole[:n, n:]).T
        left = whole[n:, n:] - gain @ whole[:n, n:]
        axes[axis] = fixes[axis][0] + 1000 * rng.multivariate_normal(
            gain @ y, left, count, "ignore"
        )
    return [
        pd.DataFrame({"time": times, "x": x, "y": y}) for x, y in zip(*axes.values(), strict=True)
    ]


def fitted(folder: str, number: int, path: pd.DataFrame) -> pd.DataFrame:
    path.to_csv(file := Path(folder, f"{number}.csv"), index=False)
    dataset = CONFIG["datasets"]["turtle"] | {"path": str(file), "positions": "exact"}
    dataset |= {"off_animal": "keep", "faulty_fixes": "keep", "max_speed": False}
    study = validate(
        {"datasets": {"a": dataset}, "models": {"m": {"states": 2, "streams": STREAMS}}}
    )
    ingested = ingest(study.datasets["a"])
    table, (settings,) = ingested.features(), study.models.values()
    model = learn_model(settings, table).of_dataset(ingested.record)
    model = model.with_priors(2, {}, series := model.series(table))
    draws = fit_model(model, series, study.sampler, number, say=lambda _: None).draws.thinned(100)
    return pd.DataFrame(
        {
            "bias in transit": draws.more["angle.bias"][:, 1],
            "ρ, foraging": draws.streams["angle"]["concentration"][:, 0],
            "ρ, transit": draws.streams["angle"]["concentration"][:, 1],
            "mean step, foraging": draws.streams["step"]["mean"][:, 0],
            "share of foraging": [
                passes_at(model, series, d).smoothed()[:, 0].mean() for d in draws
            ],
        }
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--paths", type=int, default=40)
    given = parser.parse_args()
    os.chdir(given.folder)
    paths = drawn_paths(pd.read_csv("data/turtle_argos.csv", parse_dates=["time"]), given.paths)
    with tempfile.TemporaryDirectory() as folder, ProcessPoolExecutor(2) as pool:
        draws = pd.concat(pool.map(partial(fitted, folder), range(len(paths)), paths))
    print(draws.describe([0.025, 0.975]).T[["mean", "2.5%", "97.5%"]].round(2))


if __name__ == "__main__":
    main()
