"""Stated errors are used where they could change a result, and in their right unit."""

import numpy as np
import pytest

import walks
from stepturn.imputation.estimate import estimate
from stepturn.tracks.columns.stated_errors import CLASS_SDS


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.fixture
def seal(rng):
    return walks.walk(rng, animals=1, length=300, hours=6, mean=(2000, 15_000))


@pytest.fixture
def deer(rng):
    return walks.walk(rng, animals=1, length=300)


def with_classes(tracks, classes, rng):
    lc = rng.choice(list(classes), len(tracks))
    sd = np.array([np.mean(CLASS_SDS[name]) for name in lc])
    return walks.blurred(tracks, sd, rng).assign(lc=lc)


@pytest.mark.parametrize("classes", ["123", "3", "AB", "0123AB"])
@pytest.mark.parametrize("odd", [None, "GL", "?", ""])
def test_argos_classes_are_known_when_filtered_or_with_an_odd_cell(
    inspect, seal, rng, classes, odd
):
    fixes = walks.in_degrees(with_classes(seal, classes, rng))
    expected = fixes["lc"].map(lambda name: CLASS_SDS[name][0])
    if odd is not None:
        fixes.loc[7, "lc"], expected[7] = odd, 2000
    assert inspect(fixes).fixes["error_major"].tolist() == expected.tolist()


def test_land_cover_is_no_argos_class(inspect, deer, seal, rng):
    near = deer.assign(lc=rng.integers(1, 4, len(deer)))
    in_patches = seal.assign(lc=np.arange(len(seal)) // 10 % 3 + 1)
    for tracks in (near, in_patches):
        assert inspect(walks.in_degrees(tracks)).record.positions_taken_as == "exact"


@pytest.mark.parametrize(
    "columns",
    [
        {"hdop": 4},
        {"accuracy": 12},
        {"accuracy": 5000},
        {"semi_major": 9, "semi_minor": 4, "ellipse_orientation": 30},
        {"x.sd": 2, "y.sd": 2},
        {"x_sd": 20, "y_sd": 20, "z_sd": 20},
        {"sensor-type": "radio-transmitter"},
    ],
    ids=["HDOP", "small", "ruled out", "ellipse", "small sds", "accelerometer", "fine radio"],
)
def test_ordinary_gps_stays_exact(inspect, deer, columns):
    record = inspect(walks.in_degrees(deer).assign(**columns)).record
    assert (record.positions_taken_as, record.warnings) == ("exact", [])


@pytest.mark.parametrize(
    "columns",
    [
        {"accuracy": 3000},
        {"accuracy (km)": 3},
        {"x.sd": 3000, "y.sd": 3000, "lc": "GL"},
        {"sd_x_km": 3, "sd_y_km": 3},
        {"lonerr": 3000 / 111_200 / np.cos(np.radians(34.3)), "laterr": 3000 / 111_200},
        {"ln.sd.x": np.log(3000), "ln.sd.y": np.log(3000)},
        {"sensor-type": "sigfox-geolocation"},
    ],
    ids=lambda columns: next(iter(columns)),
)
def test_large_errors_are_used_though_the_fixes_are_regular(inspect, seal, rng, columns):
    fixes = inspect(walks.in_degrees(walks.blurred(seal, 3000, rng)).assign(**columns)).fixes
    np.testing.assert_allclose(fixes[["error_major", "error_minor"]], 3000, rtol=0.05)


@pytest.mark.parametrize("columns", [{"sensor-type": "solar-geolocator"}, {"lc": "GL"}])
def test_a_geolocator_is_never_exact(inspect, seal, rng, columns):
    fixes = inspect(walks.in_degrees(walks.blurred(seal, 1e5, rng)).assign(**columns)).fixes
    assert set(fixes["error_kind"]) == {"geolocator"}


def test_two_sds_and_their_correlation_give_the_ellipse(inspect, seal):
    stated = {"ln.sd.x": np.log(900), "ln.sd.y": np.log(2000), "error.corr": -0.6}
    fix = inspect(seal.assign(**stated)).fixes.iloc[0]
    variances, axes = np.linalg.eigh([[900**2, -0.6 * 1.8e6], [-0.6 * 1.8e6, 2000**2]])
    assert [fix["error_minor"], fix["error_major"]] == pytest.approx(np.sqrt(variances))
    assert fix["error_bearing"] % 180 == pytest.approx(np.degrees(np.arctan2(*axes[:, 1])) % 180)


def test_sds_are_in_the_unit_of_planar_coordinates(inspect, seal, rng):
    fixes = walks.blurred(seal, 3000, rng)
    fixes[["x", "y"]] /= 1000
    for sd in (3, 3000):  # the second are metres, since the track rules out kilometres
        stated = fixes.assign(**{"ln.sd.x": np.log(sd)})
        for unit in ({"coordinate_unit": "km"}, {"crs": "+proj=utm +zone=55 +south +units=km"}):
            np.testing.assert_allclose(inspect(stated, **unit).fixes["error_major"], 3000)


def test_kilometres_are_not_taken_for_the_metres_of_the_errors(inspect, seal, rng):
    fixes = with_classes(seal, "0123AB", rng)
    assert not inspect(fixes).record.warnings
    fixes[["x", "y"]] /= 1000
    (obstacle,) = inspect(fixes).record.obstacles
    assert "`coordinate_unit: km`" in obstacle
    assert not inspect(fixes, coordinate_unit="km").record.warnings


def test_a_unit_that_nothing_tells_is_asked_for(inspect, seal, rng):
    fixes = walks.in_degrees(walks.blurred(seal, 3000, rng)).assign(**{"x.sd": 3, "y.sd": 3})
    record = inspect(fixes).record
    (obstacle,) = record.obstacles
    assert "'x.sd_km'" in obstacle
    told = inspect(fixes, **record.findings[0].remedies[-1].patch.dataset)
    assert (told.record.obstacles, set(told.fixes["error_major"])) == ([], {3000})


def test_a_rhythm_that_is_too_quick_for_the_error_gives_way(inspect, rng):
    tracks = walks.walk(rng, animals=1, length=3000, stay=(0.97, 0.97), kappa=(0.5, 20))
    fixes = walks.blurred(tracks, 500, rng).assign(accuracy=500)
    record = inspect(fixes).record
    assert record.interval_seconds > 3600
    assert "interval_too_short" not in record.kinds
    assert "interval_too_short" in inspect(fixes, interval="1h").record.kinds


def test_argos_fixes_without_dates_are_fitted_only_when_asked(inspect, seal, rng):
    fixes = with_classes(seal, "0123AB", rng).drop(columns="time")
    assert "`positions: exact`" in inspect(fixes).record.obstacles[0]
    assert not inspect(fixes, positions="exact").record.obstacles


def test_stated_sds_keep_the_error_out_of_the_steps(inspect, seal, rng):
    sd = rng.choice([300, 1000, 4000], len(seal))
    fixes = walks.blurred(seal, sd, rng).assign(**{"ln.sd.x": np.log(sd)})
    ingested = inspect(fixes, imputations=8)
    drawn = estimate(ingested.fixes, ingested.record, {}, seed=1).paths["step"].to_numpy()
    slow = (seal["truth"] == 1).to_numpy()[:-1]
    true, seen = (np.hypot(np.diff(own["x"]), np.diff(own["y"]))[slow] for own in (seal, fixes))
    assert seen.mean() > 2 * true.mean()
    assert drawn.reshape(8, -1)[:, :-1][:, slow].mean() == pytest.approx(true.mean(), rel=0.25)
