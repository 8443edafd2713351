"""The errors that a file states, and whether they are large enough to change a result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.length import metres
from stepturn.tracks.columns import stated_errors as stated
from stepturn.tracks.columns.error_units import KILOMETRE, LEAST_ROOM, METRE, Track
from stepturn.tracks.columns.interpret import Observations
from stepturn.tracks.coordinates import PLANAR, WGS84, in_degrees, metres_in_a_unit, to_degrees
from stepturn.tracks.features.geometry import in_space
from stepturn.tracks.notes import Notes

# An error of a fifth of a step makes it about 4% too long on average.
_SMALL_AGAINST_A_STEP = 0.2
_USUAL_FOR_GPS = 30.0  # metres
_MANY_FIXES = 0.25
_MOST_KILOMETRES = 40_000  # of any coordinate on Earth


@dataclass(frozen=True)
class Errors:
    """Each fix's `kind`, `major`, `minor` and `bearing`, with the `columns` that said so."""

    table: pd.DataFrame
    columns: list[str]
    track: Track

    @property
    def sd(self) -> pd.Series:
        return np.sqrt((self.table["major"] ** 2 + self.table["minor"] ** 2) / 2)

    @property
    def argos(self) -> bool:
        return bool(self.table["kind"].str.startswith(stated.ARGOS).any())

    @property
    def matter(self) -> bool:
        """Whether many fixes state an error that would show in the shorter steps. What GPS tags
        usually state does not count, nor does an error that the steps rule out."""
        kind, sd, steps = self.table["kind"], self.sd, self.track.steps
        if (kind == stated.GEOLOCATOR).any():
            return True
        counts = kind.isin([stated.SDS, *stated.COARSE_SDS])
        counts |= (kind == stated.ACCURACY) & (sd > _USUAL_FOR_GPS)
        large = counts & (sd > _SMALL_AGAINST_A_STEP * steps[steps > 0].quantile(0.25))
        return bool(large.mean() >= _MANY_FIXES and self.track.room(sd) >= LEAST_ROOM)


def points_of(rows: pd.DataFrame, crs: str) -> Floats:
    x, y = rows["x"].to_numpy(), rows["y"].to_numpy()
    x, y = (x, y) if crs == PLANAR else to_degrees(x, y, crs)
    return in_space(x, y, crs != PLANAR)


def errors_of(rows: pd.DataFrame, seen: Observations, crs: str, notes: Notes) -> Errors:
    """Read the errors of the rows that have a position. Rows are sorted by animal and time."""
    dataset, rows = notes.dataset, rows[rows["x"].notna()]
    moves = np.diff(points_of(rows, crs), axis=0, prepend=np.nan)
    steps = pd.Series(np.linalg.norm(moves, axis=1), rows.index)
    steps = steps.where(rows["animal"] == rows["animal"].shift())
    if in_degrees(crs):
        track = Track(steps, rows["y"], None, notes)
    elif dataset.coordinate_unit == "km":
        track = Track(steps, None, KILOMETRE, notes)
    else:
        track = Track(steps, None, METRE if crs == PLANAR else metres_in_a_unit(crs), notes)
    given = metres(dataset.position_error) if dataset.position_error else None
    return Errors(*stated.stated_errors(seen.other.loc[rows.index], given, track), track)


def require_metres(rows: pd.DataFrame, errors: Errors, notes: Notes) -> None:
    """Stop where planar coordinates in no stated unit cannot be metres, as their errors are."""
    dataset, kind = notes.dataset, errors.table["kind"]
    if not dataset.path or dataset.unit or dataset.coordinate_unit or notes.earlier:
        return
    least = (
        stated.kind_named(stated.UNSTATED).least if (kind == stated.UNSTATED).all() else LEAST_ROOM
    )
    small = rows[["x", "y"]].abs().max().max() < _MOST_KILOMETRES
    if small and errors.track.room(errors.sd) < least:
        lines = "coordinate_unit: km", "coordinate_unit: m", f"crs: {WGS84}"
        notes.obstruct(
            "The fixes lie too close together for their errors, unless the coordinates are "
            f"kilometres or degrees. Say what they are with {notes.setting(*lines)}."
        )
