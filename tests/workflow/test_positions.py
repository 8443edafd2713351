"""An Argos study from its file to its report, and what is done with its fit."""

import json
import shutil

import numpy as np
import pandas as pd
import pytest
import rasterio
from pyproj import Proj

from command import stepturn, succeeded
from stepturn import Fit, read_tracks
from stepturn.config.simulation import Simulation
from stepturn.model.simulation.simulate import simulate
from studies import RUN, jobs, planned, write_study

pytestmark = pytest.mark.slow

TRUTH = {
    "animals": 2,
    "length": 200,
    "interval": "6h",
    "fixes": {"mean_gap": "2h", "error": "argos"},
    "covariates": {"heat": {"autocorrelation": 0.9}},
    "streams": {
        "step": {"family": "gamma", "mean": [3000, 20000], "sd": [2200, 6000]},
        "angle": {"family": "von_mises", "mean": [0, 0], "concentration": [0.7, 8]},
    },
    "transitions": [[0.92, 0.08], [0.1, 0.9]],
}
DATASET = {"path": "a.csv", "interval": "6h", "imputations": 6, "rasters": {"east": "east.tif"}}
JOIN = [{"path": "weather.csv", "columns": {"animal": False}, "values": {"wind": "nearest"}}]
STUDY = {
    "datasets": {"a": DATASET | {"join": JOIN}},
    "models": {"m": {"states": [2], "transitions": "heat + east + wind"}},
    "sampler": {"chains": 2, "draws": 600},
    "checks": {"draws": 48},
}
DATA, FIT = "results/a", "results/a/fits/m-2-default"
CELL = 0.05  # degrees


def tracks(seed):
    table = simulate(Simulation.model_validate(TRUTH), seed).table
    lon, lat = Proj(proj="aeqd", lon_0=70, lat_0=-50)(table.pop("x"), table.pop("y"), inverse=True)
    return table.assign(lon=lon, lat=lat).rename(columns={"true_state": "truth"})


@pytest.fixture(scope="module")
def argos(tmp_path_factory, kernel):
    folder = tmp_path_factory.mktemp("argos")
    tracks(1).to_csv(folder / "a.csv", index=False)
    times = pd.date_range(tracks(1)["time"].min().floor("D"), periods=220, freq="6h")
    weather = pd.DataFrame({"time": times, "wind": np.arange(220) % 7})
    weather.to_csv(folder / "weather.csv", index=False)
    layout = {"height": 1, "width": 2000, "count": 1, "dtype": "int16", "crs": "EPSG:4326"}
    corner = rasterio.Affine(CELL, 0, 20, 0, -80, -10)
    with rasterio.open(folder / "east.tif", "w", transform=corner, **layout) as file:
        file.write(np.arange(2000, dtype="int16")[None], 1)
    said = succeeded(stepturn(*RUN, cwd=write_study(folder, STUDY))).stderr
    assert "positions are estimated, because there are Argos fixes" in said
    return folder


@pytest.fixture
def fit(argos, monkeypatch):
    monkeypatch.chdir(argos)
    return Fit(FIT, say=lambda _: None)


def test_the_states_and_their_steps_are_recovered_and_each_fix_has_its_state(argos, fit):
    assert not fit.diagnostics["flagged"]
    steps = fit.summary[fit.summary["parameter"] == "step.mean"]
    assert (np.abs(steps["mean"] - [3000, 20000]) < 3 * steps["sd"]).all()
    source, fixes = pd.read_csv("a.csv"), fit.fix_states
    assert len(fixes) == json.loads((argos / DATA / "ingest.json").read_text())["fixes"]
    assert (fixes["state"] == source["truth"].to_numpy()[fixes["row"] - 1]).mean() > 0.93
    states = fit.states.set_index(["animal", "time"])["state"]
    of_steps = states.reindex(
        pd.MultiIndex.from_arrays([fixes["animal"], fixes["time"].dt.floor("6h")])
    )
    assert (of_steps.to_numpy() == fixes["state"]).mean() > 0.98, "but for those at a track's ends"


