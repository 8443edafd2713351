"""Behaviours through the whole workflow, and on to new tracks."""

import geopandas
import numpy as np
import pandas as pd
import pytest

import walks
from command import in_process, stepturn, succeeded
from pages import unpacked
from stepturn import Results
from studies import RUN, write_study

SLOW, FAST = "=1+1", "<b>007"  # which must stay text
SAMPLER = {"sampler": {"chains": 2, "warmup": 200, "draws": 600}, "checks": {"draws": 20}}


def write_tracks(folder):
    tracks = walks.walk(np.random.default_rng(0), animals=5, length=150)
    truth = tracks.pop("truth").map({1: SLOW, 2: FAST})
    tracks.assign(seen=truth.where(tracks["id"] < "D"))[:600].to_csv(folder / "a.csv", index=False)
    tracks[600:].to_csv(folder / "new.csv", index=False)
    return truth


def run(folder, **dataset):
    study = {"datasets": {"a": {"path": "a.csv", **dataset}}, "models": {"m": {"states": [2]}}}
    return succeeded(stepturn(*RUN, cwd=write_study(folder, study | SAMPLER)))


def first_screen(folder):
    text = unpacked((folder / "results/a/report.html").read_text())[0]
    return text[text.index('<section id="overview">') : text.index('id="behaviours"')]


def test_labels_give_behaviours_a_verdict_names_and_those_of_new_tracks(tmp_path, engine):
    truth = write_tracks(tmp_path)
    said = run(tmp_path, columns={"behaviour": "seen"}, crs="EPSG:3395").stderr
    areas = geopandas.read_file(tmp_path / "results/a/areas.geojson")
    assert set(zip(areas["behaviour"], areas["level"], strict=True)) == {
        (name, level) for name in (SLOW, FAST) for level in (0.5, 0.95)
    }
    table = Results(tmp_path / "results/a").behaviours
    assert list(table)[4:] == ["observed", "behaviour", f"p_{FAST}", f"p_{SLOW}"]
    assert table["observed"].count() == 450
    assert np.mean(table["behaviour"] == truth[:600]) > 0.93
    assert f",'{SLOW}," in (tmp_path / "results/a/behaviours.csv").read_text()

    verdict, screen = f"the track tells {FAST} and {SLOW} well", first_screen(tmp_path)
    assert verdict in said
    assert verdict in screen
    assert f"state 1 ({SLOW})" in screen
    assert screen.count("share of time") == 1
    assert FAST not in (tmp_path / "results/a/report.html").read_text()

    decode = ["decode", "results/a/fits/m-2-default", "new.csv", "--out", "new.parquet"]
    succeeded(in_process(*decode, cwd=tmp_path))
    decoded = pd.read_parquet(tmp_path / "new.parquet")
    assert np.mean(decoded["behaviour"] == truth[600:].to_numpy()) > 0.93


@pytest.mark.slow
def test_known_states_get_behaviours_on_estimated_positions_and_no_labels_get_none(
    tmp_path, engine
):
    truth = write_tracks(tmp_path)
    run(tmp_path, columns={"known_state": "seen"}, position_error="5m", imputations=4)
    table = Results(tmp_path / "results/a").behaviours
    assert np.mean(table["behaviour"] == truth[:600]) > 0.9
    assert first_screen(tmp_path).count("share of time") == 1

    run(tmp_path)
    assert not list((tmp_path / "results").rglob("*behaviour*"))


def test_the_flag_stops_before_any_fit_if_there_are_too_few_labels(tmp_path):
    write_tracks(tmp_path)
    tracks = pd.read_csv(tmp_path / "a.csv")
    tracks.assign(seen=tracks["seen"][:20]).to_csv(tmp_path / "a.csv", index=False)
    stopped = stepturn("run", "a.csv", "--behaviour", "seen", cwd=tmp_path)
    assert (stopped.returncode, "at least 30 rows" in stopped.stderr) == (2, True)
    assert not list(tmp_path.glob("results/a/fits/*/posterior.nc"))
