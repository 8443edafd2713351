"""Bursts of fixes, and animals whose schedule is not the others'."""

import numpy as np
import pytest

import walks


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(("fixes", "gap"), [(2, 1), (5, 1), (10, 15), (60, 1)])
def test_bursts_do_not_set_the_interval(fixes, gap, rng, tmp_path):
    tracks = walks.losing(walks.walk(rng, 4 if fixes < 60 else 1, 200, 0.5), [0.1, 0.1], rng)
    bursts = walks.bursting(tracks, fixes, gap, rng)
    table = walks.read(bursts, tmp_path)
    assert (table.attrs["interval_seconds"], table.attrs["fixes"]) == (1800, len(tracks))
    assert table.groupby("truth")["step"].mean().tolist() == pytest.approx([40, 450], rel=0.15)
    (text,) = walks.warned(table, "bursts")
    assert f"{len(tracks)} bursts of about {fixes}, {gap}s apart" in text


@pytest.mark.parametrize(("hours", "on"), [(1, 10), (1 / 12, 3), (1 / 60, 1)])
def test_some_hours_of_each_day_are_no_burst(hours, on, rng, tmp_path):
    tracks = walks.walk(rng, animals=1, hours=hours, length=round(15 * 24 / hours))
    table = walks.read(tracks[tracks["time"].dt.hour < on], tmp_path)
    assert table.attrs["interval_seconds"] == pytest.approx(3600 * hours)


def test_an_animal_with_no_position_is_named(rng, tmp_path):
    tracks = walks.walk(rng, length=30)
    table = walks.read(tracks.assign(x=tracks["x"].mask(tracks["id"] == "B")), tmp_path)
    assert "No row of 'B' has a position, so 30 rows" in walks.warned(table, "unused_animal")[0]


@pytest.mark.parametrize(
    ("every", "hours"), [((1, 2, 2, 4), 4), ((2, 3, 2, 2), 6), ((1, 1, 1, 1), 1)]
)
def test_the_interval_suits_every_animal(every, hours, rng, tmp_path):
    tracks = walks.walk(rng)
    tracks = tracks[tracks.index % np.repeat(every, 600) == 0]
    table = walks.read(tracks, tmp_path)
    assert table.attrs["interval_seconds"] == 3600 * hours
    assert table.groupby("animal")["step"].count().tolist() == [600 // hours - 1] * 4
    if hours > 1:
        shorter = walks.advised(walks.record_of(table), "schedules")
        assert walks.read(tracks, tmp_path, **shorter).attrs["unused_animals"]


def test_the_interval_suits_a_later_schedule_but_not_a_slower_night(rng, tmp_path):
    tracks = walks.walk(rng, animals=1, hours=0.25, length=1500)
    on_the_hour = tracks.index % 4 == 0
    later = walks.read(tracks[(tracks.index < 700) | on_the_hour], tmp_path)
    assert (later.attrs["interval_seconds"], later["step"].count()) == (3600, 374)
    nights = walks.read(tracks[(tracks["time"].dt.hour < 12) | on_the_hour], tmp_path)
    assert nights.attrs["interval_seconds"] == 900
