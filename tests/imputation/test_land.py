"""Paths about real coasts, judged by the coasts' own outlines and by well-known places."""

import numpy as np
import pandas as pd
import pytest
import shapely

from stepturn.coasts import outlines
from stepturn.config.dataset import Dataset
from stepturn.errors import InputError
from stepturn.imputation.estimate import estimate
from stepturn.imputation.land.raster import FRESH_WATER, LAND, SEA, Raster, at
from stepturn.tracks.ingest import ingest

BORNHOLM = 14.92 + 55.13j  # an island of about 25 by 35 km


def drawn(hours, places, folder, **settings):
    time = pd.Timestamp("2024-03-20", tz="UTC") + pd.to_timedelta(hours, unit="h")
    table = pd.DataFrame({"id": "a", "time": time, "lon": places.real, "lat": places.imag})
    table.to_csv(folder / "a.csv", index=False)
    settings = {"imputations": 4, "interval": "1h", "max_gap": "20h"} | settings
    data = ingest(Dataset(path=str(folder / "a.csv"), position_error="200m", **settings))
    return estimate(data.fixes, data.record, {}, 1)


def circling(laps, radius):
    """Hourly places about Bornholm, 30 to a lap. The radius is in degrees of latitude."""
    rng, hours = np.random.default_rng(0), np.arange(30 * laps)
    ring = radius * np.exp(2j * np.pi * hours / 30) + rng.normal(0, 0.015, (len(hours), 2)) @ [
        1,
        1j,
    ]
    return hours, BORNHOLM + ring.real / np.cos(np.radians(55.13)) + 1j * ring.imag


def inland(paths):
    """Whether each position lies over about 2 km within Bornholm."""
    rings = [
        shapely.Polygon(shapely.get_coordinates(ring))
        for _, ring in outlines("i", (14.5, 54.9, 15.3, 55.4))
    ]
    island = max(rings, key=lambda ring: ring.area)
    return shapely.contains_xy(island.buffer(-0.03), paths[["x", "y"]].to_numpy())


@pytest.mark.parametrize(
    ("lon", "lat", "cover"),
    [
        pytest.param(14.92, 55.13, LAND, id="Bornholm"),
        pytest.param(15.6, 55.1, SEA, id="Baltic"),
        pytest.param(33, -1, FRESH_WATER, id="Lake Victoria"),
        pytest.param(-179, 71.2, LAND, id="Wrangel"),
        pytest.param(179, 72.5, SEA, id="north of Wrangel"),
        pytest.param(60, -80, LAND, id="Antarctica"),
    ],
)
def test_the_raster_knows_these_places(lon, lat, cover):
    place = np.array([[lon], [lat]], float)
    raster = Raster.about(*place, 200_000)
    assert at(raster.cover, raster.cells(*place)) == [cover]


def test_a_seal_goes_round_an_island_and_may_haul_out_on_it(tmp_path):
    hours, places = circling(6, 0.27)
    seen = (hours % 60 <= 10) | (hours % 60 >= 23)  # a line across each gap cuts the island
    free, kept = (drawn(hours[seen], places[seen], tmp_path, avoid=a) for a in ("nothing", "auto"))
    assert kept.record["land"]["avoided"] == "land"
    assert (
        kept.record["land"]["on_land"] < 0.005 < 0.05 < kept.record["land"]["on_land_along_lines"]
    )
    assert inland(free.paths).any()
    assert not inland(kept.paths).any()

    ashore = (hours >= 90) & (hours < 100)
    places[ashore] = BORNHOLM + np.random.default_rng(0).normal(0, 0.002, (10, 2)) @ [1, 1j]
    hauled = drawn(hours, places, tmp_path)
    assert hauled.record["land"]["avoided"] == "land"
    assert inland(hauled.paths).reshape(4, -1)[:, ashore].all()
    assert not hauled.fixes["discounted"][ashore].any()


def test_an_animal_of_both_sides_avoids_neither(tmp_path):
    imputed = drawn(*circling(4, 0.12), tmp_path)
    assert imputed.record["land"]["avoided"] is None
    assert 0.2 < imputed.record["land"]["on_land"] < 0.8


def test_a_plane_has_no_coasts(tmp_path):
    with pytest.raises(InputError, match="needs positions whose place on Earth is known"):
        drawn(*circling(2, 0.3), tmp_path, crs="planar", avoid="land")
