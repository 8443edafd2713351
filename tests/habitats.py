"""Landscapes, and animals that select among them, written apart from stepturn's own simulator."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd
import rasterio
from rasterio.transform import from_origin
from scipy import stats
from scipy.ndimage import gaussian_filter
from scipy.special import logsumexp

from stepturn.config.dataset import Dataset
from stepturn.config.model import ModelSettings
from stepturn.model.learning import learn_model
from stepturn.tracks.ingest import ingest

CELL, SIDE, CORNER = 30.0, 1200, 480_000 + 5_000_000j  # near the middle of a UTM zone
MEAN, SHAPE, TURN, KAPPA, STAY = [40, 400], [1.3, 2.5], [np.pi, 0], [0.5, 4], 0.9
NAMES = ["cover", "height", "forest", "wet"]
SLOPES = np.array([[0.5, -1, 1, 0], [-0.4, 0.6, 0.6, 1]])


@dataclass
class Landscape:
    """Maps whose patches are about `grain` cells wide. A `lake` has no data, and is shunned."""

    seed: int = 1
    grain: float = 4
    terms: int = 4
    lake: bool = False
    maps: np.ndarray = field(init=False)  # (north, east, terms)

    def __post_init__(self):
        rng = np.random.default_rng(self.seed)
        fields = [
            stats.zscore(gaussian_filter(rng.normal(size=(SIDE, SIDE)), k * self.grain), None)
            for k in (1, 3, 1, 6, 3)
        ]
        fields[2] = fields[2] > 0.3
        self.maps = np.stack(fields[: self.terms], axis=-1).astype(np.float32)
        self.maps[(fields[4] > 0.8) & self.lake] = np.nan

    def at(self, points):
        east, north = np.floor([(points - CORNER).real / CELL, (points - CORNER).imag / CELL])
        inside = (east >= 0) & (east < SIDE) & (north >= 0) & (north < SIDE)
        values = self.maps[(north * inside).astype(int), (east * inside).astype(int)]
        return np.where(inside[..., None], values, np.nan)

    def save(self, folder):
        """Return the dataset's `rasters`."""
        place = from_origin(CORNER.real, CORNER.imag + SIDE * CELL, CELL, CELL)
        form = {"width": SIDE, "height": SIDE, "count": 1, "dtype": "float32", "nodata": np.nan}
        paths = {name: str(folder / f"{name}.tif") for name in NAMES[: self.terms]}
        for path, values in zip(paths.values(), np.moveaxis(self.maps, -1, 0), strict=True):
            with rasterio.open(path, "w", crs="EPSG:32633", transform=place, **form) as file:
                file.write(values[::-1], 1)
        return paths

    def walk(self, animals, length, rng, slope_sd=0.0, candidates=1000):
        """Hourly fixes. Each step is chosen among candidates by their weights."""
        each = np.arange(animals)
        slopes = SLOPES[:, : self.terms] + np.zeros((animals, 1, 1))
        slopes[..., 0] += slope_sd * rng.normal(size=(animals, 2))
        starts = CORNER + CELL * SIDE * rng.uniform(0.3, 0.7, (20 * animals, 2)) @ [1, 1j]
        here = [starts[~np.isnan(self.at(starts)[:, 0])][:animals]]
        heading, states = rng.uniform(0, 2 * np.pi, animals), [rng.integers(2, size=animals)]
        for _ in range(length - 1):
            shape, mean, turn, kappa = (np.take(p, states[-1]) for p in (SHAPE, MEAN, TURN, KAPPA))
            steps = rng.gamma(shape, mean / shape, (candidates, animals))
            ways = heading + rng.vonmises(turn, kappa, steps.shape)
            ends = here[-1] + steps * np.exp(1j * ways)
            logs = np.einsum("cak,ak->ca", self.at(ends), slopes[each, states[-1]])
            chosen = (np.nan_to_num(logs, nan=-1e9) + rng.gumbel(size=logs.shape)).argmax(axis=0)
            here.append(ends[chosen, each])
            heading = ways[chosen, each]
            states.append(states[-1] ^ (rng.random(animals) > STAY))
        points = np.transpose(here).ravel()
        return pd.DataFrame(
            {
                "id": np.repeat([f"a{k}" for k in each], length),
                "time": np.tile(pd.date_range("2024-05-01", periods=length, freq="h"), animals),
                "x": points.real,
                "y": points.imag,
                "truth": np.transpose(states).ravel() + 1,
            }
        )

    def log_ratios(self, features, point, barred=True, nodes=200):
        """What selection adds to each row's log densities, (T, N), on the plane. The mean weight is
        over an even grid of the quantiles of each state's step and turn."""
        here = (features["x"] + 1j * features["y"]).to_numpy()
        p, u = point.streams, (np.arange(nodes) + 0.5) / nodes
        ratios = np.zeros((len(here), 2))
        for n, slopes in enumerate(point.more["selection.coefficient"]):
            mean, sd, x, y = (values[n] for s in ("step", "angle") for values in p[s].values())
            steps = stats.gamma.ppf(u, (mean / sd) ** 2, scale=sd**2 / mean)[:, None]
            turns = stats.vonmises.ppf(u, np.hypot(x, y)) + np.arctan2(y, x)
            for t in np.flatnonzero(features["step"] > 0):
                ways = 2 * np.pi * u
                if not np.isnan(features["angle"].iloc[t]):
                    ways = np.angle(here[t] - here[t - 1]) + turns
                logs = (self.at(here[t] + steps * np.exp(1j * ways)) @ slopes).ravel()
                known = logs[~np.isnan(logs)]
                offer = logsumexp(known) - np.log(len(logs) if barred else len(known))
                ratios[t, n] = np.nan_to_num(self.at(here[t + 1 : t + 2])[0] @ slopes - offer)
        return ratios


def dataset_of(landscape, fixes, folder):
    fixes.to_csv(folder / "fixes.csv", index=False)
    settings = {"path": str(folder / "fixes.csv"), "crs": "EPSG:32633", "timezone": "UTC"}
    return settings | {"rasters": landscape.save(folder)}


def selecting(dataset, states=2, **settings):
    """The model, its series and the features."""
    ingested = ingest(Dataset.model_validate(dataset))
    features, written = ingested.features(), {"selection": " + ".join(dataset["rasters"])}
    model = learn_model(ModelSettings(**written | settings), features, record=ingested.record)
    series = model.series(features)
    return model.with_priors(states, {}, series), series, features