def test_no_check_blames_the_right_model(argos):
    assert pd.read_csv(argos / FIT / "checks.csv")["passed"].all()


def test_a_raster_is_sampled_along_each_path(argos):
    paths = pd.read_parquet(argos / DATA / "paths.parquet")
    np.testing.assert_array_equal(paths["east"], np.floor((paths["x"] - 20) / CELL))
    assert paths.groupby("path")["east"].sum().nunique() > 1


def test_a_joined_table_reaches_the_fit_and_counts_for_the_cache(argos, fit, tmp_path):
    weather = pd.read_csv("weather.csv", parse_dates=["time"])
    rows = pd.read_parquet(argos / DATA / "features.parquet")
    assert rows["wind"].tolist() == weather.set_index("time")["wind"][rows["time"]].tolist()
    assert "wind" in set(fit.summary["term"])
    folder = shutil.copytree(argos, tmp_path / "changed")
    weather.assign(wind=weather["wind"] + 1).to_csv(folder / "weather.csv", index=False)
    assert {"a/ingest", "a/features", "a/m-2-default.fit"} <= planned(folder)


def test_the_report_says_what_was_done(argos, fit):
    page = " ".join((argos / DATA / "report.html").read_text().split())
    for words in ("Argos class B", "What the intervals owe to the positions", "We drew 6 paths"):
        assert words in page
    assert "(wind: nearest)" in page
    assert "Position error was not modelled" not in page
    assert "Viterbi algorithm" not in page
    assert {"paths", "fixes", "errors"} <= set(fit.figures)
    shares = pd.read_csv(argos / FIT / "position_shares.csv").set_index(["parameter", "state"])
    assert shares["from_positions"].dropna().between(0, 1).all()


def test_its_own_fixes_decode_as_they_did_and_new_ones_by_its_walk(fit, tmp_path):
    pd.testing.assert_frame_equal(fit.decode("a.csv"), fit.states)
    new = tracks(2).query("animal == '1'")[:150].reset_index(drop=True)
    new.to_csv(tmp_path / "new.csv", index=False)
    fixes = fit.decode_fixes(tmp_path / "new.csv")
    assert (fixes["state"] == new["truth"].to_numpy()[fixes["row"] - 1]).mean() > 0.85
    settings = {key: value for key, value in DATASET.items() if key != "path"}
    table = read_tracks(tmp_path / "new.csv", **settings, join=JOIN)
    pd.testing.assert_frame_equal(fit.decode(table), fit.decode(tmp_path / "new.csv"))


def test_it_simulates_irregular_noisy_fixes(fit):
    exact, noisy = (fit.simulate(seed=1, error=error) for error in (None, "2km"))
    assert (noisy["x"] - exact["x"]).std() == pytest.approx(2000, rel=0.12)
    gaps = fit.simulate(mean_gap="1h").groupby("animal")["time"].diff().dt.total_seconds()
    assert [gaps.mean(), gaps.std()] == pytest.approx([3600, 3600], rel=0.12)


def test_the_paths_are_cached_and_follow_the_seed_and_their_own_files(argos, tmp_path):
    folder, fitting = shutil.copytree(argos, tmp_path / "moved"), jobs(["m-2-default"], drawn=[])
    assert planned(folder) == set()
    assert planned(folder, STUDY | {"sampler": {"chains": 3}}) == fitting
    assert planned(folder, STUDY | {"seed": 2}) == {"a/features", *fitting}
    (folder / FIT / "fix_states.csv").unlink()
    assert "a/m-2-default.judge" in planned(folder, STUDY)
    write_study(
        folder,
        STUDY
        | {
            "datasets": {"a": {"path": "a.csv", "positions": "exact", "interval": "1d"}},
            "models": {"m": {"states": [2]}},
        },
    )
    succeeded(stepturn(*RUN, "--", "--until", "features", cwd=folder))
    # The hidden copy of the draws is used only for the very rows that it was made from.
    left = {file.name for file in (folder / "results").rglob("*") if ".sampled" not in file.parts}
    assert not left & {"paths.parquet", "paths.json", "position_shares.csv", "posterior.nc"}
