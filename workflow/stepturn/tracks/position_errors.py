"""The errors that a file states, and whether they are large enough to change a result."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.config.length import metres
from stepturn.findings import in_dataset
from stepturn.tracks.columns import stated_errors as stated
from stepturn.tracks.columns.error_units import KILOMETRE, LEAST_ROOM, METRE, Track
from stepturn.tracks.coordinates import PLANAR, WGS84, in_degrees, metres_in_a_unit
from stepturn.tracks.features.geometry import points_of
from stepturn.tracks.sieve import Sieve
from stepturn.tracks.timing.regular import changes

# An error of a fifth of a step makes it about 4% too long on average.
_SMALL_AGAINST_A_STEP = 0.2
_USUAL_FOR_GPS = 30.0  # metres
_MANY_FIXES = 0.25  # a share, which is enough to form a state
_MOST_KILOMETRES = 40_000  # of any coordinate on Earth


@dataclass(frozen=True)
class Errors:
    """Each fix's `kind`, `major`, `minor` and `bearing`, with the `columns` that said so."""

    table: pd.DataFrame
    columns: list[str]
    track: Track

    @property
    def sd(self) -> pd.Series:
        """Return each fix's sd, averaged over the two axes."""
        return np.sqrt((self.table["major"] ** 2 + self.table["minor"] ** 2) / 2)

    @property
    def argos(self) -> bool:
        """Tell whether there are Argos fixes."""
        return bool(self.table["kind"].str.startswith(stated.ARGOS).any())

    @property
    def matter(self) -> bool:
        """Tell whether many fixes state an error that would show in the shorter steps. What GPS
        tags usually state does not count, nor does an error that the steps rule out."""
        kind, sd, steps = self.table["kind"], self.sd, self.track.steps
        if (kind == stated.GEOLOCATOR).any():
            return True
        counts = kind.isin([stated.SDS, *stated.COARSE_SDS])
        counts |= (kind == stated.ACCURACY) & (sd > _USUAL_FOR_GPS)
        large = counts & (sd > _SMALL_AGAINST_A_STEP * steps[steps > 0].quantile(0.25))
        return bool(large.mean() >= _MANY_FIXES and self.track.room(sd) >= LEAST_ROOM)


def errors_of(sieve: Sieve) -> Errors:
    """Read the errors of the rows that have a position."""
    dataset, rows, crs = sieve.dataset, sieve.located, sieve.crs
    moves = np.diff(points_of(rows, crs), axis=0, prepend=np.nan)
    steps = pd.Series(np.linalg.norm(moves, axis=1), rows.index).mask(changes(rows["animal"]))
    if in_degrees(crs):
        track = Track(steps, rows["y"], None, sieve.notes)
    elif dataset.coordinate_unit == "km":
        track = Track(steps, None, KILOMETRE, sieve.notes)
    else:
        track = Track(steps, None, METRE if crs == PLANAR else metres_in_a_unit(crs), sieve.notes)
    given = metres(dataset.position_error) if dataset.position_error else None
    return Errors(*stated.stated_errors(sieve.seen.other.loc[rows.index], given, track), track)


def require_metres(sieve: Sieve, errors: Errors) -> None:
    """Refuse planar coordinates in no stated unit that cannot be metres, as their errors are."""
    dataset = sieve.dataset
    unit_known = sieve.crs != PLANAR or dataset.unit or dataset.coordinate_unit or dataset.simulate
    if unit_known or sieve.notes.earlier:
        return
    guessed = (errors.table["kind"] == stated.UNSTATED).all()
    least = stated.kind_named(stated.UNSTATED).least if guessed else LEAST_ROOM
    small = sieve.rows[["x", "y"]].abs().max().max() < _MOST_KILOMETRES
    if small and errors.track.room(errors.sd) < least:
        sieve.notes.obstruct(
            "The fixes lie too close together for their errors, unless the coordinates are "
            f"kilometres, or degrees with `crs: {WGS84}`.",
            "coordinate_unit",
            in_dataset("If they are kilometres", coordinate_unit="km"),
            in_dataset("If they are metres all the same", coordinate_unit="m"),
        )
