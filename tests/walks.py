"""Tracking files with the faults of real ones. Written apart from stepturn's own simulator."""

import numpy as np
import pandas as pd
from pyproj import Transformer
from scipy import stats
from scipy.signal import lfilter
from scipy.special import expit, logit

from stepturn import read_tracks
from stepturn.api.paths import SEED, THREADS, tracks_of
from stepturn.config.dataset import Dataset
from stepturn.imputation.estimate import estimate
from stepturn.imputation.tables import each_path
from stepturn.tracks.ingest import ingest
from stepturn.tracks.record import IngestRecord

START = pd.Timestamp("2024-05-01", tz="UTC")
UTM = "EPSG:32755"


def walk(
    rng,
    animals=4,
    length=600,
    hours=1,
    mean=(40, 450),
    cv=(0.8, 0.6),
    turn=(np.pi, 0),
    kappa=(0.5, 3),
    stay=(0.9, 0.86),
    step_sd=0,
    stay_sd=0,
    memory=0,
    peak=None,
    swing=1.5,
):
    """Two states on a plane, in metres. Row t's step leaves fix t, and has its `truth`.

    `step_sd` and `stay_sd` are between animals, on the log and logit scales. `memory` correlates
    steps within a state, and state 2 is likeliest to be entered at the hour `peak` (UTC).
    """
    hour = np.arange(-100, length) * hours % 24
    drive = 0 * hour if peak is None else swing * np.cos((hour - peak) * np.pi / 12)
    leave = logit(1 - np.array(stay)) + stay_sd * rng.standard_normal((animals, 2))
    path, who = np.zeros((animals, len(hour)), int), np.arange(animals)
    for t in range(1, len(hour)):
        now = path[:, t - 1]
        moves = rng.random(animals) < expit(leave[who, now] + drive[t] * (1 - 2 * now))
        path[:, t] = now ^ moves
    normal = lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.standard_normal(path.shape))
    path, normal = path[:, -length:], normal[:, -length:]
    own = np.array(mean) * np.exp(step_sd * rng.standard_normal((animals, 2)))
    shape = np.array(cv, float)[path] ** -2
    step = stats.gamma.ppf(stats.norm.cdf(normal), shape) * own[who[:, None], path] / shape
    heading = np.cumsum(rng.vonmises(np.array(turn)[path], np.array(kappa)[path]), axis=1)
    moves = step * np.exp(1j * heading)
    place = (np.cumsum(moves, axis=1) - moves).ravel()
    return pd.DataFrame(
        {
            "id": np.repeat([chr(65 + k) for k in who], length),
            "time": START + pd.to_timedelta(np.tile(np.arange(length) * hours, animals), "h"),
            "x": 500_000 + place.real,
            "y": 6_200_000 + place.imag,
            "truth": path.ravel() + 1,
        }
    )


def any_walk(rng, **given):
    """With parameters of its own."""
    own = {
        "animals": rng.integers(3, 9),
        "length": rng.integers(400, 801),
        "mean": (rng.uniform(30, 80), rng.uniform(300, 800)),
        "kappa": (rng.uniform(0.1, 0.8), rng.uniform(1.5, 5)),
        "stay": rng.uniform(0.8, 0.93, 2),
    }
    return walk(rng, **own | given)


def blurred(table, sd, rng, df=np.inf):
    """Position error with this sd on each axis, which has heavy tails if `df` is small."""
    size = 1 if np.isinf(df) else np.sqrt((df - 2) / rng.chisquare(df, len(table)))
    east, north = sd * size * rng.standard_normal((2, len(table)))
    return table.assign(x=table["x"] + east, y=table["y"] + north)


def losing(table, rates, rng):
    """Each fix is lost at the rate of its state."""
    return table[rng.random(len(table)) >= np.array(rates)[table["truth"] - 1]]


def denning(table, share, rng):
    """This share of the bouts of state 1 are lost whole."""
    bout = table["truth"].ne(table["truth"].shift()).cumsum()
    return table[(table["truth"] == 2) | (rng.random(bout.max() + 1)[bout] >= share)]


def in_runs(rows, share, rng, longest=5):
    """A mask of about this share of the rows, in runs, and never the first or the last."""
    mask = np.zeros(rows, bool)
    for first in rng.integers(1, rows - longest - 1, round(2 * share * rows / (longest + 1))):
        mask[first : first + rng.integers(1, longest + 1)] = True
    return mask


def filling(table, share, rng, columns=("x", "y")):
    """Runs of positions are replaced by a straight line, and marked in `made_up`."""
    inner = table["id"].eq(table["id"].shift()) & table["id"].eq(table["id"].shift(-1))
    made = in_runs(len(table), share, rng) & inner
    lines = {name: table[name].mask(made).interpolate() for name in columns}
    return table.assign(**lines, made_up=made * 1)


def bursting(table, fixes, gap, rng):
    """Each fix becomes several, `gap` seconds apart and with an error of their own."""
    many = table.loc[table.index.repeat(fixes)]
    later = pd.to_timedelta(np.tile(np.arange(fixes) * gap, len(table)), "s")
    return blurred(many.assign(time=many["time"] + later).reset_index(drop=True), 3, rng)


def jittered(table, seconds, rng):
    late = pd.to_timedelta(rng.integers(0, seconds + 1, len(table)), "s")
    return table.assign(time=table["time"] + late)


def in_degrees(table):
    lon, lat = Transformer.from_crs(UTM, "EPSG:4326", always_xy=True).transform(table.x, table.y)
    return table.drop(columns=["x", "y"]).assign(longitude=lon, latitude=lat)


def rounded(table, spacing, decimals=9):
    columns = [name for name in ("x", "y", "longitude", "latitude") if name in table]
    return table.assign(**((table[columns] / spacing).round() * spacing).round(decimals))


def read(table, folder, **settings):
    """Through a file, as a user's tracks go."""
    table.to_csv(folder / "walk.csv", index=False)
    return read_tracks(folder / "walk.csv", **settings)


def read_paths(table, folder, **settings):
    """The features, those of each path, and any paths.json."""
    table.to_csv(folder / "walk.csv", index=False)
    ingested = ingest(Dataset(path=str(folder / "walk.csv"), **settings), "tracks")
    if not ingested.record.estimation:
        table = tracks_of(ingested).table
        return table, [table], None
    drawn = estimate(ingested.fixes, ingested.record, {}, SEED, THREADS)
    drawn.features.attrs = ingested.record.model_dump(mode="json")
    return drawn.features, each_path(drawn.features, drawn.paths), drawn.record


def warned(features, kind):
    record = record_of(features)
    return [text for own, text in zip(record.kinds, record.warnings, strict=True) if own == kind]


def advised(record, words):
    """The settings of the first remedy, of the one finding that has these words or this kind."""
    (finding,) = (f for f in record.findings if words == f.kind or words in f.text)
    return finding.remedies[0].patch.dataset


def record_of(features):
    return IngestRecord.model_validate(features.attrs)
