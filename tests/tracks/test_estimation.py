"""Which files get estimated positions, and the rows that they get."""

import numpy as np
import pandas as pd
import pytest

import walks
from stepturn.errors import InputError
from stepturn.tracks.features.table import features

RNG = np.random.default_rng(0)
HOURS = 60.0 * np.arange(600)
SCHEDULES = {
    "regular": (HOURS + RNG.normal(0, 2, 600), "exact"),
    "half missed": (HOURS[RNG.random(600) < 0.5], "exact"),
    "by night": (HOURS[HOURS // 60 % 24 < 6], "exact"),
    "bursts": ((HOURS[:100, None] + np.arange(5) / 6).ravel(), "exact"),
    "now and then late": (np.cumsum(np.where(np.arange(600) % 50, 60, 90)), "exact"),
    "often late": (np.cumsum(np.where(np.arange(600) % 7, 60, 90)), "estimated"),
    "at random": (np.cumsum(RNG.exponential(60, 600)), "estimated"),
    "on surfacing": (HOURS[RNG.random(600) < 0.17], "estimated"),
}


@pytest.mark.parametrize("name", SCHEDULES)
def test_auto_estimates_only_where_there_is_no_rhythm(inspect, walk, name):
    minutes, expected = SCHEDULES[name]
    record = inspect(walk(minutes), filled="keep").record
    assert record.positions_taken_as == expected
    assert record.fixes + sum(record.set_aside.values()) == record.rows
    assert not record.obstacles


def test_dense_irregular_fixes_are_still_thinned_to_a_stated_interval(inspect, walk):
    tracks = walk(np.cumsum(RNG.exponential(3, 3000)))
    assert inspect(tracks, interval="1h", filled="keep").record.positions_taken_as == "exact"


def test_the_interval_is_the_shortest_at_which_most_steps_hold_a_fix(inspect, walk):
    """At random times a share 1 - exp(-interval / mean gap) does: 0.63 at 1 h, and 0.86 at 2."""
    tracks = walk(SCHEDULES["at random"][0]).assign(easting=lambda own: 100 * own["easting"])
    record = inspect(tracks, filled="keep").record
    assert record.interval_seconds == 7200
    assert record.estimation.covered == pytest.approx(0.865, abs=0.04)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"interval": "10min"}, "for these fixes"),
        ({"interval": "2h", "position_error": "100m"}, "for the error"),
    ],
)
def test_too_short_an_interval_is_told_and_the_advised_one_is_not(inspect, walk, settings, cause):
    tracks = walk(np.cumsum(np.random.default_rng(1).exponential(60, 3000)))
    record = inspect(tracks, filled="keep", **settings).record
    warning = record.warnings[record.kinds.index("interval_too_short")]
    assert f"too short {cause}" in warning
    advised = settings | walks.advised(record, "interval_too_short")
    assert "interval_too_short" not in inspect(tracks, filled="keep", **advised).record.kinds


def test_class_z_and_copies_go_but_two_fixes_at_one_time_stay(inspect, wander):
    tracks = wander(40).assign(lc=["A", "1", "Z", "B"] * 10)
    tracks = pd.concat([tracks, tracks[:1], tracks[1:2].assign(lon=11.01)])
    record = inspect(tracks).record
    assert record.set_aside == {"repeated time": 1, "marked as outlier": 10}
    assert "Argos" in record.positions_reason
    assert "position_error" not in record.kinds
    assert "position_error" in inspect(tracks, positions="exact").record.kinds


def test_rows_are_on_whole_intervals_with_the_values_of_a_fix_in_their_step(inspect, walk):
    minutes = np.array([50, 70, 100, 125, 290, 310, 2000, 3050, 3130, 3200])
    tracks = walk(minutes).assign(
        depth=minutes, sex="f", known_state=minutes, hour=(minutes / 60 + 2) % 24
    )
    tracks.loc[3, "depth"] = np.nan
    data = inspect(tracks, positions="estimated", interval="1h", max_gap="3h", filled="keep")
    rows = features(data.fixes, data.record)
    assert data.record.set_aside == {"too far from other fixes": 1}
    hours = [1, 2, 3, 4, 5, 51, 52, 53]
    assert list(rows["time"]) == [
        pd.Timestamp("2024-03-20", tz="UTC") + pd.Timedelta(hours=h) for h in hours
    ]
    assert rows["track"].tolist() == [1] * 5 + [2] * 3
    assert rows["x"].to_numpy() == pytest.approx(500_000 + 60.0 * np.array(hours))
    nan = np.nan
    np.testing.assert_array_equal(rows["row"].astype(float), [2, 4, nan, 5, 6, nan, 9, 10])
    np.testing.assert_array_equal(rows["depth"][:4], [70, nan, nan, 290])
    np.testing.assert_array_equal(rows["known_state"][:5], [70, 125, nan, 290, 310])
    assert rows["hour"].to_numpy() == pytest.approx((np.array(hours) + 2) % 24)
    assert (rows["sex"] == "f").all()


def test_a_trip_fills_every_row_and_a_measurement_does_not(inspect, walk):
    minutes = HOURS[np.arange(600) % 4 > 0] + 10
    tracks = walk(minutes).assign(trip=minutes // 12_000, wet=minutes // 1200 % 2)
    data = inspect(tracks, positions="estimated", interval="1h", filled="keep")
    rows = features(data.fixes, data.record)
    assert rows["wet"].isna().mean() == pytest.approx(0.25, abs=0.01)
    assert rows["trip"].notna().all()
    assert rows["trip"].value_counts().to_numpy() == pytest.approx([200] * 3, abs=2)


def test_the_narwhals_segments_are_told_and_can_be_joined(ingested_sample):
    record = ingested_sample("data/narwhal_argos_fastloc.csv").record
    joined = ingested_sample("data/narwhal_argos_fastloc.csv", **walks.advised(record, "segments"))
    assert joined.record.animals == 12
    assert joined.fixes["ID"].nunique() == record.animals


def test_mistakes_are_named(inspect, walk):
    tracks = walk(HOURS)
    with pytest.raises(InputError, match="coordinates and dates"):
        inspect(tracks.drop(columns="time"), positions="estimated")
    for settings, message in [
        ({"position_error": 35}, "like 35m"),
        ({"animal_pattern": "(a"}, "not a regular expression"),
        ({"animal_pattern": "a"}, "one pair of brackets"),
        ({"position_error": "35m", "positions": "exact"}, "Remove one"),
    ]:
        with pytest.raises(ValueError, match=message):
            inspect(tracks, **settings)
    sparse = inspect(tracks, positions="estimated", max_gap="30min", interval="1h", filled="keep")
    assert "too far apart: raise `max_gap`" in sparse.record.obstacles[0]
