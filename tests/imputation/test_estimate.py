"""Paths from files, against the tracks that the fixes were taken from."""

import numpy as np
import pandas as pd
import pytest
from pyproj import Geod

import walks
from stepturn.config.dataset import Dataset
from stepturn.diagnostics.concerns.noisy_fixes import LEAST_KNOWN
from stepturn.imputation.estimate import estimate
from stepturn.imputation.lattice import Seen, lattice
from stepturn.imputation.tables import each_path
from stepturn.tracks.ingest import ingest

EARTH, START = Geod(ellps="WGS84"), pd.Timestamp("2024-03-20", tz="UTC")


def travelled(lon, lat, heading, steps, turns):
    """Along geodesics, turning left by each angle."""
    places = [(lon, lat)]
    for step, turn in zip(steps, turns, strict=True):
        *place, back = EARTH.fwd(*places[-1], heading - np.degrees(turn), step)
        places.append(tuple(place))
        heading = back + 180
    return np.array(places).T


def drawn(table, folder, seed=1, threads=1, **settings):
    table.to_csv(folder / "a.csv", index=False)
    data = ingest(Dataset(path=str(folder / "a.csv"), imputations=6, **settings))
    return estimate(data.fixes, data.record, {}, seed, threads)


@pytest.mark.parametrize(
    ("lon", "lat", "heading"),
    [(170, -50, 90), (20, 87, 0), (-60, 10, 45)],
    ids=["date line", "pole", "ocean"],
)
def test_the_rolled_out_plane_keeps_steps_turns_and_bearings(lon, lat, heading):
    rng = np.random.default_rng(0)
    steps, turns = rng.gamma(5, 8000, 200), rng.normal(0, 0.05, 200)
    x, y = travelled(lon, lat, heading, steps, turns)
    ahead = EARTH.inv(x, y, np.roll(x, -1), np.roll(y, -1))[0]
    zero = np.zeros(201, int)
    nodes = lattice(Seen(zero, np.arange(201.0), x, y, True, zero, np.ones((201, 2)), ahead))
    moves = nodes.fixes.rough.view(complex)[:200, 0]
    assert np.abs(moves) == pytest.approx(steps, rel=1e-5)
    assert np.angle(moves[1:] / moves[:-1]) == pytest.approx(turns[1:], abs=1e-5)
    assert nodes.fixes.direction.view(complex)[:200, 0] == pytest.approx(moves / steps, abs=1e-4)
    shifted = nodes.plane.places(nodes.fixes.rough)
    assert EARTH.inv(shifted[0][:200], shifted[1][:200], x[1:], y[1:])[2].max() < 0.5


@pytest.fixture(scope="module")
def resting(tmp_path_factory):
    """Rest and travel across the date line, with 20 m of error, one wild fix and a long gap."""
    rng, count = np.random.default_rng(3), 400
    fast = np.arange(count) // 20 % 2 == 1
    steps = np.where(fast, rng.gamma(4, 150, count), rng.gamma(2, 2, count))
    lon, lat = travelled(179.9, 65, 90, steps, rng.vonmises(0, 20, count))
    hours = np.sort(rng.uniform(0, count, 3 * count))
    hours = hours[(hours < 300) | (hours > 320)]
    at = hours.astype(int)
    ahead = EARTH.inv(lon[at], lat[at], lon[at + 1], lat[at + 1])[0]
    x, y, _ = EARTH.fwd(lon[at], lat[at], ahead, steps[at] * (hours % 1))
    errors = np.hypot(*rng.normal(0, 20, (2, len(x))))
    errors[wild := np.searchsorted(hours, 50)] = 30_000
    x, y, _ = EARTH.fwd(x, y, rng.uniform(0, 360, len(x)), errors)
    time = START + pd.to_timedelta(hours, unit="h").round("s")
    table = pd.DataFrame({"id": "a", "time": time, "lon": x, "lat": y})
    imputed = drawn(table, tmp_path_factory.mktemp("resting"), interval="1h")
    row = ((imputed.features["time"] - START) / pd.Timedelta("1h")).to_numpy().astype(int)
    assert lon.min() < -179 < 179 < lon.max()
    return imputed, {
        "lon": lon[row],
        "lat": lat[row],
        "fast": fast[row],
        "step": steps[row],
        "wild": wild,
    }


def test_a_resting_animal_stays_at_rest_and_a_wild_fix_bends_nothing(resting):
    imputed, truth = resting
    for path in each_path(imputed.features, imputed.paths):
        assert path["step"][~truth["fast"]].median() < 10, "the fixes are 35 m apart"
        assert path["step"][truth["fast"]].mean() == pytest.approx(600, rel=0.07)
        assert path["step"].max() < 1.2 * truth["step"].max()
    assert imputed.fixes.index[imputed.fixes["discounted"]].tolist() == [truth["wild"]]


