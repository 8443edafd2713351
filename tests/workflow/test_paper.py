"""One study with groups, trips, habitat and areas, from its config to the tables of a paper."""

import json
import re

import numpy as np
import pandas as pd
import pytest
import yaml
from pyproj import Transformer

import stepturn
from command import in_process, succeeded
from command import stepturn as command
from habitats import SLOPES, Landscape, dataset_of
from pages import whole_page
from stepturn.errors import InputError
from studies import jobs, planned

FIT = "m-2-default"


def study(dataset, **more):
    trips = {"from": "den", "radius": "150m"}
    return {
        "datasets": {"a": dataset | {"places": {"den": "start"}, "trips": trips} | more},
        "models": {"m": {"states": 2, "selection": "cover + height"}},
        "sampler": {"chains": 2, "draws": 600},
        "checks": {"draws": 40},
        "report": {"bandwidth": "400m"},
    }


@pytest.fixture(scope="module")
def run(tmp_path_factory, kernel):
    folder, land = tmp_path_factory.mktemp("paper"), Landscape(terms=2)
    fixes = land.walk(4, 200, np.random.default_rng(1))
    fixes["sex"] = np.where(fixes["id"] < "a2", "f", "m")
    fixes = pd.concat([fixes, fixes[50:60]], ignore_index=True)  # records that were sent twice
    dataset = dataset_of(land, fixes, folder)
    (folder / "study.yaml").write_text(yaml.safe_dump(study(dataset)))
    arguments = "--by", "sex", "cover > 0", "--cores", "2"
    done = succeeded(command("run", "--config", "study.yaml", *arguments, cwd=folder))
    assert len(done.stderr.splitlines()) < 40
    return folder, dataset, fixes, stepturn.Results(folder / "results/a")


def test_other_groups_refit_nothing(run):
    folder, dataset, _, _ = run
    assert planned(folder, study(dataset, by=["sex", "cover > 0"])) == set()
    assert planned(folder, study(dataset, by="sex")) == jobs([FIT], ["judge"], drawn=[FIT])


def test_the_tables_hold_the_groups_the_trips_and_the_selection(run):
    fit = run[-1].fits[FIT]
    assert fit.contrasts.groupby("by")["paired"].all().to_dict() == {
        "cover > 0": True,
        "sex": False,
    }
    slopes = fit.summary.query("parameter == 'selection.coefficient'")
    assert (np.abs(slopes["mean"] - SLOPES[:, :2].ravel()) < 3 * slopes["sd"]).all()
    trips = pd.read_csv(fit.folder / "trips.csv")
    assert trips.iloc[:, :8].equals(pd.read_csv(run[-1].folder / "trips.csv"))
    steps = fit.label(run[2]).dropna(subset="state").groupby("trip")["p1"].agg(["mean", "size"])
    long = steps.index[steps["size"] > 100]
    assert len(long) >= 3
    np.testing.assert_allclose(
        trips.set_index("trip")["share1"][long], steps["mean"][long], atol=0.015
    )
    areas = json.loads((fit.folder / "areas.geojson").read_text())["features"]
    assert {own["properties"]["bandwidth_m"] for own in areas} == {400}
    assert {"areas", "groups", "selection", "habitat", "budgets-trip"} <= set(fit.figures)


def test_a_table_gets_its_states_whatever_its_order(run):
    fixes, results = run[2:]
    states = results.fits[FIT].states.set_index("row")
    labelled = results.label(fixes)
    assert labelled[fixes.columns].equals(fixes)
    expected = states["p1"].reindex(fixes.index + 1).to_numpy()
    np.testing.assert_array_equal(labelled["p1"], expected)
    assert labelled["state"][-10:].isna().all()
    shuffled = fixes[:-10].sample(300, random_state=1).assign(state="mine").set_axis(["x"] * 300)
    with pytest.warns(UserWarning, match="ours is 'state_decoded'"):
        again = results.label(shuffled)
    assert again[shuffled.columns].equals(shuffled)
    assert (again["state_decoded"] == again["truth"]).mean() > 0.9
    assert results.label(fixes.drop(columns="id"))["p1"].equals(labelled["p1"])
    with pytest.raises(InputError, match="No row of this table"):
        results.label(fixes.assign(time=fixes["time"] + pd.Timedelta(days=99)))


def test_the_methods_cite_what_the_bibliography_holds(run):
    page = whole_page(run[-1].folder)
    methods = re.search(r'(?s)<p class="methods">(.*?)</p>', page)[1]
    cited = set(re.findall(r"([A-Z]\w+)(?: et al\.| and \w+)? (\d{4})[;)]", methods))
    entries = re.findall(
        r"(?s)author = \{(\w+),.*?year = \{(\d+)", (run[-1].folder / "references.bib").read_text()
    )
    assert cited == set(entries) >= {("Klappstein", "2023"), ("Carpenter", "2017")}
    assert re.search(r"log-normal with median \d\d0? m and log-scale sd \d\.\d\.", methods)
    assert "lognormal(" not in methods


def test_the_page_alone_holds_no_area_and_no_group_of_a_map(run):
    alone, whole = (run[-1].folder / "report.html").read_text(), whole_page(run[-1].folder)
    for text in ("Areas of use</h4>", "cover ≤ 0", "Farthest", "Relative selection strength</h4>"):
        assert text in whole and text not in alone
    assert "m less f" in alone


def test_the_fit_decodes_and_simulates_in_another_system(run, tmp_path):
    folder, _, fixes, results = run
    fit = results.fits[FIT]
    simulate = "simulate", fit.folder, "--out", tmp_path / "new.csv", "--animals", 2, "--length", 60
    succeeded(in_process(*simulate, cwd=folder))
    new = pd.read_csv(tmp_path / "new.csv")
    assert new["x"].between(fixes["x"].min() - 9000, fixes["x"].max() + 9000).all()
    lon, lat = Transformer.from_crs(32633, 4326, always_xy=True).transform(new["x"], new["y"])
    new.drop(columns=["x", "y"]).assign(lon=lon, lat=lat).to_csv(tmp_path / "deg.csv", index=False)
    with pytest.warns(UserWarning):
        each = [fit.decode(tmp_path / "new.csv"), fit.decode(tmp_path / "deg.csv", crs="EPSG:4326")]
    np.testing.assert_allclose(each[0]["p1"], each[1]["p1"], atol=0.02)
    assert (each[0]["state"] == new["true_state"]).mean() > 0.85
