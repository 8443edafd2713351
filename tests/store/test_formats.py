"""Results of earlier formats open whole.

Each archive in formats/ is what that format's release wrote for the study beside it, less
figures, page and logs: commit 1e9b49e for format 1, eaa8480 for 2, e996f18 for 3, ccc8054
for 4, d814b95 for 5, and 1e611c5 for 6. later-states.csv is what d814b95 decoded of later.csv with
formats 1 to 5, and 1e611c5 with its own. format-5-estimated.zip is d814b95's run of the same tracks
with `position_error: 5m`, 2 imputations and no covariates.
"""

import json
import shutil

import h5py
import numpy as np
import pandas as pd
import pytest

from command import ROOT, stepturn, succeeded
from stepturn import Fit, Results
from stepturn.errors import InputError
from stepturn.store.stored_fit import FORMAT_VERSION
from studies import RUN, planned

STORED = ROOT / "tests" / "store" / "formats"
FIT = "results/d/fits/m-2-default"


@pytest.fixture(params=[1, 2, 3, 4, 5, 6])
def folder(request, tmp_path):
    shutil.unpack_archive(STORED / f"format-{request.param}.zip", tmp_path / "results")
    for name in ("study.yaml", "tracks.csv"):
        shutil.copy(STORED / name, tmp_path)
    return tmp_path


@pytest.fixture
def fit(folder):
    return Fit(folder / FIT, say=lambda _: None)


def test_its_own_data_decode_as_they_did_on_the_clock_that_it_had(folder, fit):
    found = fit.decode(folder / "tracks.csv", timezone="Asia/Tokyo")
    pd.testing.assert_frame_equal(found, fit.states)


def test_fixes_that_are_now_set_aside_decode_as_they_did(fit):
    version = json.loads((fit.folder / "model.json").read_text())["format_version"]
    expected = pd.read_csv(STORED / "later-states.csv").query(f"format == {version}")
    decoded = fit.decode(STORED / "later.csv")
    for column in ("row", "state", "p1"):
        np.testing.assert_allclose(decoded[column].astype(float), expected[column], atol=1e-4)


@pytest.mark.parametrize("folder", [5], indirect=True)
@pytest.mark.parametrize(
    ("settings", "rows"),
    [
        ({}, 95),
        ({"off_animal": "keep"}, 116),
        ({"off_animal": "keep", "faulty_fixes": "keep"}, 117),
    ],
)
def test_a_new_fit_reads_new_data_with_its_own_choices(folder, settings, rows):
    record = json.loads((folder / FIT / "model.json").read_text())
    record["format_version"] = FORMAT_VERSION
    record["data"]["settings"] |= settings
    (folder / FIT / "model.json").write_text(json.dumps(record))
    decoded = Fit(folder / FIT, say=lambda _: None).decode(STORED / "later.csv")
    assert decoded["row"].count() == rows


@pytest.mark.parametrize("folder", [1, 2], indirect=True)
def test_a_files_own_hour_still_wins(folder):
    tracks, said = pd.read_csv(folder / "tracks.csv", parse_dates=["time"]), []
    tracks.assign(hour=tracks["time"].dt.hour).to_csv(folder / "own.csv", index=False)
    fit = Fit(folder / FIT, said.append)
    found = fit.decode(folder / "own.csv", timezone="Asia/Tokyo")
    assert any("the file's own, 9.0 h away" in text for text in said)
    local = fit.decode(folder / "tracks.csv", timezone="Asia/Tokyo", clock="Asia/Tokyo")
    pd.testing.assert_frame_equal(found, local)


def test_its_draws_are_those_of_its_summary(fit):
    for name in ("step.mean", "angle.mean", "dwell"):
        means = fit.summary.loc[fit.summary["parameter"] == name, "mean"]
        np.testing.assert_allclose(fit.draws[name].mean(axis=(0, 1)), means, atol=1e-3)


def test_it_draws_its_figures_and_simulates(fit):
    assert {"effects-hour", "effects-heat", "budgets-hour", "tracks"} <= set(fit.figures)
    version = json.loads((fit.folder / "model.json").read_text())["format_version"]
    clock = "UTC" if version < 3 else "Asia/Tokyo"
    assert fit.figure("budgets-hour").axes[0].get_xlabel() == f"hour\n({clock})"
    assert fit.figure("effects-hour").axes[0].get_title() == "at that hour"
    assert len(fit.simulate(animals=2, length=50)) == 100


def test_its_folder_opens_as_results_and_a_run_in_it_is_planned(folder):
    results = Results(folder / "results" / "d")
    assert list(results.fits) == ["m-2-default"]
    assert (results.recommended, len(results.findings)) == (None, 0)
    assert "d: every fit is flagged" in repr(results)
    assert all(isinstance(text, str) for text in results.concerns)
    assert {"d/ingest", "d/m-2-default.fit", "d/m-2-default.judge"} <= planned(folder)


@pytest.mark.parametrize("folder", [5], indirect=True)
def test_a_run_in_its_folder_takes_only_an_edited_result_for_the_users(folder, engine):
    (folder / FIT / "checks.csv").write_text("mine")
    succeeded(stepturn(*RUN, "--", f"{FIT}/states.csv", cwd=folder))
    kept = [file for file in (folder / "results/d/kept").rglob("*") if file.is_file()]
    assert [file.read_text() for file in kept] == ["mine"]
    assert planned(folder) == {"d/m-2-default.figures", "d/compare", "d/report"}
    assert len(Fit(folder / FIT, say=lambda _: None).population) > 0


def test_a_fit_to_estimated_positions_opens_and_draws_paths_for_new_fixes(tmp_path):
    shutil.unpack_archive(STORED / "format-5-estimated.zip", tmp_path / "results")
    fit = Fit(tmp_path / FIT, say=lambda _: None)
    assert list(Results(tmp_path / "results/d").fits) == ["m-2-default"]
    assert all(fit.figure(name).axes for name in ("tracks", "series"))

    pd.read_csv(STORED / "tracks.csv").query("id == 'A'").to_csv(tmp_path / "a.csv", index=False)
    decoded, stored = fit.decode(tmp_path / "a.csv"), fit.states.query("animal == 'A'")
    assert decoded["time"].tolist() == stored["time"].tolist()
    assert np.mean(decoded["state"] == stored["state"]) > 0.95


def test_its_states_are_refused_beside_a_later_posterior(folder):
    """As its release left them after `--until fit`."""
    with h5py.File(folder / FIT / "posterior.nc", "r+") as file:
        file["posterior/step.mean"][...] *= 1.01
    with pytest.raises(InputError, match=r"states\.parquet is out of date"):
        _ = Fit(folder / FIT, say=lambda _: None).states
