"""What a model knows of places, so that its simulations can move among them."""

from dataclasses import dataclass

import pandas as pd

from stepturn.arrays import Ints
from stepturn.config.dataset import Place
from stepturn.tracks.features.places import DISTANCE, TURN, X, Y
from stepturn.tracks.features.surface import Points, Surface
from stepturn.tracks.record import IngestRecord


@dataclass(frozen=True)
class Ground:
    """Hold the dataset's coordinate system, with only the places that the model uses."""

    crs: str
    unit: str | None
    places: dict[str, Place]
    metres: float = 1.0  # in one unit of the file's coordinates, where it says so

    @property
    def surface(self) -> Surface:
        """Return the plane or the ellipsoid on which the animals move."""
        return Surface(self.crs, self.unit)

    @property
    def measures(self) -> list[str]:
        """List the columns that follow from a position."""
        return [form.format(name) for name in self.places for form in (DISTANCE, TURN)]

    @property
    def positions(self) -> list[str]:
        """List the columns that say where the places are."""
        return [form.format(name) for name in self.places for form in (X, Y)]


def ground_of(record: IngestRecord, columns: list[str]) -> Ground | None:
    """Take the ground from ingest.json, if any of these columns is a place's."""
    places = {
        name: place
        for name, place in record.places.items()
        if {DISTANCE.format(name), TURN.format(name)} & set(columns)
    }
    if not (places and record.crs):
        return None
    return Ground(record.crs, record.unit, places, record.metres_per_coordinate)


@dataclass(frozen=True)
class Scene:
    """Hold where the rows were, and all else that a track which goes elsewhere would need."""

    table: pd.DataFrame  # with complete covariates
    here: Points  # (T,); a missed fix has the animal's last position
    places: dict[str, Points]

    def take(self, rows: Ints) -> "Scene":
        """Select some rows."""
        places = {name: points[rows] for name, points in self.places.items()}
        return Scene(self.table.iloc[rows].reset_index(drop=True), self.here[rows], places)


def scene_of(ground: Ground, table: pd.DataFrame) -> Scene:
    """Read the positions of the animals and the places, with their gaps filled."""
    columns = table[["x", "y", *ground.positions]].groupby(table["animal"].to_numpy()).ffill()
    columns, surface = columns.bfill().ffill(), ground.surface
    places = {n: surface.points(columns[X.format(n)], columns[Y.format(n)]) for n in ground.places}
    return Scene(table, surface.points(columns["x"], columns["y"]), places)
