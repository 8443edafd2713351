"""Hold stated errors against the track, which tells their unit where no name does.

Independent errors make even a still tag move. So an error cannot be much larger than the shorter
steps, and since units differ a hundredfold or more, that rules out the units that are too large.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from stepturn.findings import in_dataset
from stepturn.tracks.formats.column_names import words
from stepturn.tracks.notes import Notes

METRE, KILOMETRE, DEGREE = 1.0, 1000.0, 111_200.0  # in metres
LEAST_ROOM = 0.1  # the share of a stated error that the steps must allow
_NAMED = {
    **dict.fromkeys(("m", "metres", "meters"), METRE),
    **dict.fromkeys(("km", "kilometres", "kilometers"), KILOMETRE),
    **dict.fromkeys(("deg", "degrees"), DEGREE),
}
_RAYLEIGH_QUARTILE = 0.759  # the lower one of a still tag's steps, in sds
_FEW_STEPS = 10  # which rule out nothing


@dataclass(frozen=True)
class Track:
    """What the positions can tell of their errors."""

    steps: pd.Series  # the distance from the animal's last fix, in metres if the unit is known
    latitude: pd.Series | None  # where the coordinates are degrees
    unit: float | None  # otherwise, the metres in one of the file's units
    notes: Notes

    def room(self, sd: pd.Series) -> float:
        """Return the largest multiple of these sds that the steps allow."""
        ratios = (self.steps / np.hypot(sd, sd.ffill().shift())).dropna()
        ratios = ratios[ratios > 0]
        if len(ratios) < _FEW_STEPS:
            return np.inf
        return float(ratios.quantile(0.25) / _RAYLEIGH_QUARTILE)


def named_unit(column: str) -> float | None:
    """Return the metres in the unit that ends a column's name."""
    return _NAMED.get(words(column)[-1])


def _ask(column: str, typical: float, units: Sequence[float], notes: Notes) -> None:
    """Ask once, though the errors are read at several points of the cleaning."""
    if any(refusal.kind == "error_unit" for refusal in notes.refusals):
        return
    endings = {METRE: "_m", KILOMETRE: "_km", DEGREE: "_deg"}
    names = " or ".join(f"'{column}{endings[unit]}'" for unit in units)
    sizes = (np.format_float_positional(typical * unit, 3, False, False, "-") for unit in units)
    remedies = (in_dataset(f"To give all {size} m", position_error=f"{size}m") for size in sizes)
    question = f"Neither its name nor the track tells the unit of the errors in '{column}'."
    advice = f"Call it {names}, and its partner likewise, or give all fixes one error."
    notes.obstruct(f"{question} {advice}", "error_unit", *remedies)


def unit_of(
    column: str, sd: pd.Series, units: Sequence[float], usual: float | None, track: Track | None
) -> float:
    """Choose among `units`, which rise. The `usual` one holds unless the track rules it out."""
    if named := named_unit(column):
        return named
    if track is None:
        return usual or units[0]
    possible = [unit for unit in units if track.room(sd * unit) >= LEAST_ROOM] or [units[0]]
    if usual in possible:
        return usual
    dataset = track.notes.dataset
    if len(possible) > 1 and not (dataset.position_error or dataset.positions == "exact"):
        _ask(column, float(sd.median()), possible, track.notes)
    return possible[0]
