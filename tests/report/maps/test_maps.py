from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from matplotlib.path import Path
from pyproj import Geod

from stepturn.report.figures import overview, tracks
from stepturn.report.maps.backdrop import backdrop
from stepturn.report.maps.chart import Chart, frame_of

DEGREES = "EPSG:4326"
TRACKS = {
    "the date line": ([179, 179.5, -179.5, -179], [59.5, 60, 60, 60.5]),
    "counted to 360": ([359, 359.5, 0.5, 1], [59.5, 60, 60, 60.5]),
    "over the north pole": ([10, 20, -165, -170], [88, 89.9, 89.5, 88]),
    "round the south pole": ([0, 90, 180, -90], [-85, -86, -85, -84]),
}


def map_of(fit, x, y, crs=DEGREES):
    rows = pd.DataFrame({"x": x, "y": y, "track": 1, "animal": "a"})
    inputs = replace(fit.inputs, rows=rows, sequence=np.ones(len(x), int), crs=crs)
    return tracks.all_tracks(inputs).panels[0]


@pytest.mark.parametrize("name", TRACKS)
def test_each_step_is_drawn_at_its_length_on_the_earth(fit, name):
    axes = map_of(fit, *TRACKS[name])
    steps = axes.lines[0].get_xydata().reshape(-1, 3, 2)
    metres = Geod(ellps="WGS84").line_lengths(*TRACKS[name])
    assert 1000 * np.hypot(*(steps[:, 1] - steps[:, 0]).T) == pytest.approx(metres, rel=0.003)
    assert axes.get_aspect() == 1
    assert axes.dataLim.width < 2.5 * max(metres) / 1000


@pytest.mark.parametrize("name", TRACKS)
def test_no_label_covers_the_map_another_label_or_the_scale(fit, name):
    axes = map_of(fit, *TRACKS[name])
    for inches in (2.4, 6):
        axes.figure.set_size_inches(inches, inches)
        axes.figure.draw_without_rendering()
        shown = [*axes.get_xticklabels(), *axes.get_yticklabels(), *axes.artists]
        boxes = [axes.bbox, *(own.get_window_extent() for own in shown)]
        assert len(shown) > 2
        assert not any(one.overlaps(other) for one, other in combinations(boxes, 2))


def test_the_graticule_is_named_where_it_meets_the_edge(fit):
    x, y = map(np.array, TRACKS["the date line"])
    axes, chart = map_of(fit, x, y), Chart.around(x, y, DEGREES)
    axes.figure.draw_without_rendering()
    for along, labels in enumerate((axes.get_xticklabels(), axes.get_yticklabels())):
        assert labels
        for label in labels:
            at = axes.viewLim.p0.copy()
            at[along] = label.get_position()[along]
            degrees = abs((chart.degrees(*at[:, None])[along][0] + 180) % 360 - 180)
            assert degrees == pytest.approx(float(label.get_text().split("°")[0]), abs=0.002)


@pytest.mark.parametrize(
    ("at", "land"), [((31.7, -25), [False, True]), ((-30, 30), [False]), ((-5.35, 36.11), [])]
)
def test_a_small_map_is_land_or_sea_unless_a_coast_is_near(at, land):
    x, y = np.transpose([at, np.add(at, 0.005)])
    chart = Chart.around(x, y, DEGREES)
    assert [area[0] for area in backdrop(chart, frame_of(*chart.place(x, y))).areas] == land


def test_the_scale_bar_is_as_long_as_it_says(fit):
    axes = map_of(fit, [500_000, 503_000], [5_000_000] * 2, "EPSG:32633")
    (bar,) = axes.artists
    assert (bar.txt_label.get_text(), bar.size_bar.get_children()[0].get_width()) == ("1 km", 1)


@pytest.mark.parametrize(("far", "rings"), [((13.5, 52.4), 2), ((11.06, 46.01), 0)])
def test_sites_far_apart_are_ringed_and_the_first_screen_shows_the_main_one(fit, far, rings):
    walk = np.random.default_rng(0).normal(0, 0.001, (2, 240)).cumsum(axis=1)
    away = np.arange(240) >= 180
    x, y = walk + np.where(away, np.array(far)[:, None], [[11.05], [46]])
    rows = fit.inputs.rows.assign(x=x, y=y, track=away.astype(int))
    inputs = replace(fit.inputs, rows=rows, crs=DEGREES)
    lines = tracks.all_tracks(inputs).panels[0].lines
    assert sum(len(line.get_xdata()) for line in lines if line.get_marker() == "o") == rings
    glance = overview.at_a_glance(inputs)
    assert glance.panels[0].dataLim.width < 10
    assert ("25% of the steps lie far off this map." in glance.notes) == bool(rings)


def test_a_plane_has_axes_and_no_earth(fit):
    axes = map_of(fit, [1, 2], [50, 51], "planar")
    assert (axes.get_xlabel(), len(axes.collections)) == ("x (m)", 0)


@pytest.mark.parametrize(
    ("land", "water"),
    [
        ([(179, 71.1), (-179, 71.2)], [(180, 70), (-175, 70.5)]),  # Wrangel Island
        ([(1, -89.9), (179, -85), (-90, -80)], [(0, -60), (180, -70)]),  # Antarctica
        ([(-40, 80), (17, 79)], [(0, 90), (180, 85)]),  # Greenland and Svalbard
        ([(31, -1), (35.5, -1)], [(33, -1)]),  # Lake Victoria
    ],
)
def test_land_and_water_are_where_an_atlas_has_them(land, water):
    lon, lat = np.array(land + water, float).T
    chart = Chart.around(lon, lat, DEGREES)
    points = chart.place(lon, lat)
    painted = np.zeros(len(lon), bool)
    for is_land, ring in backdrop(chart, frame_of(*points)).areas:
        painted[Path(ring).contains_points(np.transpose(points))] = is_land
    assert painted.tolist() == [True] * len(land) + [False] * len(water)


def test_no_coast_runs_along_the_cuts_to_the_pole():
    lon, lat = np.array(TRACKS["round the south pole"], float)
    chart = Chart.around(lon, lat, DEGREES)
    behind = backdrop(chart, frame_of(*chart.place(lon, lat)))
    sides = (behind.coast[1:] + behind.coast[:-1]) / 2
    pole = np.ravel(chart.place(np.zeros(1), np.array([-90.0])))
    assert np.nanmin(np.hypot(*(sides - pole).T)) > 400  # km; the nearest shore is at about 85°S
    assert "180°" in dict(behind.meridians)
