"""What a tag would make of simulated tracks: fixes at other times, and with error."""

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.duration import seconds
from stepturn.config.length import metres
from stepturn.config.simulation import MAX_SIMULATED_ROWS, SimulatedFixes
from stepturn.errors import InputError
from stepturn.tracks.columns.stated_errors import CLASS_SDS
from stepturn.tracks.coordinates import PLANAR, WGS84
from stepturn.tracks.features.geometry import in_space, on_surface
from stepturn.tracks.features.surface import Surface

_CLASS_SHARES = {"3": 0.05, "2": 0.08, "1": 0.12, "0": 0.1, "A": 0.25, "B": 0.4}
_ARGOS_FREEDOM = 4  # of a Student t


def _at_random_times(
    rows: pd.DataFrame, gap: float, degrees: bool, rng: np.random.Generator
) -> pd.DataFrame:
    """Take one animal's fixes on the straight lines between its rows."""
    elapsed = (rows["time"] - rows["time"].iloc[0]).dt.total_seconds().to_numpy()
    times = np.unique(rng.uniform(0, elapsed[-1], rng.poisson(elapsed[-1] / gap)).round(3))
    step = np.searchsorted(elapsed, times, side="right") - 1
    if len(rows) > 1:  # a break between two tracks stays one
        kept = times - elapsed[step] <= 1.5 * np.median(np.diff(elapsed))
        times, step = times[kept], step[kept]
    points = in_space(rows["x"].to_numpy(), rows["y"].to_numpy(), degrees)
    x, y = on_surface(np.column_stack([np.interp(times, elapsed, axis) for axis in points.T]))
    moments = rows["time"].iloc[0] + pd.to_timedelta((times * 1000).round().astype(int), unit="ms")
    return rows.iloc[step].assign(time=moments, x=x, y=y)


def _errors(count: int, error: str, rng: np.random.Generator) -> tuple[Floats, dict[str, object]]:
    """Draw position errors, with the column that would state them."""
    normals = rng.standard_normal((count, 2))
    if error != "argos":
        return metres(error) * normals, {}
    chosen = rng.choice(len(_CLASS_SHARES), count, p=list(_CLASS_SHARES.values()))
    sds = np.array([CLASS_SDS[name] for name in _CLASS_SHARES])[chosen]
    tails = np.sqrt(_ARGOS_FREEDOM / rng.chisquare(_ARGOS_FREEDOM, (count, 1)))
    return normals * sds * tails, {"argos_lc": np.array(list(_CLASS_SHARES))[chosen]}


def as_fixes(
    table: pd.DataFrame, settings: SimulatedFixes, rng: np.random.Generator, unit: float = 1
) -> pd.DataFrame:
    """Turn tracks into a tag's fixes. They are in degrees, or in a `unit` of so many metres."""
    if degrees := "x" not in table and "longitude" in table:
        table = table.rename(columns={"longitude": "x", "latitude": "y"})
    if "x" not in table or (settings.mean_gap and "time" not in table):
        raise InputError(
            "Noisy fixes need tracks with steps or angles, and irregular ones times too."
        )
    if settings.mean_gap:
        gap, animals = seconds(settings.mean_gap), table.groupby("animal", sort=False)
        spans = (animals["time"].max() - animals["time"].min()).dt.total_seconds()
        if spans.sum() / gap > MAX_SIMULATED_ROWS:
            raise InputError(f"That `mean_gap` would give over {MAX_SIMULATED_ROWS:,} fixes.")
        table = pd.concat(
            [_at_random_times(rows, gap, degrees, rng) for _, rows in animals], ignore_index=True
        )
    if settings.error:
        errors, stated = _errors(len(table), settings.error, rng)
        surface, away = Surface(WGS84 if degrees else PLANAR), (errors @ [1, 1j]) / unit
        here = surface.points(table["x"], table["y"])
        there = surface.advance(here, np.angle(away), np.abs(away))[0]
        table = table.assign(x=there.real, y=there.imag, **stated)
    return table.rename(columns={"x": "longitude", "y": "latitude"}) if degrees else table
