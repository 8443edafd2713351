"""A dataset's `flows`, such as a wind or a current: how fast each is, and how it meets a step."""

from collections.abc import Iterable, Mapping

import numpy as np
import pandas as pd

from stepturn.arrays import Floats
from stepturn.config.dataset import SUPPORT
from stepturn.errors import InputError, suggest
from stepturn.tracks.features.surface import TURN, Surface
from stepturn.tracks.notes import Notes
from stepturn.tracks.record import IngestRecord

SPEED, DIRECTION = "{}_speed", "{}_direction"
LONGEST_GAP = 6  # time steps, across which a moving place goes straight, and a flow changes evenly


def flow_columns(flows: Iterable[str]) -> list[str]:
    """Return the names that flows take."""
    return [form.format(name) for name in flows for form in (SPEED, DIRECTION, SUPPORT, TURN)]


def velocity(table: pd.DataFrame, name: str) -> np.ndarray:
    """Return a flow in each row, as east + i north."""
    return (table[SPEED.format(name)] * np.exp(1j * table[DIRECTION.format(name)])).to_numpy()


def seen_from(flow: np.ndarray, heading: Floats) -> np.ndarray:
    """Return a flow's part along a heading + i that to the left. Its angle is the turn to it."""
    return flow * np.exp(-1j * heading) + 0  # no −0, whose angle would be π


def _bridged(column: pd.Series, animal: pd.Series) -> pd.Series:
    """Fill short gaps, as by a coast, where a map of currents has no cell."""
    missing = column.isna()
    gap = missing.groupby([animal, (~missing).cumsum()]).transform("sum")
    filled = column.groupby(animal).transform(lambda own: own.interpolate(limit_direction="both"))
    return column.fillna(filled.where(gap <= LONGEST_GAP))


def flows_in(table: pd.DataFrame, record: IngestRecord) -> dict[str, Floats]:
    """Return each flow's columns, from its two parts and the rows' positions."""
    surface, columns = Surface(record.crs or ""), dict[str, Floats]()
    for name, pair in record.flows.items():
        here, track = surface.points(table["x"], table["y"]), table["track"].to_numpy()
        east, north = (_bridged(table[part].astype(float), table["animal"]) for part in pair)
        flow, step = (east + 1j * north).to_numpy(), table["step"].to_numpy()
        leaving = seen_from(flow, surface.way(here, np.roll(here, -1))[1])
        columns |= {
            SPEED.format(name): np.abs(flow),
            DIRECTION.format(name): np.angle(flow),
            SUPPORT.format(name): np.where(step > 0, leaving.real, 0 * np.abs(flow)),
            TURN.format(name): np.angle(seen_from(flow, surface.arriving(here, track))),
        }
    return columns


def check_flows(numbers: Mapping[str, pd.Series], record: IngestRecord, notes: Notes) -> None:
    """Refuse flows that cannot be set against the steps."""
    for name, pair in record.flows.items():
        if not record.measured:
            raise InputError(f"{notes.setting('flows')} needs steps between positions.")
        for part in (part for part in pair if part not in numbers):
            raise InputError(
                f"The flow {name} in {notes.setting('flows')} has no raster or column of numbers "
                f"'{part}'. {suggest(part, numbers)}"
            )
