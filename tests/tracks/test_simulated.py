"""Simulated tracks, as the reader takes them."""

import pytest
from pyproj import Geod

from cases import TWO_STATES
from stepturn.config.dataset import Dataset
from stepturn.stages.simulate import simulated_dataset
from stepturn.tracks.coordinates import to_degrees


def test_an_origin_puts_the_tracks_on_the_earth_and_changes_no_step_or_hour():
    def simulated(**more):
        settings = TWO_STATES | {"animals": 1, "length": 50, "interval": "1h"} | more
        ingested, _ = simulated_dataset(Dataset(simulate=settings), "a", 1)
        return ingested.features(), ingested.record

    (plane, _), (earth, record) = simulated(), simulated(origin=[21, -24])
    lon, lat = to_degrees(earth["x"].to_numpy(), earth["y"].to_numpy(), record.crs)
    assert (lon.mean(), lat.mean()) == pytest.approx((21, -24), abs=0.5)
    assert Geod(ellps="WGS84").line_lengths(lon, lat) == pytest.approx(plane["step"][:-1], rel=1e-4)
    assert earth["hour"].tolist() == plane["hour"].tolist()
