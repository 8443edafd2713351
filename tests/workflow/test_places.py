"""A study with places and groups on the Earth, from its config to its uses."""

import numpy as np
import pandas as pd
import pytest
import yaml
from pyproj import Geod, Transformer

import structured
from command import diagnostics, stepturn, succeeded
from pages import whole_page
from stepturn import Fit, read_tracks
from stepturn.api.paths import tracks_of
from stepturn.config.load import validate
from stepturn.config.study import Sampler
from stepturn.errors import InputError
from stepturn.inference.fit import fit_model
from stepturn.model.learning import learn_model
from stepturn.tracks.ingest import ingest

pytestmark = pytest.mark.slow

DEN = [179.99, 65.0]
FIT = "results/foxes/fits/trips-2-default"
MODEL = structured.TRIPS | {
    "states": 2,
    "transitions": {"1-2": "den_distance", "2-1": "(1 | pack)"},
}


@pytest.fixture(scope="module")
def study(tmp_path_factory, engine):
    folder, table = (
        tmp_path_factory.mktemp("places"),
        structured.trips(np.random.default_rng(1), 4, 200),
    )
    away = table.pop("x") + 1j * table.pop("y") - structured.DEN
    den = np.tile(DEN, (len(table), 1)).T
    lon, lat, _ = Geod(ellps="WGS84").fwd(*den, 90 - np.angle(away, deg=True), np.abs(away))
    table = table.assign(lon=lon, lat=lat, pack=np.where(table["animal"] < "2", "=east", "<b>"))
    table.to_csv(folder / "foxes.csv", index=False)
    datasets = {"foxes": {"path": "foxes.csv", "unit": "km", "places": {"den": DEN}}}
    config = {"datasets": datasets, "models": {"trips": MODEL}, "checks": {"draws": 20}}
    (folder / "study.yaml").write_text(yaml.safe_dump(config | {"sampler": {"chains": 2}}))
    succeeded(stepturn("run", "--config", "study.yaml", cwd=folder))
    return folder


@pytest.fixture
def fit(study):
    return Fit(study / FIT, say=lambda _: None)


def test_the_run_finds_the_biases_across_the_date_line_and_tells_of_them(study, fit):
    assert not diagnostics(study / FIT)["flagged"]
    bias = fit.summary[fit.summary["parameter"] == "angle.bias"]
    assert (np.abs(bias["mean"] - [-0.4, 2.5]) < 3.5 * bias["sd"]).all()
    assert {"towards-angle", "between-groups-pack", "effects-den_distance"} <= set(fit.figures)
    assert "den_turn" in set(pd.read_csv(study / FIT / "effects.csv")["covariate"])
    assert "The place den was at 179.99, 65." in whole_page(study / "results/foxes")
    page = (study / "results/foxes/report.html").read_text()
    for words in (
        "The place den was at [withheld].",
        "biased towards den in states 1 and 2",
        "den_distance from state 1 to 2 and (1 | pack) from state 2 to 1",
        "sd between groups of pack",
        "median distance from den",
    ):
        assert words in page


def test_data_in_another_projection_are_decoded_with_the_same_place(study, fit, tmp_path):
    pd.testing.assert_frame_equal(fit.decode(study / "foxes.csv"), fit.states)
    table = pd.read_csv(study / "foxes.csv")
    to_utm = Transformer.from_crs("EPSG:4326", "EPSG:32660", always_xy=True)
    x, y = to_utm.transform(table.pop("lon"), table.pop("lat"))
    table.assign(x=x, y=y).to_csv(tmp_path / "utm.csv", index=False)
    decoded = fit.decode(tmp_path / "utm.csv", crs="EPSG:32660")
    np.testing.assert_allclose(decoded["p1"], fit.states["p1"], atol=1e-4)
    with pytest.raises(InputError, match="Give it in theirs"):
        fit.decode(tmp_path / "utm.csv", crs="planar")


def test_a_new_group_is_decoded(study, tmp_path):
    table, said = pd.read_csv(study / "foxes.csv"), []
    table.assign(pack="strangers").to_csv(tmp_path / "new.csv", index=False)
    decoded = Fit(study / FIT, said.append).decode(tmp_path / "new.csv")
    assert any("Groups of pack that the fit has not seen" in text for text in said)
    assert (decoded["state"] == decoded["true_state"]).mean() > 0.9


@pytest.mark.parametrize("options", [{}, {"animals": 6, "length": 150}])
def test_simulated_tracks_keep_to_the_place(fit, tmp_path, options):
    tracks = fit.simulate(**options)
    tracks.drop(columns="den_distance").to_csv(tmp_path / "new.csv", index=False)
    read = read_tracks(tmp_path / "new.csv", unit="km", places={"den": DEN})
    np.testing.assert_allclose(read["den_distance"], tracks["den_distance"], atol=1e-6)
    facing = np.cos(read["angle"] - read["den_turn"]).groupby(read["true_state"]).mean()
    assert facing[1] < -0.4 < 0.4 < facing[2]


def test_simulated_errors_are_metres_on_the_earth(fit):
    exact, noisy = fit.simulate(), fit.simulate(error="50m")
    ends = [tracks[axis] for tracks in (exact, noisy) for axis in ("longitude", "latitude")]
    assert np.sqrt(np.mean(Geod(ellps="WGS84").inv(*ends)[2] ** 2) / 2) == pytest.approx(
        50, rel=0.07
    )


def test_each_drawn_path_has_its_own_distances(study):
    settings = {"position_error": "40m", "imputations": 2, "keep": {"animal": ["0"]}}
    dataset = {"path": str(study / "foxes.csv"), "places": {"den": DEN}} | settings
    paths = tracks_of(ingest(validate({"datasets": {"a": dataset}}).datasets["a"])).paths
    den = np.tile(DEN, (len(paths), 1)).T
    expected = Geod(ellps="WGS84").inv(paths["x"], paths["y"], *den)[2]
    np.testing.assert_allclose(paths["den_distance"], expected)
    assert paths["den_distance"].nunique() == len(paths)


def test_the_elephant_seals_have_the_published_biases(shared, kernel):
    """Recovers them at the mode. benchmarks/gallery.py samples them."""
    config = yaml.safe_load((shared / "examples" / "elephant_seals.yaml").read_text())
    config["datasets"]["elephant_seals"]["path"] = str(shared / "data" / "elephant_seal_trips.csv")
    study = validate(config)
    table = ingest(study.datasets["elephant_seals"]).features()
    model = learn_model(study.models["trips"], table)
    series = model.series(table)
    model, quick = model.with_priors(4, {}, series), Sampler(quick=True, draws=100)
    summary = fit_model(model, series, quick, 1, 2, lambda _: None).summary
    assert table["colony_distance"].agg(["mean", "std"]).tolist() == pytest.approx(
        [2539, 1021.3], abs=1
    )
    bias = summary[summary["parameter"] == "angle.bias"]
    assert bias["mean"].tolist() == pytest.approx([-0.66, 0.40], abs=0.03)
