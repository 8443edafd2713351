import numpy as np
import pandas as pd
import pytest

import walks
from advice import lines_in
from stepturn import read_tracks

KIND = "filled_positions"


@pytest.fixture
def rng():
    return np.random.default_rng(1)


@pytest.mark.parametrize(
    "export",
    [
        lambda table: table,
        lambda table: walks.rounded(table, 1),
        lambda table: walks.rounded(table, 0.1).drop(columns="time"),
        lambda table: walks.rounded(walks.in_degrees(table), 1e-6),
    ],
    ids=["exact", "whole metres", "no times", "in another projection"],
)
def test_filled_positions_become_missed_fixes(export, rng, tmp_path):
    tracks = export(walks.filling(walks.walk(rng, mean=(150, 5000)), 0.2, rng))
    table = walks.read(tracks, tmp_path, max_missing=50)
    lost, made_up = table["x"].isna(), table["made_up"] == 1
    assert lost[made_up].mean() > 0.99
    assert lost[~made_up].mean() < 0.002
    assert table.attrs["set_aside"] == {"filled in": lost.sum()}
    (text,) = walks.warned(table, KIND)
    kept = walks.read(tracks, tmp_path, **lines_in(text)[0])
    assert kept["x"].notna().all()
    assert f"{lost.sum()} positions" in walks.warned(kept, KIND)[0]


def test_a_line_is_filled_by_time_where_times_are_uneven(rng, tmp_path):
    tracks = walks.jittered(walks.walk(rng, animals=1), 300, rng)
    made = walks.in_runs(len(tracks), 0.1, rng)
    lines = tracks.set_index("time")[["x", "y"]].mask(np.c_[made, made]).interpolate("time")
    table = walks.read(tracks.assign(x=lines["x"].array, y=lines["y"].array), tmp_path)
    assert table.attrs["filled"] == made.sum()


def flight(rng, seconds):
    steady = {"mean": (seconds, 15 * seconds), "cv": (0.8, 0.01), "kappa": (1, 20_000)}
    return walks.in_degrees(walks.walk(rng, hours=seconds / 3600, stay=(0.9, 0.97), **steady))


@pytest.mark.parametrize(
    "make",
    [
        lambda rng: walks.rounded(walks.walk(rng, mean=(0.01, 400)), 1),
        lambda rng: walks.rounded(walks.walk(rng, mean=(25, 400)), 10),
        lambda rng: walks.rounded(walks.in_degrees(walks.walk(rng, mean=(25, 99))), 1 / 6000, 5),
        lambda rng: walks.rounded(walks.walk(rng).assign(y=0), 1),
        lambda rng: walks.rounded(flight(rng, 1), 1e-5),
        lambda rng: walks.rounded(flight(rng, 1800), 1e-6),
    ],
    ids=["still", "rounded", "minutes of arc", "on a line", "flight at 1 s", "flight at 30 min"],
)
def test_real_positions_are_kept(make, rng, tmp_path):
    assert walks.read(make(rng), tmp_path).attrs["filled"] == 0


def test_the_petrels_were_filled_in_and_the_geese_were_not(shared):
    petrel, geese = (read_tracks(shared / f"data/{n}.csv") for n in ("petrel", "geese_movebank"))
    assert petrel.attrs["filled"] / len(pd.read_csv(shared / "data/petrel.csv")) == pytest.approx(
        0.09, abs=0.01
    )
    assert geese.attrs["filled"] == 0