def test_the_spread_of_the_paths_is_their_distance_from_the_truth(resting):
    imputed, truth = resting
    rows = imputed.features
    off = EARTH.inv(rows["x"], rows["y"], truth["lon"], truth["lat"])[2]
    # The median radius of a round normal is 1.18 sds, and the mean of 6 paths adds a sixth.
    assert np.median(off / rows["position_sd"]) == pytest.approx(1.18 * np.sqrt(7 / 6), rel=0.25)


def test_an_error_that_is_not_stated_is_found_and_a_long_gap_stays_empty(resting):
    imputed, _ = resting
    assert imputed.record["errors"][0]["fitted_sd"] == pytest.approx(20, rel=0.1)
    hours = (imputed.features["time"] - START) / pd.Timedelta("1h")
    assert imputed.features["track"].max() == 2
    assert not hours.between(300, 320).any()


def test_noise_alone_settles_no_step_and_gives_the_same_paths_on_any_threads(tmp_path):
    rng = np.random.default_rng(0)
    x, y = rng.normal(0, 30, (2, 150)).cumsum(axis=1) + rng.normal(0, 500, (2, 150))
    time = START + pd.to_timedelta(np.arange(150), unit="h")
    table = pd.DataFrame({"id": "a", "time": time, "easting": x, "northing": y})
    one, two = (drawn(table, tmp_path, threads=n, position_error="500m") for n in (1, 2))
    pd.testing.assert_frame_equal(one.paths, two.paths)
    assert one.record["steps_known"] < LEAST_KNOWN


def fixes_at(minutes, places):
    time = START + pd.to_timedelta(minutes, unit="min")
    return pd.DataFrame({"id": "a", "time": time, "easting": places.real, "northing": places.imag})


def test_an_animal_that_ranges_about_a_spot_is_not_put_down_to_a_stated_error(tmp_path):
    rng = np.random.default_rng(0)
    places = rng.normal(0, 120, (400, 2)) @ [1, 1j]
    table = fixes_at(60 * np.arange(400), places + rng.normal(0, 30, (400, 2)) @ [1, 1j])
    imputed = drawn(table, tmp_path, position_error="30m")
    assert imputed.paths["step"].mean() == pytest.approx(np.abs(np.diff(places)).mean(), rel=0.1)


def test_a_pause_within_a_step_is_no_rest(tmp_path):
    """Each hour the animal moves for 10 minutes. Many of its fixes show no change."""
    rng = np.random.default_rng(0)
    moves = rng.gamma(4, 150, 400) * np.exp(1j * rng.vonmises(0, 1, 400).cumsum())
    times = (60 * np.arange(400) + rng.uniform(0, 50, 400))[:, None] + [0, 10]
    minutes = np.unique(rng.integers(0, 60 * 400, 900))
    places = np.interp(minutes, times.ravel(), np.repeat(np.r_[0, moves.cumsum()], 2)[1:-1])
    table = fixes_at(minutes, places + rng.normal(0, 10, (len(places), 2)) @ [1, 1j])
    steps = drawn(table, tmp_path, position_error="10m", interval="1h").paths["step"].dropna()
    assert (steps < 100).mean() < 0.03, "0.5% of the true steps are"
    assert steps.mean() == pytest.approx(np.abs(moves).mean(), rel=0.1)


def test_steps_are_zero_while_a_tag_repeats_its_position(tmp_path):
    rng = np.random.default_rng(0)
    minutes = np.unique(rng.integers(0, 60 * 100, 300))
    still = (minutes >= 60 * 40) & (minutes < 60 * 60)
    places = (rng.normal(0, 100, (len(minutes), 2)) @ [1, 1j] * ~still).cumsum()
    imputed = drawn(
        fixes_at(minutes, places), tmp_path, positions="estimated", interval="1h", max_gap="5h"
    )
    begins = (imputed.features["time"] - START) / pd.Timedelta("1min")
    held = (begins >= minutes[still.argmax() - 1]) & (begins + 60 <= minutes[still].max())
    for path in [imputed.features, *each_path(imputed.features, imputed.paths)]:
        assert (path["step"] == 0).equals(held)


def test_good_fixes_that_drift_off_their_beat_give_the_steps_of_exact_ones(tmp_path):
    truth = walks.walk(np.random.default_rng(0), 1, 400, mean=(300, 2000), turn=(0, 0))
    hours = np.arange(400) + 0.3 * (np.arange(400) % 9 == 4)
    fixes = {axis: np.interp(hours, np.arange(400), truth[axis]) for axis in "xy"}
    fixes["time"] = walks.START + pd.to_timedelta(hours, unit="h")
    imputed = drawn(
        pd.DataFrame(fixes).assign(id="a"), tmp_path, crs="planar", positions="estimated"
    )
    exact = np.hypot(*np.diff(truth[["x", "y"]], axis=0).T)
    assert imputed.features["track"].max() == 1
    pooled = imputed.paths["step"].to_numpy().reshape(-1, 400).mean(axis=0)[:-1]
    steps = pd.DataFrame({"exact": exact, "pooled": pooled}).groupby(truth["truth"])
    gaps = (steps["pooled"].mean() - steps["exact"].mean()) / steps["exact"].sem()
    assert gaps.abs().max() < 0.5  # of the sd that exact positions would leave
